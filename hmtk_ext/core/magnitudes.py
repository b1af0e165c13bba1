"""Magnitudes: which of them matter, their moments, and what rounding means for counting them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core.arrays import FloatArray

LN10 = math.log(10)
# Lets 2.9999999 from single precision or np.arange count as 3.0.
MAGNITUDE_TOLERANCE = 1e-5
# From about here earthquakes do damage, so the checks of a model look at the rate above it.
DAMAGING_MAG = 5.0


def rupture_length_km(magnitude: ArrayLike) -> FloatArray:
    """Wells and Coppersmith (1994), for all styles."""
    return np.asarray(10 ** (0.59 * np.asarray(magnitude) - 2.44))


def moment_nm(magnitude: ArrayLike) -> FloatArray:
    """The seismic moment in N·m (Hanks and Kanamori 1979)."""
    return np.asarray(10.0 ** (1.5 * np.asarray(magnitude) + 9.05))


def fault_moment_nm(modulus_pa: ArrayLike, area_km2: ArrayLike, slip_mm: ArrayLike) -> FloatArray:
    """The moment of so much slip on a plane."""
    area_m2 = 1e6 * np.asarray(area_km2)
    slip_m = 1e-3 * np.asarray(slip_mm)
    return np.asarray(np.asarray(modulus_pa) * area_m2 * slip_m)


def lower_edge(threshold: ArrayLike, step: float) -> FloatArray:
    """The true magnitude above which counting from ``threshold`` counts.

    Magnitudes rounded to 0.1 and counted from 3.0 give the rate above 2.95.
    """
    nominal = np.asarray(threshold, dtype=float)
    if step == 0:
        return nominal
    return np.asarray(np.round((np.ceil((nominal - MAGNITUDE_TOLERANCE) / step) - 0.5) * step, 9))


def rounding_step(magnitude: FloatArray) -> float:
    """The step that most of these magnitudes are rounded to: 0.1, 0.01 or 0 for none."""
    for step in (0.1, 0.01):
        on_step = np.abs(magnitude - step * np.round(magnitude / step)) < MAGNITUDE_TOLERANCE
        if np.count_nonzero(on_step) >= math.ceil(len(magnitude) / 2):
            return step
    return 0.0
