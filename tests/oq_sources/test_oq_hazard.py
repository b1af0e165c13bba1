"""The real engine's hazard from synthetic sources, against an independent integral."""

import csv
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import truncnorm

from oq_sources import Branch, HazardSettings, Sites, SourceSettings, Zone, run_job, write_job

# With --dist loadgroup the module stays on one worker, and its tests share the runs.
pytestmark = pytest.mark.xdist_group("oq_hazard")

LON, LAT = np.array([-0.25, 0.25, 0.5]), np.array([10.0, 10.25, 9.75])
ACTIVITY, OTHER_ACTIVITY = np.array([300.0, 100.0, 600.0]), np.array([2000.0, 0.0, 50.0])
# The sites are out of order, some lie beyond the engine's default point-source distance, and the
# last is out of reach.
SITE_LON = np.array([0.3, -0.2, 1.9, -1.6, 0.0, 0.6, -0.7, 1.2, 0.1, -0.1, 0.9, 20.0])
SITE_LAT = np.array([10.1, 9.9, 10.0, 10.4, 10.0, 9.5, 10.6, 11.0, 8.4, 11.7, 10.2, 10.0])
NAMES = ("São Paulo, SP", "=1+1", "'@a", *(f"site {i}" for i in range(3, 12)))
DEPTHS = ((0.5, 5.0), (0.5, 28.0))
# The zone holds a single point.
ZONE = ((0.4, 9.6), (0.6, 9.6), (0.6, 9.9), (0.4, 9.9))
SOURCES = SourceSettings(scaling_relation="PointMSR", hypo_depths=DEPTHS)
GMPE = "AkkarEtAlRhyp2014"
HAZARD = HazardSettings(gmpes=((GMPE, 1.0),), imts=("SA(1)", "PGV", "PGA"), poes=(0.1, 0.02))


def probabilities(imt, levels, site, activity=ACTIVITY, vs30_m_s=760.0, gmpe=GMPE, years=50):
    """The hazard integral. Only the ground-motion model is the engine's."""
    from openquake.hazardlib import valid
    from openquake.hazardlib.imt import from_string

    lon, lat, site_lon, site_lat = map(np.radians, (LON, LAT, SITE_LON[site], SITE_LAT[site]))
    haversine = np.sin((lat - site_lat) / 2) ** 2
    haversine += np.cos(lat) * np.cos(site_lat) * np.sin((lon - site_lon) / 2) ** 2
    epicentral_km = 2 * 6371 * np.arcsin(np.sqrt(haversine))
    edges = np.linspace(4.5, 7, 26)
    rows = [
        (low + 0.05, np.hypot(km, depth), 0.0, vs30_m_s, weight * n * share)
        for km, n in zip(epicentral_km, activity, strict=True)
        for weight, depth in DEPTHS
        for low, share in zip(edges[:-1], -np.diff(10 ** (-0.9 * edges)), strict=True)
        if km < 300
    ]
    if not rows:
        return np.zeros(len(levels))
    ruptures = np.rec.fromrecords(rows, names="mag,rhypo,rake,vs30,rate")
    mean, sigma, tau, phi = np.zeros((4, 1, len(ruptures)))
    valid.gsim(gmpe).compute(ruptures, [from_string(imt)], mean, sigma, tau, phi)
    exceeds = truncnorm.sf((np.log(levels)[:, None] - mean) / sigma, -3, 3)
    return -np.expm1(-years * exceeds @ ruptures.rate)


def integrated(result, imt, **options):
    sites = range(SITE_LON.size)
    return np.array([probabilities(imt, result.levels[imt], site, **options) for site in sites])


def assert_same_curves(found, expected, rtol):
    # The floor is far below any probability that is mapped; the engine works in single precision.
    assert_allclose(found, expected, rtol=rtol, atol=1e-8)


def read_csv(path):
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    return {key: [row[key] for row in rows] for key in rows[0]}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("hazard") / "análise de risco"


@pytest.fixture(scope="module")
def runs(root, gr_rates):
    """Every job, two at a time: each must come out right beside another."""

    def write(name, shift=0.0, **settings):
        zone = Zone("Ceará & <co>", tuple((lon + shift, lat) for lon, lat in ZONE))
        sources = replace(SOURCES, zones=(zone,), **settings)
        sites = Sites(SITE_LON + shift, SITE_LAT, NAMES)
        write_job(root / name, gr_rates(LON + shift, LAT, ACTIVITY), sites, sources, HAZARD)

    write("base")
    write("multipoint", kind="multipoint")
    write("truncated", mfd="truncated")
    write("moved", shift=180)
    write("moved multipoint truncated", shift=180, kind="multipoint", mfd="truncated")
    branches = [
        Branch("low", 0.7, gr_rates(LON, LAT, ACTIVITY)),
        Branch("high & <other>", 0.3, gr_rates(LON, LAT, OTHER_ACTIVITY)),
    ]
    hazard = HazardSettings(
        gmpes=((GMPE, 0.6), (f"[{GMPE}]\nadjustment_factor = 1.5", 0.4)),
        imts=("PGA", "PGV"),
        investigation_years=10,
        quantiles=(0.05,),
        level_ranges=(("PGV", 0.5, 1.0),),
    )
    sites = Sites(SITE_LON, SITE_LAT, vs30_m_s=np.linspace(300, 850, 12))
    write_job(root / "tree", branches, sites, SOURCES, hazard, "two\nbranches, 100% sintético")
    names = sorted(path.name for path in root.iterdir())
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(names, pool.map(run_job, (root / name for name in names)), strict=True))


