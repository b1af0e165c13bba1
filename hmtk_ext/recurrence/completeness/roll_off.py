"""The chance of recording an event near a threshold.

Ogata and Katsura (1993) give each event a threshold that is normal around ``μ``, with the width
``σ``. Real catalogues also hold events far below that, which came near a town or a station. So an
exponential amount, with the mean ``τ``, is taken off each threshold. Their curve has ``τ = 0``.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import expit, log_ndtr, ndtr

from hmtk_ext.core.arrays import FloatArray

# This share of the curve is very wide, or a single stray event would set the widths.
_STRAY_SHARE = 0.003
_STRAY_WIDTH = 0.4
_STEP = 0.005  # in magnitude, of the tables of the curve


def recorded_share(excess: FloatArray, sigma: FloatArray, tau: FloatArray) -> FloatArray:
    """The chance of recording an event whose magnitude is ``excess`` above ``μ``."""
    return _parts(excess, sigma, tau)[0].copy()


def log_slopes(excess: FloatArray, sigma: FloatArray, tau: FloatArray) -> FloatArray:
    """The derivatives of the logarithm of that share by μ, log σ and log τ."""
    share, tail, stray = _parts(excess, sigma, tau)
    normal = np.exp(-0.5 * (excess / sigma) ** 2) / (sigma * math.tau**0.5)
    by_excess = (1 - _STRAY_SHARE) * tail / tau
    by_sigma = (by_excess - (1 - _STRAY_SHARE) * normal) * sigma**2 / tau
    by_mu = -by_excess - _STRAY_SHARE * stray * (1 - stray) / _STRAY_WIDTH
    # Scaling the excess and both widths alike changes nothing, which gives the third.
    return np.asarray(np.array([by_mu, by_sigma, -excess * by_excess - by_sigma]) / share)


@lru_cache(maxsize=16)
def excess_for(share: float, sigma: tuple[float, ...], tau: tuple[float, ...]) -> FloatArray:
    """How far above ``μ`` this share is recorded, for each pair of widths."""
    excess = np.arange(-4, 3, _STEP)
    shares = recorded_share(excess[:, None], np.array(sigma), np.array(tau))
    return np.asarray(excess[(shares >= share).argmax(axis=0)])


def tabulated(
    function: Callable[[FloatArray, FloatArray, FloatArray], FloatArray],
    excess: FloatArray,
    sigma: FloatArray,
    tau: FloatArray,
) -> FloatArray:
    """One of the functions above at ``excess[place, epoch, bin]``, with each epoch's widths."""
    position = np.clip(excess, -12, 12) / _STEP
    first = math.floor(position.min())
    last = math.ceil(position.max()) + 1
    if excess.size < len(sigma) * (last - first):
        return function(excess, sigma[:, None], tau[:, None])
    table = function(_STEP * np.arange(first, last + 1), sigma[:, None], tau[:, None])
    position += table.shape[-1] * np.arange(len(sigma))[:, None] - first
    flat = table.reshape(*table.shape[:-2], -1)
    node = position.astype(np.intp)
    return np.asarray(flat.take(node, -1) + np.diff(flat).take(node, -1) * (position - node))


def _parts(
    excess: FloatArray, sigma: FloatArray, tau: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The share that is recorded; and the terms in it of the tail and of the stray events."""
    # A step of a fit asks three times for the same.
    given = (np.asarray(values, dtype=float) for values in (excess, sigma, tau))
    return _parts_of(*((values.tobytes(), values.shape) for values in given))


@lru_cache(maxsize=1)
def _parts_of(*packed: tuple[bytes, tuple[int, ...]]) -> tuple[FloatArray, FloatArray, FloatArray]:
    excess, sigma, tau = (np.frombuffer(data).reshape(shape) for data, shape in packed)
    ratio = sigma / tau
    stray = expit(excess / _STRAY_WIDTH)
    tail = np.exp(excess / tau + ratio**2 / 2 + log_ndtr(-excess / sigma - ratio))
    return (1 - _STRAY_SHARE) * (ndtr(excess / sigma) + tail) + _STRAY_SHARE * stray, tail, stray
