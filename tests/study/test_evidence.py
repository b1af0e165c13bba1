"""A small synthetic study beside records and another map, and its archive."""

import hashlib
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmtk_ext as hx
from hmtk_ext.study.choices import choices_of
from hmtk_ext.study.config.file import load_study
from tests import samples
from tests.oq_sources.plain import plain_run
from tests.ranking.flatfiles import drawn
from tests.report import pages

STUDY = """format_version = 3
catalogue.file = '{folder}/data/catalogue.csv'  # an absolute path
region = {{ bounds = [10, 14, 40, 43], spacing_deg = 0.5 }}
recurrence = {{ completeness = "../data/completeness.csv", max_mag = 7.5 }}
models = [{{ method = "frankel" }}]
sources = {{ tectonic_region = "Active Shallow Crust", bin_width = 0.5 }}
hazard.gmpes = [["BooreEtAl2014", 0.5], ["CauzziEtAl2014", 0.5]]
logic_tree = {{ periods_s = [0, 0.2, 1], engine_sites = "none" }}
records.file = "../data/records.csv"
compare = {{ file = "../data/map.csv", unit = "g" }}
[sites]
spacing_deg = 0.5
places = [{{ name = "Town", lon = 12.1, lat = 41.6 }}]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evidence")
    for name in ("data", "study"):
        (folder / name).mkdir()
    hx.write_catalogue(samples.clustered(), folder / "data/catalogue.csv")
    (folder / "data/completeness.csv").write_text("year,magnitude\n1980,3.0\n")
    drawn().to_csv(folder / "data/records.csv", index=False)
    (folder / "data/map.csv").write_text("lon,lat,vs30,pga_475\n12.1,41.6,300,0.1\n")
    (folder / "study/study.toml").write_text(STUDY.format(folder=folder.as_posix()))
    with samples.quiet():
        hx.run_study(folder / "study/study.toml", folder / "out")
    return folder


def test_the_report_has_the_records_the_map_and_the_conditional_spectra(folder):
    summary = json.loads((folder / "out/summary.json").read_text())
    assert summary["rankings"]["Active Shallow Crust"]["models"][0]["name"] == "BooreEtAl2014"
    at_town = summary["models"]["frankel"]["hazard"]["places"]["Town"]
    assert summary["comparison"]["median_ratio"] == pytest.approx(at_town / 0.1)
    assert any("different soils" in text for text in summary["warnings"])
    assert "Beside the published map" in (folder / "out/report.html").read_text()

    uniform = pd.read_csv(folder / "out/frankel/hazard_spectra.csv")["mean"].to_numpy()
    spectra = pd.read_csv(folder / "out/frankel/conditional_spectra.csv")
    at_one = spectra[spectra.conditioning_period_s == 1]
    assert at_one["mean"].iloc[2] == pytest.approx(uniform[2]) and at_one.log_sd.iloc[2] == 0
    assert (at_one["mean"].iloc[:2] < uniform[:2]).all() and (at_one.log_sd.iloc[:2] > 0.3).all()


@pytest.mark.parametrize("other", ["out", "out/frankel/hazard_map.csv"])
def test_a_study_equals_itself(folder, other, cli, blank_figures):
    summary = cli.json(f"compare {folder}/out {folder / other} --return-period 1000")
    assert [summary["median_ratio"], summary["share_in_band"], summary["warnings"]] == [1, 1, []]
    assert len(pd.read_csv("out/compare/comparison.csv")) == summary["sites"] == 49


def test_the_page_of_a_comparison_finds_a_town_and_saves_its_row(folder, cli, blank_figures):
    ours = pd.read_csv(folder / "out/frankel/hazard_map.csv").query("name.isna()")
    ours[["lon", "lat"]].assign(pga_475=ours.lon / 100).to_csv("map.csv", index=False)
    cli.json(f"compare {folder}/out map.csv")
    stored = pd.read_csv("out/compare/comparison.csv").query("lon == 12.75 and lat == 41.75")

    def use(page):
        assert "PGA (g) at 475 years and Vs30 760 m/s" in page.inner_text("main")
        assert (
            pages.find_town(page, "Paris") == [] and page.get_by_text("No result here").is_visible()
        )
        assert pages.find_town(page, "rome")[0] == "Rome, IT"
        page.reload()
        assert page.get_by_label("Find a town").input_value() == "rome"
        row = pages.saved_table(page, "table.towns").set_index("Town").loc["Rome, IT"]
        assert row.iloc[:4].tolist() == stored[["ours", "low", "high", "theirs"]].iloc[0].tolist()

    pages.check_at_both_widths("out/compare/report.html", use)


@pytest.fixture
def unpacked(folder, cli):
    cli.json(f"archive {folder}/study/study.toml --results {folder}/out")
    zipfile.ZipFile("study.zip").extractall("review")
    return Path("review").resolve()


def test_the_archive_reruns_to_the_same_numbers(folder, unpacked, cli, blank_figures, request):
    for name, checksum in json.loads((unpacked / "archive.json").read_text())["files"].items():
        assert hashlib.sha256((unpacked / name).read_bytes()).hexdigest() == checksum
    (folder / "data").rename(folder / "away")
    request.addfinalizer(lambda: (folder / "away").rename(folder / "data"))
    cli.json("run review/study.toml --out again")
    for name in ("frankel/hazard_map.csv", "frankel/conditional_spectra.csv", "comparison.csv"):
        assert Path("again", name).read_text() == (unpacked / "results" / name).read_text()


@pytest.mark.slow
def test_its_job_runs_in_the_plain_engine(unpacked, tmp_path):
    theirs = plain_run(unpacked / "results/frankel", tmp_path / "scratch").maps["PGA"][:, 0]
    ours = pd.read_csv(unpacked / "results/frankel/hazard_map.csv").PGA
    np.testing.assert_allclose(ours, theirs, rtol=0.01)


def test_inputs_may_be_left_out(folder, tmp_path):
    study = folder / "study/study.toml"
    manifest = hx.archive_study(study, folder / "out", tmp_path / "a.zip", with_inputs=False)
    assert len(manifest["inputs"]) == 4
    assert not any("inputs/" in name for name in zipfile.ZipFile(tmp_path / "a.zip").namelist())


@pytest.mark.parametrize("changed", ["study/study.toml", "data/completeness.csv"])
def test_results_of_other_inputs_are_refused(folder, changed, cli):
    shutil.copytree(folder, "copy")
    with open(Path("copy", changed), "a") as file:
        file.write("\n")
    assert "run it again" in cli.refused("archive copy/study/study.toml --results copy/out")


def test_each_choice_has_its_origin(cli):
    hx.write_catalogue(hx.synthetic_country(0, mainshocks=300).events, "catalogue.csv")
    cli.json("init catalogue.csv --time-zone UTC")
    path = Path("study.toml")
    path.write_text(path.read_text().replace("vs30_m_s = 760", "vs30_m_s = 400"))
    origins = pd.DataFrame(choices_of(load_study(path))).set_index("key").origin
    assert sorted(origins.index[origins == "set by the user"]) == [
        "catalogue.file",
        "catalogue.time_zone",
        "hazard.vs30_m_s",
    ]
    assert origins["hazard.gmpes"] == origins["recurrence.end"] == "proposed by hmtk-ext"
    assert origins["hazard.truncation_level"] == "default of hmtk-ext"
