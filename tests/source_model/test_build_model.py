"""A script's source model: the same as a study's, with equal layers and room for faults."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hmtk_ext as hx
import oq_sources
from oq_sources import HazardSettings, Sites, SourceSettings
from tests import samples
from tests.oq_sources.faults import write_faults
from tests.study.test_layers import write_catalogue

STUDY = """
format_version = 2
catalogue.file = "a.csv"
region = { bounds = [10, 14, 40, 43], spacing_deg = 0.5, split_km = 100 }
recurrence = { completeness = [[1960, 4.0]], max_mag = "crust" }
sources = { bin_width = 0.5, tectonic_region = "Active Shallow Crust" }
sites.places = [{ name = "Town", lon = 12.3, lat = 41.2 }, { name = "Port", lon = 11, lat = 42 }]
models = [{ method = "frankel", uniform_share = 0.01 }, { method = "pooled" }]
faults = { files = "faults.xml", cap_within_km = 30, left_out_sources = ["Trench"] }
logic_tree.detailed_sites = 0
[[layers]]
name = "crust"
gmpes = [["BooreEtAl2014", 1]]
[[layers]]
name = "slab"
events = { min_depth_km = 40 }
depths = "by cell"
gmpes = [["ParkerEtAl2020SSlab", 1]]
model.method = "adaptive"
recurrence.max_mag = 7.5
sources.tectonic_region = "Subduction IntraSlab"
"""
GRID = hx.Grid(10, 14, 40, 43, 0.5)
SITES = Sites([12.3, 11], [41.2, 42], ["Town", "Port"])
FROM_EVENTS = ["hypo_depths", "upper_depth_km", "lower_depth_km", "nodal_planes"]
CRUST = hx.LayerSettings(
    name="crust",
    recurrence=hx.Recurrence("1960:4", max_mag="crust"),
    smoothers=[hx.Frankel(uniform_share=0.01), hx.Pooled()],
    sources=SourceSettings(bin_width=0.5, tectonic_region="Active Shallow Crust"),
    from_events=FROM_EVENTS,
)
SLAB = hx.LayerSettings(
    name="slab",
    rules=hx.EventRule(min_depth_km=40),
    recurrence=hx.Recurrence("1960:4", max_mag=7.5),
    smoothers=hx.Adaptive(),
    sources=SourceSettings(bin_width=0.5, tectonic_region="Subduction IntraSlab"),
    from_events=FROM_EVENTS,
    depths_by_cell=True,
)
FAULTS = hx.FaultSettings(Path("faults.xml"), cap_within_km=30, left_out_sources=("Trench",))
HAZARD = HazardSettings(
    gmpes=[("BooreEtAl2014", 1)],
    gmpes_by_region=[("Subduction IntraSlab", "ParkerEtAl2020SSlab", 1)],
    use_rates=True,
)
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture
def events(cli):
    write_faults(Path("faults.xml"))
    write_catalogue()
    return hx.read_catalogue("a.csv").events


@pytest.mark.usefixtures("blank_figures")
def test_a_script_gets_the_model_and_the_hazard_of_the_command(cli, events):
    Path("study.toml").write_text(STUDY)
    summary = cli.json("run study.toml")
    recommended = hx.build_model(events, hx.ModelSettings(GRID, [CRUST, SLAB], FAULTS, 100))
    assert recommended.smoother == summary["recommended"] == "pooled"
    assert recommended.smoothers == tuple(summary["models"])

    for name in recommended.smoothers:
        model = recommended.with_smoother(name)
        assert_array_equal(model.rates.rates, hx.load_rates(f"out/{name}/rates.h5").rates)
        written = pd.read_csv(f"out/{name}/rate_check.csv")
        pd.testing.assert_frame_equal(model.rate_check(), written, check_dtype=False, rtol=1e-5)
        job = model.job(SITES, HAZARD, f"{summary['title']}: {name}")
        oq_sources.save_job(job, name)
        files = sorted(Path(name).iterdir())
        assert {"source_model_2_slab.xml", "included_1_faults.xml"} < {file.name for file in files}
        for file in files:
            assert file.read_bytes() == Path("out", file).read_bytes(), file

    ours = hx.compute_hazard(recommended, SITES, HAZARD, check=False).to_frame()
    assert (ours["PGA_q0.95"] > 1.05 * ours["PGA_q0.05"]).all()
    pd.testing.assert_frame_equal(ours, pd.read_csv("out/pooled/hazard_map.csv"), rtol=1e-5)


def test_a_layer_is_the_same_wherever_it_stands_in_the_list(events):
    slab = replace(SLAB, recurrence=hx.Recurrence("1960:4", max_mag="crust"))
    forward, backward = (
        hx.build_model(events, hx.ModelSettings(GRID, layers))
        for layers in ([CRUST, slab], [slab, CRUST])
    )
    for one, other in zip(forward.layers, backward.layers[::-1], strict=True):
        assert_array_equal(one.rates.rates, other.rates.rates)
        assert one.sources == other.sources
    for model in (forward, backward):
        quantities = {name for branch_set in model.logic_tree.sets for name in branch_set.labels}
        assert {"Mmax of crust", "Mmax of slab"} < quantities


def test_branches_that_the_first_layer_cannot_lead_are_named(events):
    with pytest.warns(hx.ModelWarning, match="crust: the logic tree has only 2 of its 4 branches"):
        hx.build_model(events, hx.ModelSettings(GRID, [SLAB, CRUST]))


def test_branches_of_the_faults_widen_the_band_beside_them_and_leave_the_mean(events):
    certain = hx.TreeSettings(rate_and_b=1, local_rate=1, vary_max_mag=False)
    crust = replace(CRUST, name="", smoothers=hx.Frankel(), declusterer=None, tree=certain)
    model, uncertain = (
        hx.build_model(events, hx.ModelSettings(GRID, crust, replace(FAULTS, rate_log_sd=log_sd)))
        for log_sd in (0, 1)
    )
    hazard = replace(HAZARD, gmpes_by_region=())
    before, after = (
        hx.compute_hazard(item, SITES, hazard, check=False).to_frame()
        for item in (model, uncertain)
    )
    assert_allclose(after.PGA, before.PGA, 1e-6)
    assert_allclose(before["PGA_q0.95"], before["PGA_q0.05"], 1e-6)
    beside, far = after["PGA_q0.95"] / after["PGA_q0.05"]
    assert beside > 1.2 and far < 1.02


def test_hazard_without_the_check_opens_no_file_of_a_job(tmp_path):
    script = """
