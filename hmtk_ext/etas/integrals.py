"""How many of an event's offspring fall inside the period and the region, with derivatives."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from hmtk_ext.core import fast_math
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.compiled import jit_vector
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, wrap_lon

OMORI_KEYS = ("p", "c_days", "taper_days")
_KM_PER_DEG = math.radians(EARTH_RADIUS_KM)
_TIME_RULE, _ANGLE_RULE = leggauss(3), leggauss(8)


class OmoriIntegral:
    """``∫ (t + c)^-p · exp(-t/τ) dt`` from 0 to fixed lags, to about 1e-9.

    The Gauss nodes do not depend on the parameters, so the derivatives are exact for the rule.
    """

    def __init__(self, lags_days: FloatArray) -> None:
        longest = max(float(lags_days.max(initial=0)), 1e-6)
        knots = np.r_[0, np.geomspace(1e-10, longest, 300), lags_days]
        knots, place = np.unique(knots, return_inverse=True)
        self._place, half = place[301:], np.diff(knots)[:, None] / 2
        self._t, self._weight = knots[:-1, None] + half * (1 + _TIME_RULE[0]), half * _TIME_RULE[1]

    def __call__(self, values: Mapping[str, float]) -> FloatArray:
        """Rows: the integral, and its derivatives by p, log c and log τ."""
        p, c, decay = values["p"], values["c_days"], 1 / values.get("taper_days", math.inf)
        return np.asarray(_accumulate(self._t, self._weight, p, c, decay)[:, self._place])


@jit_vector
def _accumulate(t: FloatArray, weight: FloatArray, p: float, c: float, decay: float) -> FloatArray:
    sums = np.zeros((4, len(t) + 1))
    for piece in range(len(t)):
        for row in range(4):
            sums[row, piece + 1] = sums[row, piece]
        for node in range(t.shape[1]):
            lag = t[piece, node]
            log_lag = math.log(lag + c)
            mass = weight[piece, node] * math.exp(-p * log_lag - decay * lag)
            sums[0, piece + 1] += mass
            sums[1, piece + 1] -= mass * log_lag
            sums[2, piece + 1] -= mass * p * c / (lag + c)
            sums[3, piece + 1] += mass * decay * lag
    return sums


def omori_total(values: Mapping[str, float], days: float) -> FloatArray:
    return OmoriIntegral(np.array([days]))(values)[:, 0]


def edge_distances_km(grid: Grid, lon: FloatArray, lat: FloatArray) -> FloatArray:
    """``[event, edge]`` to the west, south, east and north, on the plane at each event."""
    x, scale = wrap_lon(lon, grid.west - 1e-6), np.cos(np.radians(lat))
    degrees = [(x - grid.west) * scale, lat - grid.south, (grid.east - x) * scale, grid.north - lat]
    return np.asarray(np.maximum(np.transpose(degrees) * _KM_PER_DEG, 1e-4))


def gaussian_sigma_km(values: Mapping[str, float]) -> float:
    return values["half_distance_km"] / math.sqrt(2 * math.log(2))


def gaussian_inside(edges_km: FloatArray, sigma_km: float) -> FloatArray:
    """Rows: the share inside, and its derivative by log σ. Opposite edges lie half the columns
    apart.
    """
    z = (edges_km / sigma_km).reshape(len(edges_km), 2, -1)
    share = ndtr(z).sum(axis=1) - 1
    slope = -(z * np.exp(-(z**2) / 2)).sum(axis=1) / math.sqrt(2 * math.pi)
    return np.array([share.prod(axis=1), share.prod(axis=1) * (slope / share).sum(axis=1)])


def outline_nodes(edges_km: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Squared distances to the region's outline in 64 directions, and their shares of
    the circle.
    """
    across = np.tile(edges_km, 2)[:, :, None]
    along = np.concatenate([np.roll(edges_km, 1, axis=1), np.roll(edges_km, -1, axis=1)], axis=1)[
        :, :, None
    ]
    # With u = asinh(tan θ) the integrand stays smooth for an event close to an edge.
    stretch = np.cosh(np.arcsinh(along / across) * (1 + _ANGLE_RULE[0]) / 2)
    weight = _ANGLE_RULE[1] / stretch
    weight *= np.arctan2(along, across) / (2 * math.pi * weight.sum(axis=2, keepdims=True))
    return ((across * stretch) ** 2).reshape(len(edges_km), -1), weight.reshape(len(edges_km), -1)


@jit_vector
def power_law_inside(
    squared_km: FloatArray, weight: FloatArray, d_km2: FloatArray, rho: float
) -> FloatArray:
    """Rows: the share inside, and its derivatives by log D and log ρ."""
    out = np.empty((3, len(d_km2)))
    for i in range(len(d_km2)):
        outside = by_d = by_rho = 0.0
        for node in range(weight.shape[1]):
            ratio = squared_km[i, node] / d_km2[i]
            log_term = fast_math.log(1 + ratio)
            beyond = weight[i, node] * fast_math.exp(-rho * log_term)
            outside += beyond
            by_d -= beyond * rho * ratio / (1 + ratio)
            by_rho += beyond * rho * log_term
        out[0, i], out[1, i], out[2, i] = 1 - outside, by_d, by_rho
    return out
