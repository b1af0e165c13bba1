"""Synthetic faults in a source model: what the grid gives up, their branches, and the checks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import hmtk_ext as hx
from hmtk_ext.core import times
from hmtk_ext.recurrence.checks.misfits import is_misfit
from hmtk_ext.recurrence.checks.rows import CountRow, p_value, summed_rows, with_uncertain_part
from oq_sources import Engine, HazardSettings, Sites, SourceSettings
from tests import samples
from tests.faults.test_build import DEXTRAL, written
from tests.faults.truth import judged

BOX = (-144, -136, -3, 3)  # open ocean, where Global CMT has nothing that a catalogue could lack
GRID = hx.Grid(*BOX, 0.2)
EVENTS = samples.clustered(6000, box=BOX, years=(1920, 2020), low=4.0, centres=3000)
LAYER = hx.LayerSettings(
    recurrence=hx.Recurrence("1920:4", 1.0, max_mag=8.0, end=2020),
    declusterer=None,
    smoothers=hx.Frankel(),
    sources=SourceSettings(bin_width=0.5, tectonic_region="Stable Shallow Crust"),
    tree=hx.TreeSettings(rate_and_b=1, local_rate=1, vary_max_mag=False),
)
HAZARD = HazardSettings([("BooreEtAl2014", 1)], use_rates=True, quantiles=(0.05, 0.95))
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fault(slip_mm_a_year, lon=-140.0, half_deg=0.4):
    geometry = {"type": "LineString", "coordinates": [[lon, -half_deg], [lon, half_deg]]}
    about = DEXTRAL | {"slip_rate": slip_mm_a_year, "slip_rate_error": slip_mm_a_year / 5}
    return {"type": "Feature", "geometry": geometry, "properties": about}


def model_with(*faults, layer=LAYER, events=EVENTS, **settings):
    traces = written(*faults) if faults else None
    settings = hx.ModelSettings(GRID, layer, hx.FaultSettings(traces=traces, **settings), 100)
    return hx.build_model(events, settings)


@pytest.fixture(scope="module")
def plain():
    with samples.quiet():
        return model_with()


def test_the_grid_gives_up_what_a_slow_fault_supplies_and_no_more(plain):
    model = model_with(fault(0.1))
    [source] = model.faults.sources
    given = plain.rates.rates - model.rates.rates
    assert given.sum() == approx(source.rates.sum(), 1e-6)
    mags = (plain.rates.mag_edges[1:] + plain.rates.mag_edges[:-1]) / 2
    assert given.sum(axis=0) @ mags == approx(source.rates @ source.magnitudes, 1e-3)
    assert not given[:, plain.rates.mag_edges[1:] < 5.99].any()
    assert not given[np.abs(GRID.lon + 140) > 0.7].any()
    assert (model.rates.rate_above(6) > 0.9 * plain.rates.rate_above(6)).all()


def test_a_fast_fault_takes_over_beside_it_and_leaves_the_rest(plain):
    model = model_with(fault(30))
    kept = model.rates.rate_above(6.5) / plain.rates.rate_above(6.5)
    beside, far = kept[GRID.locate(np.array([-140.05, -141.05]), np.array([0.05, 0.05]))]
    assert beside < 0.1 and far == 1
    # Earthquakes larger than the fault can have stay with the grid.
    assert_allclose(model.rates.rate_above(7.85), plain.rates.rate_above(7.85))


def test_the_same_faults_from_a_file_share_rates_only_if_asked(plain):
    hx.build_faults(written(fault(0.1)), "a.xml")
    assert_allclose(model_with(files="a.xml").rates.rates, plain.rates.rates)
    shared = model_with(files="a.xml", share_rates=True)
    assert_allclose(shared.rates.rates, model_with(fault(0.1)).rates.rates)
    with pytest.raises(hx.InputError, match="share_rates replaces cap_within_km"):
        hx.FaultSettings("a.xml", cap_within_km=10, share_rates=True)
    with pytest.raises(hx.InputError, match="cap_within_km acts only on the sources of files"):
        hx.FaultSettings(traces="a.geojson", cap_within_km=10)


def test_every_branch_spends_the_same_moment_and_the_band_spans_them():
    model = model_with(fault(30))
    [built] = model.faults.built
    [rates] = built.rates.values()
    mags = 6.05 + 0.1 * np.arange(rates.shape[2])
    below = rates[..., 0] / (1 - 10**-0.1) * 2 * 10 ** (1.5 * 6 + 9.05)
    moments = below + rates @ 10 ** (1.5 * mags + 9.05)
    assert_allclose(moments, 32e9 * 88.96e3 * 15e3 * 0.030, 0.01)

    job = model.job(Sites([-140.05, -143.5], [0, 0]), HAZARD)
    with Engine() as engine:
        result = engine.compute(replace(job, tree=replace(job.tree, sites=(0,))), check=False)
    beside, far = (result.quantile_maps[0.95]["PGA"] / result.quantile_maps[0.05]["PGA"])[:, 0]
    assert beside > 1.5 and far < 1.01
    [detail] = result.details
    varied = {item.question for item in detail.ranking if item.share > 0.02}
    assert varied == {"slip rate of faults", "magnitudes of faults", "Mmax of faults"}
    mean_of_paths = detail.weights @ -np.log1p(-detail.curves["PGA"][:, 25:35])
    assert_allclose(mean_of_paths, -np.log1p(-result.curves["PGA"][0, 25:35]), 0.01)


def test_a_law_that_outruns_the_catalogue_loses_its_weight():
    def weight(slip_mm_a_year):
        faults = [fault(slip_mm_a_year, lon, 2) for lon in (-142, -141, -140, -139, -138)]
        return model_with(*faults).faults.built[0].weights["Gutenberg-Richter"]

    assert weight(1) == 0.5 > weight(30) > weight(90) == 0.05


def test_faults_far_too_fast_fail_the_rate_check_and_are_named():
    few = EVENTS.select(np.arange(len(EVENTS)) % 6 == 0)
    with samples.quiet() as warnings:
        model = model_with(*(fault(90, lon, 0.3) for lon in range(-143, -136)), events=few)
    assert any(map(is_misfit, model.fits[0].rate_checks["frankel"]))
    assert "The likely cause is the faults" in " ".join(warnings)


def test_a_fault_beyond_the_catalogues_edge_is_not_held_against_it():
    west = EVENTS.select(EVENTS.lon < -140)
    model = model_with(*(fault(90, lon, 0.3) for lon in np.arange(-138.5, -136, 0.4)), events=west)
    assert not any(map(is_misfit, model.fits[0].rate_checks["frankel"]))
    assert model.faults.built[0].weights["Gutenberg-Richter"] == 0.5


def test_the_chance_of_a_count_with_an_uncertain_part_is_that_of_a_simulation():
    row = CountRow("all", "all", 7, 6, 24, 0, 0, 0, 1.0, p_value(6, 24), 0, 0)
    rng = np.random.default_rng(0)
    counts = rng.poisson(4 + 20 * rng.lognormal(-(0.4**2) / 2, 0.4, 2_000_000))
    assert with_uncertain_part(row, 20, 0.4).p_value == approx(np.mean(counts <= 6), 0.05)
    assert with_uncertain_part(row, 20, 0).p_value == approx(row.p_value)


def test_the_sum_over_layers_allows_for_their_faults_too():
    crust = CountRow("crust", "all", 7, 7, 22, 1, 1, 1, 1.0, p_value(7, 22), 0, 0)
    slab = CountRow("slab", "all", 7, 1, 2, 1, 1, 1, 1.0, p_value(1, 2), 0, 0)
    [certain] = summed_rows([[crust], [slab]])
    [allowing] = summed_rows([[with_uncertain_part(crust, 20, 0.4)], [slab]])
    assert is_misfit(certain) and not is_misfit(allowing)
    assert allowing.p_value == approx(with_uncertain_part(certain, 20, 0.4).p_value)


def test_a_declustered_model_leaves_the_aftershocks_their_moment():
    years = np.r_[times.decimal_year(EVENTS.time), 2000, 2000.001]
    lon = np.r_[EVENTS.lon, -142, -142]
    lat = np.r_[EVENTS.lat, 1, 1]
    events = samples.at(years, lon, lat, np.r_[EVENTS.magnitude, 8.0, 7.6])
    layer = replace(LAYER, declusterer=hx.GardnerKnopoff())
    full = replace(layer, recurrence=replace(layer.recurrence, scale_to="full"))
    of_mainshocks, of_all = (
        model_with(fault(1), layer=item, events=events) for item in (layer, full)
    )
    share = of_mainshocks.faults.built[0].moment_share
    assert 0.8 <= share < 0.95 and of_all.faults.built[0].moment_share == 1
    assert_allclose(
        of_mainshocks.faults.sources[0].rates, share * of_all.faults.sources[0].rates, 1e-4
    )


@pytest.mark.slow
def test_a_synthetic_country_with_silent_faults_gets_its_true_hazard():
    """The benchmark ``bench_faults.truth`` has forty."""
    with Engine() as engine:
        result = judged(5, engine)
    assert result["sites by faults"] > 0.1 and result["passes"]
    assert result["error"] < 0.3 and result["error by faults"] < 0.3 and result["held"] > 0.85


def test_faults_leave_the_rest_of_a_synthetic_country_as_it_is():
    without, with_faults = (hx.synthetic_country(1, faults=count) for count in (0, 3))
    assert np.isin(without.events.time, with_faults.events.time).all()
    assert len(with_faults.events) > len(without.events) and without.fault_traces is None
    assert len(hx.synthetic_country(1, faults=1).events) == len(without.events)  # a silent one


@pytest.mark.usefixtures("blank_figures")
def test_init_takes_a_file_of_faults_through_to_the_report(cli):
    hx.write_catalogue(EVENTS.select(EVENTS.magnitude >= 5), "a.csv")
    Path("sites.csv").write_text("name,lon,lat\nTown,-140.05,0\n")
    named = fault(20)
    named["properties"]["name"] = "<Main>"
    written(named, fault(0, -141))
    told = cli.json("init a.csv --faults a.geojson --sites sites.csv")
    assert "1 are used as they are" in told["faults"]["account"]
    text = Path("study.toml").read_text()
    start, end = text.index("[[models]]"), text.index("[sources]")
    Path("study.toml").write_text(f'{text[:start]}[[models]]\nmethod = "frankel"\n{text[end:]}')
    summary = hx.run_study("study.toml", "out")
    assert pd.read_csv("out/fault_account.csv").fate.tolist() == ["used", "left out"]
    by_source = pd.read_csv("out/frankel/disaggregation_by_source.csv").query("poe == 0.1")
    assert by_source.source.tolist() == ["<Main>", "gridded sources"]
    assert by_source.share.sum() == approx(1, 1e-4) and by_source.share.iloc[0] > 0.8
    assert summary["faults"]["moment"]["all"]["faults"] == approx(32e9 * 89e3 * 15e3 * 0.02, 0.3)
    assert "&lt;Main&gt; (" in Path("out/report.html").read_text()
    assert summary["checks"][-1]["passes"] and Path("out/frankel/included_1_faults.xml").exists()
    assert "hazard of frankel" in hx.run_study("study.toml", "out")["reused"]

    named["properties"]["slip_rate"] = 2
    written(named)
    lower = hx.run_study("study.toml", "out", hazard=False)
    assert "sources of frankel" not in lower["reused"]
    assert "none.shp: no such file" in cli.refused("init a.csv --faults none.shp --force")
