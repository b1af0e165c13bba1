"""What a published map's header, description or file name says of it."""

import math
import re
from typing import NamedTuple

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.units import unit_named

_USUAL_YEARS = 50.0
_NUMBER = r"(\d+(?:\.\d+)?)"
# Codes have these, so a bare number that is one of them is a return period.
_RETURN_PERIODS = "72|95|100|101|140|201|225|475|500|975|1000|2475|2500|4975|5000|9975|10000"
_UNIT = r"%\s?g|pctg|gal|c?m[/_ ]?s(?:ec)?[_^]?[2²]|cm[/_]?s|g"


class Label(NamedTuple):
    """``None`` for what it does not say."""

    imt: str | None
    return_period_years: float | None
    unit: str | None
    is_quantile: bool


def label_of(text: str, years: float | None = None) -> Label:
    """``years`` is the time of a probability that stands alone."""
    name = re.sub(r"(?<=\d),(?=\d{3})", "", text.lower())
    spectral = re.search(rf"(?<![a-z])p?sa[ _(]*{_NUMBER}\s*s?\)?", name)
    peak = re.search(r"pg[av]", name)
    imt = f"SA({float(spectral[1])})" if spectral else peak and peak[0].upper()
    rest = name.replace(spectral[0], " sa") if spectral else name
    unit = re.search(rf"(?<![a-z/])({_UNIT})(?![a-z0-9/])", rest)
    return Label(
        imt=imt,
        return_period_years=_return_period_years(rest, years),
        unit=unit_named(unit[1]) or None if unit else None,
        is_quantile=bool(re.search(r"_q0\.|quantile|percentile|perc\b", name)),
    )


def _return_period_years(name: str, years: float | None) -> float | None:
    if chance := re.search(rf"{_NUMBER}\s*(?:%|pct?|percent)?[ _]*in[ _]*(\d+)", name):
        return _of_chance(float(chance[1]) / 100, float(chance[2]))
    if poe := re.search(r"(?:poe[ _-]?|pg[av]-|sa-)(0\.\d+)", name):
        return _of_chance(float(poe[1]), years or _USUAL_YEARS)
    stated = re.search(
        r"(?:(?<![a-z])(?:tr|rp)[ _=]*(\d+))|(\d+)[ _-]*(?:y|yrs?|years?)(?![a-z])", name
    )
    if stated:
        return float(stated[1] or stated[2])
    usual = re.search(rf"(?<![\d.])({_RETURN_PERIODS})(?![\d.])", name)
    return float(usual[1]) if usual else None


def _of_chance(poe: float, years: float) -> float:
    if not (0 < poe < 1 and years):
        raise InputError(f"{poe:.0%} in {years:g} years is no chance of exceedance")
    return -years / math.log1p(-poe)
