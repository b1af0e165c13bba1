"""The region and the sites that ``init`` proposes."""

import math
from contextlib import suppress

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import lon_span, wrap_lon
from hmtk_ext.study.config.region import Bounds, RegionSection
from hmtk_ext.tables.land import near_land
from hmtk_ext.tectonics.regions import is_stable
from hmtk_ext.tectonics.slabs import is_near_a_slab

# The most cells at each spacing: 0.1° for any country, and finer only for a small region.
_MOST_CELLS = {0.02: 6000, 0.05: 6000, 0.1: 300_000, 0.2: 300_000, 0.25: 300_000, 0.5: math.inf}
# A region larger than this is rounded out to whole degrees, and a smaller one to halves.
_LARGE_DEG2 = 100
# With more sites than the first, only those this near land are mapped, if the last are left.
_MANY_SITES = 5000
_OFFSHORE_KM = 10
_LEAST_SITES_ASHORE = 100
_WIDEST_MARGIN_DEG = 2.0
# The margin around a map: the reach of active crust with room for smoothing, or else that of
# stable crust and of slabs.
_NEAR_MARGIN_KM = 300.0
_FAR_MARGIN_KM = 500.0
_KM_A_DEG = 111.2
# The maps of the Earth are looked up at so many places across a region.
_LOOKUPS = 60


def propose_region(events: Events, limits: Bounds | None = None) -> RegionSection:
    """The events' box with a margin, and the finest cells that keep a study quick.

    A catalogue that is cut to ``limits`` has no stray events, and its region stays within them.
    """
    if limits:
        lon = wrap_lon(events.lon, limits[0])
        west = max(lon.min() - _WIDEST_MARGIN_DEG, limits[0])
        east = min(lon.max() + _WIDEST_MARGIN_DEG, limits[0] + _width_deg(limits))
        south = max(events.lat.min() - _WIDEST_MARGIN_DEG, limits[2])
        north = min(events.lat.max() + _WIDEST_MARGIN_DEG, limits[3])
    else:
        west, east = _with_margin(wrap_lon(events.lon, lon_span(events.lon)[0]))
        south, north = _with_margin(events.lat)
    area_deg2 = (east - west) * (north - south)
    spacing_deg = next(step for step, most in _MOST_CELLS.items() if area_deg2 / step**2 <= most)
    unit_deg = 1.0 if area_deg2 > _LARGE_DEG2 and not limits else 0.5
    bounds = _on_globe(
        west=math.floor(west / unit_deg) * unit_deg,
        east=math.ceil(east / unit_deg) * unit_deg,
        south=math.floor(south / unit_deg) * unit_deg,
        north=math.ceil(north / unit_deg) * unit_deg,
    )
    return RegionSection(bounds, spacing_deg)


def margin_km(bounds: Bounds) -> float:
    """How far beyond these bounds earthquakes add to the hazard inside them."""
    inside = Grid.divided(*bounds, _LOOKUPS)
    around = Grid.divided(*widened(bounds, _FAR_MARGIN_KM), _LOOKUPS)
    reaches_far = is_stable(inside.lon, inside.lat).any() or is_near_a_slab(around.lon, around.lat)
    return _FAR_MARGIN_KM if reaches_far else _NEAR_MARGIN_KM


def widened(bounds: Bounds, km: float) -> Bounds:
    """By at least this distance on every side, out to half degrees."""
    if not km:
        return bounds
    west, _, south, north = bounds
    north_deg = km / _KM_A_DEG
    east_deg = min(north_deg / max(math.cos(math.radians(max(-south, north))), 1e-6), 180)
    return _on_globe(
        west=math.floor(2 * (west - east_deg)) / 2,
        east=math.ceil(2 * (west + _width_deg(bounds) + east_deg)) / 2,
        south=math.floor(2 * (south - north_deg)) / 2,
        north=math.ceil(2 * (north + north_deg)) / 2,
    )


def bounds_of(lon: FloatArray, lat: FloatArray) -> Bounds:
    """The box around some places, with an area even if they are one."""
    west, east = lon_span(lon)
    return _on_globe(west - 0.01, east + 0.01, float(lat.min()) - 0.01, float(lat.max()) + 0.01)


def _width_deg(bounds: Bounds) -> float:
    return (bounds[1] - bounds[0]) % 360 or 360.0


def _with_margin(degrees: FloatArray) -> tuple[float, float]:
    """Their range, and a tenth of it more on each side. A few stray events do not stretch it."""
    low, high = np.quantile(degrees, [0.01, 0.99], method="nearest")
    near = degrees[np.abs(degrees - (low + high) / 2) <= 0.75 * (high - low)]
    margin_deg = float(np.clip(0.1 * np.ptp(near), 0.5, _WIDEST_MARGIN_DEG))
    return near.min() - margin_deg, near.max() + margin_deg


def _on_globe(west: float, east: float, south: float, north: float) -> Bounds:
    """With longitudes from -180 to 180, and latitudes that end at the poles."""
    if east - west >= 360:
        west = -180.0
        east = 180.0
    elif west < -180 or east > 180:
        west = float(wrap_lon(west))
        east = float(-wrap_lon(-east))
    return west, east, max(south, -90.0), min(north, 90.0)


def propose_site_bounds(events: Events, grid: Grid) -> Bounds:
    """Where the events are. The margin around them lacks those of the neighbouring region."""
    west, east, south, north = grid.bounds
    unit_deg = 0.5 if grid.lon_step_deg >= 0.1 else 0.1

    def around(degrees: FloatArray, lowest: float, highest: float) -> tuple[float, float]:
        first, last = np.quantile(degrees, [0.002, 0.998]) / unit_deg
        low = max((math.ceil(first) - 1) * unit_deg, lowest)
        high = min((math.floor(last) + 1) * unit_deg, highest)
        return low, high

    lon_range = around(wrap_lon(events.lon, west), west, east)
    west, east, south, north = _on_globe(*lon_range, *around(events.lat, south, north))
    return round(west, 6), round(east, 6), round(south, 6), round(north, 6)


def propose_offshore_km(sites: Grid) -> int | None:
    """A subduction zone is mostly sea, and each of its sites costs dozens of tables."""
    if len(sites) > _MANY_SITES:
        with suppress(InputError):  # without coastlines, every site is kept
            if near_land(sites.lon, sites.lat, _OFFSHORE_KM).sum() > _LEAST_SITES_ASHORE:
                return _OFFSHORE_KM
    return None
