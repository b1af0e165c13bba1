"""The hazard of a synthetic catalogue's true rates, to set a study's maps beside."""

from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.source_model.points import point_rates
from hmtk_ext.study.config.study import Study
from oq_sources import Engine, HazardResult, Sites, make_job


def true_hazard(rates: RateGrid, sites: Sites, study: Study) -> HazardResult:
    """With the sources and the ground motion of a study that has one layer."""
    [layer] = study.model.layers
    points = point_rates(rates, study.model.split_km, sources=layer.sources, hazard=study.hazard)
    with Engine() as engine:
        return engine.compute(make_job(points, sites, layer.sources, study.hazard), check=False)
