"""The part of a slab's top that breaks in great earthquakes, as lines along its strike."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, cartesian_km, lon_lat
from hmtk_ext.tables.surface import Surface
from hmtk_ext.tectonics.boundaries import boundary_steps
from hmtk_ext.tectonics.slabs import Slab

# Below sea level. Nearer to the trench the interface mostly creeps.
_TOP_KM = 10.0
_EDGES = 5
_STEP_KM = 25.0  # between profiles
_SMOOTHED_OVER = 3  # profiles, so that theirs do not cross at every wrinkle of the slab
_ACROSS_KM = np.arange(-300.0, 301.0, 2.0)
# Inside a bend a profile ends at this share of the way to its centre, where all would meet.
_MOST_OF_RADIUS = 0.7
_CLEARANCE_KM = 0.05
_SHORTEST_KM = 150.0
# So much of it is kept beyond a region, so that its greatest ruptures have room.
_BEYOND_KM = 700.0
# The boundary of the plates lies this near to its top edge.
_TRENCH_WITHIN_KM = 200.0
_CONVERGING = ("subduction", "oceanic convergence", "continental convergence")


@dataclass(frozen=True, eq=False)
class Interface:
    """Its arrays are ``[edge, profile]``, from the top. It dips to the right."""

    name: str
    lon: FloatArray
    lat: FloatArray
    depth_km: FloatArray

    @property
    def points_km(self) -> FloatArray:
        """From the Earth's centre."""
        above_km = cartesian_km(self.lon.ravel(), self.lat.ravel()).reshape(*self.lon.shape, 3)
        return np.asarray(above_km * (1 - self.depth_km[..., None] / EARTH_RADIUS_KM))

    @property
    def area_km2(self) -> float:
        points_km = self.points_km
        falling_km = points_km[1:, 1:] - points_km[:-1, :-1]
        rising_km = points_km[:-1, 1:] - points_km[1:, :-1]
        return float(np.linalg.norm(np.cross(falling_km, rising_km), axis=2).sum() / 2)

    def share_in(self, grid: Grid) -> float:
        return float(np.mean(grid.locate(self.lon.ravel(), self.lat.ravel()) >= 0))

    def moment_nm_a_year(self) -> float:
        """What the plates store on it (Bird and Kagan 2004). Raises ``MissingMap``."""
        steps = boundary_steps()
        steps = steps[steps["kind"].isin(_CONVERGING)]
        top_km = cartesian_km(self.lon[0], self.lat[0])
        apart_km, nearest = KDTree(cartesian_km(steps["lon"], steps["lat"])).query(top_km)
        stored_a_km = (steps["moment_nm_a_year"] / steps["length_km"]).to_numpy()[nearest]
        return float(_STEP_KM * stored_a_km[apart_km <= _TRENCH_WITHIN_KM].sum())


