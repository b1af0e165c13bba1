"""Steps in time of a catalogue's magnitudes, by Global CMT or by the counts of its mainshocks.

A step in the counts is not named if Global CMT rules it out.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from hmtk_ext.conversions.offsets import periods_of
from hmtk_ext.conversions.pairs import global_mw
from hmtk_ext.core.arrays import FloatArray, TimeArray
from hmtk_ext.core.errors import noting_warnings
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.core.times import decimal_year
from hmtk_ext.recurrence.bins import bin_index
from hmtk_ext.recurrence.completeness.detection import COMPLETE
from hmtk_ext.recurrence.model import RecurrenceModel

_LEAST_RISE = 0.12  # which moves rates by a third
# Chance passes this in about one catalogue of thirty, whichever year is tried.
_LEAST_ERRORS = 3.25
_FIRST_YEAR = 1900  # of instruments
_SHORTEST_YEARS = 5.0
_LEAST_VARIANCE = 12.0  # of a count, for it to be normal
_LEAST_PAIRS = 15


class ScaleStep(NamedTuple):
    """From this year magnitudes are higher than before by so much."""

    year: int
    rise: float
    evidence: str


def scale_step(mainshocks: Events, recurrence: RecurrenceModel) -> ScaleStep | None:
    """The clearest. Where Global CMT can tell, it decides."""
    with noting_warnings(show=False):  # the check of coverage says if Global CMT is missing
        excess = mainshocks.magnitude - global_mw(mainshocks)
    is_pair = np.abs(excess) < 1
    by_pairs = _by_pairs(excess[is_pair], mainshocks.time[is_pair])
    if by_pairs:
        return by_pairs
    _, step = max(_by_counts(mainshocks, recurrence), default=(0, None))
    if step and _is_ruled_out(step, excess[is_pair], mainshocks.time[is_pair]):
        return None
    return step


def _by_pairs(excess: FloatArray, time: TimeArray) -> ScaleStep | None:
    periods = periods_of(excess, time) if len(excess) > _LEAST_PAIRS else []
    if len(periods) < 2:
        return None
    rises = np.diff([period.offset for period in periods])
    index = int(np.abs(rises).argmax())
    before, after = periods[index : index + 2]
    evidence = (
        f"they exceed Global CMT's by {before.offset:+.2f} in {before.n_pairs:,} mainshocks "
        f"before, and by {after.offset:+.2f} in {after.n_pairs:,} since"
    )
    year = round(float(decimal_year(np.datetime64(after.start, "ms"))))
    return ScaleStep(year, float(rises[index]), evidence)


def _is_ruled_out(step: ScaleStep, excess: FloatArray, time: TimeArray) -> bool:
    is_since = decimal_year(time) >= step.year
    before = excess[~is_since]
    since = excess[is_since]
    if min(len(before), len(since)) < _LEAST_PAIRS:
        return False
    error = np.sqrt(before.var() / len(before) + since.var() / len(since))
    return bool(np.sign(step.rise) * (step.rise - since.mean() + before.mean()) > 2 * error)


def _by_counts(
    mainshocks: Events, recurrence: RecurrenceModel
) -> Iterator[tuple[float, ScaleStep]]:
    """Each that is beyond chance, after its number of standard errors.

    A complete event has a known chance of coming before a year, by its size and its place. So
    the test needs neither a b-value nor a map, as that of Mantel and Haenszel (1959).
    """
    recording = recurrence.recording
    districts = recording.districts(mainshocks.lon, mainshocks.lat)
    counts = recording.counts(mainshocks, districts, COMPLETE)
    events = mainshocks.select(recurrence.covers(mainshocks) & counts)
    if not len(events):
        return
    year = decimal_year(events.time)
    first_year = max(math.ceil(year[0] + _SHORTEST_YEARS), _FIRST_YEAR)
    chances_before = _chances_before(events, recurrence)
    for step_year in range(first_year, math.floor(recurrence.end_year - _SHORTEST_YEARS) + 1):
        chance = chances_before(recording.gaps.clock(step_year))
        variance = float(chance @ (1 - chance))
        if variance < _LEAST_VARIANCE:
            continue
        n_before = np.count_nonzero(year < step_year)
        lacking = float(chance.sum() - n_before)
        n_errors = abs(lacking) / math.sqrt(variance)
        rise = lacking / variance / LN10
        if n_errors >= _LEAST_ERRORS and abs(rise) >= _LEAST_RISE:
            evidence = (
                f"{n_before:,} of the {len(events):,} complete mainshocks came before, where a "
                f"steady rate gives {chance.sum():,.0f}"
            )
            yield n_errors, ScaleStep(step_year, rise, evidence)


def _chances_before(events: Events, recurrence: RecurrenceModel) -> BSpline:
    """Each event's, by the gaps' clock. They rise evenly until the completeness changes."""
    recording = recurrence.recording
    districts = recording.districts(events.lon, events.lat)
    mag_bin = bin_index(recording.magnitudes(events), recurrence.mag_edges)
    mag_bin = mag_bin.clip(0, recurrence.n_bins - 1)
    changes = [start for table in recording.tables if table for start, _ in table.rows]
    if recording.detection:
        changes += recording.detection.year_edges.tolist()
    knots = np.minimum([*changes, recurrence.end_year], recurrence.end_year)
    clock, kept = np.unique(recording.gaps.clock(knots), return_index=True)
    years = np.array(
        [
            recording.years(districts, recurrence.mag_edges, until, COMPLETE)[
                districts.of_point, mag_bin
            ]
            for until in knots[kept]
        ]
    )
    return make_interp_spline(clock, years / np.maximum(years[-1], 1e-9), k=1)
