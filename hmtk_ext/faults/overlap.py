"""How faults and gridded sources share the earthquakes of one place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.linalg import null_space

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import BIN_WIDTH, RateGrid, share_below, with_edges_at, with_rates
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.faults.model import Faults
from hmtk_ext.faults.settings import FaultSettings
from oq_sources import IncludedSource, SourceSettings

GREAT_EARTHQUAKES = (
    "great earthquakes on the subduction interface need a fault source, since point sources cannot "
    "stand for ruptures hundreds of km long. Until [faults] has one, the map lacks their hazard"
)
# Every magnitude at which cells end needs an edge of the bins, so there should be few.
_CAP_STEP = 0.05


def faults_by_layer(faults: Faults, layers: Sequence[SourceSettings]) -> list[list[IncludedSource]]:
    """Each fault goes to the first layer that has its tectonic region."""
    remaining = faults.sources
    by_layer = []
    for sources in layers:
        regions = {zone.tectonic_region for zone in (sources, *map(sources.within, sources.zones))}
        in_layer = [fault for fault in remaining if fault.tectonic_region in regions]
        remaining = tuple(fault for fault in remaining if fault.tectonic_region not in regions)
        if "interface" in sources.tectonic_region.lower() and not in_layer:
            warn(GREAT_EARTHQUAKES)
        by_layer.append(in_layer)
    if remaining and faults.settings.cap_within_km is not None:
        warn(f"no layer has the region {remaining[0].tectonic_region!r}, so its faults cap no cell")
    return by_layer


def cap_magnitudes(
    grid: Grid, faults: Sequence[IncludedSource], settings: FaultSettings
) -> FloatArray:
    """Each cell's largest magnitude: that at which the faults beside it begin, or else infinity."""
    max_mags = np.full(len(grid), np.inf)
    if settings.cap_within_km is None:
        return max_mags
    cells_km = cartesian_km(grid.lon, grid.lat)
    for outline in (outline for fault in faults for outline in fault.outlines):
        near = _near(cells_km, cartesian_km(outline.lon, outline.lat), settings.cap_within_km)
        cap_mag = settings.cap_mag or round(outline.min_mag / _CAP_STEP) * _CAP_STEP
        max_mags[near] = np.minimum(max_mags[near], cap_mag)
    return max_mags


def _near(cells_km: FloatArray, corners_km: FloatArray, within_km: float) -> IntArray:
    """The cells that lie this near an outline, on a plane that touches the Earth at its middle."""
    middle_km = corners_km.mean(axis=0)
    radius_km = np.linalg.norm(corners_km - middle_km, axis=1).max()
    around = np.flatnonzero(np.linalg.norm(cells_km - middle_km, axis=1) <= radius_km + within_km)
    plane = null_space(middle_km[None])
    area = shapely.make_valid(shapely.Polygon(corners_km @ plane))
    distance_km = shapely.distance(area, shapely.points(cells_km[around] @ plane))
    return np.asarray(around[distance_km <= within_km])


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


def plus_fault_rates(rates: RateGrid, faults: Sequence[IncludedSource]) -> RateGrid:
    """For the rate check. A fault's rates are shared among the cells of its corners."""
    faults = [fault for fault in faults if fault.magnitudes.size and fault.lon.size]
    if not faults:
        return rates
    top_mag = max(float(fault.magnitudes.max()) for fault in faults) + BIN_WIDTH / 2
    upper_edges = np.arange(rates.mag_edges[-1], top_mag + 0.99 * BIN_WIDTH, BIN_WIDTH)
    edges = np.r_[rates.mag_edges, upper_edges[1:]]
    total = np.pad(rates.rates, ((0, 0), (0, len(edges) - len(rates.mag_edges))))
    for fault in faults:
        cells = rates.grid.locate(fault.lon, fault.lat)
        by_bin, _ = np.histogram(fault.magnitudes, edges, weights=fault.rates)
        np.add.at(total, cells[cells >= 0], by_bin / cells.size)
    return replace(rates, mag_edges=edges, rates=total)
