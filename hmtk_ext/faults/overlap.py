"""How faults and gridded sources share the earthquakes of one place."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import BIN_WIDTH, RateGrid, share_below
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, wrap_lon
from hmtk_ext.faults.model import Faults
from hmtk_ext.faults.settings import FaultSettings
from oq_sources import IncludedSource, SourceSettings

GREAT_EARTHQUAKES = (
    "great earthquakes on the subduction interface need a fault source, since point sources cannot "
    "stand for ruptures hundreds of km long. Until [faults] has one, the map lacks their hazard"
)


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
    for fault in faults:
        if fault.lon.size and (settings.cap_mag or fault.magnitudes.size):
            is_near = _is_near(grid, fault, settings.cap_within_km)
            cap_mag = settings.cap_mag or _lowest_edge(fault)
            max_mags[is_near] = np.minimum(max_mags[is_near], cap_mag)
    return max_mags


def _is_near(grid: Grid, fault: IncludedSource, within_km: float) -> BoolArray:
    """Which cells lie this near the fault's outline, on a plane that touches the Earth there."""
    north_km_a_deg = math.radians(EARTH_RADIUS_KM)
    east_km_a_deg = north_km_a_deg * math.cos(math.radians(fault.lat.mean()))
    west = fault.lon[0] - 180
    corners = zip(
        wrap_lon(fault.lon, west) * east_km_a_deg, fault.lat * north_km_a_deg, strict=True
    )
    area = shapely.make_valid(shapely.Polygon(corners)).buffer(within_km)
    east_km = wrap_lon(grid.lon, west) * east_km_a_deg
    return np.asarray(shapely.intersects_xy(area, east_km, grid.lat * north_km_a_deg))


def _lowest_edge(fault: IncludedSource) -> float:
    """Half a bin below the centre of its first magnitude bin."""
    centres = fault.magnitudes
    width = centres[1] - centres[0] if centres.size > 1 else BIN_WIDTH
    return float(centres[0] - width / 2)


def capped(rates: RateGrid, max_mags: FloatArray) -> RateGrid:
    """The rates, and those of an ensemble's members, up to each cell's magnitude."""
    if np.isinf(max_mags).all():
        return rates
    members = tuple(
        (name, weight, capped(member, max_mags)) for name, weight, member in rates.branches
    )
    kept = share_below(rates.mag_edges, rates.b_value, max_mags)
    return replace(rates, rates=rates.rates * kept, branches=members)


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
