"""A region's recurrence with nothing left open: whatever was not stated has been fitted."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.recurrence.bins import part_above
from hmtk_ext.recurrence.completeness.detection import COUNTED
from hmtk_ext.recurrence.completeness.recording import Districts, Recording
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.settings import B_VALUE_LIMITS, Recurrence, b_settings, is_fit
from oq_sources import SourceSettings

# Sources start here by default, so this is where a model's rates matter.
HAZARD_MAG = SourceSettings.USUAL_MIN_MAG
# A steady period should be long enough to split for a forward test, and complete at this share of
# the places.
_STEADY_YEARS = 30.0
_STEADY_PLACES = 0.9


@dataclass(frozen=True, eq=False)
class Slopes:
    """The b-values. Zone 0 is the rest of the region."""

    by_zone: FloatArray
    errors: FloatArray  # one standard deviation; 0 where b is stated
    field: FloatArray  # what each patch adds, where a zone has no b of its own
    field_sd: float  # of its prior
    has_own: BoolArray  # by zone
    typical: float
    span: tuple[float, float] | None = None  # of a fit, where nine events in ten are


@dataclass(frozen=True, eq=False)
class RecurrenceModel:
    """Completeness and the distribution of magnitudes, at every place of a grid.

    It does not hold the map of rates, which a smoother makes from the events that it lets count.
    Where completeness is fitted, small events may depart from the Gutenberg-Richter line, and the
    rate is then set by the larger ones.
    """

    settings: Recurrence
    grid: Grid
    end: np.datetime64
    recording: Recording
    mag_edges: FloatArray
    max_mags: FloatArray  # by zone
    slopes: Slopes
    bend: FloatArray  # the factor by which each bin departs from the line
    straight_from_mag: float  # above which none does
    rate_factor: float = 1.0  # which makes the count above that magnitude right

    @property
    def end_year(self) -> float:
        return float(times.decimal_year(self.end))

    @property
    def n_bins(self) -> int:
        return len(self.mag_edges) - 1

    @property
    def is_stated(self) -> bool:
        """Whether the settings gave all completeness and b-values, so that nothing is fitted."""
        return self.recording.detection is None and not any(map(is_fit, b_settings(self.settings)))

    @property
    def table(self) -> Completeness:
        """The main table, or the nearest to a fit's thresholds at a typical place."""
        stated = self.recording.tables[0]
        if stated:
            return stated
        assert self.recording.detection
        return self.recording.detection.table()

    @property
    def hazard_edge(self) -> float:
        """The edge of a bin above which the rates make the hazard."""
        lower = self.mag_edges[self.mag_edges <= min(HAZARD_MAG, self.max_mags.min() - 0.5)]
        return float(lower[-1] if len(lower) else self.mag_edges[0])

    @property
    def pivot_mag(self) -> float:
        """Smoothers spread the rate above this magnitude, and each cell's b gives the others."""
        return float(self.mag_edges[0]) if self.is_stated else self.hazard_edge

    @property
    def pivot_share(self) -> float:
        """The share of all events that the typical b puts above the pivot."""
        return float(10.0 ** (self.slopes.typical * (self.mag_edges[0] - self.pivot_mag)))

    @cached_property
    def cells(self) -> Districts:
        """The districts of the grid's cells."""
        return self.recording.districts(self.grid.lon, self.grid.lat)

    def covers(self, events: Events) -> BoolArray:
        """Which events lie on the grid and before the end."""
        return np.asarray(
            (self.grid.locate(events.lon, events.lat) >= 0) & (events.time < self.end)
        )

    def counting_weight(self, background: FloatArray) -> FloatArray:
        """What events with these chances of being independent add to the model's total rate."""
        return np.ones(len(background)) if self.settings.scale_to == "full" else background

    def steady_period(self) -> tuple[float, float]:
        """A year and a magnitude from which the record is complete nearly everywhere."""
        rows = [table.rows[0] for table in self.recording.tables if table]
        if self.recording.detection:
            rows.append(self._fullest_row(self.recording.detection.table(_STEADY_PLACES)))
        year, magnitude = np.max(rows, axis=0)
        return float(year), float(magnitude)

    def well_recorded_year(self) -> float:
        """From when decades of small events are there, and not only a few large ones."""
        tables = [table for table in self.recording.tables if table]
        if self.recording.detection:
            tables.append(self.recording.detection.table(_STEADY_PLACES))
        return max(self._fullest_row(table)[0] for table in tables)

    def _fullest_row(self, table: Completeness) -> tuple[float, float]:
        """The row with the most events, among those that reach back for decades."""
        start_years, magnitudes = np.transpose(table.rows)
        years = self.end_year - start_years
        is_long = years >= min(_STEADY_YEARS, years.max() / 2)
        return table.rows[int((is_long * years * 10.0**-magnitudes).argmax())]

    def b_values(self, districts: Districts) -> FloatArray:
        """Each district's: that of its zone, plus the field where the zone has none of its own."""
        slopes = self.slopes
        from_field = ~slopes.has_own[districts.zone] * slopes.field[districts.patch]
        b_values = slopes.by_zone[districts.zone] + from_field
        return np.asarray(b_values.clip(B_VALUE_LIMITS[0]))

    def shares(self, districts: Districts) -> FloatArray:
        """``[district, bin]``: each bin's share of the events."""
        edges = np.minimum(self.mag_edges, self.max_mags[districts.zone, None]) - self.mag_edges[0]
        shares = -np.diff(10.0 ** (-self.b_values(districts)[:, None] * edges), axis=1)
        shares[self.recording.is_fitted(districts.zone)] *= self.bend
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def share_above(self, districts: Districts, magnitude: float) -> FloatArray:
        """The share of each district's events that lies above a magnitude."""
        return np.asarray(self.shares(districts) @ part_above(np.array(magnitude), self.mag_edges))

    def exposure(
        self, districts: Districts, share: float, end_year: float | None = None
    ) -> FloatArray:
        """``[district, bin]``: the events that count by the end, for a rate of one a year.

        Events count where at least this ``share`` of their like is recorded.
        """
        end_year = self.end_year if end_year is None else end_year
        years = self.recording.years(districts, self.mag_edges, end_year, share)
        return np.asarray(years * self.shares(districts))

    def tilt(self, districts: Districts) -> FloatArray:
        """A district's rate above the pivot, over what the typical b makes of the same total."""
        if self.pivot_mag == self.mag_edges[0]:
            return np.ones(len(districts))
        return np.asarray(self.share_above(districts, self.pivot_mag) / self.pivot_share)

    def zone_names(self) -> list[str]:
        """By zone number, starting with the rest of the region."""
        zones = enumerate(self.settings.zones, start=1)
        return ["elsewhere", *(zone.polygon.name or f"zone {number}" for number, zone in zones)]

    def describe(self) -> dict[str, Any]:
        """For ``summary.json`` and the commands."""
        slopes = self.slopes
        detection = self.recording.detection
        b_values = self.b_values(self.cells)
        return {
            "completeness": [list(row) for row in self.table.rows],
            "completeness_fitted": detection is not None,
            "completeness_varies": bool(detection and detection.varies),
            "epochs": self._describe_epochs(),
            "gaps": [list(period) for period in self.recording.gaps.periods],
            "b_value": slopes.typical,
            "b_fitted": is_fit(self.settings.b_value),
            "b_error": float(slopes.errors[0]),
            "b_range": np.round(slopes.span or (b_values.min(), b_values.max()), 4).tolist(),
            "level_mag": self.straight_from_mag,
            "max_mag": float(self.max_mags[0]),
            "zones": self._describe_zones() if self.settings.zones else [],
        }

    def _describe_epochs(self) -> list[dict[str, float]]:
        detection = self.recording.detection
        if not detection:
            return []
        columns = {
            "from": detection.year_edges[:-1],
            "complete_mag": detection.by_epoch(0.5),
            "best_mag": detection.by_epoch(0.05),
            "worst_mag": detection.by_epoch(0.95),
            "half_recorded_mag": detection.by_epoch(0.5, COUNTED),
        }
        rows = np.column_stack(list(columns.values())).tolist()
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def _describe_zones(self) -> list[dict[str, Any]]:
        b_values = self.b_values(self.cells)
        return [
            {
                "name": self.zone_names()[zone],
                "completeness": str(self.recording.tables[zone] or "fit"),
                "b_value": float(b_values[self.cells.zone == zone].mean()),
                "b_error": float(self.slopes.errors[zone]),
                "max_mag": float(self.max_mags[zone]),
            }
            for zone in np.unique(self.cells.zone)
        ]
