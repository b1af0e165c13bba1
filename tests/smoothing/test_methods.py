from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmtk_ext import (
    Frankel,
    GardnerKnopoff,
    Grid,
    HelmstetterWerner,
    InputError,
    ModelWarning,
    Recurrence,
    Woo,
    decluster,
    fit_bandwidth_law,
    smooth,
)
from hmtk_ext.smoothing.coupled_neighbours import coupled_bandwidths
from hmtk_ext.smoothing.methods import SMOOTHERS
from tests import samples, twins

GRID = samples.small_grid()
EVENTS = samples.clustered(160)
RAW = Recurrence("2000:3.0,1980:3.5", end=2020, scale_to="raw")
COMPLETE = EVENTS.select((EVENTS.magnitude >= 3.5) | (EVENTS.time >= np.datetime64("2000")))
YEARS = np.where(COMPLETE.magnitude >= 3.5, 40.0, 20.0)
each_method = pytest.mark.parametrize(
    "model", [kind() for kind in SMOOTHERS.values()], ids=SMOOTHERS
)


def test_frankel_matches_its_twin():
    weichert_years = 20 * (1 - 10**-0.5) + 40 * 10**-0.5
    literal = twins.frankel(COMPLETE, GRID, 30, 1 / weichert_years)
    twins.assert_same_rates(
        smooth(EVENTS, GRID, RAW, Frankel(bandwidth_km=30)).rate_above(), literal
    )


@pytest.mark.parametrize(
    ("settings", "twin"),
    [
        ({}, {}),
        ({"kernel": "gaussian"}, {"density": twins.gaussian}),
        ({"anisotropy": 2, "strike_deg": 45}, {"delta": 2, "strike_deg": 45, "pieces": 8}),
        ({"kernel": "finite"}, {"density": twins.finite, "pieces": 24}),
    ],
)
def test_woo_matches_its_twin(settings, twin):
    rates = smooth(EVENTS, GRID, RAW, Woo(a0_km=1.0, a1=1.0, tail=False, **settings))
    literal = twins.woo(COMPLETE, GRID, YEARS, 1.0, 1.0, rates.mag_edges, **twin)
    twins.assert_same_rates(rates.rate_above(), literal.sum(axis=1))
    assert_allclose(rates.rates.sum(axis=0), literal.sum(axis=0), rtol=1e-3)


@pytest.mark.parametrize(
    ("kernel", "density"), [("gaussian", twins.gaussian), ("power-law", twins.power_law)]
)
def test_helmstetter_werner_matches_its_twin(kernel, density):
    model = HelmstetterWerner(k=3, a_days_per_km=40, kernel=kernel, start=1985, uniform_share=0)
    weights = np.where(COMPLETE.time < np.datetime64("2000"), 10**0.5, 1.0)
    literal = twins.helmstetter_werner(
        COMPLETE, GRID, weights, 3, 40, "1985-01-01", "2020-01-01", 420, density
    )
    twins.assert_same_rates(smooth(EVENTS, GRID, RAW, model).rate_above(), literal)
    with_floor = smooth(EVENTS, GRID, RAW, replace(model, min_rate_per_km2_year=1e-5))
    twins.assert_same_rates(with_floor.rate_above(), literal + 1e-5 * GRID.area_km2)


@pytest.mark.parametrize(("k", "a"), [(1, 325), (2, 0.01), (5, 100), (14, 2), (3, 1e5)])
def test_coupled_bandwidths_equal_a_brute_force_search(k, a):
    events = samples.clustered(400, seed=k)
    # Repeated places and whole days give the ties that real catalogues have.
    events = type(events)(
        events.time.astype("datetime64[D]"),
        events.lon.round(2),
        events.lat.round(2),
        events.magnitude,
    )
    days = (events.time - events.time[0]) / np.timedelta64(1, "D")
    literal = twins.coupled_neighbours(days, events.lon, events.lat, k, a)
    assert_allclose(coupled_bandwidths(events, k, a), literal, rtol=1e-9, atol=1e-9)


def test_a_burst_of_aftershocks_barely_moves_the_median():
    rng = np.random.default_rng(1)
    year = np.r_[rng.uniform(1980, 2020, 600), 2001 + rng.exponential(0.01, 600)]
    lon = np.r_[rng.uniform(10, 14, 600), rng.normal(12.1, 0.02, 600)]
    lat = np.r_[rng.uniform(40, 43, 600), rng.normal(41.6, 0.02, 600)]
    rates = smooth(
        samples.at(year, lon, lat, 3.0), GRID, "1980:3", HelmstetterWerner()
    ).rate_above()
    assert rates[GRID.locate(12.1, 41.6)] < 3 * rates.mean()  # a count would give 190 times


def test_woos_fit_gives_the_authors_values(data):
    events = samples.real("brazil/bsb_2013_declustered.csv")
    authors, default = (fit_bandwidth_law(events, 3.0, open_bins=flag) for flag in (True, False))
    assert (authors.a0_km, authors.a1) == pytest.approx((1.3897, 1.1803), abs=1e-4)
    assert (default.a0_km, default.a1) == pytest.approx((0.848, 1.260), abs=1e-3)


