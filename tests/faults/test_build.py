"""From traces to sources that the real engine reads."""

import json
from pathlib import Path

import fiona
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hmtk_ext as hx
from hmtk_ext.faults.read_traces import read_traces
from oq_sources import HazardSettings, read_included
from tests import samples

KM_A_DEG = 111.195
DEXTRAL = {
    "dip": 90,
    "rake": 180,
    "upper_depth": 0,
    "lower_depth": 15,
    "slip_rate": 10,
    "slip_rate_error": 2,
}
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def north(from_km, to_km, lon=30.0, **properties):
    """A synthetic fault along a meridian, in active crust."""
    points = [[lon, 38 + km / KM_A_DEG] for km in np.linspace(from_km, to_km, 4)]
    geometry = {"type": "LineString", "coordinates": points}
    return {"type": "Feature", "geometry": geometry, "properties": DEXTRAL | properties}


def written(*features):
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return "a.geojson"


def trace_of(**properties):
    [trace], _ = read_traces(written(north(0, 50, **properties)))
    return trace


def sources():
    return read_included(HazardSettings(source_files=["a.xml"]))


def whole_moment(source):
    """With that of the earthquakes below M 6, which follow b = 1 from its first bin."""
    below = source.rates[0] / (1 - 10**-0.1) * 2 * 10 ** (1.5 * 6 + 9.05)
    return below + source.rates @ 10 ** (1.5 * source.magnitudes + 9.05)


def test_the_engine_reads_a_fault_that_releases_its_moment():
    account = hx.build_faults(written(north(0, 100, name="A & <B>", aseismic=0.25)), "a.xml")
    [source] = sources()
    moment = 32e9 * 100e3 * 15e3 * 0.010 * 0.75
    assert account.moment_nm_a_year.item() == approx(moment, rel=1e-4)
    assert whole_moment(source) == approx(moment, rel=0.01)
    assert (source.name, source.tectonic_region) == ("A & <B>", "Active Shallow Crust")
    assert (account.fate.item(), account.max_mag.item()) == ("used", 7.4)


def test_traces_that_continue_each_other_share_ruptures_within_their_slip():
    pieces = [
        north(0, 50, slip_rate=10),
        north(103, 53, slip_rate=20),  # drawn the other way
        north(104, 154, slip_rate=20),
        north(165, 215),  # beyond a wide gap
        north(-52, -2, rake=-90),  # of another style
    ]
    account = hx.build_faults(written(*pieces), "a.xml")
    assert account.max_mag.tolist() == [7.6, 7.6, 7.6, 7.1, 7.1]
    assert account.sources.str.split().map(len).tolist() == [1, 2, 2, 1, 1]
    assert sum(map(whole_moment, sources())) == approx(account.moment_nm_a_year.sum(), rel=0.01)


def test_every_feature_is_accounted_for():
    point = north(0, 50) | {"geometry": {"type": "Point", "coordinates": [30, 38]}}
    features = [
        north(0, 50, catalog_name="A", colour="red"),
        north(5, 45, 30.03, catalog_name="B"),
        north(0, 50, 30.04, catalog_name="A"),  # a strand of its own
        north(0, 50, 31, dip=None, rake=None, slip_type="Normal", lower_depth=None),
        north(0, 50, 32, slip_rate=None),
        north(0, 50, 32, slip_rate="fast"),
        north(0, 50, 32, dip=120),
        north(0, 50, 32, slip_rate=3000),
        north(0, 3, 33),
        north(0, 50, 60),
        point,
        point | {"geometry": None},
        point | {"geometry": {"type": "LineString", "coordinates": [[30, 38], [30, 39], [30, 38]]}},
    ]
    with samples.quiet() as warnings:
        account = hx.build_faults(written(*features), "a.xml", grid=hx.Grid(25, 35, 35, 42, 1))
    assert account.fate.tolist() == ["used", "merged", "used", "filled", *["left out"] * 9]
    reasons = [
        "",
        "repeats number 1",
        "",
        "rake -90, dip 60, lower depth 15, dips to the right",
        "no slip rate",
        "'fast', which is no number",
        "its dip",
        "its slip rate",
        "too small",
        "outside the region",
        "no line",
        "no line",
        "turns back",
    ]
    assert all(part in reason for part, reason in zip(reasons, account.reason, strict=True))
    assert "not used: colour" in warnings[0] and "8 faults are left out" in warnings[1]


@pytest.mark.parametrize(
    ("properties", "mm_a_year"),
    [
        ({"net_slip_rate": "(0.6,0.1,1.0)"}, 0.6),
        ({"net_slip_rate": "(0.1,1.0,0.6)"}, 0.6),
        ({"net_slip_rate": "(,,0.3)"}, 0.3),
        ({"net_slip_rate": "(2,,)"}, 2),
        ({"net_slip_rate": [2, 1, 4]}, 2),
        ({"vert_slip_rate": "(0.1,0.5,)", "dip": 30}, 0.6),
        ({"shortening_rate": 1.5, "strike_slip_rate": -4, "dip": 60}, 5),
        ({"Slip rate (cm/yr)": 1.2}, 12),
    ],
)
def test_slip_rates_are_read_as_the_databases_write_them(properties, mm_a_year):
    assert trace_of(slip_rate=None, **properties).slip_mm_a_year == approx(mm_a_year)


