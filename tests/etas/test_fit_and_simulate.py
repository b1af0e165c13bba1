from pathlib import Path

import csep
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

from hmtk_ext import (
    Grid,
    InputError,
    ModelWarning,
    etas,
    load_rates,
    read_catalogue,
    write_catalogue,
)
from hmtk_ext.core.diagnostics import summarise
from hmtk_ext.etas import optimise
from hmtk_ext.etas.posterior import log_posterior
from hmtk_ext.etas.settings import for_a_fit
from tests import samples
from tests.etas import known
from tests.report import pages

each_kind = pytest.mark.parametrize("kind", known.KINDS)


def refit(model, seed, end=2015, **options):
    events = etas.simulate(model, 2000, end, seed=seed)
    return etas.fit(events, model.rates, model.settings, start=2000, end=end, **options)


def errors_in_sd(fitted, truth):
    settings, values = fitted.settings, {"background_factor": 1.0, **truth.parameters}
    return (settings._to_vector(fitted.parameters) - settings._to_vector(values)) / np.diag(
        fitted.covariance
    ) ** 0.5


@each_kind
def test_a_fit_recovers_the_parameters(kind):
    truth = known.model(kind)
    fitted = refit(truth, seed=1)
    assert np.abs(errors_in_sd(fitted, truth)).max() < 3.3
    assert fitted.results["comparison"][-1]["p_value"] < 1e-3


@pytest.mark.slow
@each_kind
def test_intervals_cover_at_about_their_stated_rate(kind):
    truth = known.model(kind)
    with samples.quiet():
        errors = np.array([errors_in_sd(refit(truth, seed), truth) for seed in range(100)])
    covered = np.mean(np.abs(errors) < 1.96, axis=0)  # one on its bound counts as a miss
    print(kind, dict(zip(for_a_fit(truth.settings).parameters, covered.tolist(), strict=True)))
    assert covered.min() >= 0.85
    assert 0.91 < covered.mean() < 0.985


def test_a_smoothed_background_is_recovered_with_the_power_law():
    truth = known.model("power-law")
    events = etas.simulate(truth, 2000, 2025, seed=2)
    fitted = etas.fit(events, known.GRID, truth.settings, start=2000, end=2025)
    assert np.abs(errors_in_sd(fitted, truth)).max() < 3.3
    assert (
        np.corrcoef(fitted.background_rates().rate_above(), truth.background_rates().rate_above())[
            0, 1
        ]
        > 0.93
    )
    assert fitted.results["aftershock_share"] == pytest.approx(
        (events.extra["parent"] != "").mean(), abs=0.02
    )


@pytest.mark.parametrize("kind", ["holden", "amplitude", "power-law"])
def test_several_starting_points_reach_the_same_optimum(kind):
    starts = [
        {},
        {"k": 1e-4, "alpha": 0.1, "p": 2.0, "c_days": 1.0},
        {"k": 0.5, "alpha": 2.5, "p": 0.6, "c_days": 1e-5},
    ]
    levels = [
        refit(known.model(kind), 4, 2008, initial=start).results["log_likelihood"]
        for start in starts
    ]
    assert np.ptp(levels) < 0.05


@each_kind
def test_the_simulator_passes_a_time_rescaling_test(kind):
    model = known.model(kind)
    events = etas.simulate(model, 2000, 2040, seed=5)

    def p_value(candidate):
        return stats.kstest(
            np.diff(etas.transformed_times(candidate, events, 2000, 2040)), "expon"
        ).pvalue

    assert p_value(model) > 0.01
    assert p_value(known.model(kind, c_days=0.1)) < 1e-4


@pytest.mark.parametrize("kind", ["holden", "depth", "amplitude"])
def test_the_long_run_rate_matches_the_average(kind):
    model = known.model(kind)
    events = etas.simulate(model, 1000, 1410, seed=6).between(1010)
    counts, expected = known.GRID.count(events.lon, events.lat), 400 * model.rates.rate_above()
    assert counts.sum() == pytest.approx(expected.sum(), rel=0.025)
    assert np.abs(counts / expected - 1).mean() < 0.06
    assert (events.magnitude >= 4).mean() == pytest.approx(0.1, rel=0.04)