@pytest.mark.parametrize("imt", ["PGA", "SA(1.0)", "PGV"])
def test_curves_match_an_independent_integral(runs, imt):
    assert_same_curves(runs["base"].curves[imt], integrated(runs["base"], imt), rtol=1e-5)


@pytest.mark.parametrize("imt", ["PGA", "SA(1.0)", "PGV"])
def test_the_map_is_the_level_with_the_stated_probability(runs, imt):
    def level(site, poe):
        return np.exp(brentq(lambda x: probabilities(imt, np.exp([x]), site)[0] - poe, -15, 8))

    exact = [[level(site, poe) for poe in (0.1, 0.02)] for site in range(11)]
    assert_allclose(runs["base"].maps[imt], [*exact, [0, 0]], rtol=5e-3)
    [warning] = runs["base"].warnings
    assert "no source lies within max_distance_km of site 11 (20, 10)" in warning


@pytest.mark.parametrize("name", ["multipoint", "truncated", "moved", "moved multipoint truncated"])
def test_source_kind_mfd_and_date_line_do_not_change_the_hazard(runs, name):
    for imt in HAZARD.imts:
        assert_same_curves(runs[name].curves[imt], runs["base"].curves[imt], rtol=1e-5)
        assert_allclose(runs[name].maps[imt], runs["base"].maps[imt], rtol=1e-5)


def test_a_logic_tree_gives_the_weighted_mean_and_quantiles(runs):
    result = runs["tree"]
    weights, curves = [], []
    for weight, activity in ((0.7, ACTIVITY), (0.3, OTHER_ACTIVITY)):
        for gmpe_weight, factor in ((0.6, 1.0), (0.4, 1.5)):
            weights.append(weight * gmpe_weight)
            curves.append(
                [
                    probabilities("PGA", result.levels["PGA"] / factor, i, activity, vs30, years=10)
                    for i, vs30 in enumerate(np.linspace(300, 850, 12))
                ]
            )
    assert_same_curves(result.curves["PGA"], np.average(curves, 0, weights), rtol=1e-5)
    # Every branch weighs more than 0.05, so that quantile is the lowest branch.
    assert_same_curves(result.quantile_curves[0.05]["PGA"], np.min(curves, 0), rtol=1e-5)
    assert (result.quantile_maps[0.05]["PGA"][:-1] < result.maps["PGA"][:-1]).all()


def test_a_map_outside_the_levels_is_reported(runs):
    pgv = runs["tree"].maps["PGV"]
    warnings = "\n".join(runs["tree"].warnings)
    assert f"mean PGV map at probability 0.1 is too low at {(pgv == 1).sum()} of 12" in warnings
    assert f"is written as 0 at {(pgv[:-1] == 0).sum()} of 12" in warnings
    assert "PGA" not in warnings


def test_the_files_hold_the_result_in_the_order_given(runs, root):
    result, table = runs["moved"], read_csv(root / "moved" / "hazard_map.csv")
    imts = ["PGA", "SA(1.0)", "PGV"]
    assert list(table) == ["lon", "lat", *imts, *(f"{imt}_poe0.02" for imt in imts), "name"]
    assert_allclose(np.array(table["lon"], float), (SITE_LON + 360) % 360 - 180)
    assert result.names == NAMES  # and no spreadsheet runs them:
    assert tuple(table["name"]) == (NAMES[0], "'=1+1", "''@a", *NAMES[3:])
    assert_allclose(np.array(table["PGA"], float), result.maps["PGA"][:, 0], rtol=1e-7)
    assert_allclose(np.array(table["PGV_poe0.02"], float), result.maps["PGV"][:, 1], rtol=1e-7)
    curves = read_csv(root / "moved" / "hazard_curves_SA(1.0).csv")
    assert_allclose(np.array(curves["poe-0.0001"], float), result.curves["SA(1.0)"][:, 0], 1e-7)
    tree = read_csv(root / "tree" / "hazard_map.csv")
    assert_allclose(
        np.array(tree["PGA_q0.05"], float), runs["tree"].quantile_maps[0.05]["PGA"][:, 0], 1e-7
    )
    assert (root / "tree" / "hazard_curves_PGA_q0.05.csv").exists()


def test_plain_oq_engine_gives_the_same_map(runs, root, tmp_path):
    # A home of its own holds the engine's ~/oqdata, and CI stops its look-up of new versions.
    env = {key: value for key, value in os.environ.items() if not key.startswith("OQ_")}
    env |= {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path), "CI": "1", "LOGNAME": "tester"}
    oq = os.path.join(os.path.dirname(sys.executable), "oq")
    command = [oq, "engine", "--run", "job.ini", "--exports", "csv", "-p", f"export_dir={tmp_path}"]
    done = subprocess.run(command, cwd=root / "base", env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    exported = np.array(read_csv(tmp_path / "hazard_map-mean_1.csv")["PGA-0.1"], float)
    assert_allclose(exported, runs["base"].maps["PGA"][:, 0], rtol=1e-5)
