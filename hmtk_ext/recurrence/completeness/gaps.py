"""Years in which nothing was recorded. Counted as quiet years, they would thin every rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.catalogue.sequences import sure_mainshocks
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import decimal_year, from_decimal_year
from hmtk_ext.recurrence.completeness.table import Completeness

# The pace on each side of a silence is that of so many mainshocks, and the slower one counts.
_PACE_EVENTS = 30
_FALSE_ALARM = 0.002  # in a whole catalogue
# A gap must last a year, or this share of a short record.
_NOTABLE_SHARE = 0.02
# It starts and ends with a year, if no more than so many mainshocks were due in between.
_SLACK_EVENTS = 4.0


@dataclass(frozen=True)
class Gaps:
    """Periods in decimal years, in order and apart."""

    periods: tuple[tuple[float, float], ...] = ()

    def clock(self, year: ArrayLike) -> FloatArray:
        """A time that stands still in the gaps, so that its differences are years of record."""
        years = np.asarray(year, dtype=float)
        return np.asarray(years - sum(np.clip(years, a, b) - a for a, b in self.periods))

    def hold(self, year: FloatArray) -> BoolArray:
        """Which of these times lie in a gap."""
        return np.asarray(np.searchsorted(np.ravel(self.periods), year, side="right") % 2 == 1)

    def closed(self, table: Completeness) -> Completeness:
        """The table by the `clock`."""
        return Completeness([(float(self.clock(year)), mag) for year, mag in table.rows])


NO_GAPS = Gaps()


def find_gaps(events: Events) -> Gaps:
    """Silences that are far too long for the pace of mainshocks both before and after them."""
    year = decimal_year(events.time)
    if len(year) < 2 * _PACE_EVENTS:
        return NO_GAPS
    silences = np.flatnonzero(np.diff(year) >= min(1.0, _NOTABLE_SHARE * np.ptp(year)))
    if not silences.size:
        return NO_GAPS
    mainshock_year = year[sure_mainshocks(events)]
    # Since the pace is estimated, the chance of no event falls as a power and not exponentially.
    least_due = _PACE_EVENTS * ((len(mainshock_year) / _FALSE_ALARM) ** (1 / _PACE_EVENTS) - 1)
    periods = []
    for last, first in zip(year[silences], year[silences + 1], strict=True):
        n_before = np.searchsorted(mainshock_year, last, side="right")
        if not _PACE_EVENTS < n_before < len(mainshock_year) - _PACE_EVENTS:
            continue
        years_before = last - mainshock_year[n_before - _PACE_EVENTS - 1]
        years_after = mainshock_year[n_before + _PACE_EVENTS] - first
        interval_years = max(years_before, years_after) / _PACE_EVENTS
        if first - last > least_due * interval_years > 0:
            periods.append((_edge(last, interval_years), _edge(first, -interval_years)))
    return Gaps(tuple(periods))


def _edge(event_year: float, interval_years: float) -> float:
    """The record went on past its last event, by one interval on average."""
    whole = np.floor(event_year) + (interval_years > 0)
    if (whole - event_year) / interval_years <= _SLACK_EVENTS:
        return float(whole)
    return float(event_year + interval_years)


def gaps_text(gaps: Gaps) -> str:
    """What was found, and what is done about it."""
    days = [from_decimal_year(period).astype("datetime64[D]") for period in gaps.periods]
    named = " and ".join(f"from {start} to {end}" for start, end in days)
    n_years = sum(end - start for start, end in gaps.periods)
    return (
        f"the catalogue has no event {named}, though many were due. The rates leave out those "
        f"{n_years:.3g} years; if they were truly quiet, set gaps = [] in the recurrence"
    )
