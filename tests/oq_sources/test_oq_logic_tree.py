"""A small logic tree from tables, against the real engine on the tree as it is written."""

from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from oq_sources import (
    BranchSet,
    HazardSettings,
    LogicTree,
    PointRates,
    Sites,
    SourceError,
    SourceSettings,
    Zone,
    write_job,
    write_tree,
)
from oq_sources._model.result import hazard_map
from oq_sources._tables import branches

RNG, EDGES = np.random.default_rng(0), np.arange(4.5, 7.6, 0.5)
LON, LAT = (axis.ravel() for axis in np.meshgrid(np.arange(12) * 0.08, np.arange(10) * 0.08))
RATES = PointRates(LON, LAT, EDGES, np.outer(RNG.lognormal(3, 1, 120), -np.diff(10**-EDGES)), 1)
SITES = Sites(
    np.r_[0.41, 1.2, RNG.uniform(-0.3, 1.2, 18)],
    np.r_[0.33, 0.9, RNG.uniform(-0.3, 1, 18)],
    ("Inside", "Beside", *[""] * 18),
    np.r_[760, 400, RNG.uniform(300, 900, 18)],
)
EAST = Zone("east", [(0.6, -1), (2, -1), (2, 2), (0.6, 2)], tectonic_region="Other")
SOURCES = SourceSettings(bin_width=0.5, nodal_planes=[(1, 30, 60, 90)], zones=[EAST])
HAZARD = HazardSettings(
    gmpes=[("ESHM20Craton", 0.6), ("Allen2012_SS14", 0.4)],
    gmpes_by_region=[("Other", "BooreEtAl2014", 0.3), ("Other", "CauzziEtAl2014", 0.7)],
    poes=(0.1, 0.02),
    max_distance_km=150,
    use_rates=True,
)
SETS = [
    BranchSet({"Mmax": ["7", "7.5"]}, [0.45, 0.55], [[1.0 * (EDGES[1:] <= m)] for m in (7, 7.5)]),
    BranchSet(
        {"b": ["low", "high"]}, [0.37, 0.63], [[10 ** (b * (EDGES[1:] - 4))] for b in (0.1, 0)]
    ),
    BranchSet(
        {"pattern": ["west", "east"]},
        [0.29, 0.71],
        np.exp([2 * LON, -2 * LON + 2])[:, :, None] * np.ones(6),
    ),
]


def cell_of(lon, lat):
    return np.rint(lon / 0.08 + 12 * lat / 0.08).astype(int)


TREE = LogicTree(SETS, EDGES, cell_of, sites=(0, 1), periods_s=(0, 0.2, 1))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_job(made := tmp_path_factory.mktemp("mean"), RATES, SITES, SOURCES, HAZARD)
    return made


@pytest.fixture(scope="module")
def ours(engine, folder):
    return engine.run(folder, calculator="tables", check=False, tree=TREE)


@pytest.fixture(scope="module")
def theirs(engine, tmp_path_factory):
    """The engine's result, its curves as [site, branch, measure, level], and their weights."""
    hazard = replace(HAZARD, imts=("PGA", "SA(0.2)", "SA(1.0)"))
    write_tree(made := tmp_path_factory.mktemp("tree"), RATES, TREE, SITES, SOURCES, hazard)
    result = engine.run(made)
    with last_calculation(engine) as store:
        assert_allclose(store["sitecol/lon"], SITES.lon, atol=1e-4)
        return result, store["hcurves-rlzs"][()], store["weights"][()]


def last_calculation(engine):
    files = engine._session.start().curves.parent.glob("calc_*.hdf5")
    return h5py.File(max(files, key=lambda file: file.stat().st_mtime))


def by_hand(curves, weights, quantile):
    """Of [branch, level]."""
    return [min(v for v in own if weights[own <= v].sum() >= quantile) for own in curves.T]


def assert_curves(found, expected, rtol=0.02):
    assert_allclose(np.maximum(found, 1e-4), np.maximum(expected, 1e-4), rtol)


