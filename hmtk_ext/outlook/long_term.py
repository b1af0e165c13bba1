"""The hazard of an ETAS model's simulations, aftershocks and all."""

from dataclasses import replace

import numpy as np

import oq_sources
from hmtk_ext.core import progress, times
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.etas import Forecast
from hmtk_ext.source_model.hazard import LayerRuptures, check_ground_motion
from hmtk_ext.source_model.points import point_rates
from oq_sources import HazardResult, HazardSettings, Sites, SourceSettings

_DEFAULT_SOURCES = SourceSettings()


def forecast_hazard(
    forecast: Forecast,
    sites: Sites | Grid,
    hazard: HazardSettings,
    sources: SourceSettings = _DEFAULT_SOURCES,
) -> HazardResult:
    """Compute the hazard of an ETAS forecast over its simulated catalogues.

    Unlike a job that is made from its mean rates, this allows for the clustering of earthquakes.
    A forecast of 50 years gives the long-term hazard with aftershocks.

    Parameters
    ----------
    forecast
        From ``etas.forecast``. Rare shaking needs some hundreds of simulations.
    sites
        Places, or a grid whose cell centres are the sites.
    hazard
        The ground-motion models, measures and probabilities. Those are for the forecast's period.
    sources
        The smallest magnitude, the depths and the mechanisms of the earthquakes.

    Returns
    -------
    oq_sources.HazardResult
        Curves and maps for the forecast's period.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> hx.forecast_hazard(forecast, sites, hazard)  # doctest: +SKIP
    """
    if not len(forecast.time):
        raise InputError("the forecast has no events")
    if hazard.source_files or hazard.quantiles:
        raise InputError("the hazard of a forecast has no source_files and no quantiles")
    if isinstance(sites, Grid):
        sites = Sites(sites.lon, sites.lat)
    years = float(times.days_since(forecast.end, forecast.start)) / times.DAYS_PER_YEAR
    if hazard.investigation_years != HazardSettings.investigation_years and not np.isclose(
        hazard.investigation_years, years, rtol=0.01
    ):
        warn(f"investigation_years is not used: the forecast is for {years:.3g} years")
    rates = forecast.rates()
    check_ground_motion([LayerRuptures.of(sources, rates.mag_edges)], hazard, sites)
    job = oq_sources.make_job(
        point_rates(rates), sites, sources, replace(hazard, only_in_reach=False)
    )
    # A magnitude on a step stands for a range, which the edge of a bin may cut.
    step = forecast.model.law.step
    within = np.random.default_rng(0).uniform(-step / 2, step / 2, len(forecast.time))
    catalogues = oq_sources.Catalogues(
        count=forecast.simulations,
        catalogue=forecast.simulation,
        years=times.days_since(forecast.time, forecast.start) / times.DAYS_PER_YEAR,
        lon=forecast.lon,
        lat=forecast.lat,
        magnitude=forecast.magnitude + within,
    )
    with progress.step("Hazard") as update:
        [result] = oq_sources.catalogue_hazard(job, catalogues, [years], progress=update)
    for message in result.warnings:
        warn(message)
    return result