@pytest.mark.parametrize(
    ("properties", "rake_deg"),
    [
        ({"average_rake": "(270,260,280)"}, -90),
        ({"average_rake": "(180,170,-170)"}, 180),
        ({"slip_type": "Dextral-Normal"}, -135),
        ({"slip_type": "Sinistral_Reverse"}, 45),
    ],
)
def test_rakes_are_read_as_the_databases_write_them(properties, rake_deg):
    assert trace_of(rake=None, **properties).rake_deg == rake_deg


@pytest.mark.parametrize(("direction", "side"), [("E", 1), ("WSW", -1), (270, -1), (None, 1)])
def test_the_engines_plane_dips_the_stated_way(direction, side):
    hx.build_faults(written(north(0, 50, dip=45, rake=90, dip_dir=direction)), "a.xml")
    [source] = sources()
    assert (side * (source.lon - 30)).max() == approx(15 / KM_A_DEG / np.cos(np.radians(38.2)), 0.1)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
def test_a_projected_gis_file_gives_the_same_fault(name):
    properties = {"net_slip_r": "str", "slip_type": "str"}
    schema = {"geometry": "LineString", "properties": properties}
    with fiona.open(name, "w", schema=schema, crs="EPSG:32636") as layer:
        line = {"type": "LineString", "coordinates": [(500e3, 4200e3), (500e3, 4250e3)]}
        layer.write(
            {"geometry": line, "properties": {"net_slip_r": "(10,,)", "slip_type": "Dextral"}}
        )
    account = hx.build_faults(name, "a.xml")
    assert account.moment_nm_a_year.item() == approx(32e9 * 50e3 * 15e3 * 0.010, rel=0.005)


def test_a_fault_across_the_date_line_keeps_its_length():
    line = {"type": "LineString", "coordinates": [[179.7, -17], [179.9, -17], [-179.7, -17]]}
    account = hx.build_faults(written(north(0, 1) | {"geometry": line}), "a.xml")
    length_m = 0.6 * KM_A_DEG * np.cos(np.radians(17)) * 1e3
    assert account.moment_nm_a_year.item() == approx(32e9 * length_m * 15e3 * 0.01, rel=0.001)
    assert np.abs(sources()[0].lon).min() > 179.6


@pytest.mark.parametrize(
    ("features", "message"),
    [([], "no features"), ([north(0, 50, slip_rate=0)], "1 because it has no slip rate")],
)
def test_a_file_without_a_usable_fault_is_refused(features, message):
    with pytest.raises(hx.InputError, match=message):
        hx.build_faults(written(*features), "a.xml")
    assert not Path("a.xml").exists()


def test_efsm20s_moment_rates_are_matched(data):
    file = data / "faults/efsm20_crustal_planes.geojson"
    theirs = pd.DataFrame(item["properties"] for item in json.loads(file.read_text())["features"])
    account = hx.build_faults(file, "a.xml")
    ratios = (account.moment_nm_a_year / 10**theirs.m0ramean).dropna()
    print(len(ratios), ratios.quantile([0, 0.01, 0.5, 0.99, 1]).tolist())
    assert len(ratios) > 1230 and ratios.median() == approx(32 / 33, rel=0.01)  # their modulus
    assert (
        theirs.dipavg[ratios.index][~ratios.between(0.9, 1.1)] == 90
    ).all() and ratios.max() < 1.2
    traces, _ = read_traces(file)
    turns_deg = ([trace.strike_deg for trace in traces] - theirs.strikeavg + 180) % 360 - 180
    assert turns_deg.abs().max() < 20


@pytest.mark.parametrize("name", ["efsm20_crustal_planes", "gem_2017_turkey_japan"])
@pytest.mark.slow
def test_the_engine_reads_the_faults_of_a_real_database(data, name):
    marmara = hx.Grid(26, 32, 39.5, 41.5, 0.5)
    account = hx.build_faults(data / f"faults/{name}.geojson", "a.xml", grid=marmara)
    assert account.number.tolist() == list(range(1, len(account) + 1))
    assert sum(map(whole_moment, sources())) == approx(account.moment_nm_a_year.sum(), rel=0.05)


@pytest.mark.parametrize(
    ("properties", "log_sd"),
    [
        ({}, np.log(1.04) ** 0.5),
        ({"slip_rate": "(2,1,4)"}, np.log(4) / 12**0.5),
        ({"srmin": 5, "srmax": 15}, np.log(3) / 12**0.5),
        ({"slip_rate": "(2,0,4)"}, 0.8),
        ({"slip_rate": None, "strike_slip_rate": "(9,6,12)", "vert_slip_rate": "(1,0,5)"}, np.log(2) / 12**0.5),
        ({"slip_rate": 3}, 0.33),
    ],
)  # fmt: skip
def test_a_slip_rate_has_its_stated_error_or_range(properties, log_sd):
    trace = trace_of(**({"slip_rate_error": None} | properties if properties else {}))
    assert trace.slip_log_sd == approx(log_sd)
    assert bool(trace.filled) == (log_sd == 0.33)
