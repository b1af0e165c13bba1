"""The recommended model, and what the forward test scores."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import hmtk_ext as hx
from hmtk_ext.evaluation.pooling import Regression
from hmtk_ext.evaluation.result import searches_of
from hmtk_ext.evaluation.splits import gains
from hmtk_ext.smoothing.model import fit_sample, forecasts, pool_of, to_rates
from tests import samples, twins
from tests.recurrence import truth

pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
GRID, WINDOWS = samples.small_grid(), hx.GardnerKnopoff()


@pytest.fixture(scope="module")
def country():
    return hx.synthetic_country(3, mainshocks=3000, east_threshold_shift=0.8, b_values=(1, 1))


@pytest.fixture(scope="module")
def test(country):
    return hx.ForwardTest(country.events, hx.Grid(*country.rates.grid.bounds, 0.25), "fit")


def test_the_pattern_is_the_product_of_its_members():
    events = samples.clustered(150, centres=75)
    apart_km = twins.distance_km(events.lon[:, None], events.lat[:, None], events.lon, events.lat)
    near_km = np.sort(apart_km, axis=1).clip(1, GRID.area_km2.sum() ** 0.5 / 4)

    def density(rank, weight):
        lon, lat = (
            axis[:, None] + 0.25 * offset
            for axis, offset in zip((GRID.lon, GRID.lat), NODES, strict=True)
        )
        mass = sum(
            own * twins.power_law(twins.distance_km(x, y, lon, lat), width_km).mean(axis=1)
            for x, y, width_km, own in zip(
                events.lon, events.lat, near_km[:, rank], weight, strict=True
            )
        )
        return mass / np.average(mass, weights=GRID.area_km2) + 0.003

    cluster = hx.decluster(events, WINDOWS).cluster
    in_sequence = np.where(cluster > 0, np.bincount(cluster)[cluster], 1)
    assert in_sequence.max() > 1
    weight = 10 ** (0.6 * events.magnitude.clip(max=5)) / in_sequence**0.5
    literal = density(2, weight) ** 1.3 / density(12, np.ones(150)) ** 0.3
    model = hx.Pooled(exponents={"large": 1.3, "broad": -0.3}, uniform_share=0)
    rates = hx.smooth(events, GRID, "1980:3", model)
    literal *= GRID.area_km2
    assert_allclose(rates.rate_above(), 150 / 40 * literal / literal.sum(), rtol=0.02)


NODES = [axis.ravel() for axis in np.meshgrid(*[(np.arange(24) + 0.5) / 24 - 0.5] * 2)]


@pytest.mark.parametrize("horizon_years", [50, 1])
def test_the_exponents_maximise_a_literal_likelihood(test, horizon_years):
    splits = test._splits
    pool = pool_of(hx.Pooled(horizon_years=horizon_years), splits.samples(WINDOWS))
    usual, area = np.array(list(pool.exponents.values())), splits.whole.grid.area_km2

    def loss(exponents):
        total = np.sum((exponents - usual) ** 2) / 0.02 + (exponents - usual).sum() ** 2 / 2e-4
        for cut, terms in enumerate(pool.terms):
            periods = np.arange(cut, 5 if horizon_years == 50 else cut + 1)
            share = np.zeros(5)
            share[periods] = 1 / (periods + 1) if horizon_years == 50 else 1
            rate, weight = np.exp(terms @ exponents), splits.weight * share[splits.split]
            total -= weight @ np.log(rate[splits.cell] / (rate * area @ splits.exposure @ share))
        return total

    assert ("recent" in pool.exponents) == (horizon_years == 1)
    assert_allclose(Regression.of(pool, splits).exponents(5), minimize(loss, usual).x, atol=0.003)


def test_it_is_nearer_the_truth_than_frankel_and_forecasts_better(test, country):
    pooled, frankel = (
        test.evaluate(hx.Pooled(), tune=True),
        test.evaluate(hx.Frankel(uniform_share=0.01)),
    )
    assert test.lead(pooled, frankel)[1] > 1
    fine, grid = country.rates, pooled.rates.grid
    true = grid.count(fine.grid.lon, fine.grid.lat, fine.rate_above(4.5))
    shares = [
        found.rates.rate_above(4.5) / found.rates.rate_above(4.5).sum()
        for found in (pooled, frankel)
    ]
    assert true @ np.log(shares[0] / shares[1]) / true.sum() > 0.1
    assert_allclose(truth.half_ratios(pooled.rates, country, 4.0), 1, atol=0.35)


def test_scores_allow_for_what_the_network_misses(test, country):
    """The true map must beat the same map thinned as the east's records are."""
    splits, fine = test._splits, country.rates
    grid = splits.whole.grid
    true = np.tile(grid.count(fine.grid.lon, fine.grid.lat, fine.rate_above(4.5))[:, None], 5)
    thinned = true * np.where(truth.halves(grid)[1], 0.25, 1)[:, None]
    ratio = gains(splits.forecast(true)) / gains(splits.forecast(thinned))
    assert np.average(np.log(ratio), weights=splits.weight) > 0.05
    assert truth.halves(grid)[1][splits.cell].mean() < 0.4