def test_the_mean_model_gives_the_mean_of_the_tree(ours, theirs):
    assert ours.warnings == ()
    assert_curves(ours.curves["PGA"], theirs[0].curves["PGA"], 0.01)
    assert_allclose(ours.maps["PGA"], theirs[0].maps["PGA"], 0.005)


def test_every_branch_has_the_engines_curve_and_weight(ours, theirs):
    _, curves, weights = theirs
    for detail in ours.details:
        own, engines = np.argsort(detail.weights), np.argsort(weights)  # all 32 differ
        assert_allclose(detail.weights[own], weights[engines], 1e-5)
        assert_curves(detail.curves["PGA"][own], curves[detail.site, engines, 0], 0.005)
    heaviest = {question: given[own[-1]] for question, given in detail.labels.items()}
    assert sorted(heaviest.values()) == ["7.5", "CauzziEtAl2014", "ESHM20Craton", "east", "high"]


@pytest.mark.parametrize("quantile", TREE.quantiles)
def test_quantiles_are_those_of_the_engines_branches(ours, theirs, quantile):
    result, curves, weights = theirs
    expected = np.array([by_hand(own[:, 0], weights, quantile) for own in curves])
    assert_curves(result.quantile_curves[quantile]["PGA"], expected, 1e-6)
    assert_curves(ours.quantile_curves[quantile]["PGA"][:2], expected[:2], 0.005)
    maps = hazard_map(ours.levels["PGA"], expected, ours.poes)
    assert_allclose(ours.quantile_maps[quantile]["PGA"], maps, 0.02)


def test_spectra_are_the_engines(ours, theirs):
    for detail in ours.details:
        for quantile, maps in {None: theirs[0].maps, **theirs[0].quantile_maps}.items():
            expected = [own[detail.site] for own in maps.values()]
            assert_allclose(detail.spectra[quantile], expected, 0.005)


def test_the_disaggregation_is_the_engines(ours, engine, tmp_path):
    write_job(
        tmp_path,
        RATES,
        Sites(SITES.lon[:2], SITES.lat[:2], None, SITES.vs30_m_s[:2]),
        SOURCES,
        HAZARD,
    )
    ini = (tmp_path / "job.ini").read_text().replace("= classical", "= disaggregation")
    (tmp_path / "job.ini").write_text(
        ini.replace("max_sites_disagg = 1", "max_sites_disagg = 2")
        + "\nmag_bin_width = 0.5\ndistance_bin_width = 10\ncoordinate_bin_width = 100\n"
        "num_epsilon_bins = 6\nepsilon_star = true\ndisagg_outputs = Mag_Dist_Eps\n"
    )
    engine.run(tmp_path)
    with last_calculation(engine) as store:
        poes = store["disagg-stats/Mag_Dist_Eps"][()]
    for detail in ours.details:
        for column, split in enumerate(detail.disaggregations):
            rates = -np.log1p(-poes[detail.site, :, :15, :, 0, column, 0]) / 50
            assert_allclose(split.rates, rates, rtol=0.02, atol=2e-3 * rates.max())
            assert split.rates.sum() == pytest.approx(-np.log1p(-split.poe) / 50, rel=0.02)
            centres = [(edges[1:] + edges[:-1]) / 2 for edges in split.edges]
            means = [np.average(own, weights=rates) for own in np.meshgrid(*centres, indexing="ij")]
            assert (np.abs(np.subtract(split.mean, means)) < [0.01, 3, 0.1]).all()
            mag, km = np.unravel_index(rates.sum(axis=2).argmax(), rates.shape[:2])
            assert split.mode[:2] == (centres[0][mag], centres[1][km])


