"""What a study makes of its [hazard] and [sites], and of cells too coarse for a map."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from hmtk_ext.cli import console
from oq_sources import HazardSettings, Sites, SourceSettings, Zone, run_job, write_job
from tests import samples

STUDY = """
catalogue.file = "a.csv"
region = { bounds = [10, 14, 40, 43], spacing_deg = 0.5 }
recurrence.completeness = [[1980, 3.0]]
models = [{ method = "frankel" }]
sources = { bin_width = 0.5, max_mag = 6.5, tectonic_region = "Active Shallow Crust" }
[hazard]
gmpe_logic_tree = "tree.xml"
site_parameters = { region = 0 }
[sites]
spacing_deg = 1
places = [{ name = "Town", lon = 12.3, lat = 41.2, parameters = { region = 1 } }]
file = "sites.csv"
"""
TREE = """<nrml><logicTree><logicTreeBranchSet uncertaintyType="gmpeModel"
applyToTectonicRegionType="Active Shallow Crust"><logicTreeBranch>
<uncertaintyModel>KothaEtAl2020ESHM20</uncertaintyModel><uncertaintyWeight>1</uncertaintyWeight>
</logicTreeBranch></logicTreeBranchSet></logicTree></nrml>"""
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture(autouse=True)
def study(cli):
    hx.write_catalogue(samples.clustered(), "a.csv")
    Path("study.toml").write_text(STUDY)
    Path("tree.xml").write_text(TREE)
    Path("sites.csv").write_text(
        "lon;lat;Vs30;Region;z1pt0 (m);vs30measured\n11,2;41;400;5;;True\n13;42;;;250;\n"
    )


def edit(old, new):
    Path("study.toml").write_text(STUDY.replace(old, new))


@pytest.mark.slow
def test_a_study_uses_tables_and_its_job_gives_the_same_map_in_the_engine(cli):
    hazard = cli.json("run study.toml")["models"]["frankel"]["hazard"]
    assert hazard["calculator"] == "tables" and hazard["engine_check"]["map_difference"] < 0.01
    assert "Check against the engine" in Path("out/report.html").read_text()
    sites = pd.read_csv("out/frankel/sites.csv")[["region", "vs30", "vs30measured"]]
    assert sites.to_numpy()[-4:].tolist() == [[0, 760, 0], [1, 760, 0], [5, 400, 1], [0, 760, 0]]
    assert pd.read_csv("out/frankel/sites.csv").z1pt0.iloc[-1] == 250
    tables = pd.read_csv("out/frankel/hazard_map.csv")

    edit("[hazard]", '[hazard]\ncalculator = "engine"')
    summary = cli.json("run study.toml")
    assert "sources of frankel" in summary["reused"]
    assert summary["models"]["frankel"]["hazard"]["calculator"] == "engine"
    assert_allclose(tables.PGA, pd.read_csv("out/frankel/hazard_map.csv").PGA, rtol=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "[hazard]",
            '[hazard]\ngmpes = [["ToroEtAl2002", 1]]',
            "line 9: hazard: 'gmpe_logic_tree' replaces",
        ),
        ("tree.xml", "three.xml", "cannot read"),
        ("site_parameters = { region = 0 }", "", "sites have no region"),
        ("{ region = 1 }", "{ regio = 1 }", "Did you mean region"),
        ("[hazard]", '[hazard]\ncalculator = "table"', "Did you mean 'tables'"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(cli, old, new, message):
    edit(old, new)
    assert message in cli.refused("run study.toml")


def test_a_column_of_named_regions_still_names_the_sites():
    Path("sites.csv").write_text("lon,lat,region\n11,41,North\n")
    study = samples.study_settings("study.toml")
    assert study.sites.sites(study.grid, 760).names[-1] == "North"


@pytest.mark.usefixtures("blank_figures")
def test_an_unsuitable_model_warns_on_every_run(cli):
    edit("max_mag = 6.5", "max_mag = 9.5")
    for _ in range(2):
        assert any(
            "holds up to M 8.5" in text
            for text in cli.json("run study.toml --no-hazard")["warnings"]
        )


def lattice(rates, sources, hazard, sites):
    """The largest difference of undivided and of default cells from cells divided at 2 km."""

    def pga(points):
        write_job("job", points, sites, replace(sources, kind="multipoint"), hazard)
        return run_job("job", calculator="tables", check=False).maps["PGA"][:, 0]

    # Cells with less than this change no map, and are most of some grids.
    fine = pga(hx.point_rates(rates, 2.0, 1e-6))
    used = fine > 0.005
    assert used.sum() > 200
    default = hx.point_rates(rates, sources=sources, hazard=hazard)
    assert default.rates.sum() == pytest.approx(rates.total_rate)
    return [np.abs(pga(p)[used] / fine[used] - 1).max() for p in (hx.point_rates(rates), default)]


def sites_in_cells(rates, count):
    """Centres, corners, middles of edges and places at random, in the busiest cells and as many others."""
    rng, grid, ranked = np.random.default_rng(0), rates.grid, np.argsort(-rates.rate_above(4.5))
    cells = np.r_[ranked[: count // 2], rng.permutation(ranked[count // 2 :])[: count // 2]]
    fixed = np.broadcast_to([[0, 0], [0.5, 0.5], [0, 0.5], [0.5, 0]], (cells.size, 4, 2))
    east, north = np.concatenate([fixed, rng.uniform(-0.49, 0.49, (cells.size, 4, 2))], 1).T
    return Sites(
        (grid.lon[cells] + east * grid.lon_step_deg).ravel(),
        (grid.lat[cells] + north * grid.lat_step_deg).ravel(),
    )


def test_default_cells_show_no_lattice():
    recurrence = hx.Recurrence("1980:3", 0.6, 7.0)
    rates = hx.smooth(samples.clustered(), samples.small_grid(0.5), recurrence, hx.Adaptive())
    hazard = HazardSettings(gmpes=[("BooreEtAl2014", 1)])
    undivided, default = lattice(
        rates, SourceSettings(bin_width=0.25), hazard, sites_in_cells(rates, 48)
    )
    assert default < 0.05 and undivided > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("country", ["Italy", "Brazil"])
def test_italy_and_brazil_show_no_lattice(cli, data, country):
    catalogue = data / {"Italy": "formats/cpti15.csv", "Brazil": "brazil/bsb_2014.11.csv"}[country]
    file = samples.ROOT / "demos/brazil/study.toml"
    if country == "Italy":
        file = samples.ROOT / "tests/study/italy.toml"
    study = samples.study_settings(file)
    assert study.grid.lon_step_deg == {"Italy": 0.25, "Brazil": 0.5}[country]
    for name in hx.run_study(file, "out", catalogue=catalogue, hazard=False)["models"]:
        rates = hx.load_rates(f"out/{name}/rates.h5")
        undivided, default = lattice(rates, study.sources, study.hazard, sites_in_cells(rates, 800))
        print(f"{country}, {name}: undivided {undivided:.1%}, default {default:.1%}")
        assert default < 0.05


def test_zones_that_overlap_between_cell_centres_still_work():
    rates = hx.smooth(
        samples.clustered(), samples.small_grid(0.5), hx.Recurrence("1980:3", 0.6), hx.Frankel()
    )
    boxes = [
        [(west, 40), (east, 40), (east, 43), (west, 43)] for west, east in [(10, 12.2), (11.8, 14)]
    ]
    sources = SourceSettings(zones=[Zone(f"zone {n}", box) for n, box in enumerate(boxes)])
    points = hx.point_rates(rates, sources=sources, hazard=HazardSettings())
    assert write_job("job", points, Sites([12], [41]), sources).n_sources > 4 * len(rates.grid)


def test_a_log_shows_how_far_a_long_step_has_come(monkeypatch, capsys):
    monkeypatch.setattr(console, "_LOG_EVERY_S", 0)
    with console._bar("Hazard", set()) as update:
        for done in (0.25, 0.251, 0.5, 1.0):
            update(done)
    lines = [line.partition(",")[0] for line in capsys.readouterr().err.splitlines()]
    assert lines == ["Hazard ...", "Hazard 25%", "Hazard 50%"]


@pytest.mark.usefixtures("blank_figures")
def test_no_cell_keeps_rate_above_the_max_mag_of_its_own_zone():
    from oq_sources import written_rates

    zone = "{ polygon = [[10, 40], [12, 40], [12, 43], [10, 43]], max_mag = 7.0 }"
    text = STUDY.replace("bin_width = 0.5, max_mag = 6.5", "bin_width = 0.25")
    Path("study.toml").write_text(f"recurrence.max_mag = 6.5\nrecurrence.zones = [{zone}]{text}")
    hx.run_study("study.toml", "out", hazard=False)
    rates = hx.load_rates("out/frankel/rates.csv")
    written = written_rates(hx.point_rates(rates), SourceSettings(bin_width=0.25))
    has_rate = rates.rate_above() > 0
    tops = written.mag_edges[(written.rates > 0).sum(axis=1)]
    assert_allclose(tops[has_rate], np.where(rates.grid.lon < 12, 7, 6.5)[has_rate])
