import dataclasses
import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import hmtk_ext as hx
from hmtk_ext import potential
from tests.potential import prior
from tests.report import pages

pytestmark = pytest.mark.filterwarnings("ignore:the run has not converged")
COMMAND = "potential c.csv --region 0 3 0 2 --spacing 1 --limit 2000:3.5,2003:3 --start 2000 --end 2006 --chains 2"


@pytest.fixture
def catalogue(cli):
    rng = np.random.default_rng(0)
    table = {
        "time": np.datetime64("2000-01-01") + rng.integers(0, 2190, 300), "lon": 3 * rng.random(300) ** 2,
        "lat": 2 * rng.random(300), "depth": 20 * rng.random(300), "mag": np.round(2.95 + rng.exponential(0.43, 300), 1),
    }  # fmt: skip
    pd.DataFrame(table).to_csv("c.csv", index=False)
    return pd.DataFrame(table)


def test_observations_are_the_largest_magnitude_above_the_limit(catalogue):
    events, grid = hx.read_catalogue("c.csv").events, hx.Grid(0, 3, 0, 2, 1)
    seen = potential.observe(
        events,
        grid,
        "2000:3.5,2003:3",
        start=2000,
        end=2006,
        step_days=90,
        depth_edges_km=(0, 10, 20),
    )
    expected = np.full((12, 24), np.nan)
    for row in catalogue.itertuples():
        step = int((row.time - pd.Timestamp("2000")).days / 2192 * 24)
        if row.mag >= (3.5 if step < 12 else 3):
            place = 6 * int(row.depth / 10) + 3 * int(row.lat) + int(row.lon), step
            expected[place] = np.fmax(expected[place], row.mag)
    np.testing.assert_array_equal(seen.magnitude, expected)
    np.testing.assert_allclose(seen.limit, [3.45] * 12 + [2.95] * 12)


def test_prediction_matches_simulation_from_the_same_state():
    shape, limit, rng = (1, 2, 2), [3.0] * 30, np.random.default_rng(0)
    p = {
        "mu": np.array([1.5, 2, 2.5, 3]), "a": np.full(4, 0.5), "neighbours": np.array([0.3, 0, 0.1, 0]), "noise_sd": 0.4,
        "short_sd": 0.4, "growth": np.zeros(4), "growth_level": 0.1, "strain_sd": 0.1, "growth_sd": 0.02, "cycle_sd": 0.1, "phase_sd": 0.1,
    }  # fmt: skip
    links = prior.adjacency(shape)
    starts = {"short_start": (0, 0.4), "growth_start": (0, 0.02), "cycle_start": (0.5, 0.1)}
    runs = [prior.paths(p, links, limit[:12], 8, starts, rng) for _ in range(4000)]
    start = {name: np.array([[s[name][:, 0] for s, *_ in runs]]) for name in runs[0][0]}
    draws = (
        start
        | {"wobble": start["growth"] / p["growth_sd"]}
        | {k: np.broadcast_to(v, (1, 4000, *np.shape(v))) for k, v in p.items()}
    )
    seen = prior.blank(shape, limit)
    model = potential.Potential(
        seen, potential.PotentialSettings(cycle_steps=8), {}, draws, seen.magnitude
    )
    found = potential.predict(model, seen.edges[-1] + np.timedelta64(360, "D"), [3.5])
    magnitudes = np.array([magnitude[:, 1:] for *_, magnitude in runs])
    np.testing.assert_allclose(found.probability[3.5], (magnitudes >= 3.5).mean(axis=0), atol=0.035)
    hit = (magnitudes >= 3).mean(axis=0)
    np.testing.assert_allclose(
        found.rates(1.0, 7).rate_above(), -np.log1p(-hit).mean(axis=1) * 365.25 / 30, rtol=0.06
    )


