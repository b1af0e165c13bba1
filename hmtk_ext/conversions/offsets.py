"""Agencies and periods whose magnitudes lie off their scale's line."""

from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import AnyArray, FloatArray, TimeArray

# A group needs so many pairs, and an offset that moves rates by a third and is beyond chance,
# even as the largest of many.
_LEAST_PAIRS = 15
_LEAST_OFFSET = 0.12
_LEAST_ERRORS = 3.5
# A shorter period may be one sequence, whose magnitudes share the errors of its place.
_SHORTEST = np.timedelta64(3 * 365, "D")


@dataclass(frozen=True)
class Group:
    """Some of a scale's magnitudes. Without an agency, those of all that have no group."""

    offset: float  # what they lack of Mw, beyond the line
    n_pairs: int
    agency: str = ""
    start: str | None = None
    end: str | None = None


def groups_of(residual: FloatArray, time: TimeArray, agency: AnyArray) -> list[Group]:
    """From pairs in order of time. Those without an agency come last, and cover all times."""
    groups = []
    is_left = np.ones(len(residual), dtype=bool)
    names, counts = np.unique(agency[agency != ""], return_counts=True)
    for name in names[np.argsort(counts, kind="stable")]:
        is_its = agency == name
        if _differ(residual[is_its], residual[is_left & ~is_its]):
            groups += periods_of(residual[is_its], time[is_its], str(name))
            is_left &= ~is_its
    return groups + periods_of(residual[is_left], time[is_left])


def periods_of(
    residual: FloatArray,
    time: TimeArray,
    agency: str = "",
    start: str | None = None,
    end: str | None = None,
) -> list[Group]:
    """Cut where the mean changes most, and so on within each part."""
    n_before = np.arange(1, len(residual))
    sums = np.cumsum(residual - residual.mean())[:-1]
    gain = sums**2 / (n_before * n_before[::-1])
    day = time.astype("datetime64[D]")
    is_allowed = (np.minimum(n_before, n_before[::-1]) >= _LEAST_PAIRS) & (day[1:] > day[:-1])
    is_allowed &= np.minimum(day[:-1] - day[0], day[-1] - day[1:]) >= _SHORTEST
    cut = int(np.argmax(gain * is_allowed)) + 1 if is_allowed.any() else 0
    if not _differ(residual[:cut], residual[cut:]):
        return [Group(float(residual.mean()), len(residual), agency, start, end)]
    date = str(day[cut] - (day[cut] - day[cut - 1]) // 2)
    before = periods_of(residual[:cut], time[:cut], agency, start, date)
    return before + periods_of(residual[cut:], time[cut:], agency, date, end)


def _differ(some: FloatArray, others: FloatArray) -> bool:
    if min(len(some), len(others)) < _LEAST_PAIRS:
        return False
    error = np.sqrt(some.var() / len(some) + others.var() / len(others))
    return bool(abs(some.mean() - others.mean()) > max(_LEAST_OFFSET, _LEAST_ERRORS * error))
