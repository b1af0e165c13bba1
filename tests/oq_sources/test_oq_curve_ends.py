"""The ends of curves and spectra, against sums over hazardlib's ruptures in double precision."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import truncnorm

from oq_sources import (
    HazardSettings,
    LogicTree,
    PointRates,
    Sites,
    SourceSettings,
    make_job,
    save_job,
)

SOURCES = SourceSettings(tectonic_region="Active Shallow Crust", bin_width=0.5)
RATES = PointRates([0], [0], [5, 5.5, 6, 6.5, 7], [[0.4, 0.13, 0.04, 0.013]], 1.0)
SITE = Sites([0.05], [0.02], ["A"])
BOORE = HazardSettings([("BooreEtAl2014", 1)], use_rates=True)
TREE = """<nrml><logicTree><logicTreeBranchSet uncertaintyType="gmpeModel"
applyToTectonicRegionType="Active Shallow Crust">
<logicTreeBranch><uncertaintyModel>BooreEtAl2014</uncertaintyModel>
<uncertaintyWeight>0.3</uncertaintyWeight><uncertaintyWeight imt="PGA">1</uncertaintyWeight>
<uncertaintyWeight imt="SA(1)">0</uncertaintyWeight></logicTreeBranch>
<logicTreeBranch><uncertaintyModel>ZhaoEtAl2006Asc</uncertaintyModel>
<uncertaintyWeight>0.7</uncertaintyWeight><uncertaintyWeight imt="PGA">0</uncertaintyWeight>
<uncertaintyWeight imt="SA(1)">1</uncertaintyWeight></logicTreeBranch>
</logicTreeBranchSet></logicTree></nrml>"""


def exact_level(imt, rate, weights=None, truncation=3):
    """The motion that is exceeded so often in a year."""
    from openquake.hazardlib import contexts, geo, mfd, pmf, site, source, tom, valid

    weights = weights or {"BooreEtAl2014": 1}
    point = source.PointSource(
        "1", "1", "*", mfd.EvenlyDiscretizedMFD(5.25, 0.5, RATES.rates[0].tolist()), 5,
        valid.mag_scale_rel("WC1994"), 1, tom.PoissonTOM(1), 0, 30, geo.Point(0, 0),
        pmf.PMF([(1, geo.NodalPlane(0, 90, 0))]), pmf.PMF([(1, 10)]),
    )  # fmt: skip
    places = site.SiteCollection([site.Site(geo.Point(0.05, 0.02), 760)])
    maker = contexts.simple_cmaker([valid.gsim(name) for name in weights], [imt])
    ruptures = list(maker.get_ctx_iter(point, places))
    mean, sigma = maker.get_mean_stds(ruptures)[:2, :, 0]

    def excess(log_level):
        chances = truncnorm.sf((log_level - mean) / sigma, -truncation, truncation)
        return list(weights.values()) @ chances @ RATES.rates[0] - rate

    return np.exp(brentq(excess, -12, 6))


def with_spectrum(hazard, *periods_s):
    tree = LogicTree((), RATES.mag_edges, sites=(0,), periods_s=periods_s)
    return make_job(RATES, SITE, SOURCES, hazard, tree=tree)


def test_each_period_of_a_spectrum_takes_the_trees_weights_there(engine, tmp_path):
    (tmp_path / "tree.xml").write_text(TREE)
    job = with_spectrum(BOORE.with_gmpe_tree(tmp_path / "tree.xml", SOURCES), 0, 0.3, 1)
    rate = -np.log(0.9) / 50
    exact = [
        exact_level("PGA", rate),
        exact_level("SA(0.3)", rate, {"BooreEtAl2014": 0.3, "ZhaoEtAl2006Asc": 0.7}),
        exact_level("SA(1.0)", rate, {"ZhaoEtAl2006Asc": 1}),
    ]
    save_job(job, tmp_path / "job")
    in_memory = engine.compute(job, check=False)
    from_files = engine.run(tmp_path / "job", calculator="tables", check=False, tree=job.tree)
    for result in (in_memory, from_files):
        assert_allclose(result.details[0].spectra[None][:, 0], exact, rtol=0.01)
    assert abs(exact_level("SA(1.0)", rate) / exact[2] - 1) > 0.03
    assert job.hazard.at_period(1).gmpes == (("ZhaoEtAl2006Asc", 1),)


def test_the_far_tail_is_neither_clipped_nor_rounded_away(engine):
    far = replace(BOORE, poes=[1e-7], investigation_years=1, truncation_level=6)
    job = with_spectrum(replace(far, level_ranges=[("PGA", 1e-3, 30)]), 0.2)
    tables = engine.compute(job)
    assert tables.check.map_difference < 0.002 and tables.warnings == ()
    by_engine = engine.compute(replace(job, tree=None), calculator="engine")
    for result in (tables, by_engine):
        assert result.maps["PGA"].item() == pytest.approx(exact_level("PGA", 1e-7, None, 6), 0.005)
    spectrum = tables.details[0].spectra[None].item()
    assert 10 < spectrum == pytest.approx(exact_level("SA(0.2)", 1e-7, None, 6), rel=0.002)


@pytest.mark.parametrize("period_years", [5, 10, 30, 100])
def test_a_short_return_period_has_its_level_and_its_rate(engine, period_years):
    hazard = replace(BOORE, poes=[-np.expm1(-50 / period_years)])
    result = engine.compute(with_spectrum(hazard, 0), check=False)
    assert result.maps["PGA"].item() == pytest.approx(exact_level("PGA", 1 / period_years), 0.01)
    [split] = result.details[0].disaggregations
    # The curve falls three times as fast as the level rises.
    assert split.rates.sum() == pytest.approx(1 / period_years, rel=0.03)


def test_sites_that_share_a_place_keep_their_soils_in_both_calculators(engine):
    sites = Sites([0.05] * 3, [0.02, 0.02, 0.02001], ["rock", "soft", "next"], [760, 250, 400])
    job = make_job(RATES, sites, SOURCES, replace(BOORE, imts=["SA(1)"]))
    tables = engine.compute(job)
    by_engine = engine.compute(job, calculator="engine")
    assert_allclose(by_engine.maps["SA(1.0)"], tables.maps["SA(1.0)"], rtol=2e-3)
    assert (by_engine.names, by_engine.lat.tolist()) == (sites.names, sites.lat.tolist())
    rock, soft, between = tables.maps["SA(1.0)"][:, 0]
    assert tables.check.passes and rock < between < soft


def test_sites_out_of_reach_are_named_and_a_swap_is_told(engine):
    rates = replace(RATES, lon=[21], lat=[45])
    sites = Sites([21, 45.1, 60, 70], [45, 21.1, 0, 0], ["near", "swapped", "far", ""])
    swapped, far = engine.compute(make_job(rates, sites, SOURCES, BOORE), check=False).warnings
    assert "of swapped (45.1, 21.1), so" in swapped and "latitude swapped" in swapped
    assert "of far (60, 0), so" in far and "swapped" not in far
