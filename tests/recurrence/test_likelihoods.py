"""The parts of the fit, each against a literal sum, a simulation or a search of all cases."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, minimize
from scipy.special import logsumexp
from scipy.stats import exponnorm, norm

from hmtk_ext.recurrence.completeness import roll_off
from hmtk_ext.recurrence.completeness.epochs import _partition
from hmtk_ext.recurrence.completeness.threshold_fit import ThresholdCounts, ThresholdPrior
from hmtk_ext.recurrence.mfd.slope_fit import SlopeCounts, SlopePrior
from hmtk_ext.recurrence.places import gather
from hmtk_ext.recurrence.posterior import maximise

MAGNITUDE, VARIANCES = np.arange(3, 6, 0.1), np.array([2.0, 1.0])
PATTERNS = np.array([[1.2, 0.3], [-0.4, -1.1], [-0.8, 0.8]])


def share(excess, sigma, tau):
    """SciPy's exponentially modified normal, mirrored."""
    return 0.997 * exponnorm.sf(-excess, tau / sigma, scale=sigma) + 0.003 / (
        1 + np.exp(-excess / 0.4)
    )


def drawn(kind, shape, vector, *rest, events=4000):
    rng = np.random.default_rng(0)
    due = rng.uniform(1, 3, shape) * 10 ** (3 - MAGNITUDE)
    chance = kind(np.zeros(shape), due, MAGNITUDE, PATTERNS, VARIANCES, *rest).chances(vector)
    return kind(1.0 * rng.poisson(events * chance), due, MAGNITUDE, PATTERNS, VARIANCES, *rest)


def slopes():
    vector = np.array([0.1, 0.3, -0.2, 0.08, -0.05])
    return drawn(SlopeCounts, (3, 30), vector, np.array([3.5, 4.0])), vector


def thresholds():
    vector = np.r_[4.2, 3.4, np.log([0.25, 0.15, 0.3, 0.1]), 0.1, -0.1, 0.2, 0, 0.1, -0.1]
    return drawn(ThresholdCounts, (3, 2, 30), vector, np.array([[40.0], [8.0]])), vector


def test_the_curve_is_scipys_and_without_a_tail_that_of_ogata_and_katsura():
    excess = np.linspace(-3, 2, 200)
    for sigma, tau in [(0.05, 0.7), (0.3, 0.1), (0.6, 0.03)]:
        assert_allclose(
            roll_off.recorded_share(excess, sigma, tau), share(excess, sigma, tau), 1e-9
        )
        reached = share(roll_off.excess_for(0.9, (sigma,), (tau,)), sigma, tau)
        assert reached == pytest.approx(0.9, abs=0.01)
    assert_allclose(roll_off.recorded_share(excess, 0.2, 1e-4), norm.cdf(excess / 0.2), atol=0.002)


@pytest.mark.parametrize("function", [roll_off.recorded_share, roll_off.log_slopes])
def test_a_table_of_the_curve_equals_the_curve(function):
    excess = np.random.default_rng(0).uniform(-2, 3, (400, 2, 30))
    sigma, tau = np.array([0.1, 0.3]), np.array([0.4, 0.1])
    exact = function(excess, sigma[:, None], tau[:, None])
    assert_allclose(roll_off.tabulated(function, excess, sigma, tau), exact, 1e-3, 1e-3)


def test_the_likelihoods_equal_literal_sums():
    def literal(counts, weight):
        total = 0.0
        for place, n in enumerate(counts.n):
            own = np.array([weight(place, *index) for index in np.ndindex(n.shape)])
            own *= counts.exposure[place].ravel()
            total += n.ravel() @ np.log(own / own.sum())
        return total

    counts, v = slopes()

    def slope(place, size):
        m, b_value = MAGNITUDE[size], v[0] + PATTERNS[place] @ v[3:]
        return 10 ** (-b_value * m + v[1] * min(m - 3.5, 0) + v[2] * min(m - 4, 0))

    assert counts.log_likelihood(v) == pytest.approx(literal(counts, slope), rel=1e-12)
    counts, w = thresholds()

    def recorded(place, epoch, size):
        mu = w[epoch] + PATTERNS[place] @ w[8:].reshape(2, 2)[epoch]
        sigma, tau, activity = np.exp(w[2 + epoch : 8 : 2])
        return activity * share(MAGNITUDE[size] - mu, sigma, tau)

    assert counts.log_likelihood(w) == pytest.approx(literal(counts, recorded), rel=1e-9)


@pytest.mark.parametrize("case", [slopes, thresholds])
def test_the_score_is_the_gradient_and_the_information_its_covariance(case):
    counts, vector = case()
    gradient, information = counts.score(vector)
    assert_allclose(gradient, approx_fprime(vector, counts.log_likelihood, 1e-7), 1e-3, 0.02)
    by_count = approx_fprime(vector, lambda v: np.log(counts.chances(v)).ravel(), 1e-7)
    totals = counts.n.sum(axis=tuple(range(1, counts.n.ndim)), keepdims=True)
    due = (totals * counts.chances(vector)).ravel()
    assert_allclose(information, by_count.T @ (due[:, None] * by_count), 1e-3, 0.02)


@pytest.mark.parametrize(
    ("case", "prior"),
    [(slopes, SlopePrior(0.3, (3.5, 4.0), 0.1)), (thresholds, ThresholdPrior(0.2, 1, 0.8))],
)
def test_the_best_parameters_are_those_of_a_general_optimiser(case, prior):
    counts, mean = case()
    root, found = counts.root(prior), maximise(counts, mean, prior, mean + 0.1)
    theirs = minimize(
        lambda z: z @ z / 2 - counts.log_likelihood(mean + root @ z), np.zeros(root.shape[1])
    )
    errors = np.sqrt(np.diag(found.covariance()))
    assert (np.abs(found.best - mean - root @ theirs.x) < 0.2 * errors).all()


def test_the_evidence_is_the_likelihood_averaged_over_the_prior():
    truth, rng = np.array([0.1, 0.08, -0.05]), np.random.default_rng(1)
    counts = drawn(SlopeCounts, (3, 30), truth, np.zeros(0), events=300)
    priors = [SlopePrior(0.1, (), sd) for sd in (0, 0.05, 0.15)]
    found = maximise(counts, 0 * truth, priors[1], truth)
    averaged = [
        logsumexp(
            [counts.log_likelihood(counts.root(prior) @ z) for z in rng.normal(size=(8000, 3))]
        )
        for prior in priors
    ]
    assert_allclose(np.diff([found.evidence(p) for p in priors]), np.diff(averaged), atol=0.2)
    assert abs(averaged[1] - averaged[0]) > 1


def test_the_epochs_are_the_best_of_all_partitions():
    fit = np.random.default_rng(2).normal(0, 3, (9, 9))
    every = [(0, *inner, 8) for n in range(8) for inner in itertools.combinations(range(1, 8), n)]
    best = max(every, key=lambda edges: sum(fit[pair] - 1 for pair in itertools.pairwise(edges)))
    assert tuple(_partition(fit, 1.0)) == best and len(best) > 3


def test_patterns_carry_over_to_other_points_and_across_the_date_line():
    lon, lat = np.meshgrid(np.arange(175.0, 185), np.arange(-20.0, -10))
    places = gather(lon.ravel(), lat.ravel())
    assert len(places) == 100
    assert_allclose(
        places.patterns_at(lon.ravel() - 360, lat.ravel()),
        places.patterns[places.of_event],
        atol=1e-8,
    )
    assert np.abs(places.patterns_at(np.array([120.0]), np.array([30.0]))).max() < 2
