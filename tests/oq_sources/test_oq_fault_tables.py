"""Synthetic faults from tables, against hazardlib's own ruptures and against the engine."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from oq_sources import (
    BranchSet,
    Engine,
    HazardSettings,
    LogicTree,
    Sites,
    SourceError,
    make_job,
    read_included,
    save_job,
    write_tree,
)
from oq_sources._engine.session import Session
from oq_sources._fault_tables import distances, included, sums
from oq_sources._fault_tables.floating import PARAMETERS, floating_fault
from oq_sources._io.included import parsed_sources
from oq_sources._model.sphere import cartesian_km
from tests.oq_sources.random_jobs import differences
from tests.oq_sources.test_oq_included import (
    ACTIVE,
    BOORE,
    NEXT_TO_NOTHING,
    SITE,
    characteristic,
    fault,
    mfd,
    model,
    multi_fault,
    write,
)

RNG = np.random.default_rng(0)
SITES = Sites(
    np.r_[RNG.uniform(10.6, 11.6, 40), RNG.uniform(8, 14, 60)],
    np.r_[RNG.uniform(44.4, 45.6, 40), RNG.uniform(43, 47, 60)],
)
# Between them they take every distance and rupture parameter.
MODELS = (
    "BooreEtAl2014 CauzziEtAl2014 ChiouYoungs2014 AbrahamsonEtAl2014 Allen2012 BindiEtAl2014Rhyp"
)
HAZARD = HazardSettings(
    [(name, 1 / 6) for name in MODELS.split()],
    max_distance_km=200,
    poes=(0.1, 0.02),
    use_rates=True,
)
RATES = mfd("6.3 6.6 6.9 7.2", "0.02 0.01 0.004 0.002")
REST = (
    f"<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>{RATES}<rake>90</rake>"
)


def line(tag, points):
    return f"<{tag}><gml:LineString><gml:posList>{points}</gml:posList></gml:LineString></{tag}>"


FAULTS = {
    "simple": fault(
        "f", "11 44.7 11.05 45 11 45.3", "6.3 6.6 6.9 7.2", "0.02 0.01 0.004 0.002", 40
    ),
    "complex": '<complexFaultSource id="f" name="f"><complexFaultGeometry>'
    + line("faultTopEdge", "11 44.7 1 11.05 45 2 11 45.3 1")
    + line("intermediateEdge", "11.15 44.7 8 11.2 45 8 11.12 45.3 9")
    + line("faultBottomEdge", "11.25 44.7 18 11.3 45 20 11.2 45.3 22")
    + f"</complexFaultGeometry>{REST}</complexFaultSource>",
    "kite": '<kiteFaultSource id="f" name="f"><kiteSurface>'
    + line("profile", "11 44.6 0 11.35 44.6 28")
    + line("profile", "11.05 45 0 11.4 45 28")
    + line("profile", "11.08 45.4 0 11.3 45.4 18")
    + f"</kiteSurface>{REST}</kiteFaultSource>",
}


def hazard_with(folder, kind, **changes):
    return replace(HAZARD, source_files=[model(folder / "f.xml", FAULTS[kind])], **changes)


def job_of(hazard, sites=SITES, tree=None):
    return make_job(NEXT_TO_NOTHING, sites, ACTIVE, hazard, tree=tree)


@pytest.fixture
def always_tables(monkeypatch):
    """So few sites would otherwise be computed pair by pair. The engine must compute none."""
    monkeypatch.setattr(sums, "_PAIRS_A_ROW", 0)
    monkeypatch.delattr(included, "engine_rates")


@pytest.mark.parametrize("kind", FAULTS)
def test_ruptures_and_distances_are_hazardlibs(tmp_path, kind):
    from openquake.hazardlib.calc.filters import get_distances
    from openquake.hazardlib.contexts import ContextMaker
    from openquake.hazardlib.site import SiteCollection

    [parsed] = parsed_sources(hazard_with(tmp_path, kind))
    ours = floating_fault(parsed)
    theirs = list(parsed.source.iter_ruptures())
    assert len(theirs) == len(ours.windows) > 50
    sites = SiteCollection.from_points(SITES.lon, SITES.lat)
    tile = distances.Tile(ours, np.arange(100), cartesian_km(SITES.lon, SITES.lat))
    maker = ContextMaker("*", [], {"imtls": {}})
    maker.REQUIRES_RUPTURE_PARAMETERS = PARAMETERS
    maker.dparam = None
    for rupture in theirs[::3]:
        apart_km = np.abs(tile.rrup - get_distances(rupture, sites, "rrup")).max(axis=1)
        index = np.argmin(apart_km + np.abs(ours.parameters["mag"] - rupture.mag))
        assert ours.rates[index] == pytest.approx(rupture.occurrence_rate)
        parameters = maker.get_rparams(rupture)
        for name in PARAMETERS:
            assert ours.parameters[name][index] == pytest.approx(parameters[name], 0.01, 0.01), name
        for name in ("rrup", "rjb", "rhypo", "repi", "rx", "ry0"):
            km = tile.of_pairs(name, np.full(100, index), np.arange(100))
            true_km = get_distances(rupture, sites, name)
            # The strike of a bent rupture is a matter of definition, and tells only near its ends.
            slack_km = {"rx": 0.01, "ry0": 0.05}.get(name, 0) * tile.rrup[index]
            assert (np.abs(km - true_km) <= 0.02 + slack_km).all(), name


@pytest.mark.parametrize("kind", FAULTS)
def test_tables_give_the_engines_hazard(tmp_path, engine, always_tables, kind):
    job = job_of(hazard_with(tmp_path, kind, imts=("PGA", "SA(1.0)")))
    ours = engine.compute(job, check=kind == "kite")
    in_maps, in_curves = differences(ours, engine.compute(job, calculator="engine"))
    print(in_maps, in_curves, ours.check)
    assert ours.calculator == "tables" and in_maps < 0.005 and in_curves < 0.02
    assert kind != "kite" or (ours.check.passes and ours.check.n_sources == 2)


def test_tables_serve_sites_on_many_soils(tmp_path, engine, always_tables, monkeypatch):
    sites = replace(SITES, vs30_m_s=RNG.uniform(200, 1000, 100))
    job = job_of(hazard_with(tmp_path, "simple"), sites)
    ours = engine.compute(job, check=False)
    monkeypatch.setattr(sums, "_PAIRS_A_ROW", np.inf)
    singly = engine.compute(replace(job, hazard=replace(job.hazard, vs30_m_s=700)), check=False)
    assert 0 < differences(ours, singly)[0] < 0.005


def test_the_check_finds_a_wrong_distance(tmp_path, engine, monkeypatch):
    monkeypatch.setattr(distances.Tile, "rjb", property(lambda tile: tile.rrup))
    hazard = replace(BOORE, source_files=hazard_with(tmp_path, "complex").source_files)
    result = engine.compute(job_of(hazard))
    assert not result.check.passes and "differ from the engine" in result.warnings[0]


def test_branches_differ_by_fault_and_magnitude_as_in_the_engine(tmp_path, engine):
    file = model(
        tmp_path / "f.xml",
        fault("west", "10.8 44.8 10.8 45.2", "6.3 7", "0.01 0.002"),
        characteristic("east", "11.3 44.8 11.3 45.2", 0.004),
    )
    hazard = replace(BOORE, source_files=[file], use_rates=True)
    is_west = np.array([source.name == "west" for source in read_included(hazard)])[:, None]
    shape = np.where(is_west, [[[3, 0]], [[1, 2]]], 1)
    slip = np.where(is_west, 1, [[[1, 1]], [[4, 4]]])
    sets = [
        BranchSet({"shape": ["small", "large"]}, [0.3, 0.7], {"faults": shape}),
        BranchSet({"slip": ["slow", "fast"]}, [0.6, 0.4], {"faults": slip}),
    ]
    tree = LogicTree(sets, [5, 5.5], None, (0.1, 0.9), (0,), fault_mag_edges=[6, 6.5, 7.5])
    sites = SITES.select(list(range(12)))
    ours = engine.compute(job_of(hazard, sites, tree), check=False)
    write_tree(tmp_path / "tree", NEXT_TO_NOTHING, tree, sites, ACTIVE, hazard)
    theirs = engine.run(tmp_path / "tree")
    assert_allclose(ours.maps["PGA"], theirs.maps["PGA"], 0.005)
    assert (ours.quantile_maps[0.9]["PGA"] > 1.05 * ours.quantile_maps[0.1]["PGA"]).all()
    # The engine interpolates its quantiles, which leaves only the lowest branch as it is.
    assert_allclose(ours.quantile_maps[0.1]["PGA"], theirs.quantile_maps[0.1]["PGA"], 0.005)

    [split] = ours.details[0].disaggregations
    for name, other in [("west", "east"), ("c", "west")]:
        alone = replace(hazard, left_out_sources=[other], level_ranges=[("PGA", split.level, 9)])
        poe = engine.compute(job_of(alone, sites), check=False).curves["PGA"][0, 0]
        assert split.by_source[name] == pytest.approx(-np.log1p(-poe) / 50, 0.002)

    too_many = replace(sets[0], factors={"faults": np.ones((2, 3, 2))})
    with pytest.raises(SourceError, match="are for 3 sources, and the job includes 2"):
        job_of(hazard, sites, replace(tree, sets=[too_many]))


RENEWAL = (
    '<nonParametricSeismicSource id="due" name="overdue"> '
    '<singlePlaneRupture probs_occur="0.5 0.4 0.1"><magnitude>7.3</magnitude><rake>0</rake>'
    '<hypocenter lon="11" lat="45" depth="8"/><planarSurface strike="0" dip="90">'
    '<topLeft lon="11" lat="44.6" depth="0"/><topRight lon="11" lat="45.4" depth="0"/>'
    '<bottomLeft lon="11" lat="44.6" depth="16"/><bottomRight lon="11" lat="45.4" depth="16"/>'
    "</planarSurface></singlePlaneRupture></nonParametricSeismicSource>"
)


def test_a_renewal_source_keeps_spectra_and_disaggregation(tmp_path, engine):
    files = [model(tmp_path / "f.xml", RENEWAL, time='investigation_time="50"')]
    hazard = replace(BOORE, source_files=files, imts=("PGA", "SA(1.0)"), poes=(0.02,))
    tree = LogicTree([], [5, 5.5], sites=(0,), periods_s=(0, 1))
    result = engine.compute(job_of(hazard, SITE, tree), check=False)
    assert result.warnings == ()
    [detail] = result.details
    # The maps are the engine's, and the spectra are summed rupture by rupture.
    assert_allclose(detail.spectra[None], [maps[0] for maps in result.maps.values()], 0.002)
    split = detail.disaggregations[0]
    assert split.rates.sum() == pytest.approx(-np.log(0.98) / 50, 0.03)
    assert next(iter(split.source_shares().values())) > 0.999

    result = engine.compute(job_of(replace(hazard, source_files=multi_fault(tmp_path)), SITE, tree))
    assert not result.details and "'m' is a multi-fault source" in result.warnings[0]


def source_tree(path, **branches):
    rows = "".join(
        f'<logicTreeBranch branchID="{name}"><uncertaintyModel>{files}</uncertaintyModel>'
        f"<uncertaintyWeight>{weight}</uncertaintyWeight></logicTreeBranch>"
        for name, (files, weight) in branches.items()
    )
    opening = '<logicTree logicTreeID="t"><logicTreeBranchSet uncertaintyType="sourceModel" branchSetID="s">'
    return write(path, f"{opening}{rows}</logicTreeBranchSet></logicTree>")


def test_a_logic_tree_of_fault_models_gives_their_weighted_mean(tmp_path, engine):
    shared = fault("shared", "11.4 44.8 11.4 45.2")
    model(tmp_path / "a.xml", fault("1", "11 44.6 11 45.4", "7", "0.01"), shared)
    model(tmp_path / "b.xml", shared, RENEWAL, time='investigation_time="50"')
    tree = source_tree(tmp_path / "tree.xml", steady=("a.xml", 0.7), renewal=("b.xml", 0.3))
    hazard = replace(BOORE, source_files=[tree], use_rates=True)
    ours = engine.compute(job_of(hazard, SITE), check=False)
    lowest_rate = 0.002 + 0.7 * 0.01 - 0.3 * np.log(0.5) / 50
    assert -np.log1p(-ours.curves["PGA"][0, 0]) / 50 == pytest.approx(lowest_rate, 1e-4)
    save_job(job_of(hazard, SITE), tmp_path / "job")
    assert_allclose(ours.maps["PGA"], engine.run(tmp_path / "job").maps["PGA"], 0.002)
    assert {file.name for file in hazard.input_files()} == {"tree.xml", "a.xml", "b.xml"}

    with pytest.raises(SourceError, match="needs use_rates"):
        job_of(replace(hazard, use_rates=False))
    source_tree(tree, steady=("a.xml b.xml", 1))
    with pytest.raises(SourceError, match="very same source 'shared'"):
        job_of(hazard)
    source_tree(tree, steady=("a.xml", 0.7), renewal=("b.xml", 0.2))
    with pytest.raises(SourceError, match=r"weights of tree\.xml"):
        job_of(hazard)


def test_what_the_engine_computes_is_kept_for_the_next_run(tmp_path, engine, monkeypatch):
    fault = characteristic("c", "11 44.8 11 45.2", 0.01)
    hazard = replace(BOORE, source_files=[model(tmp_path / "f.xml", fault)])
    first = engine.compute(job_of(hazard, SITE), check=False, out=tmp_path)
    monkeypatch.setattr(Session, "run_folder", None)
    with Engine() as fresh:
        again = fresh.compute(job_of(hazard, SITE), check=False, out=tmp_path)
    assert again.maps["PGA"] == first.maps["PGA"] > 0.01
