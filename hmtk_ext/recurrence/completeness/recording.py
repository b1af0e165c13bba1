"""Which events count at each place, and for how many years each magnitude was recorded there."""

from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE, lower_edge
from hmtk_ext.core.polygon import Polygon
from hmtk_ext.core.times import decimal_year
from hmtk_ext.recurrence.bins import part_above
from hmtk_ext.recurrence.completeness.detection import Detection
from hmtk_ext.recurrence.completeness.gaps import NO_GAPS, Gaps
from hmtk_ext.recurrence.completeness.rounding import CoarseRounding, MagnitudeRounding
from hmtk_ext.recurrence.completeness.table import Completeness


@dataclass(frozen=True, eq=False)
class Districts:
    """Points, grouped so that all in a district have one completeness and one b-value and Mmax."""

    of_point: IntArray
    zone: IntArray  # 0 outside every zone
    patch: IntArray

    def __len__(self) -> int:
        return len(self.zone)

    @property
    def zone_of_point(self) -> IntArray:
        return np.asarray(self.zone[self.of_point])


@dataclass(frozen=True, eq=False)
class Recording:
    """How completely each place was recorded.

    A zone has its table, or else follows the fitted ``detection``. Zone 0 lies outside all others.
    """

    patches: Grid  # a fitted field has one value in each
    polygons: tuple[Polygon, ...]
    tables: tuple[Completeness | None, ...]
    detection: Detection | None
    magnitude_step: float
    rounding: MagnitudeRounding | None = None
    coarse_rounding: CoarseRounding | None = None
    gaps: Gaps = NO_GAPS

    def magnitudes(self, events: Events) -> FloatArray:
        """The magnitudes as they are counted, with any rounding undone."""
        magnitude = events.magnitude
        if self.rounding:
            magnitude = self.rounding.spread(events, self.magnitude_step)
        if self.coarse_rounding:
            magnitude = self.coarse_rounding.undo(events, magnitude)
        return magnitude

    def epoch_years(self, end_year: float) -> FloatArray:
        """The years of record in each epoch of the fitted detection, up to this year."""
        assert self.detection
        return np.diff(self.gaps.clock(np.minimum(self.detection.year_edges, end_year)))

    def years_between(self, start_year: FloatArray, end_year: float) -> FloatArray:
        """Those of record."""
        return np.asarray(np.maximum(self.gaps.clock(end_year) - self.gaps.clock(start_year), 0))

    def districts(self, lon: FloatArray, lat: FloatArray) -> Districts:
        """Group these points by zone and patch."""
        n_patches = len(self.patches)
        key = zone_of(self.polygons, lon, lat) * n_patches + self.patches.locate(lon, lat).clip(0)
        is_used = np.bincount(key) > 0
        zone, patch = np.divmod(np.flatnonzero(is_used), n_patches)
        return Districts(of_point=(np.cumsum(is_used) - 1)[key], zone=zone, patch=patch)

    def is_fitted(self, zone: IntArray) -> BoolArray:
        """Whether each of these zones follows the fitted detection, for want of a table."""
        return np.array([table is None for table in self.tables])[zone]

    def thresholds(self, districts: Districts, year: FloatArray, share: float) -> FloatArray:
        """The true magnitude above which events count, at each point in its year."""
        thresholds = np.full(len(year), np.inf)
        if self.detection:
            epoch = self.detection.epoch(year)
            patch = districts.patch[districts.of_point]
            thresholds[epoch >= 0] = self.detection.thresholds(share)[patch, epoch][epoch >= 0]
        for index, table in enumerate(self.tables):
            if table:
                here = districts.zone_of_point == index
                thresholds[here] = lower_edge(table.threshold(year[here]), self.magnitude_step)
        return thresholds

    def counts(self, events: Events, districts: Districts, share: float) -> BoolArray:
        """Which events lie where at least this ``share`` of their like is recorded."""
        year = decimal_year(events.time)
        magnitude = self.magnitudes(events)
        keep = magnitude + MAGNITUDE_TOLERANCE >= self.thresholds(districts, year, share)
        for index, table in enumerate(self.tables):
            if table:
                here = districts.zone_of_point == index
                keep[here] = year[here] >= table.start_year(magnitude[here])
        return np.asarray(keep & ~self.gaps.hold(year))

    def years(
        self, districts: Districts, edges: FloatArray, end_year: float, share: float
    ) -> FloatArray:
        """``[district, bin]``: the years of full recording that would give as many events."""
        years = np.zeros((len(districts), len(edges) - 1))
        if self.detection:
            shares = self.detection.shares(districts.patch, edges, share)
            years[:] = self.epoch_years(end_year) @ shares
        for index, table in enumerate(self.tables):
            if table:
                starts, magnitudes = np.transpose(table.rows)
                added = np.diff(self.years_between(starts, end_year), prepend=0)
                counted = part_above(lower_edge(magnitudes, self.magnitude_step), edges)
                years[districts.zone == index] = added @ counted
        return years


def zone_of(polygons: tuple[Polygon, ...], lon: FloatArray, lat: FloatArray) -> IntArray:
    """The number of the first polygon that holds each point, from 1; or 0."""
    zone = np.zeros(len(lon), dtype=np.int64)
    for index, polygon in enumerate(polygons, start=1):
        zone[(zone == 0) & polygon.contains(lon, lat)] = index
    return zone
