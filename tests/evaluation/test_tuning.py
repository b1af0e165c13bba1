import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hmtk_ext import (
    Adaptive,
    Ensemble,
    Events,
    ForwardTest,
    Frankel,
    GardnerKnopoff,
    Grid,
    HelmstetterWerner,
    InputError,
    ModelWarning,
    Recurrence,
    Woo,
    decluster,
    load_rates,
    smooth,
    write_catalogue,
)
from hmtk_ext.evaluation.ensemble import stacking_weights
from hmtk_ext.smoothing.model import forecasts
from tests import samples

GRID = Grid(0, 3, 0, 3, 0.25)
EVENTS = samples.with_parents(0, 12, 50, 3, 0.5)
PAST = Recurrence("1970:3", end=2010)
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.mark.usefixtures("blank_figures")
def test_events_after_the_cut_off_cannot_change_the_fitted_model():
    past = EVENTS.between(end=2010)
    # Larger than any before, just after the cut-off, on top of the last events, and finely rounded.
    intruders = samples.at(2010 + np.arange(300) * 1e-4, past.lon[-300:], past.lat[-300:], 8.0)
    changed = Events(
        *(
            np.r_[getattr(past, n), getattr(intruders, n)]
            for n in ("time", "lon", "lat", "magnitude", "depth_km")
        )
    )
    first, second = (
        ForwardTest(events, GRID, PAST).evaluate(Ensemble(), tune=True).rates
        for events in (EVENTS, changed)
    )
    assert_array_equal(first.rates, second.rates)
    assert first.parameters == second.parameters
    earlier = ForwardTest(past.select(np.arange(len(past)) != 100), GRID, PAST).evaluate(
        Ensemble(), tune=True
    )
    assert not np.array_equal(earlier.rates.rates, first.rates)  # so the comparison can fail


@pytest.mark.parametrize("c_km", [12.0, 37.0])
def test_tuning_recovers_a_known_bandwidth(c_km):
    """Each later event is drawn from Frankel's kernel around one of 150 early ones."""
    rng = np.random.default_rng(1)
    early = rng.uniform(1, 19, (150, 2)) - [0, 10]
    later = rng.normal(early[rng.integers(150, size=900)], c_km / np.sqrt(2) / 111.2)
    # The later ones are larger, and only the early ones are to be smoothed, so each is seen once.
    events = samples.at(
        np.r_[rng.uniform(1900, 1939, 150), rng.uniform(1941, 2000, 900)],
        *np.r_[early, later].T,
        3.0,
    )
    test = ForwardTest(
        events, Grid(0, 20, -10, 10, 0.05), Recurrence("1900:3", end=2000), None, splits=2
    )
    best = test.evaluate(Frankel(), tune=True).model.bandwidth_km
    # The second split also learns from later events, which lie √2 bandwidths from their siblings.
    assert best == pytest.approx(c_km, rel=0.2)


@pytest.mark.parametrize(
    "model",
    [
        Frankel(bandwidth_km=30),
        Woo(a0_km=1.0, a1=0.8, tail=False),
        Adaptive(),
        HelmstetterWerner(uniform_share=0),
    ],
    ids=lambda m: m.method,
)
def test_shared_work_gives_what_separate_fits_would(model):
    splits = ForwardTest(EVENTS, GRID, PAST, target_mag=3.4)._splits
    shared = forecasts(model, splits.samples(GardnerKnopoff()), splits.low_mag)
    for cut, pattern in zip(splits.cuts, shared.T, strict=True):
        past = EVENTS.between(end=cut)
        alone = smooth(
            past,
            GRID,
            replace(PAST, end=cut, max_mag=9),
            model,
            background=decluster(past, GardnerKnopoff()).background,
        ).rate_above(3.4)
        assert np.abs(pattern / pattern.sum() - alone / alone.sum()).sum() < 0.02


def test_a_splits_forecast_uses_no_setting_chosen_on_it():
    test = ForwardTest(EVENTS, GRID, PAST)
    options = {"bandwidth_km": [5, 20, 80], "uniform_share": [0.01]}
    tuned, splits = test.evaluate(Frankel(), search=options), test._splits
    each = np.array(
        [
            test.evaluate(Frankel(bandwidth_km=c, uniform_share=0.01))
            ._trace.searches["frankel"]
            .fitted[0]
            for c in options["bandwidth_km"]
        ]
    )
    for split in range(1, 5):
        before, now = splits.split < split, splits.split == split
        assert_allclose(
            tuned._trace.forward[now],
            each[(np.log(each[:, before]) @ splits.weight[before]).argmax(), now],
        )


