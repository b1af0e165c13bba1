"""A zone of a synthetic country whose large earthquakes are twice what its small ones imply."""

import numpy as np
from scipy.optimize import brentq

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.core.sphere import cartesian_km

# Large earthquakes are those that make the hazard.
LARGE_MAG = 4.5
EXCESS = 2.0
# A poor network records half the events up to here, and all of the large ones.
_POORLY_RECORDED_MAG = 4.0


def random_zone(
    rng: np.random.Generator, grid: Grid, large_by_cell: FloatArray, n_large: float
) -> BoolArray:
    """The disc around a random large earthquake that is expected to hold so many of them."""
    if n_large > large_by_cell.sum() / 2:
        raise InputError(
            f"the zone would hold most of the country's {large_by_cell.sum():.0f} large events; "
            "lower zone_events, or raise mainshocks"
        )
    xyz_km = cartesian_km(grid.lon, grid.lat)
    centre = rng.choice(len(grid), p=large_by_cell / large_by_cell.sum())
    outwards = np.argsort(np.linalg.norm(xyz_km - xyz_km[centre], axis=1), kind="stable")
    n_cells = np.searchsorted(np.cumsum(large_by_cell[outwards]), n_large) + 1
    return np.isin(np.arange(len(grid)), outwards[:n_cells])


def poorly_recorded_share(magnitude: FloatArray) -> FloatArray:
    """The share of events that the zone's network records, beside the country's."""
    return np.asarray(np.interp(magnitude, [_POORLY_RECORDED_MAG, LARGE_MAG], [1 / EXCESS, 1]))


def lower_b(recorded: FloatArray, magnitude: FloatArray) -> tuple[float, float]:
    """A change of b, and the magnitude at which it leaves the rate of events as it is.

    Of the counts ``recorded`` at each ``magnitude``, it doubles the large and keeps the small.
    """
    is_large = magnitude > LARGE_MAG

    def mean_factor(b_change: float, among: BoolArray) -> float:
        return float(np.average(10.0 ** (-b_change * magnitude[among]), weights=recorded[among]))

    def excess(b_change: float) -> float:
        return mean_factor(b_change, is_large) / mean_factor(b_change, ~is_large)

    b_change = float(brentq(lambda change: excess(change) - EXCESS, -1, 0))
    return b_change, -float(np.log(mean_factor(b_change, ~is_large))) / (LN10 * b_change)
