"""Ordinary times: what the long-term model gives for short periods."""

import math
from dataclasses import replace

import numpy as np

from hmtk_ext.aftershocks.sequences import Zone
from hmtk_ext.core import progress
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.tasks import each_task
from hmtk_ext.source_model.hazard import checked_job
from hmtk_ext.source_model.model import SourceModel, smoother_in
from oq_sources import Engine, HazardSettings, Job, Sites, SourceSettings

# In 50 years the low levels are certain, and their rates could not be told.
_YEARS = 10.0
_POE = 0.02
_LEVEL_FACTOR = 1.3  # from one level of the curves to the next


def ordinary_job(
    model: SourceModel, sites: Sites, hazard: HazardSettings, imt: str, levels: FloatArray
) -> Job:
    """That of the mean model, for one measure and the range of these levels."""
    low = float(levels[0])
    high = max(float(levels[-1]), _LEVEL_FACTOR * low)
    hazard = replace(
        hazard,
        imts=(imt,),
        level_ranges=((imt, low, high),),
        n_levels=1 + math.ceil(math.log(high / low, _LEVEL_FACTOR)),
        quantiles=(),
        only_in_reach=False,
    )
    if all(source.is_poissonian for source in model.faults.sources):  # others fix their years
        hazard = replace(hazard, investigation_years=_YEARS, poes=(_POE,))
    return replace(checked_job(model, sites, hazard, SourceSettings()), tree=None)


def ordinary_rates(job: Job, imt: str, levels: FloatArray) -> FloatArray:
    """``[site, level]``: exceedances a year."""
    with Engine() as engine, progress.step("Long-term hazard") as update:
        result = engine.compute(job, update, check=False, map_tasks=each_task)
    for message in job.warnings:
        warn(message)
    if result.covered is not None and not result.covered.all():
        warn(
            f"the catalogue does not cover {np.sum(~result.covered):,} sites, whose chances "
            "may be too low"
        )
    counts = -np.log1p(-result.curves[imt].astype(float).clip(0, 1 - 1e-15))
    log_rates = np.log(counts.clip(1e-300) / result.investigation_years)
    log_levels = np.log(result.levels[imt])
    return np.exp([np.interp(np.log(levels), log_levels, of_site) for of_site in log_rates])


def ordinary_events(model: SourceModel, zone: Zone, magnitude: float) -> float:
    """Mainshocks a year in the zone, by the grid before it makes way for faults."""
    rate = 0.0
    for fit in model.fits:
        rates = fit.smoother_fits.rates[smoother_in(model, fit)]
        by_cell = rates.rate_above(max(magnitude, rates.mag_edges[0]))
        rate += float(by_cell @ zone.holds(rates.grid.lon, rates.grid.lat))
    return rate
