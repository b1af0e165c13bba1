"""How far a rate may be from the truth: in the whole region, and at one place."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import ndtri

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM
from hmtk_ext.recurrence.bins import centres_of
from hmtk_ext.recurrence.completeness.detection import COUNTED
from hmtk_ext.recurrence.model import RecurrenceModel

# What completeness and declustering add to the error of b, as found on synthetic countries.
B_SYSTEMATIC_SD = 0.02
# How far around a place events tell of its rate and of its b, and how far the log rate and b may
# be off with none. The rate keeps an uncertainty that no count removes, since real rates are not
# steady. They were set on synthetic countries, and widened to match how real counts before 2006
# strayed from their forecasts; see docs/logic-tree.md.
_RATE_KM = 35.0
_RATE_SD = 0.45
_LEAST_RATE_SD = 0.15
_B_KM = 150.0
_B_SD = 0.06


@dataclass(frozen=True, eq=False)
class RateUncertainty:
    """Standard deviations of the log rate at ``mag``, and of b. There the two are independent.

    Each has one value, or one for each cell.
    """

    count_sd: FloatArray
    b_sd: FloatArray
    mag: float

    def log_sd(self, magnitude: FloatArray) -> FloatArray:
        """``[cell, magnitude]``: the standard deviation of the log rate."""
        from_b = np.outer(self.b_sd, LN10 * (magnitude - self.mag))
        return np.asarray(np.hypot(self.count_sd[:, None], from_b))

    def rate_and_b(self, sigmas: FloatArray, magnitude: float) -> tuple[FloatArray, FloatArray]:
        """The likeliest changes of the log rate at ``mag``, and of b, that put the rate at this
        magnitude so many standard deviations higher.
        """
        scale = sigmas / self.log_sd(np.array([magnitude]))[0, 0]
        return scale * self.count_sd**2, scale * self.b_sd**2 * LN10 * (self.mag - magnitude)


def local_uncertainty(recurrence: RecurrenceModel, rates: RateGrid) -> RateUncertainty:
    """Each cell's, from the number of counted events that the model expects around it.

    With none, it is that of a place about which nothing is known. It falls as they come.
    """
    cells = recurrence.cells
    years = recurrence.recording.years(cells, recurrence.mag_edges, recurrence.end_year, COUNTED)
    expected = rates.rates * years[cells.of_point]
    by_cell = expected.sum(axis=1)
    b_value = recurrence.slopes.typical
    count_variance = 1 / (_RATE_SD**-2 + _around(rates.grid, by_cell, _RATE_KM))
    b_sd = max(recurrence.slopes.field_sd, _B_SD)
    b_variance = 1 / (b_sd**-2 + _around(rates.grid, by_cell, _B_KM) / b_value**2)
    mags = centres_of(recurrence.mag_edges)
    mean_mag = float(expected.sum(axis=0) @ mags) / max(by_cell.sum(), 1e-300)
    return RateUncertainty(
        count_sd=np.sqrt(count_variance + _LEAST_RATE_SD**2),
        b_sd=np.sqrt(b_variance),
        mag=mean_mag - 1 / (LN10 * b_value),  # the mean threshold of those events
    )


def normal_branches(count: int) -> tuple[FloatArray, FloatArray]:
    """Values and weights that stand for a standard normal distribution, and have its variance."""
    edges = np.array([0, 0.3, 0.7, 1]) if count == 3 else np.linspace(0, 1, count + 1)
    weights = np.diff(edges).round(12)
    means = -np.diff(np.exp(-(ndtri(edges) ** 2) / 2)) / weights
    return means.round(12) / max(math.sqrt(weights @ means**2), 1e-300), weights


def _around(grid: Grid, counts: FloatArray, width_km: float) -> FloatArray:
    """The sum of the counts around each cell, under a Gaussian whose peak is 1."""
    km_a_deg = math.radians(EARTH_RADIUS_KM)
    shrink = max(math.cos(math.radians(float(np.mean(grid.bounds[2:])))), 0.1)
    cells = width_km / km_a_deg / np.array([grid.lat_step_deg, grid.lon_step_deg * shrink])
    image = np.nan_to_num(grid.as_image(counts))
    mean = gaussian_filter(image, np.minimum(cells, image.shape), mode="constant", truncate=3)
    return np.asarray(mean[grid.mask] * 2 * np.pi * np.minimum(cells, image.shape).prod())
