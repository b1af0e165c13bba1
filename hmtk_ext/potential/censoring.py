"""The censored observations: their likelihood, and draws of the magnitudes that were not seen."""

import math
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.compiled import jit_inline, jit_vector

# log Φ by linear interpolation, to 2e-6 at worst and far better where nearly all terms lie.
_LOW, _HIGH, _PER_UNIT = -16.0, 9.0, 256
_KNOTS = _LOW + np.arange(int((_HIGH - _LOW) * _PER_UNIT) + 2) / _PER_UNIT
_LOG_CDF = log_ndtr(_KNOTS)
# Its slope midway between the knots, which is that of the interpolation.
_SLOPE = (np.diff(_LOG_CDF) * _PER_UNIT).astype(np.float32)


@jit_inline
def term(magnitude: float, limit: float, theta: float, inverse_sd: float) -> float:
    """One step's log-likelihood, without the ``-log σ`` of a seen magnitude."""
    if magnitude == magnitude:
        return -(((magnitude - theta) * inverse_sd) ** 2) / 2
    z = (limit - theta) * inverse_sd
    if z < _LOW:
        return float(_LOG_CDF[0] + (_LOW * _LOW - z * z) / 2)
    place = ((z if z < _HIGH else _HIGH) - _LOW) * _PER_UNIT
    knot = np.uint64(np.int64(place))
    return float(
        _LOG_CDF[knot] + (place - np.int64(knot)) * (_LOG_CDF[knot + np.uint64(1)] - _LOG_CDF[knot])
    )


@jit_vector
def misfit_terms(magnitude: Any, limit: FloatArray, theta: Any, noise_sd: float) -> float:
    """The sum of ``term``, which has the unseen magnitudes integrated out."""
    total, inverse_sd = 0.0, 1 / noise_sd
    for t in range(1, len(limit)):
        seen, own = magnitude[t], theta[t]
        for x in range(len(own)):
            if not abs(own[x]) < 1e6:
                return -math.inf
            total += term(seen[x], limit[t], own[x], inverse_sd)
    return total


@jit_vector
def slopes_of(seen: Any, limit: Any, theta: Any, noise_sd: float, out: Any, by_noise: Any) -> None:
    """Of one step's terms by θ. Their slopes by the logarithm of the noise are added up."""
    f32 = np.float32
    inverse, top = f32(1 / noise_sd), f32(len(_SLOPE) - 1)
    for x in range(len(out)):
        place = ((limit - theta[x]) * inverse - f32(_LOW)) * f32(_PER_UNIT)
        place = place if place > 0 else f32(0)  # which NaN is not
        out[x] = -inverse * _SLOPE[np.uint32(np.int32(place if place < top else top))]
    for x in range(len(out)):
        is_seen = seen[x] == seen[x]
        gap = (seen[x] if is_seen else limit) - theta[x]
        out[x] = gap * inverse * inverse if is_seen else out[x]
        by_noise[x] += out[x] * gap


@jit_vector
def draw_residuals(
    magnitudes: Any, limit: FloatArray, thetas: Any, sd: float, rng: np.random.Generator
) -> FloatArray:
    """``Y - θ`` as ``[cell, step]``, each unseen ``Y`` drawn from the normal below the limit."""
    out = np.zeros(thetas.T.shape)
    for x in range(len(out)):
        magnitude, theta, row = magnitudes[:, x], thetas[:, x], out[x]
        for t in range(1, len(limit)):
            bound = (limit[t] - theta[t]) / sd
            if magnitude[t] == magnitude[t]:
                row[t] = magnitude[t] - theta[t]
            elif bound > -0.3:
                z = rng.standard_normal()
                while z >= bound:
                    z = rng.standard_normal()
                row[t] = sd * z
            else:  # deep in the tail, by rejection from an exponential
                rate = (math.sqrt(bound * bound + 4) - bound) / 2
                z = rng.standard_exponential() / rate - bound
                while rng.standard_exponential() < (z - rate) ** 2 / 2:
                    z = rng.standard_exponential() / rate - bound
                row[t] = -sd * z
    return out
