"""What maps are called where people read them."""

import itertools
import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from oq_sources import HazardResult

_UNITS = {"PGV": "cm/s", "PGD": "cm", "IA": "m/s", "CAV": "g·s", "MMI": ""}


def unit_of(imt: str) -> str:
    return _UNITS.get(imt, "g")


def intensity_label(imt: str) -> str:
    return f"{imt} ({unit_of(imt)})" if unit_of(imt) else imt


def soil_label(vs30_m_s: FloatArray) -> str:
    """With its range, if the sites differ."""
    ends = dict.fromkeys(f"{end:.0f}" for end in (vs30_m_s.min(), vs30_m_s.max()))
    return f"Vs30 {' to '.join(ends)} m/s"


def return_period_years(poe: float, years: float) -> float:
    """Rounded, since a probability that stands for a return period has only six digits."""
    period_years = -years / math.log1p(-poe)
    return float(round(float(f"{period_years:.5g}"), 1 if period_years < 10 else 0))


def chance_label(poe: float, years: float) -> str:
    """With the return period."""
    digits = 3 if poe < 0.999 else 6
    percent = np.format_float_positional(100 * poe, digits, fractional=False, trim="-")
    if years < 0.999:  # a forecast, which has no return period
        return f"{percent}% in {365.25 * years:.3g} days"
    span = "1 year" if years == 1 else f"{years:g} years"
    return f"{percent}% in {span} ({return_period_years(poe, years):,.10g} years)"


def chance_in_name(poe: float, years: float) -> str:
    """For a file: a round probability, or else the return period that it stands for."""
    if poe == round(poe, 3):
        return f"{poe:g}"
    return f"{return_period_years(poe, years):.10g}_years"


def map_labels(result: HazardResult) -> dict[str, str]:
    """What each column of ``hazard_map.csv`` holds."""
    statistics = ["mean", *(f"quantile {quantile:g}" for quantile in result.quantile_maps)]
    labels = [
        f"{intensity_label(imt)}, {chance_label(poe, result.investigation_years)}, {statistic}"
        for statistic, poe, imt in itertools.product(statistics, result.poes, result.maps)
    ]
    return dict(zip(result.map_columns(), labels, strict=True))
