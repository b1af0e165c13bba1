"""Convergence of Markov chains: rank-normalised split R-hat and effective sample size.

As Vehtari et al. (2021) define them. Draws are ``[chain, draw]``.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from hmtk_ext.core.arrays import FloatArray

MAX_R_HAT, MIN_ESS = 1.05, 100


@dataclass(frozen=True)
class Summary:
    """One quantity's posterior: ``low`` and ``high`` bound its central 95%."""

    mean: float
    sd: float
    low: float
    high: float
    r_hat: float
    ess: float

    @property
    def converged(self) -> bool:
        return self.r_hat <= MAX_R_HAT and self.ess >= MIN_ESS


def summarise(draws: FloatArray) -> Summary:
    low, high = np.quantile(draws, [0.025, 0.975])
    half, r_hat, ess = draws.shape[1] // 2, math.inf, 0.0
    if half >= 4 and np.ptp(draws) > 0:
        split = np.concatenate([draws[:, :half], draws[:, -half:]])
        bulk, tail = _normal_scores(split), _normal_scores(np.abs(split - np.median(split)))
        r_hat, ess = max(_r_hat(bulk), _r_hat(tail)), _effective_size(bulk)
    return Summary(float(draws.mean()), float(draws.std()), float(low), float(high), r_hat, ess)


def _normal_scores(draws: FloatArray) -> FloatArray:
    return np.asarray(ndtri((rankdata(draws).reshape(draws.shape) - 0.375) / (draws.size + 0.25)))


def _variances(draws: FloatArray) -> tuple[float, float]:
    """Within the chains, and overall."""
    within, length = float(draws.var(axis=1, ddof=1).mean()), draws.shape[1]
    return within, within * (length - 1) / length + float(draws.mean(axis=1).var(ddof=1))


def _r_hat(draws: FloatArray) -> float:
    within, overall = _variances(draws)
    return math.sqrt(overall / within) if within > 0 else math.inf


def _effective_size(draws: FloatArray) -> float:
    length, (within, overall) = draws.shape[1], _variances(draws)
    power = np.abs(np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * length)) ** 2
    correlation = 1 - (within - np.fft.irfft(power)[:, :length].mean(axis=0) / length) / overall
    # Geyer's rule: sum pairs of lags for as long as they stay positive and falling.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(draws.size / max(time, 1 / math.log10(draws.size)))
