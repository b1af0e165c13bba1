"""Layers and faults in a study, on a synthetic crust above a slab that dips east at 30°."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from hmtk_ext.core.times import from_decimal_year
from hmtk_ext.study.config.sites import SitesSection
from oq_sources._io.read_job import read_job
from tests import samples
from tests.oq_sources.faults import write_faults
from tests.oq_sources.plain import plain_run
from tests.recurrence.truth import poisson

STUDY = """
format_version = 2
catalogue.file = "a.csv"
region = { bounds = [10, 14, 40, 43], spacing_deg = 0.25, split_km = 100 }
recurrence = { completeness = [[1960, 4.0]], max_mag = 7.5 }
declustering.method = "none"
sources = { bin_width = 0.5, tectonic_region = "Active Shallow Crust" }
sites = { spacing_deg = 1, places = [{ name = "Town", lon = 12.3, lat = 41.2 }] }
models = [{ method = "frankel" }]
[[layers]]
name = "crust"
gmpes = [["BooreEtAl2014", 1]]
[[layers]]
name = "slab"
events = { min_depth_km = 40 }
depths = "by cell"
gmpes = [["ParkerEtAl2020SSlab", 1]]
recurrence.max_mag = 7.5
sources.tectonic_region = "Subduction IntraSlab"
"""
FAULTS = """
[faults]
files = "faults.xml"
[hazard]
gmpes_by_region = [["Subduction Interface", "ParkerEtAl2020SInter", 1]]
"""
BY_SLAB = STUDY.replace("min_depth_km = 40", 'slab = "slab.xyz", slab_km = [-15, 30]').replace(
    'depths = "by cell"', ""
)
CRUST_RATE, SLAB_RATE = 8, 14  # above M 3.95
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


def slab_km(lon):
    return 55 + (lon - 10) * 83.3 * np.tan(np.radians(30))


def write_catalogue(crust_rate=CRUST_RATE):
    rng = np.random.default_rng(0)
    crust, slab = (
        poisson(n, rate, low=3.95, high=7.4) for n, rate in enumerate([crust_rate, SLAB_RATE])
    )
    depths = [
        rng.uniform(4, 20, crust.shape[1]),
        slab_km(slab[1]) + rng.normal(5, 4, slab.shape[1]),
    ]
    depths[0][::3] = 33  # a default
    year, lon, lat, magnitude = np.hstack([crust, slab])
    kind = np.repeat(["Shallow", "Deep"], [crust.shape[1], slab.shape[1]])
    events = hx.Events(
        from_decimal_year(year),
        lon,
        lat,
        magnitude.round(1),
        np.hstack(depths).round(1),
        {"Kind": kind},
    )
    hx.write_catalogue(events, "a.csv")
    return crust.shape[1], slab.shape[1]


@pytest.fixture(autouse=True)
def counts(cli):
    write_faults(Path("faults.xml"))
    lon, lat = (
        axis.ravel() for axis in np.meshgrid(np.arange(9.5, 14.6, 0.1), np.arange(39.5, 43.6, 0.1))
    )
    np.savetxt("slab.xyz", np.c_[lon, lat, -slab_km(lon)], "%.3f", ",")
    return write_catalogue()


def run(text, hazard=False):
    Path("study.toml").write_text(text)
    return hx.run_study("study.toml", "out", hazard=hazard)


def written(layer, model="frankel"):
    """Each point's longitude, mean depth, and rate."""
    own = read_job(Path("out", model)).sources[0].by_layer()[layer]
    depth_km = np.full(own.points.lon.size, np.nan)
    for settings, rows in own.kinds.items():
        depth_km[rows] = sum(share * km for share, km in settings.hypo_depths)
    return np.array([own.points.lon, depth_km, own.points.rates.sum(axis=1)])[
        :, ~np.isnan(depth_km)
    ]


@pytest.mark.parametrize(
    "text",
    [STUDY, BY_SLAB, STUDY.replace("min_depth_km = 40", 'column = "kind", values = ["deep"]')],
    ids=["depth", "slab", "column"],
)
@pytest.mark.usefixtures("blank_figures")
def test_a_dipping_slab_is_recovered_in_depth_and_rate(text, counts):
    summary = run(text)
    assert tuple(layer["events"] for layer in summary["layers"].values()) == counts
    lon, depth_km, rate = written("slab")
    error_km = depth_km - slab_km(lon) - 5
    print(
        f"depth {error_km.mean():.1f} ± {error_km.std():.1f} km, rate {rate.sum() / SLAB_RATE * 10**0.55:.3f}"
    )
    assert abs(error_km.mean()) < 2 and error_km.std() < 6
    assert rate.sum() == pytest.approx(SLAB_RATE * 10**-0.55, rel=0.08)
    assert_allclose(written("crust")[1], 12, atol=1)  # and not drawn to 33
    check = (
        pd.read_csv("out/frankel/rate_check.csv")
        .query("zone == 'all' and min_mag == 5")
        .set_index("layer")
    )
    assert (
        list(check.index) == ["all", "crust", "slab"]
        and summary["models"]["frankel"]["rate_check"]["passes"]
    )
    assert_allclose(
        *(
            check.loc[rows, ["observed", "expected", "rate"]].sum()
            for rows in (["all"], ["crust", "slab"])
        ),
        1e-5,
    )
    assert hx.load_rates("out/frankel/rates.h5").rate_above(5).sum() == pytest.approx(
        check.rate["all"], rel=1e-4
    )


