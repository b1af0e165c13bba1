"""The area above a subduction interface, as far as a catalogue's depths outline it."""

from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from hmtk_ext.catalogue.depths import depths_at, with_depths
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, lon_span, wrap_lon
from hmtk_ext.tables.land import near_land

# The lower half of an interface lies between the first two, where the crust has few events.
INTERFACE_KM, SLAB_KM, DEEP_KM = 25.0, 60.0, 300.0
_REACH_KM, _SHORE_KM, _STEP_DEG = 150.0, 20.0, 0.25
_FEWEST, _VOTERS = 5, 7


def forearc(events: Events) -> Any:
    """A shapely shape, which may be empty and whose longitudes may pass 180.

    It lies near groups of events at the interface's depths, on the side where they do not go on
    down into the slab. On land it also needs most of the nearest shallow events to be that deep.
    """
    known = with_depths(events)
    known = known.select(known.depth_km < DEEP_KM)
    xyz, shallow = cartesian_km(known.lon, known.lat), known.depth_km < SLAB_KM
    between = shallow & (known.depth_km >= INTERFACE_KM)
    grouped = between & (KDTree(xyz[between]).query(xyz, [_FEWEST])[0][:, 0] < _REACH_KM)
    if grouped.sum() < _VOTERS:
        return shapely.Polygon()
    west = np.floor(lon_span(known.lon[grouped])[0]) - 5
    lon, lat = np.mgrid[west : west + 360 : _STEP_DEG, -85:85:_STEP_DEG].reshape(2, -1)
    places = cartesian_km(lon, lat)
    near = np.isfinite(KDTree(xyz[grouped]).query(places, distance_upper_bound=_REACH_KM)[0])
    lon, lat, places = lon[near], lat[near], places[near]
    inside = between[shallow][KDTree(xyz[shallow]).query(places, _VOTERS)[1]].mean(axis=1) > 0.5
    with suppress(InputError):  # without coastlines, the sea is judged as land is
        inside |= ~near_land(wrap_lon(lon), lat, _SHORE_KM)
    inside &= depths_at(known.select(grouped | ~shallow), lon, lat) < SLAB_KM
    cells = shapely.buffer(shapely.points(lon[inside], lat[inside]), _STEP_DEG, cap_style="square")
    # Shrinking too far and growing back removes the slivers.
    area = shapely.union_all(cells).buffer(-1.4 * _STEP_DEG).buffer(0.9 * _STEP_DEG)
    return shapely.set_precision(area.simplify(0.3 * _STEP_DEG), 0.01)
