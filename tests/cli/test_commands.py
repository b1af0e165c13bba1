import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose

from hmtk_ext import load_rates, write_catalogue
from hmtk_ext.synthetic import demo
from tests import samples

SMOOTH = "smooth a.csv --method frankel --spacing 0.5 --out r.csv"
GOOD = "--region 10 14 40 43 --completeness 1980:3"
STUDY = """
[catalogue]
file = "a.csv"
[region]
bounds = [{west}, {east}, 40, 43]
spacing_deg = 0.5
[recurrence]
completeness = [[1980, 3.0]]
[[models]]
method = "frankel"
name = "wide kernel"
[sources]
bin_width = 0.5
max_mag = 6.5
[hazard]
imts = ["SA(0.2)", "PGA"]
poes = [0.1, 0.02]
[sites]
spacing_deg = 1
places = [{{ name = "<b>Town</b>", lon = {town}, lat = 41.2 }}]
"""


@pytest.fixture(autouse=True)
def files(cli):
    write_study(0)


def write_study(shift):
    write_catalogue(samples.shifted(samples.clustered(), shift), "a.csv")
    east = (14 + shift + 180) % 360 - 180
    Path("study.toml").write_text(STUDY.format(west=10 + shift, east=east, town=12.3 + shift))


@pytest.mark.slow
def test_a_study_keeps_its_rates_and_hazard_across_the_date_line(cli):
    summary = cli.json("run study.toml --out here")
    write_study(168)
    cli.json("run study.toml --out 'là bas'")
    here, there = Path("here/wide kernel"), Path("là bas/wide kernel")
    assert_allclose(
        load_rates(there / "rates.h5").rates, load_rates(here / "rates.h5").rates, 1e-6, 1e-15
    )
    first, second = (pd.read_csv(folder / "hazard_map.csv") for folder in (here, there))
    assert list(first)[:3] == ["lon", "lat", "PGA"]
    assert (first.PGA > 0.01).all()
    assert_allclose(second.PGA, first.PGA, rtol=1e-3)
    assert_allclose((second.lon - first.lon) % 360, 168)
    assert summary == json.loads(Path("here/summary.json").read_text())
    assert summary["models"]["wide kernel"]["hazard"]["peaks"][0]["value"] == pytest.approx(
        first.PGA.max()
    )
    assert {"rates.csv", "source_model.xml", "job.ini", "hazard_map.png"} < {
        f.name for f in here.iterdir()
    }
    with rasterio.open(here / "hazard_map_PGA.tif") as raster:
        cells = first[first.name.isna()]
        assert_allclose(
            np.ravel(list(raster.sample(zip(cells.lon, cells.lat, strict=True)))),
            cells.PGA,
            rtol=1e-6,
        )
    town = json.loads((here / "hazard_map.geojson").read_text())["features"][-1]
    assert town["geometry"]["coordinates"] == [12.3, 41.2]
    assert (
        town["properties"]["PGA"]
        == summary["models"]["wide kernel"]["hazard"]["places"]["<b>Town</b>"]
    )
    page = Path("here/report.html").read_text()
    assert page.count("data:image/png") >= 5
    assert "<b>Town" not in page


def test_smooth_sources_and_hazard_follow_on(cli):
    smoothed = cli.json(f"{SMOOTH} {GOOD} --decluster none --max-mag 7 --map r.png")
    rates = pd.read_csv("r.csv")
    assert (list(rates)[:3], len(rates)) == (["lon", "lat", "rate"], 48)
    assert rates.rate.sum() == pytest.approx(7.5) == smoothed["total_rate"]
    job = cli.json(
        "sources r.csv --out job --site Town 12 41 --gmpe BooreEtAl2014 --source-set bin_width=0.5"
    )
    assert job["annual_rate"] == pytest.approx(7.5 * (10**-1.55 - 10**-4.05) / (1 - 10**-4.05))
    assert cli.json("hazard job")["peaks"][0]["value"] > 0.01
    assert Path("r.png").exists() and Path("job/hazard_map.png").exists()


def test_the_demo_recovers_its_planted_rate_and_says_it_is_synthetic(cli):
    summary = cli.json("demo --no-hazard")
    totals = [model["total_rate"] for model in summary["models"].values()]
    assert_allclose(totals, np.full(4, demo.MAINSHOCKS_PER_YEAR), rtol=0.12)
    assert "Synthetic" in Path("out/demo/report.html").read_text()
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--region 10 14 40 43 --completeness 1980:8", "no event is left"),
        ("--region -60 -50 0 5 --completeness 1980:3", "none of the 300 events"),
        ("--region 40 43 10 14 --completeness 1980:3", "swapped"),
        ("--region 10 14 40 43 --completeness 3:1980", "not a year and then a magnitude"),
        (f"{GOOD} --set bandwith_km=3", "Did you mean 'bandwidth_km'"),
        (f"{GOOD} --window uhrhamer", "Did you mean 'uhrhammer'"),
        (f"{GOOD} --end soon", "not a date"),
        (f"{GOOD} --out r.txt", ".csv or .h5"),
    ],
)
def test_smooth_refuses_with_one_message(cli, options, message):
    assert message in cli.refused(f"{SMOOTH} {options}")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "spacing_deg = 0.5",
            "spacing_dg = 0.5",
            "line 6: region: unknown key 'spacing_dg'. Did you mean 'spacing_deg'",
        ),
        ("[hazard]", "[hazards]", "line 15: unknown key 'hazards'. Did you mean 'hazard'"),
        ("[hazard]", '[hazard]\ngmpes = [["ToroEtAl2020", 1]]', "ToroEtAl2002"),
        ("[[1980, 3.0]]", "[[1980, 3.0], [1990, 4.0]]", "line 8: recurrence: completeness has M 4"),
        ('"frankel"', '"frankle"', "line 10"),
        ('"wide kernel"', '"../up"', "model's name"),
        ("[10, 14, 40, 43]", "[40, 43, 10, 14]", "swapped"),
        ("[10, 14, 40, 43]", "[10, 14, 40]", "must hold 4 values"),
        ("[catalogue]", "format_version = 9\n[catalogue]", "upgrade"),
        ('"a.csv"', '"b.csv"', "no such file"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(cli, old, new, message):
    Path("study.toml").write_text(Path("study.toml").read_text().replace(old, new))
    assert message in cli.refused("run study.toml")


@pytest.mark.parametrize(
    ("line", "absent"),
    [
        ("--help", ["numpy"]),
        (f"{SMOOTH} {GOOD}", ["openquake", "matplotlib"]),
        ("init a.csv --out new.toml", ["openquake", "matplotlib"]),
        ("inspect a.csv", ["openquake"]),
    ],
)
def test_commands_import_only_what_they_need(line, absent):
    command = [sys.executable, "-X", "importtime", "-m", "hmtk_ext", *line.split()]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imports
    assert [name for name in absent if f" {name}" in imports] == []


@pytest.mark.parametrize("compiled", [True, False])
def test_the_long_wait_is_announced_only_when_it_comes(compiled):
    import openquake.hazardlib  # noqa: F401  (fills numba's usual cache)

    cache = {} if compiled else {"NUMBA_CACHE_DIR": str(Path("empty").resolve())}
    command = [sys.executable, "-m", "hmtk_ext", "run", "study.toml", "--no-hazard"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | cache
    ) as run:
        assert "A first run of this study takes" in run.stderr.readline()
        assert "Loading OpenQuake" in run.stderr.readline()
        following = run.stderr.readline()
        run.kill()
    assert following and ("90 s" in following) != compiled
