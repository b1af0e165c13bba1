"""The moment that plate boundaries store, and the check of a study against it."""

import json
from pathlib import Path

import pytest
from pytest import approx

import hmtk_ext as hx
from hmtk_ext.tectonics.boundaries import boundary_steps
from tests import samples

STUDY = """
format_version = 3
catalogue.file = "a.csv"
region = { bounds = [29, 37, 39, 43], spacing_deg = 0.5, split_km = 100 }
recurrence = { completeness = [[1980, 4.0]], max_mag = 7 }
sources = { bin_width = 0.5, tectonic_region = "Active Shallow Crust" }
models = [{ method = "frankel" }]
hazard.gmpes = [["BooreEtAl2014", 1]]
sites = { bounds = [31, 35, 40, 41.5], spacing_deg = 0.5 }
"""
pytestmark = [
    pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning"),
    pytest.mark.usefixtures("data", "blank_figures"),
]


def checks_of(text):
    hx.write_catalogue(samples.clustered(300, box=(29, 37, 39, 43), low=4.0), "a.csv")
    Path("study.toml").write_text(text)
    summary = hx.run_study("study.toml", "out", hazard=False)
    return [check for check in summary["checks"] if "plate boundaries" in check["name"]]


@pytest.mark.parametrize(
    ("kind", "code"),
    [
        ("subduction", "SUB"),
        ("continental transform", "CTF"),
        ("continental rift", "CRB"),
        ("continental convergence", "CCB"),
    ],
)
def test_a_km_of_boundary_stores_the_moment_that_bird_and_kagan_found(kind, code):
    from openquake.hmtk.strain import shift

    theirs = getattr(shift, f"{code}_PARAMS")
    steps = boundary_steps().query("kind == @kind")
    ours_a_mm_and_km = steps.moment_nm_a_year.sum() / (steps.length_km @ steps.speed_mm_a_year)
    length_km = theirs["length"] / 1000
    speed_mm_s = theirs["velocity"] * 1000
    assert ours_a_mm_and_km == approx(theirs["tGR_moment_rate"] / length_km / speed_mm_s, 0.05)


def test_the_north_anatolian_boundary_needs_its_faults(cli, data):
    [without] = checks_of(STUDY)
    assert not without["passes"] and "North Anatolian boundary slips at 24 mm" in without["finding"]
    assert "faults release 0%" in without["finding"] and "EFSM20" in without["finding"]
    assert "init --faults" in without["finding"]

    file = data / "faults/efsm20_crustal_planes.geojson"
    [with_faults] = checks_of(f"{STUDY}faults.traces = {json.dumps(str(file))}")
    assert with_faults["passes"]


def test_sites_far_from_a_fast_boundary_have_no_such_check(cli):
    assert checks_of(STUDY.replace("[31, 35, 40, 41.5]", "[32, 34, 39, 39.5]")) == []


def test_without_the_boundaries_the_check_says_how_to_supply_them(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HMTK_EXT_EARTH", str(tmp_path))
    [check] = checks_of(STUDY)
    assert not check["passes"] and "PB2002_steps.csv is missing; fetch it" in check["finding"]
