"""A region's recurrence with nothing left open: whatever was not stated has been fitted."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.grid import Grid
from hmtk_ext.recurrence.bins import part_above
from hmtk_ext.recurrence.completeness.detection import COUNTED
from hmtk_ext.recurrence.completeness.recording import Districts, Recording
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.settings import Recurrence, b_settings, is_fit

# Sources start about here, so this is where a fitted model's rates matter.
HAZARD_MAG = 4.5
_STEADY_YEARS, _MOST_PLACES = 30.0, 0.9


@dataclass(frozen=True, eq=False)
class Slopes:
    """The b-values. Zone 0 is the rest of the region."""

    by_zone: FloatArray
    errors: FloatArray  # one standard deviation; 0 where b is stated
    field: FloatArray  # what each patch adds, where a zone has no b of its own
    field_sd: float  # of its prior
    has_own: FloatArray
    typical: float
    span: tuple[float, float] | None = None  # of a fit, where nine events in ten are


@dataclass(frozen=True, eq=False)
class RecurrenceModel:
    settings: Recurrence
    grid: Grid
    end: np.datetime64
    recording: Recording
    mag_edges: FloatArray
    max_mags: FloatArray  # by zone
    slopes: Slopes
    # Where completeness is fitted: what small events depart from the straight line by, in each bin;
    # the magnitude from which they do not; and the factor that makes the count above it right.
    bend: FloatArray
    level_mag: float
    level: float = 1.0

    @property
    def end_year(self) -> float:
        return float(times.decimal_year(self.end))

    @property
    def is_stated(self) -> bool:
        fitted = any(map(is_fit, b_settings(self.settings)))
        return self.recording.detection is None and not fitted

    @property
    def table(self) -> Completeness:
        """The main table, or the nearest to a fit's thresholds at a typical place."""
        main, detection = self.recording.tables[0], self.recording.detection
        if main:
            return main
        assert detection
        return detection.table()

    @property
    def hazard_edge(self) -> float:
        """The edge of a bin above which the rates make the hazard."""
        inner = self.mag_edges[self.mag_edges <= min(HAZARD_MAG, self.max_mags.min() - 0.5)]
        return float(inner[-1] if len(inner) else self.mag_edges[0])

    @property
    def pivot_mag(self) -> float:
        """Smoothers spread the rate above this magnitude, and each cell's b gives the others."""
        return float(self.mag_edges[0]) if self.is_stated else self.hazard_edge

    @property
    def pivot_share(self) -> float:
        return float(10.0 ** (self.slopes.typical * (self.mag_edges[0] - self.pivot_mag)))

    def steady_period(self) -> tuple[float, float]:
        """A year and a magnitude from which the record is complete nearly everywhere."""
        rows = [table.rows[0] for table in self.recording.tables if table]
        if detection := self.recording.detection:
            rows.append(self._fullest(detection.table(_MOST_PLACES)))
        year, magnitude = np.max(rows, axis=0)
        return float(year), float(magnitude)

    def well_recorded_year(self) -> float:
        """From when decades of small events are there, and not only a few large ones."""
        tables = [table for table in self.recording.tables if table]
        if detection := self.recording.detection:
            tables.append(detection.table(_MOST_PLACES))
        return max(self._fullest(table)[0] for table in tables)

    def _fullest(self, table: Completeness) -> tuple[float, float]:
        """The row with the most events, among those that reach back for decades."""
        years, magnitudes = np.transpose(table.rows)
        span = self.end_year - years
        long = span >= min(_STEADY_YEARS, span.max() / 2)
        return table.rows[int((long * span * 10.0**-magnitudes).argmax())]

    @cached_property
    def cells(self) -> Districts:
        return self.recording.districts(self.grid.lon, self.grid.lat)

    def b_values(self, districts: Districts) -> FloatArray:
        slopes, zone = self.slopes, districts.zone
        return np.asarray(
            slopes.by_zone[zone] + ~slopes.has_own[zone] * slopes.field[districts.patch]
        )

    def shares(self, districts: Districts) -> FloatArray:
        """``[district, bin]``: each bin's share of the events."""
        edges = np.minimum(self.mag_edges, self.max_mags[districts.zone, None]) - self.mag_edges[0]
        shares = -np.diff(10.0 ** (-self.b_values(districts)[:, None] * edges), axis=1)
        shares[self.recording.is_fitted(districts.zone)] *= self.bend
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    def share_above(self, districts: Districts, magnitude: float) -> FloatArray:
        return np.asarray(self.shares(districts) @ part_above(np.array(magnitude), self.mag_edges))

    def tilt(self, districts: Districts) -> FloatArray:
        """A district's rate above the pivot, over what the typical b makes of the same total."""
        if self.pivot_mag == self.mag_edges[0]:
            return np.ones(len(districts))
        return np.asarray(self.share_above(districts, self.pivot_mag) / self.pivot_share)

    def zone_names(self) -> list[str]:
        given = [zone.polygon.name or f"zone {n}" for n, zone in enumerate(self.settings.zones, 1)]
        return ["elsewhere", *given]

    def describe(self) -> dict[str, Any]:
        slopes, detection = self.slopes, self.recording.detection
        districts = self.cells
        b_values, epochs = self.b_values(districts), []
        if detection:
            bands = [detection.by_epoch(share) for share in (0.5, 0.05, 0.95)]
            keys = ("from", "complete_mag", "best_mag", "worst_mag", "half_recorded_mag")
            rows = np.column_stack(
                [detection.year_edges[:-1], *bands, detection.by_epoch(0.5, COUNTED)]
            )
            epochs = [dict(zip(keys, row, strict=True)) for row in rows.tolist()]
        return {
            "completeness": [list(row) for row in self.table.rows],
            "completeness_fitted": detection is not None,
            "completeness_varies": bool(detection and detection.varies),
            "epochs": epochs,
            "b_value": slopes.typical,
            "b_fitted": is_fit(self.settings.b_value),
            "b_error": float(slopes.errors[0]),
            "b_range": np.round(slopes.span or (b_values.min(), b_values.max()), 4).tolist(),
            "level_mag": self.level_mag,
            "max_mag": float(self.max_mags[0]),
            "zones": [
                {
                    "name": self.zone_names()[zone],
                    "completeness": str(self.recording.tables[zone] or "fit"),
                    "b_value": float(b_values[districts.zone == zone].mean()),
                    "b_error": float(slopes.errors[zone]),
                    "max_mag": float(self.max_mags[zone]),
                }
                for zone in np.unique(districts.zone)
                if self.settings.zones
            ],
        }
