"""A sample of a tree's combinations, against all of them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from oq_sources import BranchSet, HazardSettings, LogicTree, SourceError, write_job, write_tree
from oq_sources._model.logic_tree import source_paths
from tests.oq_sources.test_oq_layers import CELLS, CRUST, LAYERS, LON, SITES, SLAB

HAZARD = HazardSettings(
    gmpes=[("CauzziEtAl2014", 0.3), ("BooreEtAl2014", 0.7)],
    gmpes_by_region=[(SLAB, "ParkerEtAl2020SSlab", 1)],
    max_distance_km=80,
    max_distance_by_region=[(SLAB, 300)],
    use_rates=True,
)
WEIGHTS = [0.185, 0.63, 0.185]


def sets_of(layer):
    """Three branches each of the rate, the b-value and the pattern."""
    steps = np.array([-1, 0, 1])
    factors = {
        "rate": np.multiply.outer(1.4**steps, np.ones((1, 6))),
        "b": 10 ** np.multiply.outer(0.1 * steps, np.arange(6)[None] / 2),
        "pattern": np.exp(np.multiply.outer(steps, LON - 12.35))[..., None] * np.ones(6),
    }
    return [
        BranchSet({f"{name} of {layer}": ["low", "middle", "high"]}, WEIGHTS, {layer: values})
        for name, values in factors.items()
    ]


WHOLE = LogicTree(
    sets_of("crust") + sets_of("a slab"),
    np.arange(4.5, 7.6, 0.5),
    {"crust": CELLS["crust"], "a slab": CELLS["crust"]},
    quantiles=(0.05, 0.5, 0.95),
)
SAMPLED = replace(WHOLE, most_branches=96)


def test_every_branch_keeps_its_weight_and_the_sets_stay_independent():
    paths, weights = source_paths(SAMPLED)
    assert WHOLE.n_branches == 729 and 60 < SAMPLED.n_branches <= 96
    for taken in paths.T:
        assert_allclose(np.bincount(taken, weights), WEIGHTS, 1e-6)
    covariance = np.cov(paths.T, aweights=weights, bias=True)
    assert np.abs(covariance / covariance[0, 0] - np.eye(6)).max() < 0.1


def test_the_sample_has_the_band_of_the_whole_tree(engine, tmp_path):
    write_job(tmp_path, LAYERS, SITES, CRUST, HAZARD)
    whole, sampled = (
        engine.run(tmp_path, calculator="tables", check=False, tree=tree)
        for tree in (WHOLE, SAMPLED)
    )
    for quantile, maps in whole.quantile_maps.items():
        ratios = sampled.quantile_maps[quantile]["PGA"] / maps["PGA"]
        print(quantile, np.abs(ratios - 1).mean(), np.abs(ratios - 1).max())
        assert np.abs(ratios - 1).mean() < 0.015 and np.abs(ratios - 1).max() < 0.05


def test_the_engine_gives_the_same_band_from_the_written_sample(engine, tmp_path):
    tree = replace(WHOLE, most_branches=12)
    sites = SITES.select(np.arange(4))
    write_job(tmp_path / "mean", LAYERS, sites, CRUST, HAZARD)
    write_tree(tmp_path / "tree", LAYERS, tree, sites, CRUST, HAZARD)
    ours = engine.run(tmp_path / "mean", calculator="tables", check=False, tree=tree)
    theirs = engine.run(tmp_path / "tree")
    for quantile, maps in theirs.quantile_maps.items():
        assert_allclose(ours.quantile_maps[quantile]["PGA"], maps["PGA"], 0.02)


def test_a_sample_too_small_for_a_set_is_refused():
    with pytest.raises(SourceError, match="at least 6"):
        replace(WHOLE, most_branches=5)


def test_a_distance_for_a_region_without_sources_is_refused(tmp_path):
    hazard = replace(HAZARD, max_distance_by_region=[("Subduction Intraslab", 300)])
    with pytest.raises(SourceError, match=r"which no source has.*Subduction IntraSlab"):
        write_job(tmp_path, LAYERS, SITES, CRUST, hazard)
