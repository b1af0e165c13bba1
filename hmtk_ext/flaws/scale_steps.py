"""Steps in time of a catalogue's magnitudes, by Global CMT or by the counts of its mainshocks."""

from typing import NamedTuple

import numpy as np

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
# Chance passes this in about one catalogue of forty, whichever year is tried.
_LEAST_ERRORS = 3.1
_YEARS_TRIED = 40
_SHORTEST_YEARS = 5.0
_LEAST_VARIANCE = 3.0  # of a count, for it to be normal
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
    step = _by_counts(mainshocks, recurrence)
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


def _by_counts(mainshocks: Events, recurrence: RecurrenceModel) -> ScaleStep | None:
    """Each complete event has a known chance of coming before a year, by its size and place.

    So the test needs neither a b-value nor a map, as that of Mantel and Haenszel (1959).
    """
    recording = recurrence.recording
    districts = recording.districts(mainshocks.lon, mainshocks.lat)
    is_complete = recording.counts(mainshocks, districts, COMPLETE)
    events = mainshocks.select(recurrence.covers(mainshocks) & is_complete)
    if not len(events):
        return None
    districts = recording.districts(events.lon, events.lat)
    mag_bin = bin_index(recording.magnitudes(events), recurrence.mag_edges)
    mag_bin = mag_bin.clip(0, recurrence.n_bins - 1)
    year = decimal_year(events.time)

    def years_until(end_year: float) -> FloatArray:
        years = recording.years(districts, recurrence.mag_edges, end_year, COMPLETE)
        return np.asarray(years[districts.of_point, mag_bin])

    all_years = np.maximum(years_until(recurrence.end_year), 1e-9)
    tried = np.unique(np.quantile(year, np.linspace(0, 1, _YEARS_TRIED) ** 1.5).round())
    is_inner = np.minimum(tried - year[0], recurrence.end_year - tried) >= _SHORTEST_YEARS
    step = None
    most_errors = _LEAST_ERRORS
    for step_year in tried[is_inner]:
        chance_before = years_until(step_year) / all_years
        variance = float(chance_before @ (1 - chance_before))
        n_before = np.count_nonzero(year < step_year)
        lacking = chance_before.sum() - n_before
        if variance < _LEAST_VARIANCE or abs(lacking) < most_errors * variance**0.5:
            continue
        rise = lacking / variance / LN10
        if abs(rise) >= _LEAST_RISE:
            evidence = (
                f"{n_before:,} of {len(events):,} complete mainshocks came before, where a steady "
                f"rate gives {chance_before.sum():,.0f}"
            )
            step = ScaleStep(int(step_year), rise, evidence)
            most_errors = abs(lacking) / variance**0.5
    return step
