"""The sources of layers that follow the maps of the Earth, and their hazard."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import hmtk_ext as hx
from oq_sources._io.read_job import read_job
from tests import samples
from tests.oq_sources.plain import plain_run

# From Nevada to Wyoming: the crust turns stable near 110° W.
BORDER = (-117, -103, 39, 44)
TOHOKU = (139, 144, 36, 41)
STUDY = f"""
format_version = 3
catalogue.file = "a.csv"
region = {{ bounds = {list(BORDER)}, spacing_deg = 0.5, split_km = 100 }}
recurrence = {{ completeness = [[1960, 4.0]], max_mag = 7 }}
declustering.method = "none"
sources = {{ bin_width = 0.5, tectonic_region = "Active Shallow Crust" }}
sites = {{ bounds = [-115, -105, 41, 42], spacing_deg = 1 }}
models = [{{ method = "frankel" }}]
logic_tree.independent_layers = true
[[layers]]
name = "active"
events.kind = "active crust"
gmpes = [["BooreEtAl2014", 1]]
max_distance_km = 60
[[layers]]
name = "stable"
events.kind = "stable crust"
gmpes = [["Allen2012_SS14", 1]]
max_distance_km = 400
recurrence.max_mag = 7
sources.tectonic_region = "Stable Shallow Crust"
"""
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


def even_events(count, seed=0):
    """A synthetic catalogue with one rate on both sides of the border."""
    rng = np.random.default_rng(seed)
    years, lon, lat = rng.uniform([1960, *BORDER[::2]], [2020, *BORDER[1::2]], (count, 3)).T
    magnitude = np.minimum(3.95 + rng.exponential(1 / np.log(10), count), 6.9).round(1)
    return samples.at(years, lon, lat, magnitude, rng.uniform(4, 16, count))


def crust_layers(smoother):
    recurrence = hx.Recurrence([(1960, 4.0)], max_mag=7, end=2020)
    return [
        hx.LayerSettings(
            name=kind,
            rules=[hx.EventRule(kind=kind)],
            recurrence=recurrence,
            smoothers={"only": smoother},
            declusterer=None,
        )
        for kind in ("active crust", "stable crust")
    ]


def on_grid(rates, grid):
    """The rate above M 4.95 in each cell of the whole region."""
    cells = grid.locate(rates.grid.lon, rates.grid.lat)
    return np.bincount(cells, rates.rate_above(4.95), len(grid))


@pytest.mark.parametrize("smoother", [hx.Frankel(), hx.Adaptive()], ids=lambda item: item.method)
def test_rates_neither_jump_nor_vanish_at_a_border(smoother):
    events = even_events(12_000)
    grid = hx.Grid(*BORDER, 0.25)
    model = hx.build_model(events, hx.ModelSettings(grid, crust_layers(smoother)))
    active, stable = (on_grid(layer.rates, grid) for layer in model.layers)
    [whole] = crust_layers(smoother)[:1]
    undivided = hx.build_model(events, hx.ModelSettings(grid, [replace(whole, rules=())]))
    cells = pd.DataFrame({"active": active, "all": active + stable})
    cells["undivided"] = undivided.rates.rate_above(4.95)
    strips = cells.groupby(grid.lon).sum()
    assert strips.active.iloc[0] == strips["all"].iloc[0] and strips.active.iloc[-1] == 0
    print("largest change", np.abs(strips["all"] / strips.undivided - 1).max())
    assert_allclose(strips["all"], strips.undivided, rtol=0.1)
    assert np.abs(np.diff(strips.active / strips["all"])).max() < 0.5  # the two are blended


def test_an_area_of_the_user_comes_before_the_map():
    events = even_events(1500)
    box = hx.Polygon.of([(-112, 40), (-108, 40), (-108, 43), (-112, 43)])
    layers = crust_layers(hx.Frankel())
    layers.append(replace(layers[0], name="mine", rules=[hx.EventRule(area=box)]))
    model = hx.build_model(events, hx.ModelSettings(hx.Grid(*BORDER, 0.5), layers))
    counts = [len(fit.recurrence_summary.events) for fit in model.fits]
    assert counts[2] == box.contains(events.lon, events.lat).sum() and sum(counts) == 1500


def test_two_regions_with_their_own_distances_give_the_engines_map(cli, tmp_path, blank_figures):
    hx.write_catalogue(even_events(900), "a.csv")
    Path("study.toml").write_text(STUDY)
    hx.run_study("study.toml", "out")
    ours = pd.read_csv("out/frankel/hazard_map.csv")
    theirs = plain_run(tmp_path / "out/frankel", tmp_path / "plain")
    print("largest difference", np.abs(ours.PGA / theirs.maps["PGA"][:, 0] - 1).max())
    assert_allclose(ours.PGA, theirs.maps["PGA"][:, 0], 0.01)
    assert "'Stable Shallow Crust': 400.0" in Path("out/frankel/job.ini").read_text()
    assert ours.covered.all()

    Path("study.toml").write_text(STUDY.replace("= 400", "= 60"))
    hx.run_study("study.toml", "out")
    nearer = pd.read_csv("out/frankel/hazard_map.csv")
    assert (nearer.PGA / ours.PGA).min() < 0.97


@pytest.fixture
def tohoku(cli, data):
    """The study that is proposed for north-eastern Japan, on coarse cells."""
    cli.json(f"init '{data}/japan/isc_gem_1904_2018.csv' --read-set 'bounds={list(TOHOKU)}'")
    text = Path("study.toml").read_text()
    Path("study.toml").write_text(text.replace("spacing_deg = 0.1", "spacing_deg = 0.25"))


def source_depths(layer):
    sources = read_job(Path("out/pooled")).sources[0].by_layer()[layer]
    rows = [
        (sources.points.lon[row], sources.points.lat[row], settings.hypo_depths[0][1])
        for settings, rows in sources.kinds.items()
        for row in np.arange(sources.points.lon.size)[rows]
    ]
    return np.transpose(rows)


@pytest.mark.slow
def test_sources_lie_on_the_interface_and_in_the_slab(tohoku, blank_figures):
    summary = hx.run_study("study.toml", "out", hazard=False)
    assert {"name": "The slabs are known", "passes": True}.items() <= next(
        check for check in summary["checks"] if "slabs" in check["name"]
    ).items()
    for layer, usual_km, most_km in [("interface", 0, 8), ("slab", 15, 30)]:
        lon, lat, depth_km = source_depths(layer)
        north = lat > 37.5  # where there is one slab
        below_km = depth_km[north] - hx.tectonic_setting(lon[north], lat[north]).slab_km
        assert below_km.median() == approx(usual_km, abs=most_km / 2)
        assert (below_km.dropna() - usual_km).abs().quantile(0.95) < most_km


@pytest.mark.slow
def test_without_the_slabs_a_study_runs_and_a_check_says_how_to_supply_them(
    tohoku, blank_figures, tmp_path, monkeypatch
):
    monkeypatch.setenv("HMTK_EXT_EARTH", str(tmp_path / "none"))
    summary = hx.run_study("study.toml", "out", hazard=False)
    [check] = [check for check in summary["checks"] if check["name"] == "The slabs are known"]
    assert not check["passes"] and "kur_slab2_dep" in check["finding"]
    assert "fetch it from https://" in check["finding"]
    assert min(layer["events"] for layer in summary["layers"].values()) > 30


def test_a_floor_raises_a_short_catalogues_mmax_or_is_named_as_unused():
    def max_mag(rule):
        recurrence = hx.Recurrence([(1960, 4.0)], max_mag=rule, max_mag_floor=7.75)
        rates = hx.smooth(even_events(100), hx.Grid(*BORDER, 1), recurrence, hx.Frankel())
        return rates.mag_edges[-1]

    assert max_mag("crust") == approx(7.75)
    with pytest.warns(hx.ModelWarning, match="max_mag_floor is not used"):
        assert max_mag(7.2) == approx(7.2)
