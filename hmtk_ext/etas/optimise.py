"""Maximising the likelihood within bounds, and the curvature at the optimum."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.etas.likelihood import Likelihood, Value

# In log-likelihood: what a further Newton step may still promise. 0.005 is a tenth of a standard
# error.
TOLERANCE = 0.005
_MAX_ROUNDS, _STEPS_PER_ROUND = 12, 25


@dataclass(frozen=True, eq=False)
class Optimum:
    vector: FloatArray
    value: Value
    free: BoolArray  # not held by a bound
    promise: float

    @property
    def converged(self) -> bool:
        return self.promise < TOLERANCE


def _information(value: Value) -> FloatArray:
    """The scores' outer product estimates the curvature for free. The 1 keeps flat
    directions tame.
    """
    return np.asarray(value.scores.T @ value.scores + np.eye(len(value.gradient)))


def assess(likelihood: Likelihood, vector: FloatArray, value: Value | None = None) -> Optimum:
    value = value or likelihood(likelihood.settings._to_values(vector))
    (low, high), slope = likelihood.settings.bounds, value.gradient
    free = ~(((vector < low + 1e-6) & (slope <= 0)) | ((vector > high - 1e-6) & (slope >= 0)))
    if not (np.isfinite(value.log_likelihood) and np.isfinite(slope).all()):
        return Optimum(vector, value, free, np.inf)
    promise = (
        slope[free] @ np.linalg.solve(_information(value)[np.ix_(free, free)], slope[free]) / 2
    )
    return Optimum(vector, value, free, float(promise))


def improve(likelihood: Likelihood, now: Optimum, steps: int = _STEPS_PER_ROUND) -> Optimum:
    """Quasi-Newton steps in coordinates where the curvature starts as the identity."""
    settings, (low, high) = likelihood.settings, likelihood.settings.bounds
    scale = np.linalg.inv(np.linalg.cholesky(_information(now.value))).T
    best = now.vector, now.value

    def objective(step: FloatArray) -> tuple[float, FloatArray]:
        nonlocal best
        vector = np.clip(now.vector + scale @ step, low, high)
        with np.errstate(all="ignore"):
            value = likelihood(settings._to_values(vector)) if step.any() else now.value
        if not (np.isfinite(value.log_likelihood) and np.isfinite(value.gradient).all()):
            return 1e12, np.zeros(len(step))
        if value.log_likelihood > best[1].log_likelihood:
            best = vector, value
        # Far from the optimum the loss can be astronomical; its logarithm keeps the line search
        # sane.
        loss = now.value.log_likelihood - value.log_likelihood
        return (
            (loss, -value.gradient @ scale)
            if loss < 1e3
            else (1e3 * (1 + np.log(loss / 1e3)), -value.gradient @ scale * 1e3 / loss)
        )

    # Each round may move a parameter by only so much, since the first curvature can be far off.
    near_low, near_high = np.maximum(low - now.vector, -3), np.minimum(high - now.vector, 3)
    inside = {
        "type": "ineq",
        "fun": lambda step: np.r_[scale @ step - near_low, near_high - scale @ step],
        "jac": lambda _: np.r_[scale, -scale],
    }
    options = {"maxiter": steps, "ftol": TOLERANCE / 10}
    minimize(
        objective, np.zeros(len(low)), jac=True, method="SLSQP", constraints=inside, options=options
    )
    return assess(likelihood, *best)


def maximise(likelihood: Likelihood, vector: FloatArray) -> Optimum:
    now = assess(likelihood, np.clip(vector, *likelihood.settings.bounds))
    for _ in range(_MAX_ROUNDS):
        if now.converged or not np.isfinite(now.promise):
            break
        before, now = now, improve(likelihood, now)
        if now.value.log_likelihood - before.value.log_likelihood < TOLERANCE / 10:
            # At a kink of the background's floor the gradient need not vanish.
            return Optimum(
                now.vector, now.value, now.free, 0.0 if now.promise < 0.5 else now.promise
            )
    return now


def covariance(likelihood: Likelihood, best: Optimum, free: BoolArray) -> FloatArray:
    """The inverse curvature over the ``free`` parameters, by differences of the
    gradient; else NaN.
    """
    settings, (_, high), index = (
        likelihood.settings,
        likelihood.settings.bounds,
        np.flatnonzero(free),
    )
    curvature, sizes = np.empty((len(index), len(index))), np.diag(_information(best.value)) ** -0.5
    for row, place in enumerate(index):
        step = np.zeros(len(free))
        step[place] = (
            0.05 * sizes[place] * (1 if best.vector[place] + sizes[place] < high[place] else -1)
        )
        moved = likelihood(settings._to_values(best.vector + step)).gradient
        curvature[row] = (best.value.gradient - moved)[index] / step[place]
    curvature = (curvature + curvature.T) / 2
    if np.linalg.eigvalsh(curvature).min(initial=1) <= 0:  # a ridge; the scores still give a scale
        curvature = _information(best.value)[np.ix_(index, index)]
    result = np.full((len(free), len(free)), np.nan)
    result[np.ix_(index, index)] = np.linalg.inv(curvature)
    return result