def test_layers_and_faults_give_the_map_of_a_plain_engine_run(tmp_path):
    summary = run(STUDY.replace("0.25", "0.5") + FAULTS, hazard=True)
    ours, theirs = (
        pd.read_csv("out/frankel/hazard_map.csv"),
        plain_run(tmp_path / "out/frankel", tmp_path / "plain"),
    )
    print("largest difference", np.abs(ours.PGA / theirs.maps["PGA"][:, 0] - 1).max())
    assert_allclose(ours.PGA, theirs.maps["PGA"][:, 0], 0.01)
    hazard = summary["models"]["frankel"]["hazard"]
    assert hazard["calculator"] == "tables" and (ours["PGA_q0.95"] > ours.PGA).all()
    assert (
        list(hazard["shares"]["Town"]) == ["crust", "slab", "faults"]
        and min(hazard["shares"]["Town"].values()) > 0.01
    )
    assert all(
        Path(f"out/figures/{name}.png").exists()
        for name in ("shares", "depth_section", "layer2_rate_check")
    )
    assert "Regions and faults" in Path("out/report.html").read_text()


@pytest.mark.usefixtures("blank_figures")
def test_the_crust_is_capped_beside_its_faults_and_the_check_counts_them(monkeypatch):
    # The synthetic catalogue lacks the real earthquakes of its place, so no fault would count.
    monkeypatch.setattr("hmtk_ext.source_model.coverage._LEAST_MISSED", 99)
    run(STUDY + FAULTS)
    plain, before = (
        hx.load_rates("out/frankel/rates_of_crust.h5"),
        pd.read_csv("out/frankel/rate_check.csv"),
    )
    warnings = run(STUDY + FAULTS.replace("[hazard]", "cap_within_km = 18\n[hazard]"))["warnings"]
    found, grid = hx.load_rates("out/frankel/rates_of_crust.h5"), plain.grid
    near = (np.abs(grid.lon - 12.25) < 0.2) & (np.abs(grid.lat - 41.25) < 0.4)
    changed = found.rate_above(6.55) != plain.rate_above(6.55)
    assert np.array_equal(changed, near) and not found.rate_above(6.55)[near].any()
    assert_allclose(found.rates[:, :25], plain.rates[:, :25])
    row = before.query("layer == 'crust' and zone == 'all' and min_mag == 6.5")
    assert row.rate.item() == pytest.approx(plain.rate_above(6.5).sum() + 0.0035, rel=1e-4)
    assert "no layer has the region 'Subduction Interface'" in " ".join(warnings)


@pytest.mark.usefixtures("blank_figures")
def test_polygons_share_their_border_and_what_no_layer_takes_is_told(counts):
    west, east = ([[a, 40], [b, 40], [b, 42], [a, 42]] for a, b in [(10, 12), (12, 14)])
    events = hx.read_catalogue("a.csv").events
    hx.write_catalogue(
        hx.Events(events.time, events.lon.round(1), events.lat, events.magnitude, events.depth_km),
        "a.csv",
    )
    text = STUDY.replace('"crust"\n', f'"crust"\nevents.polygon = {west}\n').replace(
        "min_depth_km = 40", f"polygon = {east}"
    )
    summary = run(text)
    assert sum(layer["events"] for layer in summary["layers"].values()) == (events.lat <= 42).sum()
    assert f"no layer takes {(events.lat > 42).sum()} events, up to M" in " ".join(
        summary["warnings"]
    )
    assert written("crust")[0].max() < 12.25 and written("slab")[0].min() > 12


@pytest.mark.usefixtures("blank_figures")
def test_deep_events_in_crustal_sources_give_warnings():
    write_catalogue(crust_rate=0)
    warnings = " ".join(run(STUDY.partition("[[layers]]")[0])["warnings"])
    assert "the sources lie at 10 km, but their events at 1" in warnings
    assert "region is 'Active Shallow Crust', but their events lie at" in warnings