def test_a_larger_beta6_evens_out_the_counts_in_30_days():
    def dispersion(beta6):
        model = known.model("amplitude", k=0.0, beta6=beta6, beta7=0.0, beta8=0.0)
        days = (etas.simulate(model, 2000, 2030).time - np.datetime64("2000")) / np.timedelta64(
            30, "D"
        )
        counts = np.bincount(days.astype(int))[:-1]
        return counts.var() / counts.mean()

    assert dispersion(0.00047) == pytest.approx(1, abs=0.2)
    assert dispersion(0.47) < 0.25


def test_a_simulation_is_seeded_names_its_parents_and_continues_a_catalogue():
    model, real = known.model("amplitude"), samples.at(1999.9999, 180.0, 30.7, 6.9, eventID=["big"])
    first, again, other = (
        etas.simulate(model, 2000, 2001, history=real, seed=seed) for seed in (0, 0, 1)
    )
    assert_array_equal(first.time, again.time)
    assert not np.array_equal(first.time, other.time)
    parent, row = first.extra["parent"], {name: n for n, name in enumerate(first.extra["eventID"])}
    assert (parent == "big").sum() > 8
    children = np.flatnonzero((parent != "") & (parent != "big"))
    parents = [row[name] for name in parent[children]]
    assert (first.time[parents] <= first.time[children]).all()
    assert (first.magnitude[parents] > first.magnitude[children]).all()
    assert first.to_hmtk().get_number_events() == len(first)


def test_what_cannot_work_is_refused_at_once(monkeypatch):
    with pytest.raises(InputError, match=r"branching ratio over this period is \d"):
        etas.simulate(known.model("power-law", k=0.2), 2000, 2010)
    with pytest.raises(InputError, match="passed 5,000,000 events"):
        etas.simulate(known.model("holden", k=50.0, alpha=4.0), 2000, 2010)
    with pytest.raises(InputError, match="a fit needs 50"):
        refit(known.model("holden"), 0, end=2000.05)
    monkeypatch.setattr(optimise, "_MAX_ROUNDS", 0)
    with pytest.raises(InputError, match="did not converge"):
        refit(known.model("holden"), 0)


def test_a_catalogue_without_clusters_is_said_to_be_one():
    events = etas.simulate(known.model("holden", k=0.0), 2000, 2005)
    with pytest.warns(ModelWarning) as caught:
        etas.fit(events, known.GRID, etas.EtasSettings(min_mag=3), start=2000, end=2005)
    assert any("no clear triggering" in str(warning.message) for warning in caught)


def test_diagnostics_match_the_closed_form_and_see_a_stray_chain():
    draws = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(4, 5000)))
    found = summarise(draws)
    assert (found.ess, found.r_hat) == (
        pytest.approx(20_000 * 0.2 / 1.8, rel=0.15),
        pytest.approx(1, abs=0.005),
    )
    assert not summarise(draws + np.array([[0], [0], [0], [2]])).converged


@pytest.mark.slow
def test_the_posterior_matches_importance_sampling_and_follows_a_prior():
    fitted = refit(known.model("holden"), 7, end=2004)
    priors = {"p": etas.Prior("normal", 1.25, 0.02)}
    found = etas.sample_posterior(fitted, priors=priors, draws=300).posterior_summary()
    assert all(summary.converged for summary in found.values())
    precisions = [fitted.standard_errors["p"] ** -2, 0.02**-2]
    assert found["p"].mean == pytest.approx(
        np.average([fitted.parameters["p"], 1.25], weights=precisions), abs=0.008
    )
    proposal = stats.multivariate_t(
        fitted.settings._to_vector({n: s.mean for n, s in found.items()}),
        fitted.covariance,
        5,
        seed=0,
    )
    points, density = proposal.rvs(1500), log_posterior(fitted, priors)
    weights = np.exp(
        [density(point) - fitted.results["log_likelihood"] for point in points]
        - proposal.logpdf(points)
    )
    for name, summary in found.items():
        values = np.array([fitted.settings._to_values(point)[name] for point in points])
        mean = np.average(values, weights=weights)
        assert summary.mean == pytest.approx(mean, abs=0.25 * summary.sd)
        assert summary.sd == pytest.approx(
            np.average((values - mean) ** 2, weights=weights) ** 0.5, rel=0.2
        )


