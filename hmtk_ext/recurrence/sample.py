"""The events that count towards a rate model, and the rate that each stands for."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.catalogue.epicentres import warn_of_rounded_epicentres
from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events, EventsLike, as_events, per_event
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import lower_edge
from hmtk_ext.recurrence.bins import bin_index
from hmtk_ext.recurrence.completeness.coverage import nothing_left, warn_of_gaps
from hmtk_ext.recurrence.completeness.detection import COUNTED
from hmtk_ext.recurrence.completeness.recording import Districts
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.recurrence.mfd.magnitude_errors import error_weights
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.settings import CompletenessLike, Recurrence, as_recurrence

RecurrenceLike = Recurrence | CompletenessLike | RecurrenceModel
# A bin is common if the places of this share of the rate have recorded it for so many years.
_COMMON_SHARE = 0.95
_COMMON_YEARS = 5.0


@dataclass(frozen=True, eq=False)
class Sample:
    """The events on the grid that count. Each array has one value an event.

    Rates are those above the lowest edge, times the recurrence model's ``tilt``.
    """

    events: Events
    recurrence: RecurrenceModel
    end: np.datetime64
    background: FloatArray  # the probability of being independent
    years: FloatArray  # for which its magnitude was recorded there
    weichert_rate: FloatArray  # the annual rate that it stands for
    projection: FloatArray  # the events that it stands for at its time: 10^(b·(Mc - Md))
    left_out: dict[str, int]

    @property
    def grid(self) -> Grid:
        return self.recurrence.grid

    @property
    def mag_edges(self) -> FloatArray:
        return self.recurrence.mag_edges

    @property
    def magnitude_step(self) -> float:
        return self.recurrence.recording.magnitude_step

    @property
    def scaled_weight(self) -> FloatArray:
        """What each event adds to the catalogue that a model is scaled to."""
        return self.recurrence.counting_weight(self.background)

    def first_common_bin(self) -> int:
        """The lowest bin that has been recorded nearly everywhere, for more than a few years."""
        recording = self.recurrence.recording
        step = self.magnitude_step
        table_edges = [lower_edge(table.min_mag, step) for table in recording.tables if table]
        first = int(np.searchsorted(self.mag_edges, np.max(table_edges, initial=-np.inf) - 1e-6))
        if recording.detection:
            districts = recording.districts(self.events.lon, self.events.lat)
            end_year = float(times.decimal_year(self.end))
            years = recording.years(districts, self.mag_edges, end_year, COUNTED)
            rate = np.bincount(districts.of_point, self.weichert_rate)
            is_recorded = years >= min(_COMMON_YEARS, years.max() / 4)
            is_common = rate @ is_recorded >= _COMMON_SHARE * rate.sum()
            first = max(first, int(is_common.argmax()))
        largest_bin = int(bin_index(self.events.magnitude, self.mag_edges).max())
        return min(first, largest_bin, self.recurrence.n_bins - 1)

    def mean_shares(self) -> FloatArray:
        """Each bin's share of the region's events."""
        recurrence = self.recurrence
        districts = recurrence.recording.districts(self.events.lon, self.events.lat)
        rate = np.bincount(districts.of_point, self.weichert_rate * self.scaled_weight)
        by_bin = rate / recurrence.tilt(districts) @ recurrence.shares(districts)
        return np.asarray(by_bin / by_bin.sum())

    def describe(self) -> dict[str, Any]:
        """For a rate grid's parameters, and for ``summary.json``."""
        zone_tables = self.recurrence.recording.tables[1:]
        return {
            "completeness": str(self.recurrence.table),
            "completeness_zones": [str(table or "fit") for table in zone_tables],
            "end": times.format_date(self.end),
            "magnitude_step": self.magnitude_step,
            "events_complete": len(self.events),
            "events_independent": float(self.background.sum()),
            "events_left_out": self.left_out,
        }


class _Weights(NamedTuple):
    """Those of a `Sample`, before magnitude errors and the local b are allowed for."""

    years: FloatArray
    weichert_rate: FloatArray
    projection: FloatArray


def background_of(catalogue: EventsLike, events: Events, given: ArrayLike | None) -> FloatArray:
    """The chances of being independent, checked and in the order of the catalogue's ``events``."""
    if given is None:
        return np.ones(len(events))
    weight = per_event("background", given, catalogue, events)
    if not ((weight >= 0) & (weight <= 1)).all():
        raise InputError("background must hold a probability from 0 to 1 for every event")
    return weight


def sample_of(
    catalogue: EventsLike, grid: Grid, recurrence: RecurrenceLike, background: ArrayLike | None
) -> Sample:
    """From a user's arguments. Recurrence is fitted first, unless it is a model already."""
    events = as_events(catalogue)
    weight = background_of(catalogue, events, background)
    warn_of_rounded_epicentres(events)
    if not isinstance(recurrence, RecurrenceModel):
        recurrence = fit_completeness(events, grid, as_recurrence(recurrence))
        recurrence = fit_rates(recurrence, events, weight)
    return select_sample(events, recurrence, weight)


