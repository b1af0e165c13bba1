"""The events that count towards a rate model, and what each is worth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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
_FEW_YEARS = 5.0


@dataclass(frozen=True, eq=False)
class Sample:
    """The events on the grid that count. Each array has one value an event.

    Rates are those above the lowest edge, times the law's ``tilt``.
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
        return (
            np.ones(len(self.events))
            if self.recurrence.settings.scale_to == "full"
            else self.background
        )

    def first_common_bin(self) -> int:
        """The lowest bin that has been recorded nearly everywhere, for more than a few years."""
        recurrence, recording = self.recurrence, self.recurrence.recording
        edges = [lower_edge(t.min_mag, self.magnitude_step) for t in recording.tables if t]
        first = int(np.searchsorted(recurrence.mag_edges, np.max(edges, initial=-np.inf) - 1e-6))
        if recording.detection:
            districts = recording.districts(self.events.lon, self.events.lat)
            years = recording.years(
                districts, recurrence.mag_edges, float(times.decimal_year(self.end)), COUNTED
            )
            rate = np.bincount(districts.of_point, self.weichert_rate)
            enough = rate @ (years >= min(_FEW_YEARS, years.max() / 4)) >= 0.95 * rate.sum()
            first = max(first, int(enough.argmax()))
        return min(
            first,
            int(bin_index(self.events.magnitude, recurrence.mag_edges).max()),
            len(recurrence.bend) - 1,
        )

    def mean_shares(self) -> FloatArray:
        """Each bin's share of the region's events."""
        districts = self.recurrence.recording.districts(self.events.lon, self.events.lat)
        rate = np.bincount(districts.of_point, self.weichert_rate * self.scaled_weight)
        by_bin = rate / self.recurrence.tilt(districts) @ self.recurrence.shares(districts)
        return np.asarray(by_bin / by_bin.sum())

    def describe(self) -> dict[str, Any]:
        return {
            "completeness": str(self.recurrence.table),
            "completeness_zones": [
                str(table or "fit") for table in self.recurrence.recording.tables[1:]
            ],
            "end": times.format_date(self.end),
            "magnitude_step": self.magnitude_step,
            "events_complete": len(self.events),
            "events_independent": float(self.background.sum()),
            "events_left_out": self.left_out,
        }


def background_of(catalogue: EventsLike, events: Events, given: ArrayLike | None) -> FloatArray:
    """In the order of the catalogue's ``events``."""
    if given is None:
        return np.ones(len(events))
    weight = per_event("background", given, catalogue, events)
    if not ((weight >= 0) & (weight <= 1)).all():
        raise InputError("background must hold a probability from 0 to 1 for every event")
    return weight


def sample_of(
    catalogue: EventsLike, grid: Grid, recurrence: RecurrenceLike, background: ArrayLike | None
) -> Sample:
    events = as_events(catalogue)
    weight = background_of(catalogue, events, background)
    if not isinstance(recurrence, RecurrenceModel):
        recurrence = fit_rates(
            fit_completeness(events, grid, as_recurrence(recurrence)), events, weight
        )
    return select_sample(events, recurrence, weight)


def select_sample(
    events: Events,
    recurrence: RecurrenceModel,
    background: FloatArray,
    end: np.datetime64 | None = None,
) -> Sample:
    """The events that count, up to the law's end or an earlier one."""
    end, recording = recurrence.end if end is None else end, recurrence.recording
    on_grid, in_time = recurrence.grid.locate(events.lon, events.lat) >= 0, events.time < end
    counted = recording.counts(events, recording.districts(events.lon, events.lat), COUNTED)
    keep = on_grid & in_time & counted
    left_out = {
        "outside the grid": int(np.count_nonzero(~on_grid)),
        "after the end": int(np.count_nonzero(on_grid & ~in_time)),
        "below completeness": int(np.count_nonzero(on_grid & in_time & ~counted)),
    }
    if not background[keep].any():
        reasons = {**left_out, "removed by declustering": int(keep.sum())}
        raise nothing_left(events, recurrence.grid, recurrence.settings, end, reasons)

    chosen, end_year = events.select(keep), float(times.decimal_year(end))
    districts = recording.districts(chosen.lon, chosen.lat)
    years, rate, projection = np.where(
        recording.is_fitted(districts.zone)[districts.of_point],
        _under_detection(recurrence, chosen, districts, end_year),
        _under_tables(recurrence, chosen, districts, end_year),
    )
    worth = error_weights(chosen, recurrence.settings, recurrence.slopes.typical)
    tilted = worth * recurrence.tilt(districts)[districts.of_point]
    if main := recording.tables[0]:
        warn_of_gaps(main, chosen, events.select(in_time), end, recording.magnitude_step)
    return Sample(
        chosen,
        recurrence,
        end,
        background[keep],
        years / worth,
        rate * tilted,
        projection * tilted,
        left_out,
    )


def _under_tables(
    recurrence: RecurrenceModel, events: Events, districts: Districts, end_year: float
) -> FloatArray:
    """Rows of ``years``, ``weichert_rate`` and ``projection``."""
    found, year = np.zeros((3, len(events))), times.decimal_year(events.time)
    low, step, b_values = (
        recurrence.mag_edges[0],
        recurrence.recording.magnitude_step,
        recurrence.b_values(districts),
    )
    for zone, table in enumerate(recurrence.recording.tables):
        here = districts.zone[districts.of_point] == zone
        if table and here.any():
            slopes, which = np.unique(b_values[districts.of_point[here]], return_inverse=True)
            effective = np.array([table.effective_years(end_year, b, step) for b in slopes])
            found[:, here] = (
                end_year - table.start_year(recurrence.recording.magnitudes(events)[here]),
                (10.0 ** (slopes * (lower_edge(table.min_mag, step) - low)) / effective)[which],
                10.0 ** (slopes[which] * (lower_edge(table.threshold(year[here]), step) - low)),
            )
    return found


def _under_detection(
    recurrence: RecurrenceModel, events: Events, districts: Districts, end_year: float
) -> FloatArray:
    if not (detection := recurrence.recording.detection):
        return np.zeros((3, len(events)))
    shares, own = recurrence.shares(districts), districts.of_point
    recorded = detection.shares(districts.patch, recurrence.mag_edges, COUNTED)
    years = detection.epoch_years(end_year) @ recorded
    by_epoch = np.einsum("dek,dk->de", recorded, shares)
    size = bin_index(recurrence.recording.magnitudes(events), recurrence.mag_edges).clip(
        0, len(recurrence.bend) - 1
    )
    at_its_time = by_epoch[own, detection.epoch(times.decimal_year(events.time))]
    # The floors serve an event above Mmax, in an epoch that recorded nothing smaller.
    return np.array(
        [
            np.maximum(years[own, size], 1e-9),
            recurrence.level / np.maximum((years * shares).sum(axis=1), 1e-9)[own],
            1 / np.maximum(at_its_time, 1e-9),
        ]
    )
