"""Jobs of several layers and included faults, against the real engine on the same files."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from oq_sources import (
    BranchSet,
    Engine,
    HazardSettings,
    Layer,
    LogicTree,
    PointRates,
    Sites,
    SourceError,
    SourceSettings,
    make_job,
    read_included,
    write_job,
    write_tree,
)
from oq_sources._fault_tables.sums import FaultSums
from oq_sources._tables import curves
from oq_sources._tables import one_kind as tables
from tests.oq_sources.faults import ACTIVE, INTERFACE, write_faults
from tests.oq_sources.random_jobs import differences

RNG, SLAB = np.random.default_rng(0), "Subduction IntraSlab"
LON, LAT = (axis.ravel() for axis in np.meshgrid(12 + np.arange(8) * 0.1, 41 + np.arange(6) * 0.1))
CRUST = SourceSettings(bin_width=0.5, tectonic_region=ACTIVE)
DEEP = SourceSettings(
    bin_width=0.5,
    upper_depth_km=30,
    lower_depth_km=150,
    hypo_depths=[(1, 90)],
    tectonic_region=SLAB,
)
SITES = Sites(RNG.uniform(11.6, 13, 24), RNG.uniform(40.7, 41.9, 24))


def rates(low, high, level, depth_km=None):
    edges = np.arange(low, high + 0.1, 0.5)
    binned = np.outer(RNG.lognormal(level, 1, LON.size), -np.diff(10**-edges))
    return PointRates(LON, LAT, edges, binned, 1, depth_km)


LAYERS = [
    Layer("crust", rates(4.5, 7, 2.5), CRUST),
    Layer("a slab", rates(5.5, 7.5, 6, 40 + 40 * np.round((LON - 12) / 0.35)), DEEP),
]
SETS = [
    BranchSet(
        {"rate": ["low", "high"]},
        [0.3, 0.7],
        {"a slab": np.multiply.outer([1, 3], np.ones((1, 6)))},
    ),
    BranchSet(
        {"map": ["west", "east"]},
        [0.45, 0.55],
        {"crust": np.exp([12 - LON, LON - 12])[..., None] * np.ones(6)},
    ),
]
CELLS = {"crust": lambda lon, lat: np.rint((lon - 12) * 10 + 80 * (lat - 41)).astype(int)}
TREE = LogicTree(SETS, np.arange(4.5, 7.6, 0.5), CELLS, (0.16, 0.84), (0, 1), (0, 1))


@pytest.fixture(scope="module")
def hazard(tmp_path_factory):
    return HazardSettings(
        gmpes=[("CauzziEtAl2014", 0.3), ("BooreEtAl2014", 0.7)],
        gmpes_by_region=[(SLAB, "ParkerEtAl2020SSlab", 1), (INTERFACE, "ParkerEtAl2020SInter", 1)],
        use_rates=True,
        source_files=[write_faults(tmp_path_factory.mktemp("faults") / "my faults.xml")],
    )


@pytest.fixture(scope="module")
def job(tmp_path_factory, hazard):
    write_job(folder := tmp_path_factory.mktemp("job"), LAYERS, SITES, CRUST, hazard)
    return folder


@pytest.fixture(scope="module")
def ours(engine, job):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "_PAIRS_A_NODE", 0)
        return engine.run(job, calculator="tables", tree=TREE)


def test_the_whole_tree_is_the_engines(ours, engine, hazard, tmp_path):
    write_tree(tmp_path, LAYERS, TREE, SITES, CRUST, replace(hazard, imts=("PGA", "SA(1.0)")))
    theirs = engine.run(tmp_path)
    assert ours.calculator == "tables" and ours.warnings == () and ours.check.map_difference < 0.01
    in_maps, in_curves = differences(ours, replace(theirs, levels={"PGA": theirs.levels["PGA"]}))
    assert in_maps < 0.01 and in_curves < 0.02
    for quantile in TREE.quantiles:
        assert_allclose(
            ours.quantile_maps[quantile]["PGA"], theirs.quantile_maps[quantile]["PGA"], 0.02
        )
    for detail in ours.details:
        for quantile, found in {None: theirs.maps, **theirs.quantile_maps}.items():
            assert_allclose(
                detail.spectra[quantile], [own[detail.site] for own in found.values()], 0.01
            )
        split = detail.disaggregations[0]
        assert split.rates.sum() == pytest.approx(-np.log(0.9) / 50, rel=0.02)
        assert split.edges[0][-1] == 8.5 and split.rates[-1].any()  # the interface's


def test_a_layers_share_is_its_own_rate_over_the_whole(ours, engine, hazard, tmp_path):
    alone = replace(hazard, gmpes_by_region=(), source_files=())
    write_job(tmp_path, LAYERS[0].rates, SITES, CRUST, alone)
    crust = engine.run(tmp_path)
    logs = np.log(-np.log1p(-crust.curves["PGA"].clip(1e-30, 1 - 1e-9)))
    at_value = [
        np.interp(np.log(v), np.log(crust.levels["PGA"]), own)
        for v, own in zip(ours.maps["PGA"][:, 0], logs, strict=True)
    ]
    assert list(ours.shares) == ["crust", "a slab", "faults"]
    assert_allclose(ours.shares["crust"], np.exp(at_value) / -np.log(0.9), atol=0.02)
    assert_allclose(sum(ours.shares.values()), 1)
    assert min(own.max() for own in ours.shares.values()) > 0.1


def test_faults_are_computed_once_until_they_change(ours, engine, job, monkeypatch):
    first = engine.run(job, calculator="tables", check=False)
    calls, compute = [], FaultSums.rates
    monkeypatch.setattr(FaultSums, "rates", lambda *a, **k: calls.append(1) or compute(*a, **k))
    again = engine.run(job, calculator="tables", check=False)
    assert calls == [] and differences(again, first)[0] == 0
    file = job / "included_1_my-faults.xml"
    file.write_text(file.read_text().replace("<occurRates>0.002", "<occurRates>0.02"))
    assert differences(engine.run(job, calculator="tables", check=False), ours)[0] > 0.1 and calls


def test_jobs_that_differ_in_the_first_layer_share_the_others(
    engine, hazard, tmp_path, monkeypatch
):
    regions, add = [], curves.add_kind
    hazard = replace(hazard, source_files=(), gmpes_by_region=hazard.gmpes_by_region[:1])
    monkeypatch.setattr(
        curves, "add_kind", lambda *a: regions.append(a[1].settings.tectonic_region) or add(*a)
    )

    def run(layers, own=engine, **changes):
        regions.clear()
        write_job(tmp_path, layers, SITES, CRUST, replace(hazard, **changes))
        return own.run(tmp_path, calculator="tables", check=False).curves["PGA"]

    def doubled(layer):
        return replace(layer, rates=replace(layer.rates, rates=2 * layer.rates.rates))

    run(LAYERS)
    shared = run(other := [doubled(LAYERS[0]), LAYERS[1]])
    assert regions == [ACTIVE]
    with Engine() as fresh:
        assert np.array_equal(shared, run(other, fresh))
    assert (run(other := [LAYERS[0], doubled(LAYERS[1])]) != shared).any() and SLAB in regions
    assert run(other, vs30_m_s=400).any() and SLAB in regions


def test_a_source_that_is_left_out_needs_no_model_and_adds_no_hazard(
    ours, engine, hazard, tmp_path
):
    less = replace(hazard, left_out_sources=["Trench"], gmpes_by_region=hazard.gmpes_by_region[:1])
    assert [source.name for source in read_included(less)] == ["Near"]
    write_job(tmp_path, LAYERS, SITES, CRUST, less)
    ratios = engine.run(tmp_path, calculator="tables", check=False).maps["PGA"] / ours.maps["PGA"]
    assert ratios.max() < 1.003 and ratios.min() < 0.9


def test_included_sources_are_described(hazard):
    near, interface = read_included(hazard)
    assert (near.name, near.tectonic_region, interface.tectonic_region) == (
        "Near",
        ACTIVE,
        INTERFACE,
    )
    assert_allclose([near.magnitudes, near.rates], [[6.55, 6.65, 6.75], [0.002, 0.001, 0.0005]])
    assert near.lon.min() == pytest.approx(12.2, abs=0.01) and 0.1 < np.ptp(near.lon) < 0.3


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([*LAYERS, LAYERS[0]], "names of the layers"),
        ([LAYERS[0], replace(LAYERS[1], sources=replace(DEEP, bin_width=0.25))], "same bin_width"),
        (
            [LAYERS[0], replace(LAYERS[1], sources=replace(DEEP, lower_depth_km=100))],
            "layer 'a slab': .* 120 km deep",
        ),
    ],
)
def test_layers_that_do_not_fit_together_are_refused(tmp_path, hazard, layers, message):
    with pytest.raises(SourceError, match=message):
        write_job(tmp_path, layers, SITES, CRUST, hazard)
    assert not list(tmp_path.iterdir())


def test_a_job_in_memory_gives_the_hazard_of_its_folder(ours, hazard, tmp_path):
    job = make_job(LAYERS, SITES, CRUST, hazard, tree=TREE)
    with pytest.MonkeyPatch.context() as patch, Engine() as engine:
        patch.setattr(tables, "_PAIRS_A_NODE", 0)
        result = engine.compute(job, out=tmp_path)
    assert_allclose(result.curves["PGA"], ours.curves["PGA"], 1e-5)
    assert_allclose(result.quantile_maps[0.84]["PGA"], ours.quantile_maps[0.84]["PGA"], 1e-5)
    assert_allclose(result.details[1].spectra[None], ours.details[1].spectra[None], 1e-5)
    assert result.check.passes and (tmp_path / "hazard_map.csv").exists()
    assert not (tmp_path / "job.ini").exists()


def test_faults_have_branches_of_their_own(ours, engine, hazard, tmp_path):
    factors = {"faults": np.multiply.outer([1, 9], np.ones((1, 6)))}
    slip = BranchSet({"slip rate": ["slow", "fast"]}, [0.6, 0.4], factors)
    tree = replace(TREE, sets=[SETS[0], slip], periods_s=())
    result = engine.compute(make_job(LAYERS, SITES, CRUST, hazard, tree=tree), check=False)
    write_tree(tmp_path, LAYERS, tree, SITES, CRUST, hazard)
    theirs = engine.run(tmp_path)
    assert_allclose(result.maps["PGA"], theirs.maps["PGA"], 0.01)
    for quantile in tree.quantiles:
        ratios = result.quantile_maps[quantile]["PGA"] / theirs.quantile_maps[quantile]["PGA"]
        assert_allclose(ratios, 1, 0.02)
    assert (result.quantile_maps[0.84]["PGA"] / ours.quantile_maps[0.84]["PGA"]).max() > 1.1
