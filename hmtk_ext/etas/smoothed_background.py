"""The power-law model's background: its own targets, smoothed by their background probability."""

import numpy as np
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, cartesian_km
from hmtk_ext.etas.background import cell_sides_km
from hmtk_ext.etas.settings import EtasSettings
from hmtk_ext.smoothing.kernels import Kernel
from hmtk_ext.smoothing.model import with_floor
from hmtk_ext.smoothing.spread import Spread


class SmoothedBackground:
    """Adaptive power-law kernels, in the manner of Zhuang et al. (2002)."""

    def __init__(self, targets: Events, grid: Grid, settings: EtasSettings) -> None:
        xyz, k = (
            cartesian_km(targets.lon, targets.lat),
            min(settings.background_neighbours, len(targets) - 1),
        )
        width_km = np.maximum(
            KDTree(xyz).query(xyz, k=[k + 1])[0][:, 0], min(cell_sides_km(grid)) / 2
        )
        self._spread = Spread(grid, Kernel("power-law"), targets.lon, targets.lat, width_km)
        self._cell, self._share = grid.locate(targets.lon, targets.lat), settings.uniform_share
        # Each kernel's mass in its own cell, which has a closed form on the plane.
        sides, km = np.array([[-0.5], [0.5]]), np.radians(EARTH_RADIUS_KM) / width_km
        east = (grid.lon[self._cell] - targets.lon + 180) % 360 - 180
        x = (east + sides * grid.lon_step_deg) * km * np.cos(np.radians(targets.lat))
        y = (grid.lat[self._cell] - targets.lat + sides * grid.lat_step_deg)[:, None] * km
        corner = np.arctan(x * y / np.sqrt(1 + x**2 + y**2)) / (2 * np.pi)
        self._own = corner[1, 1] - corner[1, 0] - corner[0, 1] + corner[0, 0]

    def __call__(self, probability: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each cell's share, and the part of its own cell's that each target owes to the others.

        Scoring a target on its own kernel would make every isolated aftershock look independent.
        """
        pattern = self._spread.total(probability)
        shares = with_floor(pattern, self._spread.grid, self._share)
        own = (1 - self._share) * probability * self._own / pattern.sum()
        return shares, np.maximum(1 - own / shares[self._cell], 0.01)
