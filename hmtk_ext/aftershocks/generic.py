"""What is usual for a sequence before anything is known of it.

An event of magnitude M has ``10^(a + M - m) · (t + c)^-p`` direct aftershocks a day above any
magnitude m. The values are the world's averages of the USGS (van der Elst et al. 2022).
"""

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core.arrays import FloatArray

# The mean of each, and its standard deviation from sequence to sequence.
A = (-2.43, 0.395)
P = (0.966, 0.13)
LOG_C_DAYS = (-2.565, 0.7)
B_VALUE = (1.0, 0.1)


def omori_integral(
    start_days: ArrayLike, end_days: ArrayLike, p: ArrayLike, c: ArrayLike
) -> FloatArray:
    """Of ``(t + c)^-p``."""
    power = _power(p)
    return np.asarray((np.add(end_days, c) ** power - np.add(start_days, c) ** power) / power)


def omori_lag(
    start_days: FloatArray, end_days: FloatArray, p: FloatArray, c: FloatArray, share: FloatArray
) -> FloatArray:
    """The time by which this share of that integral has passed."""
    power = _power(p)
    mixed = (1 - share) * (start_days + c) ** power + share * (end_days + c) ** power
    return np.asarray(mixed ** (1 / power) - c)


def _power(p: ArrayLike) -> FloatArray:
    return np.where(np.abs(np.subtract(1, p)) < 1e-6, 1e-6, np.subtract(1, p))


def usual_offspring(magnitude: FloatArray, age_days: FloatArray, days: float) -> FloatArray:
    """The direct aftershocks above M 0 that events of this age have in the coming days."""
    integral = omori_integral(age_days, age_days + days, P[0], 10 ** LOG_C_DAYS[0])
    return np.asarray(10 ** (A[0] + magnitude) * integral)


def missed_below(magnitude: ArrayLike, lag_days: FloatArray) -> FloatArray:
    """The magnitude of completeness in an earthquake's wake (Page et al. 2016)."""
    return np.asarray(np.divide(magnitude, 2) - 0.25 - np.log10(lag_days))
