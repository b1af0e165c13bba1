"""Which cells of a grid lie over a fault, and which beside it."""

import numpy as np
import shapely
from scipy.linalg import null_space

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, cartesian_km, lon_lat
from oq_sources import IncludedSource

# An outline is filled with about so many points, at least this far apart.
_POINTS = 400
_CLOSEST_KM = 2.0


def distances_km(
    grid: Grid, lon: FloatArray, lat: FloatArray, within_km: float
) -> tuple[IntArray, FloatArray]:
    """The cells that lie this near an outline, and how near."""
    corners_km = cartesian_km(lon, lat)
    middle_km = corners_km.mean(axis=0)
    reach_km = np.linalg.norm(corners_km - middle_km, axis=1).max() + within_km
    lat_reach_deg = np.degrees(within_km / EARTH_RADIUS_KM) + np.ptp(lat) / 2 + 1
    around = np.flatnonzero(np.abs(grid.lat - lat.mean()) <= np.ptp(lat) / 2 + lat_reach_deg)
    cells_km = cartesian_km(grid.lon[around], grid.lat[around])
    is_close = np.linalg.norm(cells_km - middle_km, axis=1) <= reach_km
    plane = null_space(middle_km[None])  # which touches the Earth at its middle
    area = shapely.make_valid(shapely.Polygon(corners_km @ plane))
    apart_km = shapely.distance(area, shapely.points(cells_km[is_close] @ plane))
    return around[is_close][apart_km <= within_km], apart_km[apart_km <= within_km]


def cells_under(grid: Grid, fault: IncludedSource) -> IntArray:
    """The cell of each of some points that cover it evenly, or -1 outside the grid."""
    lon, lat = np.hstack([_filled(outline.lon, outline.lat) for outline in fault.outlines])
    return grid.locate(lon, lat)


def _filled(lon: FloatArray, lat: FloatArray) -> FloatArray:
    """``[lon or lat, point]``. The outline of an upright fault is a line."""
    corners_km = cartesian_km(lon, lat)
    up = corners_km.mean(axis=0)
    up /= np.linalg.norm(up)
    plane = null_space(up[None])
    ring = shapely.LineString(np.vstack([corners_km, corners_km[:1]]) @ plane)
    area = shapely.make_valid(shapely.Polygon(corners_km @ plane))
    step_km = max(np.sqrt(area.area / _POINTS), _CLOSEST_KM)
    if area.area > ring.length * step_km:
        west, south, east, north = area.bounds
        flat_km = np.mgrid[west:east:step_km, south:north:step_km].reshape(2, -1).T
        flat_km = flat_km[shapely.contains_xy(area, *flat_km.T)]
    else:
        along_km = np.arange(0, ring.length + 1e-6, max(ring.length / _POINTS, _CLOSEST_KM))
        flat_km = shapely.get_coordinates(shapely.line_interpolate_point(ring, along_km))
    height_km = np.sqrt(EARTH_RADIUS_KM**2 - (flat_km**2).sum(axis=1))
    return np.array(lon_lat(flat_km @ plane.T + np.outer(height_km, up)))
