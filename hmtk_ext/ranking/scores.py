"""Bias, scatter and LLH of residuals. Records of one earthquake are not independent."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from hmtk_ext.core.arrays import FloatArray, IntArray

_RESAMPLES = 2000


class Split(NamedTuple):
    """Residuals as a constant, a term for each event, and what is left within events."""

    constant: float
    tau: float
    phi: float
    event_terms: FloatArray


def llh_terms(residual: FloatArray, sigma: FloatArray) -> FloatArray:
    """Each record's -log2 of the model's density, whose mean is LLH (Scherbaum et al. 2009)."""
    return np.asarray(((residual / sigma) ** 2 / 2 + np.log(sigma * math.tau**0.5)) / math.log(2))


def split(residual: FloatArray, event: IntArray) -> Split:
    """By maximum likelihood (Abrahamson and Youngs 1992). Every event number must have a record."""
    counts = np.bincount(event)
    means = np.bincount(event, residual) / counts
    within = float(((residual - means[event]) ** 2).sum())

    def fitted(log_ratio: float) -> tuple[float, float, float]:
        """The deviance, the constant and phi², given the logarithm of tau²/phi²."""
        inflation = 1 + counts * math.exp(log_ratio)
        constant = float(np.average(means, weights=counts / inflation))
        squares = within + (counts / inflation) @ (means - constant) ** 2
        variance = max(float(squares) / len(residual), 1e-12)
        return len(residual) * math.log(variance) + np.log(inflation).sum(), constant, variance

    best = minimize_scalar(lambda x: fitted(x)[0], bounds=(-12, 6), options={"xatol": 1e-7}).x
    _, constant, variance = fitted(best)
    ratio = math.exp(best)
    event_terms = (means - constant) * counts * ratio / (1 + counts * ratio)
    return Split(constant, math.sqrt(ratio * variance), math.sqrt(variance), event_terms)


def effective_events(event: IntArray) -> float:
    """The number of events, less for those that hold most of the records (Kish 1965)."""
    counts = np.bincount(event)
    return float(counts.sum() ** 2 / (counts @ counts))


def resampled_means(values: FloatArray, event: IntArray, seed: int) -> FloatArray:
    """``[model, resample]`` from ``values[model, record]``. All share each draw of events."""
    counts = np.bincount(event)
    sums = np.array([np.bincount(event, of_model) for of_model in values])
    chances = np.full(len(counts), 1 / len(counts))
    drawn = np.random.default_rng(seed).multinomial(len(counts), chances, _RESAMPLES).T
    return np.asarray(sums @ drawn / (counts @ drawn))