def test_a_forecast_without_triggering_is_poisson():
    model = known.model("holden", k=0.0)
    found = etas.forecast(model, 2000, "2000-12-31T06:00", simulations=2000)
    counts, expected = found.counts(3.0), model.rates.rate_above()
    assert (counts.mean(), counts.var()) == (
        pytest.approx(180, rel=0.01),
        pytest.approx(180, rel=0.1),
    )
    cells = found.by_cell(3.0)
    assert_allclose(cells["probability"], -np.expm1(-expected), atol=0.03)
    assert np.abs(cells["q0.84"] - stats.poisson.ppf(0.84, expected)).max() <= 1
    assert_allclose(found.rates().rate_above(6.0), model.rates.rate_above(6.0), rtol=0.2)
    assert [row["mean"] for row in found.table([4.0], 2)] == pytest.approx([9, 9], rel=0.04)


def test_the_commands_fit_save_simulate_and_forecast(cli):
    write_catalogue(etas.simulate(known.model("amplitude"), 2000, 2008), "a.csv")
    line = "etas fit a.csv --region 179 -179 30 31.5 --spacing 0.25 --min-mag 3 --history-start 2000 --start 2001 --end 2007"
    fit = cli.json(
        f"{line} --strain --strain-simulations 1 --test-end 2008 --out m.h5 --background b.h5 --report r --prior p=uniform:1:2 --draws 20 --chains 2"
    )
    assert {
        "alpha",
        "p",
        "c_days",
        "aftershock_share",
        "half_distance_km",
        "test_log_likelihood_per_event",
    } < set(fit)
    assert fit["comparison"][-1]["p_value"] == 0.5
    assert any("has not converged" in warning for warning in fit["warnings"])
    assert Path("r/report.html").read_text().count("data:image/png") == 7
    pages.check_at_both_widths("r/report.html")
    model = etas.load_model("m.h5")
    assert (model.parameters["p"], model.posterior.shape) == (fit["p"], (2, 20, 9))
    assert etas.log_likelihood_per_event(
        model, read_catalogue("a.csv").events, 2007, 2008
    ) == pytest.approx(fit["test_log_likelihood_per_event"])
    assert load_rates("b.h5").total_rate == pytest.approx(
        (1 - fit["aftershock_share"]) * fit["targets"] / 6, rel=0.2
    )

    assert cli.json("etas simulate m.h5 --start 2007 --end 2009 --continue --out s.csv")[
        "events"
    ] == len(pd.read_csv("s.csv"))
    counts = cli.json(
        "etas forecast m.h5 --start 2007 --end 2007-01-03 --simulations 60 --windows 2 --mag 3 --out f"
    )["counts"]
    pages.check_at_both_widths("f/report.html")
    loaded = [
        catalogue.event_count for catalogue in csep.load_catalog_forecast("f/csep_catalogues.csv")
    ]
    assert (len(loaded), min(loaded)) == (60, 0)
    assert (
        np.mean(loaded)
        == pytest.approx(counts[0]["mean"] + counts[1]["mean"])
        == pd.read_csv("f/cells.csv")["mean"].sum()
    )
    for rates in ("b.h5", "f/rates.h5"):
        assert cli.json(f"sources {rates} --out job")["n_sources"] > 0
    assert "holden" in cli.refused(f"{line} --model power-law --strain")


def test_southern_california_gives_a_plausible_fit(data):
    events, settings = samples.real("california/scedc_1932_1999.csv"), etas.EtasSettings(min_mag=3)
    with pytest.warns(ModelWarning, match="takes 7,8.. of the 12,249 targets for aftershocks"):
        fitted = etas.fit(events, Grid(-120, -115, 31, 36, 0.125), settings, start=1942, end=2000)
    simulated = (etas.simulate(fitted, 2000, 2110).between(2010).extra["parent"] != "").mean()
    assert simulated == pytest.approx(fitted.results["expected_aftershock_share"], abs=0.025)
    assert fitted.parameters["alpha"] == pytest.approx(1.189, abs=0.15)  # the paper's values
    assert fitted.results["aftershock_share"] == pytest.approx(0.603, abs=0.07)


@pytest.mark.slow
def test_san_jacinto_beats_the_published_score(data, cli):
    dates = "--history-start 2008 --start 2009 --end 2016 --test-end 2018"
    fit = cli.json(
        f"etas fit {data}/california/san_jacinto_2008_2017.csv --model power-law --region -117 -116 33 34 --min-mag 1 {dates}"
    )
    print(fit["test_log_likelihood_per_event"])
    assert round(fit["test_log_likelihood_per_event"], 2) == -4.12  # theirs is -4.266