def interfaces_of(slab: Slab, grid: Grid) -> list[Interface]:
    """The stretches that come near the region."""
    if slab.surface is None or slab.deepest_interface_km <= _TOP_KM:
        return []
    region = KDTree(cartesian_km(grid.lon, grid.lat))
    depths_km = np.linspace(_TOP_KM, slab.deepest_interface_km, _EDGES)
    interfaces = []
    for spine_km in _spines(slab.surface, depths_km[_EDGES // 2]):
        apart_km, _ = region.query(spine_km, distance_upper_bound=_BEYOND_KM)
        near = np.flatnonzero(np.isfinite(apart_km))
        if near.size * _STEP_KM >= _SHORTEST_KM:
            stretch_km = spine_km[near[0] : near[-1] + 1]
            interfaces += _unfolded(
                slab.name, np.array(_edges(slab.surface, stretch_km, depths_km))
            )
    return interfaces


def _unfolded(name: str, edges: FloatArray) -> list[Interface]:
    """From ``[lon, lat or depth, edge, profile]``, cut at its sharpest bends while it folds."""
    if edges.shape[2] * _STEP_KM < _SHORTEST_KM:
        return []
    interface = Interface(name, *edges.round(3))
    points_km = interface.points_km
    if not _starts_well(points_km):
        return _unfolded(name, edges[:, :, 1:])
    if not _is_folded(points_km):
        return [interface]
    bends_km = np.linalg.norm(np.diff(points_km[_EDGES // 2], 2, axis=0), axis=1)
    cut = int(bends_km.argmax()) + 1
    return _unfolded(name, edges[:, :, : cut + 1]) + _unfolded(name, edges[:, :, cut:])


def _starts_well(points_km: FloatArray) -> bool:
    """The engine tells the side of the dip from the first step of the top edge."""
    step_km = points_km[0, 1] - points_km[0, 0]
    down_dip_km = points_km[-1, :2] - points_km[0, :2]
    right = np.cross(step_km, points_km[0, 0])
    return bool((down_dip_km @ right / np.linalg.norm(right) > _STEP_KM / 5).all())


def _is_folded(points_km: FloatArray) -> bool:
    """The engine refuses an outline that crosses itself, as seen from the side."""
    up = points_km[0, 0] / np.linalg.norm(points_km[0, 0])
    along = np.cross(np.cross(up, points_km[0, -1]), up)
    outline_km = np.vstack(
        [points_km[0], points_km[1:-1, -1], points_km[-1, ::-1], points_km[-2:0:-1, 0]]
    )
    side = shapely.Polygon(outline_km @ np.transpose([along / np.linalg.norm(along), up]))
    return not side.is_valid or side.minimum_clearance < _CLEARANCE_KM


def _spines(surface: Surface, depth_km: float) -> Iterator[FloatArray]:
    """``[profile, xyz]``: each contour of this depth, with the slab deeper on its right."""
    contours = contour_generator(surface.lon, surface.lat, surface.depths_km, line_type="Separate")
    for line in contours.lines(depth_km):
        # A contour has the greater values on its left.
        points_km = cartesian_km(*np.asarray(line)[::-1].T)
        along_km = np.r_[0, np.linalg.norm(np.diff(points_km, axis=0), axis=1).cumsum()]
        is_ring = np.array_equal(points_km[0], points_km[-1])
        if along_km[-1] >= _SHORTEST_KM and not is_ring:
            steps_km = np.arange(_STEP_KM / 2, along_km[-1], _STEP_KM)
            even_km = np.transpose([np.interp(steps_km, along_km, axis) for axis in points_km.T])
            yield _smoothed(even_km)


def _smoothed(values: FloatArray) -> FloatArray:
    """Along the first axis. The ends stay where they are."""
    room = 4 * _SMOOTHED_OVER
    padded = np.pad(values, [(room, room), (0, 0)], "reflect", reflect_type="odd")
    return np.asarray(gaussian_filter1d(padded, _SMOOTHED_OVER, axis=0)[room:-room])


def _edges(
    surface: Surface, spine_km: FloatArray, depths_km: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Where profiles across the spine reach these depths, or else the edge of the slab."""
    right = np.cross(np.gradient(spine_km, axis=0), spine_km)
    right /= np.linalg.norm(right, axis=1, keepdims=True)
    lon, lat = lon_lat(spine_km[:, None] + _ACROSS_KM[:, None] * right[:, None])
    turn_km = (np.gradient(np.gradient(spine_km, axis=0), axis=0) * right).sum(axis=1)
    share_of_radius = np.outer(turn_km / _STEP_KM**2, _ACROSS_KM)
    profiles_km = np.where(share_of_radius < _MOST_OF_RADIUS, surface.depth_at(lon, lat), np.nan)
    crossings = np.array([_crossings(profile_km, depths_km) for profile_km in profiles_km])
    is_known = np.isfinite(crossings).all(axis=(1, 2))
    across_km, depth_km = (_smoothed(crossings[is_known, part]).T for part in (0, 1))
    lon, lat = lon_lat(spine_km[is_known] + across_km[..., None] * right[is_known])
    return lon, lat, depth_km


def _crossings(profile_km: FloatArray, depths_km: FloatArray) -> FloatArray:
    """``[distance across or depth, edge]``, on the slope that the profile has at the spine."""
    middle = _ACROSS_KM.size // 2
    breaks = np.flatnonzero(~(np.diff(profile_km) > 0))
    start = breaks[breaks < middle].max(initial=-1) + 1
    stop = breaks[breaks >= middle].min(initial=_ACROSS_KM.size - 1) + 1
    slope_km = profile_km[start:stop]
    if slope_km.size < _EDGES:
        return np.full((2, _EDGES), np.nan)
    top_km, foot_km = np.clip(depths_km[[0, -1]], slope_km[0], slope_km[-1])
    reached_km = np.linspace(top_km, foot_km, _EDGES)
    return np.array([np.interp(reached_km, slope_km, _ACROSS_KM[start:stop]), reached_km])
