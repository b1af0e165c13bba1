"""The b-value by HMTK's implementation of Weichert (1980)."""

import warnings
from dataclasses import dataclass

import numpy as np
from openquake.hmtk.seismicity.occurrence.weichert import Weichert

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.completeness import MAGNITUDE_TOLERANCE, Completeness, lower_edge, rounding_step
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import decimal_year

_MIN_EVENTS = 20


@dataclass(frozen=True)
class WeichertFit:
    """``rate`` is in events a year above ``low_mag``; the errors are one standard deviation."""

    b_value: float
    b_error: float
    rate: float
    rate_error: float
    low_mag: float
    events: int


def binned(
    events: Events, completeness: Completeness, end_year: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Edges, complete counts and years of each bin of 0.1.

    HMTK's own counting takes whole years and ignores the half bin, so only its solver is used.
    """
    year, step = decimal_year(events.time), rounding_step(events.magnitude)
    low, width = float(lower_edge(completeness.min_mag, step)), 0.1
    index = np.floor((events.magnitude - low + MAGNITUDE_TOLERANCE) / width).astype(int)
    # Empty bins above the largest event are data too: without them b comes out low.
    edges = low + width * np.arange(max(index.max(), 0) + 7)
    start = completeness.start_year(edges[:-1] + step / 2)
    keep = (index >= 0) & (year >= start[np.maximum(index, 0)]) & (year < end_year)
    return edges, np.bincount(index[keep], minlength=len(start)), np.maximum(end_year - start, 0)


def fit_weichert(events: Events, completeness: Completeness, end_year: float) -> WeichertFit | None:
    """``None`` if the complete events are too few to give a slope."""
    edges, counts, years = binned(events, completeness, end_year)
    if counts.sum() < _MIN_EVENTS or np.count_nonzero(counts) < 3:
        return None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failure shows as NaN below
        found = Weichert().weichert_algorithm(years, (edges[1:] + edges[:-1]) / 2, counts, edges[0])
    if not (np.isfinite(found[:4]).all() and found[0] > 0):
        return None
    b_value, b_error, rate, rate_error = map(float, found[:4])
    return WeichertFit(b_value, b_error, rate, rate_error, float(edges[0]), int(counts.sum()))
