"""The area above a subduction interface, as far as a catalogue's depths outline it."""

from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from hmtk_ext.catalogue.depths import depths_at, with_depths
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, lon_span, wrap_lon
from hmtk_ext.tables.land import near_land
from hmtk_ext.tectonics.depth_limits import DEEP_KM, INTERFACE_KM, SLAB_KM

# An interface is about this wide, so a group of so many events within this distance may mark one.
_REACH_KM = 150.0
_GROUP_EVENTS = 5
# On land, and this near to it, so many of the nearest shallow events vote.
_SHORE_KM = 20.0
_VOTERS = 7
_STEP_DEG = 0.25


def forearc(events: Events) -> Any:
    """A shapely shape, which may be empty and whose longitudes may pass 180.

    It lies near groups of events at the interface's depths, on the side where they do not go on
    down into the slab. On land it also needs most of the nearest shallow events to be that deep.
    """
    known = with_depths(events)
    known = known.select(known.depth_km < DEEP_KM)
    xyz = cartesian_km(known.lon, known.lat)
    is_shallow = known.depth_km < SLAB_KM
    at_interface = is_shallow & (known.depth_km >= INTERFACE_KM)
    group_km = KDTree(xyz[at_interface]).query(xyz, [_GROUP_EVENTS])[0][:, 0]
    in_group = at_interface & (group_km < _REACH_KM)
    if in_group.sum() < _VOTERS:
        return shapely.Polygon()

    west = np.floor(lon_span(known.lon[in_group])[0]) - 5
    lon, lat = np.mgrid[west : west + 360 : _STEP_DEG, -85:85:_STEP_DEG].reshape(2, -1)
    km, _ = KDTree(xyz[in_group]).query(cartesian_km(lon, lat), distance_upper_bound=_REACH_KM)
    lon = lon[np.isfinite(km)]
    lat = lat[np.isfinite(km)]
    _, voters = KDTree(xyz[is_shallow]).query(cartesian_km(lon, lat), _VOTERS)
    inside = at_interface[is_shallow][voters].mean(axis=1) > 0.5
    with suppress(InputError):  # without coastlines, the sea is judged as land is
        inside |= ~near_land(wrap_lon(lon), lat, _SHORE_KM)
    inside &= depths_at(known.select(in_group | ~is_shallow), lon, lat) < SLAB_KM
    return _outline(lon[inside], lat[inside])


def _outline(lon: FloatArray, lat: FloatArray) -> Any:
    """A smooth outline around points of the lattice."""
    cells = shapely.buffer(shapely.points(lon, lat), _STEP_DEG, cap_style="square")
    # Shrinking too far and growing back removes the slivers.
    area = shapely.union_all(cells).buffer(-1.4 * _STEP_DEG).buffer(0.9 * _STEP_DEG)
    return shapely.set_precision(area.simplify(0.3 * _STEP_DEG), 0.01)
