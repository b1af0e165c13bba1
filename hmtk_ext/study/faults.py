"""A study's ``[faults]``: source models that the user already has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import check_positive, check_range
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, wrap_lon
from oq_sources import IncludedSource, SourceSettings

GREAT_EARTHQUAKES = (
    "great earthquakes on the subduction interface need a fault source, since point sources cannot "
    "stand for ruptures hundreds of km long. Until [faults] has one, the map lacks their hazard"
)
_HALF_BIN = 0.05


@dataclass(frozen=True)
class FaultsSection:
    files: str | tuple[str, ...] = ()
    mesh_spacing_km: float = 5.0
    cap_within_km: float | None = None
    cap_mag: float | None = None
    left_out_sources: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_positive("mesh_spacing_km", self.mesh_spacing_km)
        if self.cap_within_km is not None:
            check_range("cap_within_km", self.cap_within_km, 0, 500)
        if self.cap_mag is not None:
            check_range("cap_mag", self.cap_mag, 4.5, 10)
            if self.cap_within_km is None:
                raise ValueError("cap_mag acts only within cap_within_km; set that too")

    def paths(self, folder: Path) -> tuple[str, ...]:
        names = [self.files] if isinstance(self.files, str) else self.files
        return tuple(str(folder / Path(name).expanduser()) for name in names)


def regions_of(sources: SourceSettings) -> set[str]:
    return {own.tectonic_region for own in (sources, *map(sources.within, sources.zones))}


def caps(grid: Grid, faults: Sequence[IncludedSource], section: FaultsSection) -> FloatArray:
    """Each cell's largest magnitude: that at which the faults beside it begin."""
    found, km_a_deg = np.full(len(grid), np.inf), math.radians(EARTH_RADIUS_KM)
    for fault in faults if section.cap_within_km is not None else ():
        if not (fault.lon.size and (section.cap_mag or fault.magnitudes.size)):
            continue
        scale, west = km_a_deg * math.cos(math.radians(fault.lat.mean())), fault.lon[0] - 180
        corners = np.column_stack([wrap_lon(fault.lon, west) * scale, fault.lat * km_a_deg])
        outline = shapely.make_valid(shapely.Polygon(corners)).buffer(section.cap_within_km)
        near = shapely.intersects_xy(outline, wrap_lon(grid.lon, west) * scale, grid.lat * km_a_deg)
        half = np.diff(fault.magnitudes[:2]).sum() / 2 or _HALF_BIN
        found[near] = np.minimum(found[near], section.cap_mag or fault.magnitudes[0] - half)
    return found


def capped(rates: RateGrid, max_mags: FloatArray) -> RateGrid:
    if np.isinf(max_mags).all():
        return rates
    above, end = (10.0 ** (-rates.b_value * mags) for mags in (rates.mag_edges, max_mags[:, None]))
    members = tuple((name, weight, capped(own, max_mags)) for name, weight, own in rates.branches)
    kept = ((above[:-1] - end) / -np.diff(above)).clip(0, 1)
    return replace(rates, rates=rates.rates * kept, branches=members)


def with_faults(rates: RateGrid, faults: Sequence[IncludedSource]) -> RateGrid:
    """For the rate check. A fault's rates are shared among the cells of its corners."""
    faults = [fault for fault in faults if fault.magnitudes.size and fault.lon.size]
    if not faults:
        return rates
    top = max(float(fault.magnitudes.max()) for fault in faults) + _HALF_BIN
    edges = np.r_[rates.mag_edges[:-1], np.arange(rates.mag_edges[-1], top + 0.099, 0.1)]
    edges = edges if len(edges) >= len(rates.mag_edges) else rates.mag_edges
    total = np.pad(rates.rates, ((0, 0), (0, len(edges) - len(rates.mag_edges))))
    for fault in faults:
        cells, by_bin = (
            rates.grid.locate(fault.lon, fault.lat),
            np.histogram(fault.magnitudes, edges, weights=fault.rates)[0],
        )
        np.add.at(total, cells[cells >= 0], by_bin / cells.size)
    return replace(rates, mag_edges=edges, rates=total)
