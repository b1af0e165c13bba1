"""The rate of independent events, by cell and magnitude band."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM
from hmtk_ext.etas.integrals import gaussian_sigma_km, omori_total
from hmtk_ext.etas.magnitudes import MagnitudeLaw
from hmtk_ext.etas.settings import EtasSettings

# The least background, as a share of the average rate: an event without a parent stays possible.
LEAST_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class Background:
    """Events a day, as ``rate[cell, band]`` times the magnitude's probability.

    With one column the level is the same for all magnitudes. ``slopes`` are its derivatives in
    the space of the search.
    """

    rate: FloatArray
    slopes: Mapping[str, FloatArray]
    excess: float = 0.0  # the share by which the long-run total passes the given average

    def by_cell(self, law: MagnitudeLaw, table: FloatArray | None = None) -> FloatArray:
        """``rate``, or another table like it, summed over magnitudes."""
        table = self.rate if table is None else table
        return table[:, 0] if table.shape[1] == 1 else np.asarray(table @ law.band_probability)


def fitted_shape(values: Mapping[str, float], shape: FloatArray) -> Background:
    rate = (values["background_per_day"] * shape / shape.sum())[:, None]
    return Background(rate, {"background_per_day": rate})


def balanced(
    settings: EtasSettings,
    values: Mapping[str, float],
    grid: Grid,
    average: FloatArray,
    law: MagnitudeLaw,
) -> Background:
    """What is left of the ``average`` rate once its own aftershocks are taken off.

    A cell beside a busy one can be owed less than nothing. It is held at a floor, and the others
    give way in proportion, so that each band's total is still right.
    """
    excess_mag = law.values - law.min_mag
    parents = law.probability * np.exp(values["alpha"] * excess_mag)
    omori = values["k"] * omori_total(values, settings.memory)

    def from_larger(terms: FloatArray) -> FloatArray:
        return (
            np.bincount(law.band, law.probability * (terms.sum() - np.cumsum(terms)))
            / law.band_probability
        )

    larger = from_larger(parents)
    triggered = omori[0] * larger
    slopes = {
        "k": triggered,
        "alpha": omori[0] * from_larger(parents * excess_mag),
        "p": omori[1] * larger,
        "c_days": omori[2] * larger,
    }
    blurred, blur_slope = _blurred(settings, gaussian_sigma_km(values), grid, average)
    owed, floor = average[:, None] - np.outer(blurred, triggered), LEAST_SHARE * average[:, None]
    left, total = np.maximum(owed, floor), np.maximum(owed.sum(axis=0), floor.sum())
    factor = total / left.sum(axis=0)

    def slope(change: FloatArray) -> FloatArray:
        own, whole = change * (owed > floor), change.sum(axis=0) * (total > floor.sum())
        return np.asarray(
            factor * own + left * (whole - factor * own.sum(axis=0)) / left.sum(axis=0)
        )

    by_triggered = slope(np.broadcast_to(-blurred[:, None], owed.shape))
    changes = {name: by_triggered * change for name, change in slopes.items()}
    changes["half_distance_km"] = slope(-np.outer(blur_slope, triggered))
    excess = float((total - owed.sum(axis=0)) @ law.band_probability / average.sum())
    level = values.get("background_factor", 1.0)
    changes |= {"background_factor": left * factor} if settings.free_level else {}
    return Background(level * left * factor, {k: level * v for k, v in changes.items()}, excess)


def cell_sides_km(grid: Grid) -> tuple[float, float]:
    """Height and width of a cell in the middle of the region."""
    km, middle = math.radians(EARTH_RADIUS_KM), math.radians((grid.south + grid.north) / 2)
    return grid.lat_step_deg * km, grid.lon_step_deg * km * math.cos(middle)


def _blurred(
    settings: EtasSettings, sigma_km: float, grid: Grid, rate: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Where the offspring of ``rate`` land, and the derivative of that by log σ."""
    (up, up_slope), (across, across_slope) = (
        _transfer(count, side_km / sigma_km)
        for count, side_km in zip(grid.shape, cell_sides_km(grid), strict=True)
    )
    image = rate.reshape(grid.shape)
    blurred, slope = up @ image @ across, up_slope @ image @ across + up @ image @ across_slope
    if settings.max_depth_km:
        stays, stays_slope = _transfer(1, settings.max_depth_km / sigma_km)
        blurred, slope = blurred * stays, slope * stays + blurred * stays_slope
    return blurred.ravel(), slope.ravel()


def _transfer(count: int, side: float) -> tuple[FloatArray, FloatArray]:
    """The chance of a standard normal step from anywhere in one cell to another, and its slope."""
    z = -np.abs(np.arange(-1, count + 1) * side)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    chance, slope = (np.diff(f, 2) / side for f in (z * ndtr(z) + density, density))
    chance[0] += 1  # the part of the closed form that folding z to the negative side left out
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    return chance[apart], slope[apart]
