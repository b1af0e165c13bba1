"""The best parameters under a Gaussian prior, and the prior that the data prefer.

Each likelihood here is that of when events come and how large they are, given their place, so the
unknown rate map drops out. Priors are compared by their evidence, the likelihood averaged over the
prior. That equals the product of each event's chance when forecast from the events before it, so it
is a held-out likelihood, and a field that only fits noise loses.
"""

import abc
import itertools
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from hmtk_ext.core.arrays import FloatArray

# A field or a bend must gain this much log evidence. Noise does so about once in fifty times.
_DEMANDED = 3.0
# The data choose how much a field favours its broad patterns, among these.
STIFFNESSES = (1.0, 2.0)
# The search for the maximum: its most steps, the gain at which it ends, the largest change of any
# parameter in a step, and how often a step is halved.
_MOST_STEPS = 40
_LEAST_GAIN = 0.01
_LONGEST_STEP = 0.5
_MOST_HALVINGS = 8

Prior = TypeVar("Prior")


@dataclass(frozen=True, eq=False)
class Counts(abc.ABC, Generic[Prior]):
    """Counts ``n[place, ..., bin]``, which each place shares out in proportion to ``weights``."""

    n: FloatArray
    exposure: FloatArray  # the part of the weights that is not fitted
    magnitude: FloatArray  # the centres of the bins
    patterns: FloatArray  # [place, pattern]; a field is a sum of these
    variances: FloatArray  # of the patterns

    @abc.abstractmethod
    def weights(self, vector: FloatArray) -> FloatArray:
        """The expected counts under these parameters, up to a factor for each place."""

    @abc.abstractmethod
    def score(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient of the log-likelihood, and the Fisher information."""

    @abc.abstractmethod
    def root(self, prior: Prior) -> FloatArray:
        """The matrix that turns standard normal numbers into departures from the prior's mean."""

    def field_root(self, sd: float, stiffness: float) -> FloatArray:
        """The part of ``root`` for a field. Stiffness favours the broad patterns."""
        spectrum = self.variances**stiffness
        return np.diag(sd * np.sqrt(spectrum / spectrum.sum()))

    def chances(self, vector: FloatArray) -> FloatArray:
        """The chance of each count's bin for an event at its place."""
        weights = self.weights(vector)
        total = weights.sum(axis=tuple(range(1, weights.ndim)), keepdims=True)
        return np.asarray(weights / np.maximum(total, 1e-300))

    def log_likelihood(self, vector: FloatArray) -> float:
        seen = self.n > 0
        with np.errstate(all="ignore"):  # a step that went too far is told by its NaN
            return float(self.n[seen] @ np.log(self.chances(vector)[seen]))


def block_diagonal(*blocks: FloatArray | float) -> FloatArray:
    """SciPy's spends most of a small fit's time on checking its arguments."""
    matrices = [np.atleast_2d(block) for block in blocks]
    corners = np.cumsum([(0, 0), *(matrix.shape for matrix in matrices)], axis=0)
    whole = np.zeros(corners[-1])
    for matrix, start, stop in zip(matrices, corners[:-1], corners[1:], strict=True):
        whole[start[0] : stop[0], start[1] : stop[1]] = matrix
    return whole


def with_fields(
    gradient: FloatArray, information: FloatArray, count: int, patterns: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The whole score, from each place's for the constants. The first ``count`` have a field."""
    size = count * patterns.shape[1]
    cross = np.tensordot(information[:, :, :count], patterns, (0, 0))
    cross = cross.reshape(len(cross), size)
    pairs = patterns[:, :, None] * patterns[:, None, :]
    inner = np.tensordot(information[:, :count, :count], pairs, (0, 0))
    inner = inner.transpose(0, 2, 1, 3).reshape(size, size)
    return (
        np.r_[gradient.sum(axis=0), (gradient[:, :count].T @ patterns).ravel()],
        np.block([[information.sum(axis=0), cross], [cross.T, inner]]),
    )


@dataclass(frozen=True, eq=False)
class Posterior(Generic[Prior]):
    """The best parameters under a prior, and the likelihood's slope and curvature there."""

    counts: Counts[Prior]
    mean: FloatArray  # of the prior
    prior: Prior
    best: FloatArray
    gradient: FloatArray
    information: FloatArray

    def covariance(self) -> FloatArray:
        """That of the parameters, by Laplace's approximation."""
        root = _root(self.counts, self.prior)
        return np.asarray(root @ cho_solve(_factor(root, self.information), root.T))

    def evidence(self, prior: Prior) -> float:
        """The log evidence up to a constant, with the likelihood taken as Gaussian around here."""
        root = _root(self.counts, prior)
        factor = _factor(root, self.information)
        pull = root.T @ (self.gradient + self.information @ (self.best - self.mean))
        return float(pull @ cho_solve(factor, pull) / 2 - np.log(np.diag(factor[0])).sum())

    def preferred(self, **options: tuple[Any, ...]) -> Self:
        """Refitted under the prior with the most evidence, among all combinations of options.

        The first combination is the plain one, and stays unless another is demanded.
        """
        priors = [
            replace(self.prior, **dict(zip(options, values, strict=True)))  # type: ignore[type-var]
            for values in itertools.product(*options.values())
        ]
        evidence = np.array([self.evidence(each) for each in priors])
        prior = priors[int(evidence.argmax()) if evidence.max() > evidence[0] + _DEMANDED else 0]
        if prior == self.prior:
            return self
        return replace(self, **vars(maximise(self.counts, self.mean, prior, self.best)))


def _root(counts: Counts[Prior], prior: Prior) -> FloatArray:
    """Without the columns of parameters that the prior holds fixed."""
    root = counts.root(prior)
    return np.asarray(root[:, root.any(axis=0)])


def _factor(root: FloatArray, information: FloatArray) -> tuple[FloatArray, bool]:
    """The Cholesky factor of the posterior precision of the standard normal numbers."""
    matrix, lower = cho_factor(root.T @ information @ root + np.eye(root.shape[1]))
    return matrix, lower


def maximise(
    counts: Counts[Prior], mean: FloatArray, prior: Prior, start: FloatArray
) -> Posterior[Prior]:
    """Find the posterior's maximum by Fisher scoring, with steps halved until they gain."""
    root = _root(counts, prior)
    # The search is over standard normal numbers, which ``root`` turns into parameters.
    normal = np.linalg.solve(root.T @ root + 1e-9 * np.eye(root.shape[1]), root.T @ (start - mean))

    def log_posterior(normal: FloatArray) -> float:
        return counts.log_likelihood(mean + root @ normal) - float(normal @ normal) / 2

    reached = log_posterior(normal)
    for _ in range(_MOST_STEPS):
        best = mean + root @ normal
        gradient, information = counts.score(best)
        slope = root.T @ gradient - normal
        step = cho_solve(_factor(root, information), slope)
        if step @ slope < _LEAST_GAIN:
            break
        step /= max(1.0, np.abs(root @ step).max() / _LONGEST_STEP)
        for _ in range(_MOST_HALVINGS):
            tried = log_posterior(normal + step)
            if tried > reached:
                break
            step /= 2
        else:
            break
        normal = normal + step
        reached = tried
    return Posterior(counts, mean, prior, best, gradient, information)
