"""A sequence's ETAS parameters: the generic ones, updated by its events so far.

A vector holds p, log10 c, the productivity ``a`` of ordinary events, and that of each leader.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import multivariate_normal, multivariate_t, poisson

from hmtk_ext.aftershocks import generic
from hmtk_ext.aftershocks.sequences import MEMORY_DAYS, Sequence
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.core.times import DAYS_PER_YEAR

# Omori's law is summed over parents at these lags, so that a new p and c cost no sum over pairs.
_LAGS_DAYS = np.geomspace(1e-6, 1.01 * MEMORY_DAYS, 160)
_FINER = 4  # steps of the integral between two of them
# Half of the variance of productivity is taken to belong to the place, and half to the event.
_SHARED_PRODUCTIVITY = 0.5
_ROUNDS = 4
_DRAWS = 3000
_DEGREES = 5  # of freedom of the proposal, whose tails must be the heavier
# Counts fail their test if they are this unlikely, and off by this factor.
_UNLIKELY = 0.01
_NOTABLE_FACTOR = 1.5


class Draws(NamedTuple):
    """A value of each for every simulation."""

    p: FloatArray
    c_days: FloatArray
    a: FloatArray
    leader_a: FloatArray  # [simulation, leader]
    b_value: FloatArray


class CountTest(NamedTuple):
    """Of the complete events in the later half of the time since the sequence began."""

    observed: int
    expected: float
    passes: bool


@dataclass(frozen=True, eq=False)
class Posterior:
    """Weighted vectors, and the normal distribution of b."""

    vectors: FloatArray
    weights: FloatArray
    b_value: tuple[float, float]
    n_fitted: int
    count_test: CountTest

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        chosen = self.vectors[rng.choice(len(self.weights), count, p=self.weights)]
        b_value = rng.normal(*self.b_value, count)
        return Draws(chosen[:, 0], 10 ** chosen[:, 1], chosen[:, 2], chosen[:, 3:], b_value)


def generic_draws(count: int) -> Draws:
    """The mean values, for events that belong to no fitted sequence."""
    values = (generic.P[0], 10 ** generic.LOG_C_DAYS[0], generic.A[0], generic.B_VALUE[0])
    p, c_days, a, b_value = (np.full(count, value) for value in values)
    return Draws(p, c_days, a, np.zeros((count, 0)), b_value)


class Likelihood:
    """Of the events since the first leader that lie above the completeness of their moment."""

    def __init__(self, sequence: Sequence, start_day: float | None = None) -> None:
        self.sequence = sequence
        days = sequence.days
        magnitude = sequence.events.magnitude
        self.start_day = float(days[sequence.leaders].min()) if start_day is None else start_day
        threshold = self.threshold(days)
        is_target = (days > self.start_day) & (magnitude >= threshold)
        self.excess = (magnitude - threshold)[is_target]

        # [group, event]: the ordinary events first, and then each leader alone.
        weight = np.zeros((1 + len(sequence.leaders), len(days)))
        weight[1 + np.arange(len(sequence.leaders)), sequence.leaders] = 1
        weight[0] = 1 - weight.sum(axis=0)
        weight *= 10 ** (magnitude - sequence.low_mag)
        self._at_targets = np.array(
            [_on_lags(day - days[days < day], weight[:, days < day]) for day in days[is_target]]
        ).reshape(-1, len(weight), len(_LAGS_DAYS))

        edges = np.geomspace(_LAGS_DAYS[0], _LAGS_DAYS[-1], _FINER * len(_LAGS_DAYS))
        inside = np.clip(edges, (self.start_day - days)[:, None], -days[:, None])
        middle = (inside[:, 1:] + inside[:, :-1]) / 2
        exposure = np.diff(inside) * self._recorded(days[:, None] + middle)
        self._in_integral = _on_lags(
            middle.ravel(), (weight[..., None] * exposure).reshape(len(weight), -1)
        )
        self.n_background = sequence.background_a_day * -self.start_day

    def threshold(self, days: FloatArray) -> FloatArray:
        """The magnitude of completeness at these times."""
        sequence = self.sequence
        threshold = np.full(days.shape, sequence.low_mag)
        magnitude = sequence.events.magnitude
        for row in np.flatnonzero(magnitude >= min(sequence.low_mag + 2, magnitude.max())):
            lag_days = days - sequence.days[row]
            is_hiding = (lag_days > 0) & (lag_days < 10 ** (magnitude[row] / 2 - sequence.low_mag))
            missed = generic.missed_below(magnitude[row], lag_days[is_hiding])
            threshold[is_hiding] = np.maximum(threshold[is_hiding], missed)
        return threshold

    def _recorded(self, days: FloatArray) -> FloatArray:
        return np.asarray(10 ** (self.sequence.low_mag - self.threshold(days)))

    def expected(self, vectors: FloatArray) -> FloatArray:
        """The number of targets, for each vector."""
        by_group = _omori(vectors) @ self._in_integral.T
        return np.asarray((10 ** vectors[:, 2:] * by_group).sum(axis=1) + self.n_background)

    def __call__(self, vectors: FloatArray) -> FloatArray:
        """Its logarithm for each vector, but for a constant."""
        by_group = self._at_targets @ _omori(vectors).T
        rate = np.einsum("tgv,vg->tv", by_group, 10 ** vectors[:, 2:])
        logs = np.log(rate + self.sequence.background_a_day).sum(axis=0)
        return np.asarray(logs - self.expected(vectors))


def _omori(vectors: FloatArray) -> FloatArray:
    return np.asarray((_LAGS_DAYS + 10 ** vectors[:, 1:2]) ** -vectors[:, :1])


def _on_lags(lag_days: FloatArray, weight: FloatArray) -> FloatArray:
    """``weight[group, item]``, shared between the two tabulated lags beside each item's."""
    size = len(_LAGS_DAYS)
    position = np.interp(np.log(lag_days.clip(_LAGS_DAYS[0])), np.log(_LAGS_DAYS), np.arange(size))
    below = position.astype(int).clip(max=size - 2)
    above_share = position - below
    return np.array(
        [
            np.bincount(below, row * (1 - above_share), size)
            + np.bincount(below + 1, row * above_share, size)
            for row in weight
        ]
    )