@pytest.mark.parametrize(
    ("crust_rate", "names"),
    [pytest.param(CRUST_RATE, ["crust", "deep"], marks=pytest.mark.slow), (0, ["crust", "deep"])],
)
@pytest.mark.usefixtures("blank_figures")
def test_init_keeps_deep_events_in_a_layer(cli, crust_rate, names):
    counts = write_catalogue(crust_rate)
    below_nevada = samples.shifted(hx.read_catalogue("a.csv").events, -127)  # far from any slab
    hx.write_catalogue(below_nevada, "a.csv")
    cli.json("init a.csv")
    study = samples.study_settings("study.toml")
    assert [layer.name for layer in study.layers] == names
    assert study.catalogue.max_depth_km == np.inf
    assert study.layers[-1].sources.tectonic_region == "Non-Subduction Deep"
    text = (
        Path("study.toml")
        .read_text()
        .replace("spacing_deg = 0.1", "spacing_deg = 0.5")
        .replace("spacing_deg = 0.05", "spacing_deg = 0.5")
    )
    summary = run(text)
    assert sum(layer["events"] for layer in summary["layers"].values()) == sum(counts)
    assert written("deep", "pooled")[2].sum() == pytest.approx(SLAB_RATE * 10**-0.55, rel=0.2)


@pytest.mark.parametrize(
    ("text", "fault", "message"),
    [
        (STUDY + FAULTS.replace("faults.xml", "none.xml"), None, "cannot read .*none.xml"),
        (STUDY + FAULTS, ("</nrml>", ""), "faults.xml is not well-formed XML, or is cut short"),
        (STUDY + FAULTS, ("sourceModel", "logicTree"), "must have a single branch set, of the type sourceModel"),
        (STUDY + FAULTS, ("sourceModel", "siteModel"), "not an NRML source model"),
        (STUDY + FAULTS, ("<dip>50", "<dip>500"), "the engine cannot read .*faults.xml"),
        (STUDY + FAULTS, ("12.2 41.5", "12.2 41.01"), r'mesh_spacing_km to 2.1, .* = \["Near"\]'),
        (STUDY + FAULTS.replace("[faults]", '[faults]\nleft_out_sources = ["Far"]'), None, "'Far' cannot be left out"),
        (STUDY + FAULTS + "mesh_spacing_km = 2", None, r"mesh_spacing_km under \[faults\]"),
        (STUDY + FAULTS, ('id="Trench"', 'id="Near"'), "source id 'Near' again"),
        (STUDY + FAULTS.partition("[hazard]")[0], None, "'Subduction Interface' of faults.xml has no ground-motion"),
        (STUDY.replace('gmpes = [["ParkerEtAl2020SSlab", 1]]', ""), None, "'Subduction IntraSlab' of a layer has no ground-motion"),
        (STUDY.replace('"crust"\n', '"crust"\nevents.max_depth_km = 70\n'), None, "'crust' and 'slab' overlap: both take"),
        (STUDY.replace("events = { min_depth_km = 40 }", ""), None, "'crust' and 'slab' overlap"),
        (STUDY.replace("= 40 }", "= 900 }"), None, "'slab' takes none"),
        (STUDY.replace("min_depth_km", "min_dept_km"), None, "Did you mean 'min_depth_km'"),
        (STUDY.replace('sources.tectonic_region = "Subduction IntraSlab"', ""), None, "already has others"),
        (STUDY + "sources.aspect_ratio = -1", None, r"layers\[2\].*aspect_ratio"),
        (BY_SLAB.replace("slab.xyz", "none.xyz"), None, "none.xyz"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and "\n" not in value else "",
)  # fmt: skip
def test_a_mistake_gets_one_message_before_any_model(cli, text, fault, message):
    if fault:
        Path("faults.xml").write_text(Path("faults.xml").read_text().replace(*fault))
    with pytest.raises(ValueError, match=message):
        run(text)
    assert not Path("out").exists()


def test_sites_can_keep_to_the_land_and_its_shore():
    def kept(bounds, km):
        sites = SitesSection(0.1, bounds, offshore_km=km).sites(hx.Grid(*bounds, 0.1), 760)
        return hx.Grid(*bounds, 0.1).area_km2[hx.Grid(*bounds, 0.1).locate(sites.lon, sites.lat)]

    sri_lanka, fiji = (79.6, 82.2, 5.6, 9.9), (176.5, -179.5, -19.5, -16)
    assert kept(sri_lanka, 0).sum() == pytest.approx(65_600, rel=0.04)
    assert kept(fiji, 0).sum() == pytest.approx(18_000, rel=0.08)  # across the date line
    assert 1.1 < kept(sri_lanka, 10).sum() / 65_600 < 1.3  # its coast is over 1,000 km long
    with pytest.raises(hx.InputError, match="no site lies within offshore_km"):
        kept((-30, -28, 10, 12), 10)