def test_woos_fit_recovers_a_planted_law():
    centres = np.repeat([3.25, 3.75, 4.25], 2)
    lat = np.tile([0, 1], 3) * np.degrees(2.0 * np.exp(0.8 * centres) / twins.RADIUS_KM)
    law = fit_bandwidth_law(samples.at(2000, 0.0, lat, centres), 3.0)
    assert (law.a0_km, law.a1) == pytest.approx((2.0, 0.8))


def test_woo_restores_each_bins_rate_and_adds_a_gutenberg_richter_tail():
    events = samples.at([1990, 2005, 2010], 12.0, [41.0, 41.5, 42.0], [5.0, 3.0, 3.0])
    recurrence = Recurrence("2000:3.0,1980:3.5", end=2020, max_mag=6.95)
    plain = smooth(events, GRID, recurrence, Woo(a0_km=1, a1=1.1, tail=False))
    assert plain.parameters["raw_share_by_bin"][20] < 0.5
    assert_allclose(plain.rates.sum(axis=0)[[0, 20]], [2 / 20, 1 / 40])
    assert plain.rate_above(5.05).sum() == pytest.approx(0, abs=1e-12)
    tailed = smooth(events, GRID, recurrence, Woo(a0_km=1, a1=1.1))
    assert tailed.total_rate == pytest.approx(0.125)
    assert tailed.rate_above(5.95).sum() == pytest.approx(0.125 * (1e-3 - 1e-4) / (1 - 1e-4))


@pytest.mark.parametrize("sigma", [0.3, "catalogue"])
def test_woo_spreads_magnitude_uncertainty_without_losing_rate(sigma):
    events = samples.at(2010, 12.0, 41.5, 4.5, sigmaMagnitude=[0.3])
    model = Woo(a0_km=1, a1=0.5, tail=False, magnitude_sigma=sigma)
    rates = smooth(events, GRID, Recurrence("2000:3", end=2020, max_mag=7), model)
    assert rates.total_rate == pytest.approx(1 / 20)
    assert rates.rate_above(4.95).sum() * 20 == pytest.approx(0.0668, abs=1e-3)  # 1.5 sigma


@each_method
@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
def test_rates_do_not_depend_on_the_date_line_or_the_row_order(model):
    here = smooth(EVENTS, GRID, "1980:3", model)
    there = smooth(
        samples.shuffled(samples.shifted(EVENTS, 168)),
        Grid(178, -178, 40, 43, 0.25),
        "1980:3",
        model,
    )
    assert_allclose(there.rates, here.rates, rtol=1e-6, atol=1e-12)


@each_method
@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
def test_the_budget_accounts_for_the_total(model):
    background = decluster(EVENTS, GardnerKnopoff()).background
    results = {
        choice: smooth(
            EVENTS,
            GRID,
            Recurrence("1980:3", end=2020, scale_to=choice),
            model,
            background=background,
        )
        for choice in ("declustered", "full", "raw")
    }
    assert background.sum() < 0.8 * len(EVENTS)
    assert results["declustered"].total_rate == pytest.approx(background.sum() / 40)
    assert results["full"].total_rate == pytest.approx(len(EVENTS) / 40)
    assert results["raw"].budget.factor == 1
    for rates in results.values():
        assert rates.budget.model_rate == pytest.approx(rates.total_rate)
        assert rates.budget.raw_rate == pytest.approx(results["raw"].total_rate)


@each_method
def test_every_model_holds_brazils_rate(brazil, model):
    background = decluster(brazil, GardnerKnopoff(window="uhrhammer")).background
    rates = smooth(
        brazil, Grid(-80, -30, -37, 13, 1.0), samples.BRAZIL, model, background=background
    )
    assert rates.parameters["events_independent"] == 367
    assert rates.total_rate == pytest.approx(7.99, rel=0.01)


def test_too_few_events_say_what_to_change():
    events = samples.at([2001, 2002, 2003], 12.0, [41.0, 41.5, 42.0], 3.0)
    with pytest.raises(InputError, match="set a0_km and a1"):
        smooth(events, GRID, "2000:3", Woo())
    with pytest.raises(InputError, match="lower k"):
        smooth(events, GRID, "2000:3", HelmstetterWerner())


def test_an_empty_median_is_not_scaled_up_in_silence():
    events = samples.at(2001 + np.arange(30) * 1e-4, 12.0, 41.0, 3.0)
    with pytest.warns(ModelWarning), pytest.raises(InputError, match="most time steps are empty"):
        smooth(events, GRID, Recurrence("2001:3", end=2020), HelmstetterWerner())


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (Frankel, {"bandwidth_km": float("nan")}, "bandwidth_km"),
        (Woo, {"a0_km": 1.0}, "both a0_km and a1"),
        (Woo, {"kernel": "gausian"}, "Did you mean 'gaussian'"),
        (Woo, {"exponent": 1.0}, "exponent"),
        (HelmstetterWerner, {"k": 2.5}, "whole number"),
    ],
)
def test_settings_check_themselves(kind, settings, message):
    with pytest.raises(InputError, match=message):
        kind(**settings)
