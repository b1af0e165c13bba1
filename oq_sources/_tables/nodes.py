"""The places around a source at which its hazard is tabulated.

A site's place is its offset in the plane that touches the globe at the source, so the date line
and the poles do not exist. Nodes lie on rings and rays. Their spacing follows from square roots
and a ratio, which vectorise where a logarithm and an arctangent do not.
"""

import math
from typing import NamedTuple

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.sphere import frames
from oq_sources._model.validate import FloatArray

_RAYS_A_QUADRANT = 16
# Added to the distance before its root is taken, so that the first rings are not too close.
CORE_KM = 3.0
# Rings are 0.2 km apart at the source and 1.5% of the distance apart at 300 km.
_RINGS_A_ROOT = 64.0
# Where small ruptures drop out at the maximum distance, hazard falls in a step.
_RINGS_AT_THE_EDGE = 28
# The hazard of sources this deep changes slowly enough for half the rings and rays.
_SMOOTH_FROM_KM = 30.0


class Nodes(NamedTuple):
    """Ring ``i`` lies where ``ring_of(distance) = i``. The last two take what is out of reach."""

    rings_a_root: float
    edge_start_km: float
    edge_width_km: float
    edge_rings_a_km: float
    n_rings: int
    quadrants: int  # 1 or 2 where the others are mirror images
    reach_km: float
    rays_a_quadrant: int

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rings and of rays."""
        return self.n_rings, self.quadrants * self.rays_a_quadrant + 1

    def ring_of(self, km: FloatArray) -> FloatArray:
        """The ring at each distance, with its fraction."""
        edge_km = np.clip(km - self.edge_start_km, 0, self.edge_width_km)
        root = (km + CORE_KM) ** 0.25 - CORE_KM**0.25
        return np.asarray(self.rings_a_root * root + self.edge_rings_a_km * edge_km)

    def radii_km(self) -> FloatArray:
        """The distance of each ring."""
        fine = np.linspace(0, math.sqrt(2 * self.reach_km), 20_000) ** 2
        return np.asarray(np.interp(np.arange(self.n_rings), self.ring_of(fine), fine))

    def angles(self) -> FloatArray:
        """In radians from down the dip towards the strike."""
        quadrant, share = np.divmod(np.arange(self.shape[1]) / self.rays_a_quadrant, 1)
        return np.asarray(quadrant * np.pi / 2 + np.arctan2(share, 1 - share))

    def offsets_km(self) -> FloatArray:
        """``[node, 2]``: across the strike, and along it."""
        rays = np.column_stack([np.cos(self.angles()), np.sin(self.angles())])
        return np.asarray(np.multiply.outer(self.radii_km(), rays).reshape(-1, 2))


def least_depth_km(settings: SourceSettings) -> float:
    """That of the shallowest hypocentres."""
    return float(min(depth_km for _, depth_km in settings.hypo_depths))


def is_deep(settings: SourceSettings) -> bool:
    """Whether its tables have half the rings and rays in any case."""
    return least_depth_km(settings) >= _SMOOTH_FROM_KM


def make_nodes(
    settings: SourceSettings,
    max_distance_km: float,
    reach_km: float,
    quadrants: int,
    every: int = 1,
) -> Nodes:
    """With ``every`` above 1 they are that many times as far apart."""
    depths_km = [depth_km for _, depth_km in settings.hypo_depths]
    if is_deep(settings):
        every *= 2
    rings_a_root = _RINGS_A_ROOT / every

    # The edge is where ruptures drop out: from the deepest hypocentre to just past the limit.
    start_km = math.sqrt(max(max_distance_km**2 - max(depths_km) ** 2, 0)) - 2
    # The plane's distances fall short of the sphere's by a sixth of the angle squared.
    start_km = max(start_km * (1 - (start_km / EARTH_RADIUS_KM) ** 2 / 6), 0)
    # The spacing must change on a ring, or the shares between two rings would be wrong.
    roots = (np.array([start_km, max_distance_km + 6]) + CORE_KM) ** 0.25 - CORE_KM**0.25
    rings = np.floor(rings_a_root * roots) + np.array([0, 1])
    start_km, end_km = ((rings / rings_a_root + CORE_KM**0.25) ** 4 - CORE_KM).tolist()

    nodes = Nodes(
        rings_a_root=rings_a_root,
        edge_start_km=start_km,
        edge_width_km=end_km - start_km,
        edge_rings_a_km=_RINGS_AT_THE_EDGE // every / (end_km - start_km),
        n_rings=0,
        quadrants=quadrants,
        reach_km=reach_km,
        rays_a_quadrant=_RAYS_A_QUADRANT // every,
    )
    return nodes._replace(n_rings=int(nodes.ring_of(np.array(reach_km))) + 4)


def places_at(
    offsets_km: FloatArray, lat: float, strike_deg: float
) -> tuple[FloatArray, FloatArray]:
    """Longitudes and latitudes around a source at longitude 0."""
    plane = offsets_km / EARTH_RADIUS_KM
    local = np.column_stack([plane, np.sqrt(1 - (plane**2).sum(axis=1))])
    x, y, z = (local @ frames(np.array(0.0), np.array(lat), strike_deg)).T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
