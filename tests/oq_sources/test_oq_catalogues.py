"""Hazard over synthetic catalogues, beside a literal sum and the classical result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import truncnorm

from oq_sources import (
    Catalogues,
    HazardSettings,
    Layer,
    PointRates,
    Sites,
    SourceError,
    SourceSettings,
    catalogue_hazard,
    make_job,
)

SITES = Sites([10.1, 10.4, 9.8, 11], [45.05, 44.7, 44.8, 45.3], vs30_m_s=[760, 300, 760, 500])
LEVELS = [0.02, 0.1, 0.3]
HAZARD = HazardSettings(
    gmpes=[("BooreEtAl2014", 0.7), ("AkkarEtAlRjb2014", 0.3)],
    gmpes_by_region=[("Subduction IntraSlab", "AbrahamsonEtAl2015SSlab", 1)],
    use_rates=True,
)
CRUST = SourceSettings(
    tectonic_region="Active Shallow Crust",
    bin_width=0.5,
    nodal_planes=[(0.6, 30, 45, 90), (0.4, 100, 80, 0)],
)
SLAB = SourceSettings(
    tectonic_region="Subduction IntraSlab", bin_width=0.5, hypo_depths=[(1, 70)], lower_depth_km=150
)
RATES = PointRates([10, 10.3], [45, 44.9], [4.5, 5.5, 7], [[0.5, 0.06], [0.2, 0.02]], 1.0)


@pytest.fixture(scope="module")
def job():
    return make_job(
        [Layer("crust", RATES, CRUST), Layer("slab", RATES, SLAB)], SITES, CRUST, HAZARD
    )


def chance_of_one(lon, lat, magnitude, settings, gmpes):
    """``[site, level]``, from hazardlib's ruptures at that very place."""
    from openquake.hazardlib import valid
    from openquake.hazardlib.contexts import simple_cmaker
    from openquake.hazardlib.geo import NodalPlane, Point
    from openquake.hazardlib.mfd import ArbitraryMFD
    from openquake.hazardlib.pmf import PMF
    from openquake.hazardlib.site import Site, SiteCollection
    from openquake.hazardlib.source import PointSource
    from openquake.hazardlib.tom import PoissonTOM

    source = PointSource(
        "a", "a", "*", ArbitraryMFD([magnitude], [1]), 5, valid.mag_scale_rel(settings.scaling_relation),
        settings.aspect_ratio, PoissonTOM(1), settings.upper_depth_km, settings.lower_depth_km,
        Point(lon, lat), PMF([(w, NodalPlane(*plane)) for w, *plane in settings.nodal_planes]),
        PMF(list(settings.hypo_depths)),
    )  # fmt: skip
    places = zip(SITES.lon, SITES.lat, SITES.vs30_m_s, strict=True)
    sites = SiteCollection([Site(Point(x, y), vs30, backarc=0) for x, y, vs30 in places])
    chances = np.zeros((len(sites), len(LEVELS)))
    for name, weight in gmpes:
        maker = simple_cmaker([valid.gsim(name)], ["PGA"])
        contexts = maker.from_srcs([source], sites)
        for context in [contexts] if isinstance(contexts, np.ndarray) else contexts:
            mean, sigma = maker.get_mean_stds([context])[:2, 0, 0, :, None]
            above = truncnorm.sf((np.log(LEVELS) - mean) / sigma, -3, 3)
            np.add.at(chances, context.sids, weight * context.occurrence_rate[:, None] * above)
    return chances


def test_it_is_the_literal_sum(job):
    rng = np.random.default_rng(0)
    size = 60
    catalogues = Catalogues(
        count=8,
        catalogue=rng.integers(6, size=size),
        years=rng.uniform(0, 1.2, size),
        lon=rng.normal(10.2, 0.3, size),
        lat=rng.normal(45, 0.3, size),
        magnitude=rng.choice([4.25, 4.75, 5.75, 6.25, 7.25], size),
        layer=rng.choice(["crust", "slab"], size, p=[0.7, 0.3]),
    )
    not_exceeded = np.ones((2, 8, 4, len(LEVELS)))
    for row in np.flatnonzero(catalogues.magnitude > 4.5):
        is_crust = catalogues.layer[row] == "crust"
        models = (CRUST, HAZARD.gmpes) if is_crust else (SLAB, [("AbrahamsonEtAl2015SSlab", 1)])
        place = catalogues.lon[row], catalogues.lat[row], catalogues.magnitude[row]
        periods = catalogues.years[row] < np.array([0.3, 1])
        not_exceeded[periods, catalogues.catalogue[row]] *= 1 - chance_of_one(*place, *models)
    results = catalogue_hazard(job, catalogues, [0.3, 1], {"PGA": LEVELS})
    ours = [result.curves["PGA"] for result in results]
    assert_allclose(ours, 1 - not_exceeded.mean(axis=1), rtol=0.03, atol=1e-3)


def test_poisson_catalogues_give_the_classical_result(job, engine):
    rng = np.random.default_rng(1)
    count = 4000
    points = job.sources[0].points
    drawn = np.repeat(
        np.arange(points.rates.size), (points.rates * 50 * count).round().astype(int).ravel()
    )
    point, mag = np.divmod(drawn, job.mags.size)
    catalogues = Catalogues(
        count, rng.integers(count, size=drawn.size), rng.uniform(0, 50, drawn.size), points.lon[point],
        points.lat[point], job.mags[mag], np.where(point < 2, "crust", "slab"),
    )  # fmt: skip
    [ours] = catalogue_hazard(job, catalogues, [50])
    assert_allclose(ours.maps["PGA"], engine.compute(job, check=False).maps["PGA"], rtol=0.015)


def test_bad_catalogues_are_refused(job):
    with pytest.raises(SourceError, match="below count"):
        Catalogues(1, [1], [0], [10], [45], [5])
    with pytest.raises(SourceError, match="no layer 'deep'"):
        catalogue_hazard(job, Catalogues(1, [0], [0], [10], [45], [5], ["deep"]), [1])