def test_stacking_recovers_a_known_mixture():
    rng = np.random.default_rng(0)
    x = rng.normal(rng.choice([0, 3], 4000, p=[0.7, 0.3]))
    densities = np.exp(-((x - np.array([[0], [3], [9]])) ** 2) / 2)
    assert_allclose(stacking_weights(densities, np.ones(4000), 0.05), [0.7, 0.3, 0], atol=0.02)


def test_bounds_and_few_targets_are_flagged():
    with pytest.warns(ModelWarning, match="best bandwidth_km, 300, is at the end"):
        ForwardTest(EVENTS, GRID, PAST).evaluate(
            Frankel(), search={"bandwidth_km": [300, 400, 500]}
        )
    with pytest.warns(ModelWarning, match="too few to choose"):
        ForwardTest(EVENTS, GRID, PAST, target_mag=4.3).evaluate(Adaptive(), tune=True)
    with pytest.raises(InputError, match="too few for a forward test"):
        ForwardTest(EVENTS, GRID, PAST, target_mag=7.4)


def test_the_users_weights_replace_those_from_skill():
    weights = {"frankel+reasenberg": 0.25, "helmstetter-werner": 0.75}
    rates = ForwardTest(EVENTS, GRID, PAST).evaluate(Ensemble(weights=weights)).rates
    assert {name: weight for name, weight, _ in rates.branches} == weights
    assert_allclose(rates.rates, sum(weight * own.rates for _, weight, own in rates.branches))
    mainshocks = decluster(EVENTS.between(end=2010), GardnerKnopoff()).background
    assert rates.total_rate == pytest.approx(
        smooth(EVENTS.between(end=2010), GRID, PAST, Frankel(), background=mainshocks).total_rate
    )
    with pytest.raises(InputError, match=r"Did you mean 'frankel\+reasenberg'"):
        Ensemble(weights={"frankel+reasenburg": 1})


def test_a_setting_that_the_user_gives_is_not_tuned(cli):
    write_catalogue(EVENTS, "a.csv")
    line = "smooth a.csv --region 0 3 0 3 --spacing 0.25 --completeness 1970:3 --tune --out r.h5"
    parameters = cli.json(f"{line} --method helmstetter-werner --set k=7 --surface s.png")[
        "parameters"
    ]
    assert (parameters["k"], set(parameters["tuned"])) == (
        7,
        {"k", "a_days_per_km", "uniform_share"},
    )
    assert Path("s.png").exists()
    # The Rmin that it reports gives the same model as the share that it tuned.
    same = HelmstetterWerner(
        k=7,
        a_days_per_km=parameters["a_days_per_km"],
        uniform_share=0,
        min_rate_per_km2_year=parameters["r_min_per_km2_year"],
    )
    first, second = (
        load_rates("r.h5").rate_above(),
        smooth(EVENTS, GRID, "1970:3", same).rate_above(),
    )
    assert_allclose(first / first.sum(), second / second.sum())


def test_an_ensemble_gives_mean_and_quantile_hazard(cli):
    write_catalogue(EVENTS, "a.csv")
    Path("study.toml").write_text(
        """catalogue.file = "a.csv"
        region = { bounds = [0, 3, 0, 3], spacing_deg = 0.5 }
        recurrence = { completeness = "1970:3", max_mag = 7.5 }
        sources.bin_width = 0.5
        sites.spacing_deg = 0.75
        [[models]]
        method = "ensemble"
        smoothers = [{ method = "frankel", bandwidth_km = 15 }, { method = "frankel", bandwidth_km = 150 }]
        declusterers = ["knopoff"]
        weights = { "frankel+knopoff" = 0.4, "frankel-2+knopoff" = 0.6 }
        """
    )
    assert cli.json("run study.toml")["skill"]["best"] == "ensemble"
    mean, tree = (
        pd.read_csv(f"out/ensemble/{folder}hazard_map.csv") for folder in ("", "logic_tree/")
    )
    assert_allclose(tree.PGA, mean.PGA, rtol=0.02)
    assert (tree["PGA_q0.84"] > 1.02 * tree["PGA_q0.16"]).mean() > 0.5
    assert [name for name, _, _ in load_rates("out/ensemble/rates.h5").branches] == [
        "frankel+knopoff",
        "frankel-2+knopoff",
    ]


@pytest.mark.slow
def test_the_default_ensemble_beats_the_published_california_forecast(data):
    forecast = runpy.run_path(str(samples.ROOT / "demos/california/forecast.py"))["forecast"]
    lead = forecast(
        data / "california/comcat_1979_2019.csv", data / "california/relm_helmstetter_2007.csv"
    )["ensemble"]
    assert lead.first.gain > lead.second.gain
