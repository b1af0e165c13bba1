"""Where each kind of earthquake can come, and how deep."""

from collections.abc import Collection

import numpy as np
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.tectonics.depth_limits import INTERFACE_KM
from hmtk_ext.tectonics.kinds import ACTIVE, DEEP, INTERFACE, SLAB, STABLE, is_over_interface
from hmtk_ext.tectonics.regions import is_stable
from hmtk_ext.tectonics.slabs import slabs_near

# Each crust's cells run on this far into the other's, so that smoothing blends the two.
_OVERLAP_KM = 200.0
# Where no slab is mapped, deep sources end this far from their events: beside a slab, and alone.
_BESIDE_SLAB_KM = 50.0
_ALONE_KM = 150.0
# A slab's sources go on this far below its deepest events, but for this share of strays.
_BELOW_EVENTS_KM = 30.0
_STRAY_SHARE = 0.005
# They lie as far below its top as their events do, within these limits.
_BELOW_TOP_KM = (5.0, 40.0)
# No interface breaks in earthquakes much above this depth.
_SHALLOWEST_KM = 10.0


def could_come(
    kinds: Collection[str], grid: Grid, events: Events, depths_km: tuple[float, float]
) -> BoolArray:
    """The cells of these kinds, within the range of depths. ``events`` are those that came."""
    is_inside = np.zeros(len(grid), dtype=bool)
    if ACTIVE in kinds or STABLE in kinds:
        crust = np.where(is_stable(grid.lon, grid.lat), STABLE, ACTIVE)
        is_own = np.isin(crust, list(kinds))
        is_inside |= _is_within(grid, grid.lon[is_own], grid.lat[is_own], _OVERLAP_KM)
    if INTERFACE in kinds:
        is_inside |= is_over_interface(slabs_near(grid.lon, grid.lat), grid.lon, grid.lat)
    if SLAB in kinds:
        is_inside |= _is_over_slab(grid, events, depths_km)
    if DEEP in kinds:
        is_inside |= _is_within(grid, events.lon, events.lat, _ALONE_KM)
    return is_inside


def depths_in_slab(
    kinds: Collection[str], grid: Grid, events: Events, guess_km: FloatArray
) -> FloatArray:
    """Each cell's, on the interface or inside the slab. Where none is mapped the guess stands.

    Of two slabs over each other, a cell takes the one that is nearer to its guess.
    """
    top_km = _nearest_top_km(grid.lon, grid.lat, guess_km)
    below_km = events.depth_km - _nearest_top_km(events.lon, events.lat, events.depth_km)
    offset_km = 0.0
    if SLAB in kinds and np.isfinite(below_km).any():
        offset_km = float(np.clip(np.nanmedian(below_km), *_BELOW_TOP_KM))
    return np.where(np.isnan(top_km), guess_km, np.maximum(top_km + offset_km, _SHALLOWEST_KM))


def _nearest_top_km(lon: FloatArray, lat: FloatArray, depth_km: FloatArray) -> FloatArray:
    """The depth of the slab's top that is nearest to each depth, or NaN."""
    nearest_km = np.full(lon.size, np.nan)
    for slab in slabs_near(lon, lat):
        top_km = slab.depth_at(lon, lat)
        is_nearer = np.isnan(nearest_km) | (abs(top_km - depth_km) < abs(nearest_km - depth_km))
        nearest_km[is_nearer] = top_km[is_nearer]
    return nearest_km


def _is_over_slab(grid: Grid, events: Events, depths_km: tuple[float, float]) -> BoolArray:
    """As deep as its events go, also where it has been silent."""
    known_km = events.depth_km[np.isfinite(events.depth_km)]
    deepest_km = np.quantile(known_km, 1 - _STRAY_SHARE) + _BELOW_EVENTS_KM if known_km.size else 0
    # Events lie some way below the top, so the top may lie above their range.
    upper_km = max(depths_km[0], INTERFACE_KM) - _BELOW_TOP_KM[1] / 2
    lower_km = min(depths_km[1], deepest_km)
    is_inside = np.zeros(len(grid), dtype=bool)
    is_mapped = np.zeros(len(grid), dtype=bool)
    reach_km = _BESIDE_SLAB_KM
    for slab in slabs_near(grid.lon, grid.lat):
        top_km = slab.depth_at(grid.lon, grid.lat)
        is_mapped |= np.isfinite(top_km)
        is_inside |= slab.is_oceanic & (top_km >= upper_km) & (top_km < lower_km)
        reach_km = reach_km if slab.surface else _ALONE_KM
    return is_inside | (~is_mapped & _is_within(grid, events.lon, events.lat, reach_km))


def _is_within(grid: Grid, lon: FloatArray, lat: FloatArray, km: float) -> BoolArray:
    places = KDTree(cartesian_km(lon, lat))
    distance_km, _ = places.query(cartesian_km(grid.lon, grid.lat), distance_upper_bound=km)
    return np.asarray(np.isfinite(distance_km))
