"""The outlook for a synthetic sequence in a synthetic region."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from hmtk_ext.study.config.file import load_study
from oq_sources import catalogue_hazard
from tests import samples
from tests.aftershocks.test_sequences import sequence_events
from tests.report import pages

STUDY = """format_version = 3
region = { bounds = [-1.5, 2, -1.5, 2], spacing_deg = 0.25 }
recurrence = { completeness = [[1970, 3]], max_mag = 7.5 }
models = [{ method = "frankel" }]
skill.score_all = false
sources = { tectonic_region = "Active Shallow Crust", bin_width = 0.5 }
hazard.gmpes = [["BooreEtAl2014", 1]]
sites.places = [{ name = "Near", lon = 0.4, lat = 0.4 }, { name = "Far", lon = -1.4, lat = 1.9 }]
"""


@pytest.fixture(scope="module")
def events():
    rng = np.random.default_rng(0)
    magnitude = 3 + rng.exponential(0.434, 400).clip(max=3)
    earlier = samples.at(rng.uniform(1970, 2006, 400), *rng.uniform(-1.5, 2, (2, 400)), magnitude)
    table = pd.concat([earlier.to_frame(), sequence_events(0, 20).to_frame()])
    return hx.Events(table.time, table.lon, table.lat, table.magnitude)


@pytest.fixture(scope="module")
def given(events, tmp_path_factory):
    path = tmp_path_factory.mktemp("outlook") / "study.toml"
    path.write_text(STUDY)
    study = load_study(path)
    with samples.quiet():
        model = hx.build_model(events.between(end=2006), study.model)
    return {"model": model, "sites": study.sites.sites(model.grid, 760), "hazard": study.hazard}


def outlook(events, date, **settings):
    with samples.quiet():
        return hx.aftershock_outlook(events, date, simulations=300, **settings)


def test_without_triggering_it_is_the_classical_result(events, given):
    quiet = outlook(events, "2009-12-01", levels=[0.01, 0.1], **given)
    assert not quiet.sequences
    month = replace(
        given["hazard"],
        investigation_years=30 / 365.25,
        level_ranges=[("PGA", 0.01, 0.1)],
        n_levels=2,
        poes=[0.002 * 30 / 365.25],  # which divides the cells alike
    )
    with samples.quiet():
        classical = hx.compute_hazard(given["model"], given["sites"], month, check=False)
    assert_allclose(quiet.chances[2], classical.curves["PGA"], rtol=0.03)


def test_a_sequence_adds_its_simulations_and_nothing_later_is_used(events, given):
    after = outlook(events, "2010-01-02", **given)
    job = given["model"].job(given["sites"], given["hazard"])
    [week] = catalogue_hazard(job, after.simulated, [7 / 365.25], {"PGA": after.levels})
    assert_allclose(1 - after.chances[1], (1 - after.ordinary[1]) * (1 - week.curves["PGA"]), 1e-6)
    near, far = (after.chances / after.ordinary)[1, :, 2]
    assert near > 1000 and far < 2
    assert (np.diff(after.chances, axis=0) > 0).all()
    assert_allclose(
        outlook(events.between(end="2010-01-02"), "2010-01-02", **given).chances, after.chances
    )


@pytest.mark.parametrize(
    ("date", "settings", "words"),
    [
        ("1960", {}, "no event before"),
        ("2010-01-02", {"trace": [[40, 30], [41, 30]]}, "far from the mainshock"),
        ("2010-01-02", {"levels": [98]}, "a level of PGA"),
        ("2010-01-02", {"hazard": None}, "needs its sites and its hazard"),
    ],
)
def test_mistakes_are_refused(events, given, date, settings, words):
    with pytest.raises(hx.InputError, match=words):
        outlook(events, date, **given | settings)


def test_the_command_writes_a_page_for_officials(events, cli, blank_figures):
    hx.write_catalogue(samples.shifted(events, 32), "catalogue.csv")  # where there are towns
    moved = STUDY.replace("[-1.5, 2,", "[30.5, 34,").replace("lon = 0.4", "lon = 32.4")
    Path("study.toml").write_text(moved.replace("-1.4", "30.6") + "sites.spacing_deg = 0.5\n")
    Path("trace.csv").write_text("lon,lat\n32,0\n32.5,0.5\n")
    options = "--study study.toml --trace trace.csv --simulations 300"
    summary = cli.json(f"outlook catalogue.csv --date 2010-01-01T03:00 {options}")
    assert summary["sequences"][0]["rupture"]["from"] == "the given trace"
    page = Path("out/outlook/report.html").read_text()
    for words in (
        "no operational warning service",
        "2010-01-01 03:00 UTC",
        "7 or more",
        "times the usual",
        "Limits",
    ):
        assert words in page
    chances = pd.read_csv("out/outlook/chances.csv").query("name == 'Near'")["chance-0.1"]
    assert chances.tolist() == pytest.approx(summary["places"][0]["chances"], abs=1e-8)
    stored = pd.read_csv("out/outlook/chances.csv").query("lon == 32.75 and lat == 0.25")

    def use(page):
        assert "Vs30 760 m/s" in page.inner_text("main")
        assert pages.find_town(page, "kampala")[0] == "Kampala, UG"
        row = pages.saved_table(page, "table.towns").set_index("Town").loc["Kampala, UG"]
        assert row.tolist() == stored["chance-0.1"].tolist()

    pages.check_at_both_widths("out/outlook/report.html", use)
