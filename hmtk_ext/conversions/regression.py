"""General orthogonal regression (Castellaro et al. 2006), on pairs that thresholds have cut.

A pair is known only if both its magnitudes passed a threshold. Near one, the pairs that are left
lie to one side of the line, and would tilt it. But a pair's best estimate of the true magnitude is
independent of its distance from the line. So the pairs are cut again, by that estimate.
"""

import math
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray

LEAST_PAIRS = 10
# The error of a measured Mw: two agencies' differ by 0.1 to 0.15.
MW_SIGMA = 0.1
# A slope stays near 1 unless the pairs show otherwise.
_SLOPE_SD = 0.15
# A scale's threshold is taken to lie above this share of its values, and pairs are whole from so
# many standard deviations above it.
_BELOW_THRESHOLD = 0.2
_MARGIN_SIGMAS = 1.5
# A pair so far from the line is a mistake, or two earthquakes.
_OUTLIER_SIGMAS = 3.5
_LEAST_SCATTER = 0.04  # that of rounding
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Line:
    """``mw = intercept + slope·m``, with what it rests on."""

    intercept: float
    slope: float
    slope_error: float
    scatter: float  # of Mw about it
    sigma: float  # the part of that which is the error of a converted magnitude
    lowest_mw: float  # of the pairs in use
    highest_mw: float
    is_used: BoolArray  # by pair
    residual: FloatArray


def orthogonal_line(m: FloatArray, mw: FloatArray, mw_sigma: FloatArray, all_m: FloatArray) -> Line:
    """From pairs that are near a slope of 1. ``all_m`` shows that scale's threshold."""
    slope = 1.0
    intercept = float(np.median(mw - m))
    scatter = max(float(np.std(mw - m)), _LEAST_SCATTER)
    is_used = np.ones(len(m), dtype=bool)
    m_threshold = np.quantile(all_m, _BELOW_THRESHOLD)
    mw_threshold = np.quantile(mw, _BELOW_THRESHOLD)
    for _ in range(_ROUNDS):
        residual = mw - intercept - slope * m
        # The share of the scatter that is the error of Mw, which is the better of the two.
        share = min(float(np.mean(mw_sigma[is_used] ** 2)) / scatter**2, 0.5)
        best_mw = mw - share * residual
        lowest_mw = max(
            mw_threshold + _MARGIN_SIGMAS * share * scatter,
            intercept + slope * m_threshold + _MARGIN_SIGMAS * (1 - share) * scatter,
        )
        is_sound = np.abs(residual) <= _OUTLIER_SIGMAS * scatter
        # A few pairs are better than none, if that cut leaves too few.
        lowest_mw = min(lowest_mw, np.sort(best_mw[is_sound])[-LEAST_PAIRS:][0])
        is_used = is_sound & (best_mw >= lowest_mw)

        along = best_mw[is_used] - best_mw[is_used].mean()
        information = float(along @ along) / scatter**2
        weight = information / (information + _SLOPE_SD**-2)
        inverse_slope = float(along @ m[is_used]) / max(float(along @ along), 1e-12)
        slope = 1 / float(np.clip(1 + weight * (inverse_slope - 1), 0.5, 2))
        offsets = (mw - slope * m)[is_used]
        intercept = float(offsets.mean())
        scatter = max(float(offsets.std(ddof=2)), _LEAST_SCATTER)
    return Line(
        intercept=intercept,
        slope=slope,
        slope_error=(information + _SLOPE_SD**-2) ** -0.5,
        scatter=scatter,
        sigma=scatter * math.sqrt(1 - share),
        lowest_mw=float(best_mw[is_used].min()),
        highest_mw=float(best_mw[is_used].max()),
        is_used=is_used,
        residual=mw - intercept - slope * m,
    )
