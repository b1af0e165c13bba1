"""The report's opening, in a real browser."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from hmtk_ext.report import page as pages
from tests import samples
from tests.report import browse

# Across the date line, and with a name that would end a script.
STUDY = """
format_version = 2
catalogue.file = "a.csv"
region = { bounds = [178, -178, 40, 43], spacing_deg = 0.5, split_km = 100 }
recurrence = { completeness = [[1980, 3.0]], max_mag = 7 }
sources = { bin_width = 0.5 }
models = [{ method = "adaptive" }, { method = "frankel", uniform_share = 0.01 }]
[hazard]
gmpes = [["ToroEtAl2002", 1]]
imts = ["PGA", "SA(1.0)"]
return_periods_years = [475, 2475]
[sites]
spacing_deg = 0.25
places = [{ name = "São </script> João", lon = -179.3, lat = 41.2 }]
"""
pytestmark = [
    pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning"),
    pytest.mark.skipif(not browse.chromium(), reason="chromium is not on the PATH"),
]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    hx.write_catalogue(samples.shifted(samples.clustered(), 168), folder / "a.csv")
    (folder / "study.toml").write_text(STUDY)
    hx.run_study(folder / "study.toml", folder / "out")
    return folder / "out"


def recommended(out):
    return out / json.loads((out / "summary.json").read_text())["recommended"]


def test_every_choice_and_click_shows_the_values_of_the_files_and_the_page_prints(out):
    with browse.opened(out / "report.html") as page:
        assert browse.check_exploring(page, out) == (8, 0)
        browse.choose(page, model=0, measure=0, place=1)
        assert page.inner_text("#where") == "Site at -179.3, 41.2"
        (band,) = browse.drawn(page, "band", "y")
        browse.check_page(page, out / "report.pdf")
    low, high = (
        pd.read_csv(file).dropna(subset="name").filter(like="poe-").iloc[0]
        for file in np.take(sorted(recommended(out).glob("hazard_curves_PGA_q*.csv")), [0, -1])
    )
    assert_allclose(band, np.r_[low, high[::-1]], rtol=0.012, atol=2e-5)


def test_without_scripts_the_map_the_sites_and_the_checks_still_show(out):
    with browse.opened(out / "report.html", java_script_enabled=False) as page:
        assert page.is_visible("#still img") and page.is_hidden("#explorer")
        name, first, _ = page.locator("#sites tbody tr").first.locator("td").all_inner_texts()
        verdicts = page.locator("#verdicts tbody td:nth-child(2)").all_inner_texts()
    site = pd.read_csv(recommended(out) / "hazard_map.csv").set_index("name").loc[name]
    shown = [float(own) for own in re.findall(r"[\d.]+", first)]
    browse.check_digits(shown, site[["PGA", "PGA_q0.05", "PGA_q0.95"]].to_list())
    checks = json.loads((out / "summary.json").read_text())["checks"]
    assert verdicts == ["passes" if check["passes"] else "fails" for check in checks]


@pytest.mark.slow
def test_tables_without_room_keep_the_listed_places_and_the_page_says_so(
    out, tmp_path, monkeypatch
):
    shutil.copytree(out.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(pages, "_MOST_BYTES", 0)
    hx.run_study(tmp_path / "study.toml", tmp_path / "out")
    with browse.opened(tmp_path / "out/report.html") as page:
        assert browse.check_exploring(page, tmp_path / "out") == (8, 8)
        assert "hazard_map.csv" in page.inner_text("#no-map")


def test_a_value_that_differs_from_the_file_is_found(out):
    table = pd.read_csv(recommended(out) / "hazard_map.csv")
    with browse.opened(out / "report.html") as page:
        browse.settled(page)
        with pytest.raises(AssertionError):
            browse.check_colours(page, table["PGA"][::-1].to_numpy())
        with pytest.raises(AssertionError):
            browse.check_digits(
                [float(page.inner_text("#values td >> nth=1"))], [1.02 * table["PGA"].iloc[-1]]
            )