def test_the_ranking_finds_the_one_question_that_matters(engine, tmp_path):
    write_job(tmp_path, RATES, SITES, replace(SOURCES, zones=()))
    sets = [
        BranchSet({name: ["low", "high"]}, [0.5, 0.5], np.multiply.outer([1, top], np.ones((1, 6))))
        for name, top in [("little", 1.01), ("much", 3)]
    ]
    tree = LogicTree(sets, EDGES, sites=(-1,))
    found = engine.run(tmp_path, calculator="tables", check=False, tree=tree)
    (detail,), values = found.details, found.maps["PGA"][:, 0]
    much, little = detail.ranking
    assert detail.site == values.argmax() and much.question == "much"
    assert much.share > 0.999 and much.share + little.share == pytest.approx(1, abs=1e-4)
    rates = -np.log1p(-found.curves["PGA"][detail.site].clip(max=1 - 1e-12))
    scaled = hazard_map(found.levels["PGA"], -np.expm1(-np.outer([0.5, 1.5], rates)), (0.1,))
    assert_allclose(much.values, scaled[:, 0], 0.003)
    for among, cause in [([], "holds no site"), ([0, 99_999], "asks for site 99999")]:
        with pytest.raises(SourceError, match=cause):
            wrong = replace(tree, highest_among=np.array(among, dtype=int))
            engine.run(tmp_path, calculator="tables", check=False, tree=wrong)


def test_the_files_hold_what_the_result_does(ours, folder):
    detail, split = ours.details[1], ours.details[1].disaggregations[1]

    def rows(file):
        table = pd.read_csv(folder / f"{file}.csv")
        return table[(table.name == "Beside") & (table.get("poe", 0.02) == 0.02)]

    assert_allclose(rows("hazard_spectra")["q0.95"], detail.spectra[0.95][:, 1], 1e-6)
    assert rows("hazard_spectra")["mean"].iloc[0] == pytest.approx(ours.maps["PGA"][1, 1], 0.005)
    assert rows("disaggregation").share.sum() == pytest.approx(1)
    assert rows("disaggregation_summary").mean_distance_km.item() == pytest.approx(split.mean[1])
    assert_allclose(rows("uncertainty_ranking").groupby("question").weight.sum(), 1)
    assert_allclose(
        rows("branch_curves_PGA").filter(like="poe-"), detail.curves["PGA"], 1e-6, 1e-30
    )
    maps = pd.read_csv(folder / "hazard_map.csv")
    assert_allclose(maps["PGA_poe0.02_q0.16"], ours.quantile_maps[0.16]["PGA"][:, 1], 1e-6)


def test_wrong_quantiles_are_found_at_the_single_sites(engine, tmp_path, monkeypatch):
    write_job(tmp_path, RATES, SITES, replace(SOURCES, zones=()))
    monkeypatch.setattr(branches, "_correction", lambda *_: 1.1)
    tree = replace(TREE, periods_s=())
    found = engine.run(tmp_path, calculator="tables", check=False, tree=tree)
    assert "maps of quantiles err" in found.warnings[0]


def test_a_tree_for_a_few_sites_leaves_out_only_what_cannot_reach_them(engine, tmp_path):
    site, hazard = Sites([-0.2], [0]), replace(HAZARD, max_distance_km=40)
    tree = replace(TREE, sets=SETS[:1])
    jobs = [
        write_tree(
            tmp_path / f"{near}", RATES, tree, site, SOURCES, replace(hazard, only_in_reach=near)
        )
        for near in (False, True)
    ]
    assert jobs[1].n_sources < jobs[0].n_sources / 3
    assert_curves(*(engine.run(tmp_path / f"{near}").curves["PGA"] for near in (False, True)), 1e-4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: BranchSet({"a": ["x", "y"]}, [0.5, 0.6], np.ones((2, 1, 6))), "sum to 1"),
        (lambda: BranchSet({"a": ["x"]}, [0.5, 0.5], np.ones((2, 1, 6))), "need a label"),
        (lambda: BranchSet({"a": ["x"]}, [1], -np.ones((1, 1, 6))), "0 or more"),
        (lambda: LogicTree(SETS, EDGES), "need cell_of"),
        (lambda: LogicTree(SETS[:1], EDGES[1:]), "each of 5 bins"),
        (lambda: LogicTree(SETS[:1] * 2, EDGES), "Mmax"),
    ],
)
def test_a_wrong_tree_is_refused(build, message):
    with pytest.raises(SourceError, match=message):
        build()