def fit_sequence(sequence: Sequence, max_mag: float, rng: np.random.Generator) -> Posterior:
    """By importance sampling. Parameters under which sequences grow without end are ruled out."""
    likelihood = Likelihood(sequence)
    priors = [generic.P, generic.LOG_C_DAYS, *[generic.A] * (1 + len(sequence.leaders))]
    mean, sd = np.transpose(priors)
    correlation = np.eye(len(priors))
    correlation[2:, 2:] += _SHARED_PRODUCTIVITY * (1 - correlation[2:, 2:])
    prior = multivariate_normal(mean, correlation * np.outer(sd, sd))

    def log_density(vectors: FloatArray) -> FloatArray:
        return np.asarray(likelihood(vectors) + prior.logpdf(vectors))

    def log_branching(vectors: FloatArray) -> FloatArray:
        in_a_year = generic.omori_integral(0, DAYS_PER_YEAR, vectors[:, 0], 10 ** vectors[:, 1])
        return np.asarray(vectors[:, 2] + np.log10(LN10 * (max_mag - sequence.low_mag) * in_a_year))

    bounds = np.column_stack([mean - 5 * sd, mean + 5 * sd])
    dies_out = {"type": "ineq", "fun": lambda x: -log_branching(x[None])[0]}
    best = minimize(lambda x: -log_density(x[None])[0], mean, bounds=bounds, constraints=dies_out)
    centre = best.x
    covariance = prior.cov / max(len(likelihood.excess) / 20, 1)
    for _ in range(_ROUNDS):
        proposal = multivariate_t(centre, covariance, df=_DEGREES)
        vectors = proposal.rvs(_DRAWS, random_state=rng)
        vectors = vectors[(np.abs(vectors - mean) <= 6 * sd).all(axis=1)]
        vectors = vectors[log_branching(vectors) < 0]
        weights = softmax(log_density(vectors) - proposal.logpdf(vectors))
        centre = weights @ vectors
        spread = (vectors - centre).T * weights @ (vectors - centre)
        # With few effective draws, their own spread would shrink to nothing.
        trust = 1 / (1 + 20 * weights @ weights)
        covariance = trust * spread + (1 - trust) * covariance / 2
    return Posterior(
        vectors=vectors,
        weights=weights,
        b_value=_b_value(likelihood.excess),
        n_fitted=len(likelihood.excess),
        count_test=_count_test(Likelihood(sequence, likelihood.start_day / 2), vectors, weights),
    )


def _b_value(excess: FloatArray) -> tuple[float, float]:
    """The generic value counts as so many events that it has its standard deviation."""
    mean, sd = generic.B_VALUE
    n_usual = (mean / sd) ** 2
    b_value = (n_usual + len(excess)) / (n_usual / mean + LN10 * float(excess.sum()))
    return b_value, b_value / (n_usual + len(excess)) ** 0.5


def _count_test(later: Likelihood, vectors: FloatArray, weights: FloatArray) -> CountTest:
    observed = len(later.excess)
    expected = later.expected(vectors)
    chance = min(
        weights @ poisson.cdf(observed, expected), weights @ poisson.sf(observed - 1, expected)
    )
    mean = float(weights @ expected)
    is_near = mean / _NOTABLE_FACTOR <= observed <= mean * _NOTABLE_FACTOR
    return CountTest(observed, mean, bool(2 * chance > _UNLIKELY or is_near))