def select_sample(
    events: Events,
    recurrence: RecurrenceModel,
    background: FloatArray,
    end: np.datetime64 | None = None,
) -> Sample:
    """The events that count, up to the model's end or an earlier one."""
    end = recurrence.end if end is None else end
    recording = recurrence.recording
    on_grid = recurrence.grid.locate(events.lon, events.lat) >= 0
    in_time = events.time < end
    counted = recording.counts(events, recording.districts(events.lon, events.lat), COUNTED)
    keep = on_grid & in_time & counted
    in_gap = on_grid & in_time & recording.gaps.hold(times.decimal_year(events.time))
    left_out = {
        "outside the grid": int(np.count_nonzero(~on_grid)),
        "after the end": int(np.count_nonzero(on_grid & ~in_time)),
        "below completeness": int(np.count_nonzero(on_grid & in_time & ~counted & ~in_gap)),
    }
    if in_gap.any():
        left_out["in a gap"] = int(in_gap.sum())
    if not background[keep].any():
        reasons = {**left_out, "removed by declustering": int(keep.sum())}
        raise nothing_left(events, recurrence.grid, recurrence.settings, end, reasons)

    chosen = events.select(keep)
    districts = recording.districts(chosen.lon, chosen.lat)
    weights = _weights(recurrence, chosen, districts, float(times.decimal_year(end)))
    for_errors = error_weights(chosen, recurrence.settings, recurrence.slopes.typical)
    factor = for_errors * recurrence.tilt(districts)[districts.of_point]
    main_table = recording.tables[0]
    if main_table:
        warn_of_gaps(main_table, chosen, events.select(in_time), end, recording.magnitude_step)
    return Sample(
        events=chosen,
        recurrence=recurrence,
        end=end,
        background=background[keep],
        years=weights.years / for_errors,
        weichert_rate=weights.weichert_rate * factor,
        projection=weights.projection * factor,
        left_out=left_out,
    )


def _weights(
    recurrence: RecurrenceModel, events: Events, districts: Districts, end_year: float
) -> _Weights:
    """Each event's, from the table of its zone or else from the fitted detection."""
    recording = recurrence.recording
    weights = _under_detection(recurrence, events, districts, end_year)
    year = times.decimal_year(events.time)
    magnitude = recording.magnitudes(events)
    b_of_event = recurrence.b_values(districts)[districts.of_point]
    low = recurrence.mag_edges[0]
    step = recording.magnitude_step
    for zone, table in enumerate(recording.tables):
        here = districts.zone_of_point == zone
        if not (table and here.any()):
            continue
        b_values, which = np.unique(b_of_event[here], return_inverse=True)
        closed = recording.gaps.closed(table)
        clock_end = float(recording.gaps.clock(end_year))
        effective_years = np.array([closed.effective_years(clock_end, b, step) for b in b_values])
        unseen_factor = 10.0 ** (b_values * (lower_edge(table.min_mag, step) - low))
        threshold = lower_edge(table.threshold(year[here]), step)
        weights.years[here] = recording.years_between(table.start_year(magnitude[here]), end_year)
        weights.weichert_rate[here] = (unseen_factor / effective_years)[which]
        weights.projection[here] = 10.0 ** (b_of_event[here] * (threshold - low))
    return weights


def _under_detection(
    recurrence: RecurrenceModel, events: Events, districts: Districts, end_year: float
) -> _Weights:
    """Zeros, if no detection was fitted."""
    detection = recurrence.recording.detection
    if not detection:
        return _Weights(*np.zeros((3, len(events))))
    district = districts.of_point
    shares = recurrence.shares(districts)
    recorded = detection.shares(districts.patch, recurrence.mag_edges, COUNTED)
    years = recurrence.recording.epoch_years(end_year) @ recorded
    recorded_by_epoch = np.einsum("dek,dk->de", recorded, shares)
    mag_bin = bin_index(recurrence.recording.magnitudes(events), recurrence.mag_edges)
    mag_bin = mag_bin.clip(0, recurrence.n_bins - 1)
    recorded_then = recorded_by_epoch[district, detection.epoch(times.decimal_year(events.time))]
    # The floors serve an event above Mmax, in an epoch that recorded nothing smaller.
    exposure = np.maximum((years * shares).sum(axis=1), 1e-9)
    return _Weights(
        years=np.maximum(years[district, mag_bin], 1e-9),
        weichert_rate=recurrence.rate_factor / exposure[district],
        projection=1 / np.maximum(recorded_then, 1e-9),
    )