def test_a_killed_run_resumes_to_the_same_result(catalogue, tmp_path):
    script = (
        "import sys, hmtk_ext as hx\nfrom hmtk_ext import potential as p\n"
        "seen = p.observe(hx.read_catalogue('c.csv').events, hx.Grid(0, 3, 0, 2, 1), 3.0, start=2000, end=2006)\n"
        "model = p.fit(seen, p.PotentialSettings(cycle_steps=20), sweeps=100, chains=2, checkpoint=checkpoint, checkpoint_sweeps=30)"
    )
    saved = tmp_path / "run.h5"
    process = subprocess.Popen([sys.executable, "-c", "checkpoint = 'run.h5'\n" + script])
    while not saved.exists() and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    assert process.wait() == -9
    exec(script, resumed := {"checkpoint": saved})
    exec(script, unbroken := {"checkpoint": None})
    for part in ("traces", "draws", "mean_potential"):
        np.testing.assert_equal(getattr(resumed["model"], part), getattr(unbroken["model"], part))
    with pytest.raises(hx.InputError, match="other data or settings"):
        potential.fit(resumed["seen"], sweeps=100, chains=2, checkpoint=saved)


def test_the_command_in_two_stages(cli, catalogue, tmp_path):
    cli(f"{COMMAND} --sweeps 40 --layers 0,10,20 --set cycle_steps=24 --out one")
    cli(
        f"{COMMAND} --sweeps 40 --layers 0,10,20 --priors-from one/model.h5 --prior noise_sd=[0.7,1e6] --until 2007 --out two"
    )
    summary = json.loads((tmp_path / "two/summary.json").read_text())
    pages.check_at_both_widths("two/report.html")
    assert not summary["converged"] and "has not converged" in summary["warnings"][-1]
    assert summary["posterior"]["noise_sd"]["mean"] == pytest.approx(0.7, abs=0.01)
    first, second = (potential.load_potential(f"{name}/model.h5") for name in ("one", "two"))
    np.testing.assert_allclose(second.settings.priors["mu_base"], first.as_priors()["mu_base"])
    assert "short_start" not in second.settings.priors  # the two periods are the same
    table = pd.read_csv("two/prediction.csv")
    assert len(table) == 12 * 12 and (table.p_m4 > table.p_m5).all()
    cli("sources two/rates.h5 --out job")
    assert (tmp_path / "job/source_model.xml").exists()


@pytest.mark.usefixtures("blank_figures")
def test_a_later_run_starts_from_the_earlier_ones_last_state(cli, catalogue):
    cli(f"{COMMAND.replace('2006', '2004')} --sweeps 20 --out one")
    cli(
        f"{COMMAND.replace('start 2000', 'start 2004')} --sweeps 8 --priors-from one/model.h5 --out two"
    )
    first, second = (potential.load_potential(f"{name}/model.h5") for name in ("one", "two"))
    for name in ("short", "strain"):
        np.testing.assert_allclose(second.settings.priors[f"{name}_start"][0], first.maps()[name])


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("--until 2001", "steps past"), ("--prior noise=[1,2]", "noise_sd"), ("--prior mu_level=[1,-2]", "standard deviation"),
        ("--layers 10,5", "rising depths"), ("--limit 9", "detection limit"), ("--step-days 5000", "steps"), ("--prior mu_base=[[1,2],1]", "one value or 6"),
    ],
)  # fmt: skip
def test_bad_input_is_named(cli, catalogue, extra, message):
    assert message in cli.refused(f"{COMMAND} --out o {extra}")


def test_components_can_be_switched_off(catalogue):
    seen = potential.observe(
        hx.read_catalogue("c.csv").events, hx.Grid(0, 3, 0, 2, 1), 3.0, start=2000, end=2006
    )
    settings = dataclasses.replace(potential.PotentialSettings(), short_term=False, strain=False)
    model = potential.fit(seen, settings, sweeps=400, chains=2)
    chance = potential.predict(model, 2007).detected
    assert list(model.maps()) == ["mu"] and np.ptp(chance, axis=1).max() == 0
    np.testing.assert_allclose(chance[:, 0], np.isfinite(seen.magnitude).mean(axis=1), atol=0.08)
