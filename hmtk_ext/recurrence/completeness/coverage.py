"""Whether a catalogue covers the region and the years that it is used for."""

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.settings import Recurrence

# A silence in which this many events were expected is a gap in the record, not chance.
_SUSPECT_GAP_EVENTS = 10
# A shorter gap, as a share of the complete years, moves no rate enough to tell.
_NOTABLE_GAP_SHARE = 0.02
# With this many complete events, the smallest should lie this near the completeness magnitude.
_EVENTS_TO_FILL_FIRST_BIN = 50
_FIRST_BIN_SLACK = 0.15


def check_on_grid(events: Events, grid: Grid) -> BoolArray:
    """Which events lie on the grid. It is an error if none does."""
    on_grid = grid.locate(events.lon, events.lat) >= 0
    swapped = np.count_nonzero(grid.locate(events.lat, events.lon) >= 0)
    hint = (
        f"With latitude and longitude swapped, {swapped:,} would; check the columns and the region"
    )
    if not on_grid.any():
        extent = (
            f"The events span longitude {events.lon.min():g} to {events.lon.max():g}, latitude "
            f"{events.lat.min():g} to {events.lat.max():g}; give the region as west, east, "
            "south, north"
        )
        raise InputError(
            f"none of the {len(events):,} events lies on the grid ({grid}). "
            + (hint if swapped else extent)
        )
    if swapped > max(10 * on_grid.sum(), len(events) / 2):
        warn(f"only {on_grid.sum():,} of {len(events):,} events lie on the grid. {hint}")
    return on_grid


def nothing_left(
    events: Events, grid: Grid, settings: Recurrence, end: np.datetime64, reasons: dict[str, int]
) -> InputError:
    """The error for a catalogue of which no event counts, with the number lost for each reason."""
    on_grid = grid.locate(events.lon, events.lat) >= 0
    reasons = {"outside the grid": int(np.count_nonzero(~on_grid)), **reasons}
    counts = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
    return InputError(
        f"no event is left to smooth: {counts}. Check the completeness ({settings.completeness}) "
        f"and the end ({times.format_date(end)}) against the catalogue: {events.select(on_grid)}"
    )


def default_end(events: Events) -> np.datetime64:
    """The end of the last event's year, unless the catalogue plainly stops before that."""
    last = events.time[-1]
    end = times.floor_plus_one(last, "Y")
    if _expected_in_gap(events, last, end, recent=True) > _SUSPECT_GAP_EVENTS / 2:
        return times.floor_plus_one(last, "D")
    return end


def end_of(events: Events, recurrence: Recurrence) -> np.datetime64:
    """The end of the observation period: the stated one, or else the catalogue's."""
    if recurrence.end is not None:
        return times.parse_date(recurrence.end, "end")
    end = default_end(events)
    last = events.time[-1].astype("datetime64[D]")
    recurrence._check_end(float(times.decimal_year(end)), f"the catalogue ends on {last}")
    return end


def _expected_in_gap(
    events: Events, start: np.datetime64, stop: np.datetime64, recent: bool
) -> float:
    """How many events a gap should hold, at the pace of the nearer half of the catalogue."""
    half = events.time[len(events) // 2 :] if recent else events.time[: len(events) // 2 + 1]
    span_days = max(float(times.days_since(half[-1], half[0])), 1.0)
    return (len(half) - 1) * float(times.days_since(stop, start)) / span_days


def warn_of_gaps(
    table: Completeness, complete: Events, catalogue: Events, end: np.datetime64, step: float
) -> None:
    """Years that count as observed but that the file does not cover would thin every rate."""
    first, last = catalogue.time[[0, -1]]
    start_year = table.rows[0][0]
    start = times.from_decimal_year(start_year)[0]
    period_days = float(times.days_since(end, start))

    def warn_of_gap(since: np.datetime64, until: np.datetime64, recent: bool, text: str) -> None:
        share = float(times.days_since(until, since)) / period_days
        expected = _expected_in_gap(complete, since, until, recent)
        if share > _NOTABLE_GAP_SHARE and expected > _SUSPECT_GAP_EVENTS:
            date = (last if recent else first).astype("datetime64[D]")
            warn(f"{text} event is on {date}: the rates may be {share:.0%} too low")

    warn_of_gap(start, first, False, f"completeness starts in {start_year:g}, but the first")
    warn_of_gap(last, end, True, f"the end is {times.format_date(end)}, but the last")
    smallest = complete.magnitude.min()
    starts_higher = smallest > table.min_mag + max(_FIRST_BIN_SLACK, step)
    if len(complete) >= _EVENTS_TO_FILL_FIRST_BIN and starts_higher:
        warn(
            f"completeness starts at M {table.min_mag:g}, but the smallest complete event is "
            f"M {smallest:g}: rates of larger events will be too low"
        )
