"""How faults and gridded sources share the earthquakes of one place."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import (
    BIN_WIDTH,
    RateGrid,
    scaled,
    share_below,
    with_edges_at,
    with_rates,
)
from hmtk_ext.faults.footprint import cells_under, distances_km
from hmtk_ext.faults.model import Faults
from hmtk_ext.faults.settings import FaultSettings
from oq_sources import IncludedSource, SourceSettings

_GREAT_EARTHQUAKES = (
    "great earthquakes on the subduction interface need a fault source, since point sources cannot "
    "stand for ruptures hundreds of km long. Until [faults] has megathrusts or such a source, the "
    "map lacks their hazard"
)
# Every magnitude at which cells end needs an edge of the bins, so there should be few.
_CAP_STEP = 0.05
# Errors of location and smoothing spread a fault's earthquakes about so far over the grid.
_SPREAD_KM = 20.0
_WIDEST_SPREADS = 3


def faults_by_layer(faults: Faults, layers: Sequence[SourceSettings]) -> list[list[IncludedSource]]:
    """Each fault goes to the first layer that has its tectonic region."""
    remaining = faults.sources
    by_layer = []
    for sources in layers:
        regions = {zone.tectonic_region for zone in (sources, *map(sources.within, sources.zones))}
        in_layer = [fault for fault in remaining if fault.tectonic_region in regions]
        remaining = tuple(fault for fault in remaining if fault.tectonic_region not in regions)
        if "interface" in sources.tectonic_region.lower() and not in_layer:
            warn(_GREAT_EARTHQUAKES)
        by_layer.append(in_layer)
    homeless = [fault.tectonic_region for fault in remaining if not faults.is_built(fault)]
    if homeless and (faults.settings.cap_within_km is not None or faults.settings.share_rates):
        warn(f"no layer has the region {homeless[0]!r}, so its faults cap no cell")
    return by_layer


@dataclass(frozen=True, eq=False)
class LayerFaults:
    """The sources in a layer's tectonic regions, on its grid."""

    faults: Faults
    sources: Sequence[IncludedSource]
    grid: Grid
    is_watched: BoolArray  # the cells whose earthquakes the catalogue would have

    def given_way(self, rates: RateGrid) -> RateGrid:
        """The layer's rates, without what the faults now supply."""
        if self._neighbours.nnz:
            supply = self._by_bin(rates.mag_edges) * self._shares.sum(axis=0)[:, None]
            # Each cell gives in proportion to what it has, and to its nearness.
            nearby = self._neighbours.T @ rates.rates
            asked = np.divide(supply, nearby, out=np.zeros_like(supply), where=nearby > 0)
            rates = scaled(rates, (1 - self._neighbours @ asked).clip(0))
        return capped(rates, self._cap_mags)

    def added_to(self, rates: RateGrid, factors: FloatArray | float = 1.0) -> RateGrid:
        """For the rate check, with these factors on each source."""
        if not self._shares.nnz:
            return rates
        top_mag = max(float(source.magnitudes.max(initial=0)) for source in self.sources)
        upper_edges = np.arange(rates.mag_edges[-1], top_mag + 1.49 * BIN_WIDTH, BIN_WIDTH)
        edges = np.r_[rates.mag_edges, upper_edges[1:]]
        gridded = np.pad(rates.rates, ((0, 0), (0, len(edges) - len(rates.mag_edges))))
        from_faults = self._shares @ (self._by_bin(edges) * np.reshape(factors, (-1, 1)))
        return replace(
            rates, mag_edges=edges, rates=gridded + from_faults * self.is_watched[:, None]
        )

    def watched_shares(self) -> FloatArray:
        """Of each source, the part that the catalogue can be set beside."""
        return np.asarray(self.is_watched @ self._shares)

    def _by_bin(self, edges: FloatArray) -> FloatArray:
        """``[source, bin]``. Each of a source's magnitudes stands for a bin of the usual width."""
        by_bin = np.zeros((len(self.sources), len(edges) - 1))
        for source, rates in zip(self.sources, by_bin, strict=True):
            below = ((edges - source.magnitudes[:, None]) / BIN_WIDTH + 0.5).round(6).clip(0, 1)
            rates[:] = source.rates @ np.diff(below)
        return by_bin

    @cached_property
    def _shares(self) -> sparse.csc_array:
        """``[cell, source]``: the share of a source that lies under each cell."""
        columns = []
        for source in self.sources:
            cells = cells_under(self.grid, source) if source.outlines else np.zeros(0, int)
            inside, counts = np.unique(cells[cells >= 0], return_counts=True)
            columns.append((inside, counts / max(cells.size, 1)))
        return self._matrix(columns)

    @cached_property
    def _neighbours(self) -> sparse.csc_array:
        """``[cell, source]``: how near each cell is, from 1 to 0, to the sources that it serves."""
        spread_km = math.hypot(_SPREAD_KM, math.sqrt(self.grid.area_km2.max()) / 2)
        columns = []
        for source in self.sources:
            nearness = np.zeros(len(self.grid))
            is_served = self.faults.settings.share_rates or self.faults.is_built(source)
            for outline in source.outlines if is_served else ():
                cells, km = distances_km(
                    self.grid, outline.lon, outline.lat, _WIDEST_SPREADS * spread_km
                )
                nearness[cells] = np.maximum(nearness[cells], np.exp(-((km / spread_km) ** 2) / 2))
            columns.append((np.flatnonzero(nearness), nearness[nearness > 0]))
        return self._matrix(columns)

    def _matrix(self, columns: Sequence[tuple[IntArray, FloatArray]]) -> sparse.csc_array:
        """From each source's cells and values."""
        cells = np.concatenate([np.zeros(0, int), *(cells for cells, _ in columns)])
        values = np.concatenate([np.zeros(0), *(values for _, values in columns)])
        starts = np.cumsum([0, *(len(cells) for cells, _ in columns)])
        return sparse.csc_array((values, cells, starts), (len(self.grid), len(columns)))

    @cached_property
    def _cap_mags(self) -> FloatArray:
        from_files = [source for source in self.sources if not self.faults.is_built(source)]
        return cap_magnitudes(self.grid, from_files, self.faults.settings)


def cap_magnitudes(
    grid: Grid, faults: Sequence[IncludedSource], settings: FaultSettings
) -> FloatArray:
    """Each cell's largest magnitude: that at which the faults beside it begin, or else infinity."""
    max_mags = np.full(len(grid), np.inf)
    if settings.cap_within_km is None:
        return max_mags
    for outline in (outline for fault in faults for outline in fault.outlines):
        near, _ = distances_km(grid, outline.lon, outline.lat, settings.cap_within_km)
        cap_mag = settings.cap_mag or round(outline.min_mag / _CAP_STEP) * _CAP_STEP
        max_mags[near] = np.minimum(max_mags[near], cap_mag)
    return max_mags


def capped(rates: RateGrid, max_mags: FloatArray) -> RateGrid:
    """The rates, and those of an ensemble's members, up to each cell's magnitude."""
    if np.isinf(max_mags).all():
        return rates
    members = tuple(
        (name, weight, capped(member, max_mags)) for name, weight, member in rates.branches
    )
    edges = with_edges_at(rates.mag_edges, max_mags)
    shares = np.diff(share_below(rates.mag_edges, rates.b_value, edges), axis=0)
    is_kept = edges[1:] < max_mags[:, None] + 1e-5
    kept = rates.rates @ shares.T * is_kept
    return replace(with_rates(rates, kept, edges), branches=members)
