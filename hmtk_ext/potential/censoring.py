"""The censored observations: their likelihood, and draws of the magnitudes that were not seen."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.compiled import jit_inline, jit_vector

# log Φ by linear interpolation, to 2e-6 at worst and far better where nearly all terms lie.
_LOW, _HIGH, _PER_UNIT = -16.0, 9.0, 256
_LOG_CDF = log_ndtr(_LOW + np.arange(int((_HIGH - _LOW) * _PER_UNIT) + 2) / _PER_UNIT)


class Parts(NamedTuple):
    """``θ = mu + short_scale·short + growth·age + strain_sd·walk + growth_sd·drift + cycle``."""

    magnitude: FloatArray
    limit: FloatArray
    noise_sd: float
    mu: FloatArray
    short_scale: float
    short: FloatArray
    growth: FloatArray
    age: FloatArray
    strain_sd: float
    walk: FloatArray
    growth_sd: float
    drift: FloatArray
    cycle: FloatArray


@jit_vector
def potential_of(parts: Parts, x: int, out: FloatArray) -> None:
    short, age, walk, drift, cycle = (
        parts.short[x],
        parts.age[x],
        parts.walk[x],
        parts.drift[x],
        parts.cycle[x],
    )
    mu, scale, growth, strain_sd, growth_sd = (
        parts.mu[x],
        parts.short_scale,
        parts.growth[x],
        parts.strain_sd,
        parts.growth_sd,
    )
    for t in range(len(out)):
        out[t] = (
            mu
            + scale * short[t]
            + growth * age[t]
            + strain_sd * walk[t]
            + growth_sd * drift[t]
            + cycle[t]
        )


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
def levels(parts: Parts) -> FloatArray:
    """Each cell's log-likelihood, with the unseen magnitudes integrated out."""
    limit, inverse_sd, log_sd = parts.limit, 1 / parts.noise_sd, math.log(parts.noise_sd)
    out, theta = np.empty(len(parts.mu)), np.empty(len(limit))
    for x in range(len(out)):
        potential_of(parts, x, theta)
        total, seen, magnitude = 0.0, 0, parts.magnitude[x]
        for t in range(1, len(limit)):
            total += term(magnitude[t], limit[t], theta[t], inverse_sd)
            seen += magnitude[t] == magnitude[t]
        out[x] = total - seen * log_sd
    return out


@jit_vector
def draw_residuals(parts: Parts, rng: np.random.Generator, out: FloatArray) -> None:
    """``Y - θ``, with each unseen ``Y`` drawn from the normal below the limit."""
    limit, sd, theta = parts.limit, parts.noise_sd, np.empty(len(parts.limit))
    for x in range(len(out)):
        potential_of(parts, x, theta)
        magnitude, row = parts.magnitude[x], out[x]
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
