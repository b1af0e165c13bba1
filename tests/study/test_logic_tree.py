"""A study's logic tree: what it holds by default, what can be stated, and what is written."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
import oq_sources
from oq_sources._io.read_job import read_job
from tests import samples

STUDY = """
format_version = 2
catalogue.file = "a.csv"
region = { bounds = [10, 14, 40, 43], spacing_deg = 0.5, split_km = 100 }
recurrence = { completeness = [[1980, 3.0]], max_mag = "crust" }
sources = { bin_width = 0.25 }
sites = { spacing_deg = 1, places = [{ name = "Town", lon = 12.3, lat = 41.2 }] }
models = [{ method = "pooled" }, { method = "frankel", uniform_share = 0.01 }]
"""
ENSEMBLE = """{ method = "ensemble", declusterers = ["knopoff"], smoothers = ["frankel", "adaptive"], \
weights = { "frankel+knopoff" = 0.4, "adaptive+knopoff" = 0.6 } }"""
GRID, EVENTS = hx.Grid(10, 14, 40, 43, 0.5), samples.clustered()
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture(autouse=True)
def catalogue(cli):
    hx.write_catalogue(EVENTS, "a.csv")


def run(more="", hazard=False, text=STUDY):
    Path("study.toml").write_text(text + more)
    return hx.run_study("study.toml", "out", hazard=hazard)


def smoothed(model, declusterer=hx.GardnerKnopoff(), max_mag=7.0):  # noqa: B008
    events = hx.read_catalogue("a.csv").events
    background = declusterer and hx.decluster(events, declusterer).background
    recurrence = hx.Recurrence("1980:3", max_mag=max_mag)
    return hx.smooth(events, GRID, recurrence, model, background=background)


def written_branches(name):
    """Weights, and rates as [branch, point, bin]."""
    job = read_job(Path("out", name, "logic_tree"))
    weights = np.array([branch.weight for branch in job.branches])
    return weights, np.array([sources.points.rates for sources in job.sources])


def test_the_default_tree_has_every_kind_of_branch_and_the_sources_are_its_mean():
    models = run()["models"]
    questions = models["pooled"]["logic_tree"]["questions"]
    assert list(questions) == ["pattern", "declusterer", "rate and b", "local rate", "Mmax"]
    assert list(questions["pattern"]) == ["pooled", "frankel"]
    assert list(models["frankel"]["logic_tree"]["questions"]) == list(questions)[2:]
    for name in models:
        weights, rates = written_branches(name)
        mean = read_job(Path("out", name)).sources[0].points.rates
        assert len(weights) == models[name]["logic_tree"]["source_branches"] >= 27
        assert_allclose(np.tensordot(weights, rates, 1), mean, 1e-3)
        assert mean.sum() == pytest.approx(
            hx.load_rates(f"out/{name}/rates.h5").rate_above(4.5).sum()
        )
        tops = 4.5 + 0.25 * rates.any(axis=1).sum(axis=1)
        assert {f"M {top:g}": weights[tops == top].sum() for top in tops} == pytest.approx(
            questions["Mmax"]
        )


@pytest.mark.usefixtures("blank_figures")
def test_branches_from_the_data_leave_the_models_rates_alone():
    run(text=STUDY.replace('"crust"', "7.0"))
    assert_allclose(hx.load_rates("out/pooled/rates.h5").rates, smoothed(hx.Pooled()).rates, 1e-12)


@pytest.mark.usefixtures("blank_figures")
def test_stated_patterns_and_declusterers_are_taken_as_they_are():
    tree = """[logic_tree]
    patterns = { pooled = 0.7, frankel = 0.3 }
    declusterers = [{ method = "knopoff", weight = 0.6 }, { method = "none", weight = 0.4 }]
    rate_and_b = 1
    local_rate = 1
    """
    run(tree, text=STUDY.replace('"crust"', "7.0"))
    models = hx.Pooled(), hx.Frankel(uniform_share=0.01)
    each = [smoothed(model, method) for model in models for method in (hx.Knopoff(), None)]
    weights, rates = written_branches("pooled")
    assert_allclose(weights, [0.42, 0.28, 0.18, 0.12])
    assert_allclose(rates.sum(axis=2), [own.rate_above(4.5) for own in each], 1e-3)
    mean = np.tensordot(weights, [own.rates for own in each], 1)
    assert_allclose(hx.load_rates("out/pooled/rates.h5").rates, mean, 1e-9)


@pytest.mark.usefixtures("blank_figures")
def test_stated_rates_b_values_and_mmax_are_taken_as_they_are_but_a_zone_keeps_its_mmax():
    tree = """[logic_tree]
    rate_and_b = [[1, 0, 0.5], [2, -0.2, 0.5]]
    max_mags = [[7, 0.8], [7.5, 0.2]]
    local_rate = 1
    """
    zone = "zones = [{ polygon = [[10, 40], [14, 40], [14, 40.5], [10, 40.5]], max_mag = 7.25 }]"
    run(tree, text=STUDY.replace('max_mag = "crust"', zone))
    weights, rates = written_branches("frankel")
    plain = smoothed(hx.Frankel(uniform_share=0.01), max_mag=7.5)
    for weight, own in zip(weights, rates, strict=True):
        outside = own[8:].sum(axis=0)
        b_value, factor = (1, 1) if outside[0] / outside[4] > 8 else (0.8, 2)
        assert np.log10(outside[0] / outside[4]) == pytest.approx(b_value, abs=0.003)
        due = (plain.rate_above(4.75) - plain.rate_above(5.25))[8:].sum()
        assert outside[1:3].sum() == pytest.approx(factor * due, rel=0.02)
        assert np.count_nonzero(outside) == {0.4: 10, 0.1: 12}[round(weight, 6)]
        assert np.count_nonzero(own[:8].sum(axis=0)) == 11


def test_a_named_site_gets_bands_spectra_and_a_disaggregation_at_each_return_period():
    summary = run("hazard = { return_periods_years = [475, 2475] }", hazard=True)
    hazard, maps = summary["models"]["pooled"]["hazard"], pd.read_csv("out/pooled/hazard_map.csv")
    assert_allclose(
        -50 / np.log1p(-np.array(summary["hazard_settings"]["poes"])), [475, 2475], 1e-5
    )
    bands = maps[[f"PGA_q{q}" for q in (0.05, 0.16, 0.5, 0.84, 0.95)]].to_numpy()
    assert (np.diff(bands) >= 0).all() and (
        (bands[:, 0] < maps.PGA) & (bands[:, 4] > maps.PGA)
    ).all()
    assert_allclose([*hazard["quantiles"]["Town"].values()], bands[-1], 1e-6)
    spectra = pd.read_csv("out/pooled/hazard_spectra.csv")
    assert spectra.period_s.max() == 2  # where Toro's model ends
    assert_allclose(spectra["mean"][spectra.period_s == 0], maps.iloc[-1, 2:4].astype(float), 0.005)
    assert hazard["engine_check"]["map_difference"] < 0.01
    assert len(hazard["details"]["Town"]["scenarios"]) == 2
    for name in ("ranking", "spectra", "disaggregation", "tree_pooled"):
        assert Path(f"out/figures/{name}.png").exists()
    assert "How sure the map is" in Path("out/report.html").read_text()
    assert "PGA_q0.95" in pd.read_csv("out/frankel/hazard_map.csv")


@pytest.mark.parametrize("tables_serve", [True, False])
@pytest.mark.usefixtures("blank_figures")
def test_an_ensemble_still_writes_the_files_and_columns_of_the_last_release(tables_serve):
    text = re.sub("models = .*", f"models = [{ENSEMBLE}]", STUDY.replace('"crust"', "7.0"))
    collapse = "hazard = { collapse_beyond_km = 100, collapse_grid_km = 20 }"
    summary = run("" if tables_serve else collapse, True, text.replace("format_version = 2", ""))
    quantiles = [f"PGA_q{q}" for q in (0.16, 0.5, 0.84)]
    files = [
        *("job.ini", "sites.csv", "site_names.csv", "gmpe_logic_tree.xml", "engine.log"),
        *("source_model_1_frankel-knopoff.xml", "source_model_2_adaptive-knopoff.xml"),
        *("source_model_logic_tree.xml", "hazard_map.geojson"),
        *(f"hazard_curves_{name}.csv" for name in ("PGA", *quantiles)),
        *(f"hazard_map_{name}.tif" for name in ("PGA", *quantiles)),
    ]
    assert [name for name in files if not Path("out/ensemble/logic_tree", name).exists()] == []
    mean, tree = (pd.read_csv(f"out/ensemble/{own}hazard_map.csv") for own in ("", "logic_tree/"))
    assert {"lon", "lat", "name", "PGA", *quantiles} <= {*tree}
    assert mean.equals(tree) == tables_serve
    assert ("they need tables" in " ".join(summary["warnings"])) != tables_serve
    assert summary["models"]["ensemble"]["logic_tree_hazard"]["places"]["Town"] > 0
    assert summary["models"]["ensemble"]["sources"]["logic_tree"] == "logic_tree"


@pytest.mark.usefixtures("blank_figures")
def test_a_large_tree_is_written_for_the_named_sites_unless_all_are_asked_for(monkeypatch):
    monkeypatch.setattr("hmtk_ext.study.files.tree_folder._MOST_TREE_RATES", 10)

    def sites(setting):
        models = run(f"logic_tree = {{ {setting} }}")["models"]
        files = [Path(f"out/{name}/logic_tree/sites.csv") for name in models]
        return [len(pd.read_csv(file)) if file.exists() else 0 for file in files]

    assert sites("engine_sites = 'all'") == [13, 13]
    assert sites("") == [1, 0]
    assert sites("engine_sites = 'none'") == [0, 0]
    assert "takes 183 source branches" in " ".join(run("logic_tree.local_rate = 9")["warnings"])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("logic_tree.max_mags = [[7, 0.5], [7.5, 0.6]]", "must sum to 1, got 1.1"),
        ("logic_tree.max_mags = [[7, 0.5], [7, 0.5]]", "same branch twice"),
        ("logic_tree.max_mags = [[5, 0.5], [7, 0.5]]", "the region has had M"),
        ("logic_tree.patterns = { frankle = 1 }", "frankel"),
        ("logic_tree.declusterers = [{ method = 'knopoff' }]", "a method and a weight"),
        ("logic_tree.rate_and_b = [[0, 0, 1]]", "a factor in rate_and_b"),
        ("logic_tree.periods_s = [0.2, 3]", "ends at 2 s"),
        ("hazard = { poes = [0.1], return_periods_years = [475] }", "replaces poes"),
        ("hazard.return_periods_years = [0.1]", "a return period in years"),
    ],
)
def test_a_wrong_tree_is_refused_before_any_model(more, message):
    with pytest.raises(hx.InputError, match=message):
        run(more)
    assert not Path("out").exists()


@pytest.mark.parametrize("per_year", [0.4, 60])
@pytest.mark.parametrize(("east_deg", "region"), [(-107, "Stable"), (-127, "Active")])
def test_init_proposes_models_that_suit_the_crust_and_respond_to_vs30(
    cli, per_year, east_deg, region
):
    from tests.recurrence.truth import poisson

    year, lon, lat, magnitude = poisson(0, per_year)  # moved to Iowa, or to Nevada
    hx.write_catalogue(samples.at(year, lon + east_deg, lat, magnitude.round(1)), "a.csv")
    cli.json("init a.csv")
    study = samples.study_settings("study.toml")
    assert study.sources.tectonic_region.startswith(region) and len(study.hazard.gmpes) == 3
    assert "logic_tree" not in tomllib.loads(Path("study.toml").read_text())
    for name, _ in study.hazard.gmpes:
        soft = oq_sources.HazardSettings([(name, 1)], vs30_m_s=300)
        assert oq_sources.check_settings(study.sources, soft, None, (4.5, 8)) == ()


@pytest.mark.usefixtures("blank_figures")
def test_without_named_sites_the_report_is_about_the_highest_on_land():
    rng, count = np.random.default_rng(0), 300
    lon, lat = rng.normal([[11.5], [40.5]], 0.1, (2, count))  # in the Tyrrhenian Sea
    days = np.datetime64("1980-01-01") + 48 * np.arange(count)
    hx.write_catalogue(hx.Events(days, lon, lat, 3 + rng.exponential(0.43, count)), "a.csv")
    text = re.sub("sites = .*", "sites.spacing_deg = 1", STUDY).replace(
        '{ method = "pooled" }, ', ""
    )
    hazard = run(hazard=True, text=text)["models"]["frankel"]["hazard"]
    table = pd.read_csv("out/frankel/hazard_map.csv")
    assert (hazard["peaks"][0]["lon"], hazard["peaks"][0]["lat"]) == (11.5, 40.5)
    best = table.loc[table.query("lon > 11 and lat > 42 or lon > 13 and lat > 41").PGA.idxmax()]
    title = f"Highest on land, at {best.lon:g}, {best.lat:g}"
    assert list(hazard["details"]) == [title]
    assert hazard["details"][title]["value"] == pytest.approx(best.PGA, rel=1e-4)
    page = Path("out/report.html").read_text()
    assert title in page and "Highest, at" not in page
