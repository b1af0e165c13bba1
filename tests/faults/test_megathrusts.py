"""Megathrusts on the real slabs."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from hmtk_ext.core.rategrid import gutenberg_richter_shares, magnitude_edges
from hmtk_ext.faults.megathrusts import GriddedInterface, built_megathrusts, interfaces_in
from hmtk_ext.faults.model import Faults
from hmtk_ext.faults.moment_balance import MAG_EDGES
from hmtk_ext.tectonics.slabs import slabs_near
from oq_sources import Engine, HazardSettings, PointRates, Sites, SourceSettings, make_job
from tests import samples
from tests.oq_sources.random_jobs import differences

REGION = "Subduction Interface"
CASCADIA = hx.Grid(-130, -120, 39, 52, 0.5)
pytestmark = [
    pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning"),
    pytest.mark.usefixtures("data"),
]


def faults_in(grid, gridded=None):
    built = built_megathrusts(interfaces_in(grid), gridded or GriddedInterface(REGION), grid)
    return Faults(hx.FaultSettings(megathrusts=["any"]), (built,))


def test_the_engine_takes_every_interface_of_the_world_and_each_lies_on_its_slab():
    world = hx.Grid(-180, 180, -70, 70, 2)
    interfaces = interfaces_in(world)
    assert len({interface.name for interface in interfaces}) == 24
    for interface in interfaces:
        lon, lat = interface.lon.ravel(), interface.lat.ravel()
        [slab] = [slab for slab in slabs_near(lon, lat) if slab.name == interface.name]
        assert np.nanmedian(np.abs(slab.depth_at(lon, lat) - interface.depth_km.ravel())) < 2
    assert len(faults_in(world).read()) == len(interfaces) - 2  # Bird has no trench at two


def test_cascadia_has_its_great_earthquakes_from_the_plates_alone():
    """Turbidites give 19 ruptures of its whole length in 10,000 years (Goldfinger et al. 2012)."""
    [interface] = interfaces_in(CASCADIA)
    assert 1000 < interface.lon.shape[1] * 25 < 1300
    [source] = faults_in(CASCADIA).read()
    assert 350 < 1 / source.rates[source.magnitudes > 8.7].sum() < 800
    [by_branch] = faults_in(CASCADIA).built[0].rates.values()
    assert not by_branch[0].any()  # the catalogue's witness
    moments = by_branch[1:] @ 10 ** (1.5 * (MAG_EDGES[1:] - 0.05) + 9.05)
    assert_allclose(moments, interface.moment_nm_a_year(), 0.2)


def test_the_catalogues_witness_carries_the_layers_law_on():
    [interface] = interfaces_in(CASCADIA)
    cells = np.unique(CASCADIA.locate(interface.lon[2], interface.lat[2]))
    edges = magnitude_edges(5, 8)
    binned = np.zeros((len(CASCADIA), edges.size - 1))
    binned[cells] = 2 / cells.size * gutenberg_richter_shares(edges, 0.9)
    rates = hx.RateGrid(CASCADIA, edges, binned, 0.9, "synthetic")
    [by_branch] = faults_in(CASCADIA, GriddedInterface(REGION, rates, 8.0)).built[0].rates.values()
    assert not by_branch[..., MAG_EDGES[1:] < 8.05].any()
    from_8_to_8_5 = 2 * (10 ** (-0.9 * 3) - 10 ** (-0.9 * 3.5))
    assert_allclose(by_branch[0, :, 20:25].sum(axis=1), from_8_to_8_5, 0.01)


def test_tables_give_the_engines_hazard_of_a_megathrust():
    faults = faults_in(CASCADIA, GriddedInterface(REGION, None, 8.6))
    gmpes = [("ParkerEtAl2020SInter", 0.5), ("AbrahamsonEtAl2015SInter", 0.5)]
    hazard = faults.in_job(HazardSettings(gmpes, max_distance_km=500, poes=(0.02,)))
    cells = hx.Grid(-126, -116, 44, 52, 0.5)
    nothing = PointRates([-123], [48], [5, 5.1], [[1e-12]], 1)
    job = make_job(
        nothing, Sites(cells.lon, cells.lat), SourceSettings(tectonic_region=REGION), hazard
    )
    with Engine() as engine:
        ours = engine.compute(job, check=False)
        in_maps, in_curves = differences(ours, engine.compute(job, calculator="engine"))
    assert ours.calculator == "tables" and in_maps < 0.005 and in_curves < 0.02


@pytest.fixture(scope="module")
def victoria(data):
    events = samples.real("canada/sheef2010.csv")
    with samples.quiet():
        proposal = hx.propose_model(events.select(events.magnitude >= 4), (-125, -122, 48, 50))
    first, *others = proposal.settings.layers
    first = replace(first, smoothers=hx.Frankel())
    settings = replace(proposal.settings, layers=[first, *others], split_km=100)
    return proposal._replace(settings=settings)


def test_cascadia_shows_in_victorias_disaggregation(victoria):
    assert victoria.settings.faults.megathrusts == ("Cascadia",)
    model = hx.build_model(victoria.events, victoria.settings)
    job = model.job(Sites([-123.37], [48.43]), victoria.hazard)
    with Engine() as engine:
        result = engine.compute(replace(job, tree=replace(job.tree, sites=(0,))), check=False)
    [detail] = result.details
    assert detail.disaggregations[1].source_shares()["Cascadia megathrust"] > 0.2
    assert "witness of megathrusts" in detail.labels


def test_a_wrong_name_is_refused_and_a_missing_slab_is_told(victoria, monkeypatch, tmp_path):
    wrong = replace(victoria.settings, faults=hx.FaultSettings(megathrusts="Cascade"))
    with pytest.raises(hx.InputError, match="no megathrust 'Cascade'; it has 'Cascadia'"):
        hx.build_model(victoria.events, wrong)
    monkeypatch.setenv("HMTK_EXT_EARTH", str(tmp_path))
    crust = replace(victoria.settings.layers[0], rules=())
    with pytest.warns(hx.ModelWarning, match="'Cascadia' is left out, so the hazard is too low"):
        model = hx.build_model(victoria.events, replace(victoria.settings, layers=[crust]))
    rows = [row for row in victoria.hazard.gmpes_by_region if row[0] == REGION]
    hazard = replace(victoria.hazard, gmpes_by_region=rows, max_distance_by_region=[(REGION, 500)])
    assert REGION not in model.job(victoria.sites, hazard).gmpes
