"""The b-value and the rate from unequal periods of completeness (Weichert 1980)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE, lower_edge, rounding_step
from hmtk_ext.core.times import decimal_year
from hmtk_ext.recurrence.completeness.gaps import NO_GAPS, Gaps
from hmtk_ext.recurrence.completeness.table import Completeness

_MIN_EVENTS = 20  # with fewer, b has an error of over 0.2
_BIN_WIDTH = 0.1
_B_BRACKET = (1e-3, 30.0)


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
    events: Events, completeness: Completeness, end_year: float, gaps: Gaps = NO_GAPS
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Edges, complete counts and years of each bin of 0.1.

    Unlike HMTK's counting, this takes parts of years and minds the half bin.
    """
    year = decimal_year(events.time)
    step = rounding_step(events.magnitude)
    low = float(lower_edge(completeness.min_mag, step))
    index = np.floor((events.magnitude - low + MAGNITUDE_TOLERANCE) / _BIN_WIDTH).astype(int)
    # Empty bins above the largest event are data too: without them b comes out low.
    edges = low + _BIN_WIDTH * np.arange(max(index.max(), 0) + 7)
    start = completeness.start_year(edges[:-1] + step / 2)
    keep = (index >= 0) & (year >= start[np.maximum(index, 0)]) & (year < end_year)
    counts = np.bincount(index[keep & ~gaps.hold(year)], minlength=len(start))
    return edges, counts, np.maximum(gaps.clock(end_year) - gaps.clock(start), 0)


def fit_weichert(
    events: Events, completeness: Completeness, end_year: float, gaps: Gaps = NO_GAPS
) -> WeichertFit | None:
    """The fit of Weichert (1980), or ``None`` if the complete events are too few for a slope."""
    edges, counts, years = binned(events, completeness, end_year, gaps)
    if counts.sum() < _MIN_EVENTS or np.count_nonzero(counts) < 3:
        return None
    excess = edges[:-1] - edges[0]
    total = int(counts.sum())

    def shares(b_value: float) -> FloatArray:
        """Of the complete events, by bin."""
        with np.errstate(divide="ignore"):
            return np.asarray(softmax(np.log(years) - b_value * math.log(10) * excess))

    def surplus(b_value: float) -> float:
        """The likelihood is highest where the expected mean magnitude is the observed one."""
        return float((shares(b_value) - counts / total) @ excess)

    if not surplus(_B_BRACKET[0]) > 0 > surplus(_B_BRACKET[1]):
        return None
    b_value = float(brentq(surplus, *_B_BRACKET))
    variance = shares(b_value) @ (excess - shares(b_value) @ excess) ** 2
    rate = total / float(np.average(years, weights=10 ** (-b_value * excess)))
    b_error = 1 / (math.log(10) * math.sqrt(total * variance))
    return WeichertFit(b_value, b_error, rate, rate / math.sqrt(total), float(edges[0]), total)
