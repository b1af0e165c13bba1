"""The shortcuts of jobs with many points, against the engine and against the long way."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from oq_sources import (
    BranchSet,
    HazardSettings,
    LogicTree,
    PointRates,
    Sites,
    SourceSettings,
    make_job,
)
from oq_sources._tables import branches, near, one_kind
from oq_sources._tables.by_distance import interpolated
from tests.oq_sources.random_jobs import differences

RNG = np.random.default_rng(0)
EDGES = np.arange(5, 7.6, 0.5)
LON, LAT = (axis.ravel() for axis in np.meshgrid(np.arange(40) * 0.05, 55 + np.arange(40) * 0.04))
RATES = PointRates(LON, LAT, EDGES, np.outer(RNG.lognormal(1, 1.5, 1600), -np.diff(10**-EDGES)), 1)
SITES = Sites(RNG.uniform(-0.5, 2.5, 60), RNG.uniform(54.7, 56.9, 60))
SOURCES = SourceSettings(bin_width=0.5, nodal_planes=[(1, 30, 60, 90)])
HAZARD = HazardSettings(
    gmpes=[("BooreEtAl2014", 0.6), ("CauzziEtAl2014", 0.4)], max_distance_km=150, use_rates=True
)
PATTERNS = np.exp([LON, 2 - LON])[:, :, None] * np.ones(5)
SETS = [
    BranchSet({"Mmax": ["7", "7.5"]}, [0.45, 0.55], [[1.0 * (EDGES[1:] <= m)] for m in (7, 7.5)]),
    BranchSet({"pattern": ["east", "west"]}, [0.29, 0.71], PATTERNS),
]
TREE = LogicTree(SETS, EDGES, lambda lon, lat: np.rint(lon / 0.05 + (lat - 55) * 1000).astype(int))


@pytest.fixture(scope="module")
def by_engine(engine):
    return engine.compute(make_job(RATES, SITES, SOURCES, HAZARD), calculator="engine")


@pytest.mark.parametrize("is_polar", [False, True])
def test_the_wider_tables_agree_with_the_engine(engine, by_engine, monkeypatch, is_polar):
    """As near a pole, the second case has more bands of latitude than get tables."""
    if is_polar:
        monkeypatch.setattr(one_kind, "_BAND_TWIST_KM", 0.005)
        monkeypatch.setattr(one_kind, "_MOST_BANDS", 2)
        monkeypatch.setattr(one_kind, "_MOST_PAIRS", LON.size * SITES.lon.size * 0.7)
    ours = engine.compute(make_job(RATES, SITES, SOURCES, HAZARD), check=False)
    maps, curves = differences(ours, by_engine)
    assert ours.calculator == "tables" and maps < 0.005 and curves < 0.01


def test_merged_points_give_the_quantiles_of_single_ruptures(engine, monkeypatch):
    def compute(sites):
        tree = replace(TREE, sites=sites, periods_s=(0.0,) if sites else ())
        return engine.compute(make_job(RATES, SITES, SOURCES, HAZARD, tree=tree), check=False)

    in_boxes = compute(())
    in_cells = compute((0, 1, 2, 3))
    monkeypatch.setattr(near, "_MANY_POINTS", 10**9)
    singly = compute((0, 1, 2, 3))
    for quantile, maps in singly.quantile_maps.items():
        assert_allclose(in_boxes.quantile_maps[quantile]["PGA"][:4], maps["PGA"][:4], 0.01)
    for merged, whole in zip(in_cells.details, singly.details, strict=True):
        assert not np.array_equal(merged.curves["PGA"], whole.curves["PGA"])
        assert_allclose(merged.spectra[None], whole.spectra[None], 0.003)


def test_a_tree_by_regions_gives_the_same_quantiles(engine, monkeypatch):
    """Two patches of points, across the date line and far from it, and a site that none reaches."""
    far_apart = replace(RATES, lon=np.where(LON < 1, LON, LON + 177.5))
    lon = np.r_[SITES.lon / 2, SITES.lon / 2 + 178.8, 90]
    sites = Sites(lon, np.r_[SITES.lat, SITES.lat, 0])
    job = make_job(far_apart, sites, SOURCES, HAZARD, tree=LogicTree(SETS[:1], EDGES))
    monkeypatch.setattr(branches, "_TASK_SITES", 30)
    whole = engine.compute(job, check=False)
    monkeypatch.setattr(branches, "_POINTS_AT_ONCE", 300)
    by_regions = engine.compute(job, check=False)
    for quantile, maps in whole.quantile_maps.items():
        assert_allclose(by_regions.quantile_maps[quantile]["PGA"], maps["PGA"], 0.002)
        assert maps["PGA"][:-1].all()


def test_a_model_of_one_distance_is_computed_at_few_and_interpolated():
    rows = np.zeros(20_000, [("mag", float), ("rjb", float)])
    rows["mag"] = np.repeat([5.0, 6.5, 5.0, 7.0], 5000)
    rows["rjb"] = RNG.uniform(0, 300, rows.size)
    sizes = []

    def model(rows):
        sizes.append(len(rows))
        return np.array([rows["mag"] - np.log(np.hypot(rows["rjb"], 4)), 3 / rows["mag"]])

    assert_allclose(interpolated(model, rows, "rjb", [rows["mag"]]), model(rows), atol=1e-4)
    assert sizes[0] < 2000
    assert interpolated(model, rows[:300], "rjb", [rows["mag"][:300]]) is None
