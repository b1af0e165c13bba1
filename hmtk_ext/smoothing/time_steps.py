"""The one-sided Gaussian in time, averaged over steps, and the median over those steps."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.compiled import jit
from hmtk_ext.core.times import DAYS_PER_YEAR
from hmtk_ext.smoothing.kernels import GAUSSIAN_REACH
from hmtk_ext.smoothing.quadrature import Profiles


def step_profiles(
    days: FloatArray, h_days: FloatArray, weight: FloatArray, step_days: float, n_steps: int
) -> Profiles:
    """Each event's mean annual rate in each step; ``days`` counts from the first step's start."""
    first = np.clip(np.floor(days / step_days), 0, n_steps).astype(np.int64)
    stop = np.clip(np.floor((days + GAUSSIAN_REACH * h_days) / step_days) + 1, 0, n_steps)
    offset = np.r_[0, np.cumsum(stop.astype(np.int64) - first)]
    profiles = Profiles(first, offset, np.empty(offset[-1]))
    _fill(profiles, days, h_days, weight * (DAYS_PER_YEAR / step_days), step_days)
    return profiles


@jit
def _fill(
    profiles: Profiles, days: FloatArray, h_days: FloatArray, scale: FloatArray, step_days: float
) -> None:
    for i in range(len(days)):
        step, unit = profiles.first_layer[i], h_days[i] * math.sqrt(2.0)
        remaining = math.erfc(max(step * step_days - days[i], 0.0) / unit)
        for place in range(profiles.offset[i], profiles.offset[i + 1]):
            step += 1
            later = math.erfc(max(step * step_days - days[i], 0.0) / unit)
            profiles.values[place] = scale[i] * (remaining - later)
            remaining = later


def median_over_steps(rates: FloatArray) -> FloatArray:
    """Each row's median. NumPy's vectorised sort is several times faster than its median."""
    ordered, count = np.sort(rates, axis=1), rates.shape[1]
    return np.asarray((ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2)
