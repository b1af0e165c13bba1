"""The fit against synthetic countries. It was developed on seeds below 2,000."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from tests import samples
from tests.recurrence import truth

UNIFORM = {"b_values": (1.0, 1.0), "east_threshold_shift": 0.0}
GRID, FRESH = samples.small_grid(0.5), range(2100, 2200)


def test_a_uniform_country_gets_its_epochs_and_stays_uniform():
    country = hx.synthetic_country(1, mainshocks=5000, **UNIFORM)
    law, rates = truth.rates_of(country)
    found = law.describe()
    assert not found["completeness_varies"]
    # Odds of 20 to 1 admit a false field now and then; the slow tests count how often.
    others = [hx.synthetic_country(seed, mainshocks=5000, **UNIFORM) for seed in (2, 3, 4, 5)]
    laws = [law, *(truth.rates_of(other)[0] for other in others)]
    assert sum(np.ptp(own.describe()["b_range"]) > 0 for own in laws) <= 1
    assert truth.ratio(rates, country) == pytest.approx(1, abs=0.15)
    starts = np.array([epoch["from"] for epoch in found["epochs"]])
    for year, threshold, _ in country.epochs[1:]:
        assert np.abs(starts - year).min() <= 3
        epoch = found["epochs"][np.searchsorted(starts, year + 4) - 1]
        assert epoch["half_recorded_mag"] == pytest.approx(threshold, abs=0.2)


def test_b_is_found_by_place():
    country = hx.synthetic_country(2, mainshocks=5000, b_values=(0.85, 1.25))
    assert_allclose(truth.half_b_values(truth.rates_of(country)[1]), [0.85, 1.25], atol=0.1)


@pytest.mark.parametrize(
    "model",
    [hx.Frankel(), hx.Adaptive(), hx.Woo(a0_km=5, a1=0.3), hx.HelmstetterWerner(k=10)],
    ids=lambda model: model.method,
)
def test_every_smoother_allows_for_a_higher_threshold_in_one_half(model):
    country = hx.synthetic_country(3, mainshocks=5000, b_values=(1, 1), east_threshold_shift=0.8)
    law, rates = truth.rates_of(country, model=model)
    assert 0.5 < truth.threshold_step(law) < 1  # a smooth field blurs the step
    west, east = truth.half_ratios(rates, country, 4.0)
    assert 0.5 < east / west < 1.3  # where the east records a sixth as many events


@pytest.mark.parametrize("kind", ["measured", "expected", "nstar"])
def test_errors_of_a_known_kind_leave_the_true_rate(kind):
    year, lon, lat, true = truth.poisson(4, 3000, low=1.5)
    rng, sigma = np.random.default_rng(5), 0.3
    shown = true + rng.normal(0, sigma, len(true))
    if kind != "measured":  # the mean of the true magnitude, given the measured one
        shown -= np.log(10) * sigma**2
    seen = shown >= 2.95
    nstar = np.full(seen.sum(), np.exp((np.log(10) * sigma) ** 2 / 2))
    events = samples.at(year[seen], lon[seen], lat[seen], shown[seen].round(1), nstar=nstar)

    def rate(**errors):
        recurrence = hx.Recurrence("1960:3", max_mag=8.5, **errors)
        return hx.smooth(events, GRID, recurrence, hx.Frankel()).rate_above(4.5).sum() / 3

    assert rate(magnitude_errors=kind, magnitude_sigma=sigma) == pytest.approx(1, abs=0.04)
    assert rate() == pytest.approx(1.27 if kind == "measured" else 1 / 1.27, abs=0.05)


@pytest.mark.parametrize(
    ("slope", "intercept"), [(1, 0.04), (0.6, 1.5), (0.75, 0.8), (1.12, -0.76)]
)
@pytest.mark.parametrize("stated", [False, True])
def test_magnitudes_that_were_rounded_and_then_converted_give_the_true_law(
    slope, intercept, stated
):
    year, lon, lat, magnitude = truth.poisson(3, 600, 0.9, low=2.95, high=9)
    events = samples.at(year, lon, lat, (intercept + slope * magnitude.round(1)).round(2))
    table = [(1960, round(intercept + 3.3 * slope, 1))] if stated else "fit"
    with samples.quiet():
        rates = hx.smooth(events, GRID, hx.Recurrence(table, "fit", 9.9), hx.Frankel())
    assert rates.b_value == pytest.approx(0.9 / slope, abs=0.03)
    true = 600 * 10 ** (-0.9 * ((5 - intercept) / slope - 2.95))
    assert rates.rate_above(5.0).sum() == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize("count", [1, 2, 3, 5, 12, 40])
@pytest.mark.parametrize("years", [(1900, 2020), (2019.2, 2019.3)])
def test_too_few_events_give_a_uniform_fit_and_a_warning(count, years):
    for seed in range(3):
        year, lon, lat, magnitude = truth.poisson(seed, 1e3 / np.ptp(years), years=years)[:, :count]
        events = samples.at(year, lon, lat, magnitude.round(1))
        with samples.quiet() as warnings:
            law = truth.law_of(events, GRID, hx.Recurrence("fit", "fit"))
            rates = hx.smooth(events, GRID, law, hx.Frankel())
        assert "too few for a sure fit" in " ".join(warnings)
        assert np.ptp(law.describe()["b_range"]) == 0 and not law.recording.detection.varies
        assert 0.5 < rates.b_value < 1.6 and 0 < rates.total_rate < np.inf


@pytest.mark.parametrize("same", ["magnitude", "place", "time"])
def test_events_that_are_all_alike_are_no_failure(same):
    year, lon, lat, magnitude = truth.poisson(0, 8)
    columns = {
        "magnitude": (year, lon, lat, 4.0),
        "place": (year, 12.0, 41.0, magnitude),
        "time": (2000.5, lon, lat, magnitude),
    }
    with samples.quiet():
        assert (
            0 < hx.smooth(samples.at(*columns[same]), GRID, "fit", hx.Frankel()).total_rate < np.inf
        )


def over_fresh_countries(measure, **settings):
    with samples.quiet():
        countries = (hx.synthetic_country(seed, **settings) for seed in FRESH)
        return np.array([measure(country, *truth.rates_of(country)) for country in countries])


@pytest.mark.slow
def test_the_rate_is_unbiased_and_a_correct_model_seldom_warns():
    def measure(country, law, rates):
        _, rows, warned = truth.checked(country.events, law.grid, truth.FIT)
        row, true = truth.row_at(rows["frankel"], 5.0), country.rates.rate_above(5).sum()
        return truth.ratio(rates, country), bool(warned), row.rate_low < true < row.rate_high

    ratio, warned, held = over_fresh_countries(measure).T
    print(
        f"rate {ratio.mean():.3f}, sd {ratio.std():.2f}; warned {warned.mean()}; held {held.mean()}"
    )
    assert abs(ratio.mean() - 1) < 0.05 and warned.mean() <= 0.1


@pytest.mark.slow
def test_two_b_values_are_recovered():
    found = over_fresh_countries(lambda *fit: truth.half_b_values(fit[2]), b_values=(0.85, 1.25))
    within = (np.abs(found - [0.85, 1.25]) < 0.1).mean(axis=0)
    print(f"b {found.mean(axis=0)}, sd {found.std(axis=0)}; within 0.1: {within}")
    assert_allclose(found.mean(axis=0), [0.85, 1.25], atol=0.1)


@pytest.mark.slow
def test_a_step_in_the_threshold_is_found():
    def measure(country, law, rates):
        return truth.threshold_step(law), *truth.half_ratios(rates, country)

    found = over_fresh_countries(measure, east_threshold_shift=0.8)
    print(f"step and rates {found.mean(axis=0)}, sd {found.std(axis=0)}, least {found[:, 0].min()}")
    assert found[:, 0].min() > 0.4 and abs(found[:, 0].mean() - 0.8) < 0.15


@pytest.mark.slow
def test_uniform_countries_are_left_uniform():
    def measure(country, law, rates):
        return law.slopes.field_sd > 0, law.recording.detection.varies

    fields = over_fresh_countries(measure, **UNIFORM).mean(axis=0)
    print(f"with a field of b, of thresholds: {fields}")
    assert (fields <= 0.1).all()