import sys
import hmtk_ext as hx
from oq_sources import HazardSettings, Sites, run_job, write_job
sys.addaudithook(lambda event, arguments: event == "open" and print(arguments[0]))
rates = hx.RateGrid(hx.Grid(10, 11, 40, 41, 1), [5, 7], [[0.05]], 1.0, "synthetic")
hx.compute_hazard(rates, Sites([10.5], [40.5]), HazardSettings(), check=False)
print("then from a folder")
write_job("job", hx.point_rates(rates), Sites([10.5], [40.5]))
run_job("job", calculator="tables", check=False)
"""
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    computing, reading = run.stdout.split("then from a folder")
    assert [name for name in computing.splitlines() if "job.ini" in name or ".xml" in name] == []
    assert "job.ini" in reading and ".xml" in reading  # so the hook does see such files


def stated(layer, weight):
    return replace(layer, tree=hx.TreeSettings(rate_and_b=[(0.5, 0, weight), (2, 0, 1 - weight)]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hx.ModelSettings(GRID, []), "at least one layer"),
        (lambda: hx.ModelSettings(GRID, [SLAB, replace(CRUST, name="")]), "a name of its own"),
        (lambda: hx.ModelSettings(GRID, [CRUST, replace(SLAB, rules=())]), "'crust' and 'slab' overlap"),
        (lambda: hx.ModelSettings(GRID, [CRUST, replace(SLAB, tree=hx.TreeSettings(local_rate=5))]), "as many"),
        (lambda: hx.ModelSettings(GRID, [stated(CRUST, 0.5), stated(SLAB, 0.9)]), "the same weights"),
        (lambda: hx.TreeSettings(max_mags=(7.5, 8)), "must hold magnitude, weight"),
        (lambda: hx.ModelSettings((10, 14, 40, 43)), "grid must be Grid"),
        (lambda: hx.LayerSettings(smoothers="pooled"), "a smoother is needed"),
        (lambda: hx.LayerSettings(smoothers=[hx.Frankel(), hx.Frankel()]), "mapping by name"),
        (lambda: hx.LayerSettings(declusterer="reasenberg"), "must be Declusterer"),
        (lambda: hx.LayerSettings(from_events=["hypo_depth"]), "Did you mean 'hypo_depths'"),
        (lambda: hx.LayerSettings(depths_by_cell=True), "add that to from_events"),
        (lambda: hx.EventRule(area=[(0, 0), (1, 0), (1, 1)]), "must be a Polygon"),
        (lambda: hx.build_model(samples.clustered(), GRID), "must be ModelSettings"),
    ],
)  # fmt: skip
def test_bad_settings_are_refused_when_they_are_made(make, message):
    with pytest.raises(hx.InputError, match=message):
        make()


def test_what_a_model_has_itself_cannot_be_given_again():
    layer = hx.LayerSettings(recurrence="1980:3", smoothers=hx.Frankel())
    model = hx.build_model(samples.clustered(), hx.ModelSettings(GRID, layer))
    with pytest.raises(hx.InputError, match="its own sources"):
        hx.compute_hazard(model, SITES, HazardSettings(), SourceSettings(min_mag=5))
    with pytest.raises(hx.InputError, match="their own source_files"):
        model.job(SITES, HazardSettings(source_files=["faults.xml"]))
    with pytest.raises(hx.InputError, match="unknown smoother 'woo'"):
        model.with_smoother("woo")