@pytest.mark.parametrize(
    "model", [hx.Woo(a0_km=1, a1=0.7), hx.Woo(), hx.Adaptive(k=1), hx.Adaptive(kernel="gaussian")]
)
def test_the_scored_map_is_the_one_that_makes_the_hazard(test, model):
    splits = test._splits
    scored = forecasts(model, splits.samples(WINDOWS), splits.scored_mag)
    assert splits.scored_mag == 4.45 > splits.target_mag
    for column, sample in zip(scored.T, splits.samples(WINDOWS), strict=True):
        own = to_rates(sample, model, fit_sample(model, sample)).rate_above(4.45)
        assert_allclose(column / column.sum(), own / own.sum(), rtol=5e-3, atol=1e-12)


def test_woo_is_not_flattered_by_its_map_of_small_events(test):
    found = test.evaluate(hx.Woo(a0_km=0.1, a1=1.6))
    rows = found.rates.parameters["skill"]["by_magnitude"]
    assert (
        rows[0]["gain"] > 1.15 * found.fitted_gain and min(row["sequences"] for row in rows) >= 10
    )


@pytest.mark.parametrize("model", [hx.Frankel(), hx.Adaptive()], ids=lambda model: model.method)
def test_climbing_finds_the_best_of_all_trials_with_fewer(test, model):
    climbed = searches_of(test.evaluate(model, tune=True))[model.method]
    every = searches_of(test.evaluate(model, tune=True, search=climbed.axes))[model.method]
    assert np.isnan(climbed.surface).any() and np.nanmax(climbed.surface) == every.surface.max()


def test_helmstetter_werner_is_sharp_however_far_back_the_table_reaches():
    from hmtk_ext.synthetic.demo import synthetic_catalogue

    test = hx.ForwardTest(
        synthetic_catalogue(), hx.Grid(138, 152, -40, -28, 0.25), "1970:3,1940:4,1900:5"
    )
    model = hx.HelmstetterWerner()
    tuned, default = test.evaluate(model, tune=True), test.evaluate(model)
    early = test.evaluate(replace(model, start=1901))
    assert default.forward_gain > 0.8 * tuned.forward_gain > early.forward_gain


@pytest.mark.parametrize("count", [1, 2, 14])
def test_a_few_events_are_enough(count):
    rates = hx.smooth(
        samples.clustered(40).select(np.arange(40) < count), GRID, "1980:3", hx.Pooled()
    )
    assert (rates.rate_above() > 0).all()


def test_an_unknown_member_is_refused():
    with pytest.raises(hx.InputError, match="sharp"):
        hx.Pooled(exponents={"shrap": 1})


def test_exponents_cannot_be_searched(test):
    with pytest.raises(hx.InputError, match="tune = true"):
        test.evaluate(hx.Pooled(), search={"exponents": [{"sharp": 1}, {"broad": 1}]})


def test_the_floor_rises_only_where_events_come_in_new_places(test, country):
    assert test.evaluate(hx.Pooled(), tune=True).model.uniform_share <= 0.01
    events, rng = samples.clustered(900, centres=3), np.random.default_rng(0)
    moved = (np.arange(900) > 820) & (rng.random(900) < 0.7)
    lon, lat = (
        np.where(moved, rng.uniform(low, high, 900), own)
        for own, low, high in [(events.lon, *GRID.bounds[:2]), (events.lat, *GRID.bounds[2:])]
    )
    restless = hx.ForwardTest(
        hx.Events(events.time, lon, lat, events.magnitude), GRID, "1980:3", None
    )
    assert restless.evaluate(hx.Pooled(), tune=True).model.uniform_share >= 0.03
