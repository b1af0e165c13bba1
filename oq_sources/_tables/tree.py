"""A job's mean hazard, completed with the quantiles and the single sites of its logic tree."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from oq_sources._checks.engine_sample import largest_difference, map_floor
from oq_sources._errors import CannotServe
from oq_sources._fault_tables.at_sites import FaultRuptures, ruptures_at
from oq_sources._fault_tables.included import FaultHazard
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import HIGHEST_SITE, LogicTree
from oq_sources._model.measures import spectral_imt
from oq_sources._model.result import Curves, HazardResult, hazard_map, make_result
from oq_sources._model.site_hazard import SiteHazard
from oq_sources._tables.branches import Known, quantile_curves
from oq_sources._tables.compiled import MapTasks
from oq_sources._tables.conditional import conditional_spectra
from oq_sources._tables.details import site_hazard, spectral_job
from oq_sources._tables.motions import Rates
from oq_sources._tables.quantiles import weighted_quantiles

# The coarse tables of the quantiles get twice the room that the mean's tables do.
_QUANTILES_WITHIN = 0.02


def with_tree(
    job: Job,
    tree: LogicTree,
    mean: HazardResult,
    by_layer: Mapping[str, Rates],
    faults: FaultHazard,
    *,
    map_tasks: MapTasks,
    progress: Callable[[float], None],
) -> HazardResult:
    """Raises ``CannotServe``. The single sites also serve to check the coarse tables."""
    notes = list(mean.warnings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the mean has the models' remarks
        known = Known(mean.curves, by_layer, faults.by_variant)
        curves = quantile_curves(job, tree, known, map_tasks, progress)
        try:
            details = _details(job, tree, mean, notes)
        except CannotServe as reason:
            details = ()
            notes.append(f"the spectra and the disaggregation are left out: {reason}")
    error = _put_in_exact_curves(job, tree.quantiles, details, curves)
    if error > _QUANTILES_WITHIN:
        notes.append(
            f"the maps of quantiles err by up to {error:.1%} at the sites that were computed in "
            "full"
        )
    result = make_result(
        mean.lon,
        mean.lat,
        mean.names,
        mean.investigation_years,
        mean.poes,
        mean.levels,
        {None: mean.curves, **curves},
        tuple(notes),
    )
    return replace(
        mean,
        quantile_maps=result.quantile_maps,
        quantile_curves=result.quantile_curves,
        warnings=tuple(dict.fromkeys(result.warnings)),
        details=details,
    )


def _details(
    job: Job, tree: LogicTree, mean: HazardResult, notes: list[str]
) -> tuple[SiteHazard, ...]:
    """The sites that the tree asks for, each computed rupture by rupture."""
    first_map = next(iter(mean.maps.values()))[:, 0]
    among = np.arange(first_map.size) if tree.highest_among is None else tree.highest_among
    highest = int(np.asarray(among)[first_map[among].argmax()])
    sites = list(dict.fromkeys(highest if site == HIGHEST_SITE else site for site in tree.sites))
    included = ruptures_at(_with_every_model(job, tree), tree, sites) if sites else {}
    details = [site_hazard(job, tree, mean, site, included[site]) for site in sites]
    try:
        return tuple(_with_conditional(job, tree, item, included[item.site]) for item in details)
    except CannotServe as reason:  # one period's model may not reach the others
        notes.append(f"the conditional spectra are left out: {reason}")
        return tuple(details)


def _with_conditional(
    job: Job, tree: LogicTree, detail: SiteHazard, included: Sequence[FaultRuptures]
) -> SiteHazard:
    """Each conditioning period's models serve at all periods."""
    spectra = []
    for period_s in tree.conditioning_periods_s:
        place = detail.periods_s.index(period_s)
        its_job = spectral_job(job, spectral_imt(period_s))
        levels = detail.spectra[None][place]
        spectra += conditional_spectra(
            its_job, detail.site, included, detail.periods_s, place, levels
        )
    return replace(detail, conditional_spectra=tuple(spectra))


def _with_every_model(job: Job, tree: LogicTree) -> Job:
    """With those of all periods, so that ruptures get every distance that any of them needs."""
    jobs = [job, *(spectral_job(job, spectral_imt(period_s)) for period_s in tree.periods_s)]
    gmpes = {
        region: tuple(dict(row for each in jobs for row in each.gmpes[region]).items())
        for region in job.gmpes
    }
    return replace(job, gmpes=gmpes)


def _put_in_exact_curves(
    job: Job, quantiles: Sequence[float], details: Sequence[SiteHazard], curves: Curves
) -> float:
    """Replace the coarse curves at these sites. Returns the largest error that their maps had."""
    error = 0.0
    for detail in details:
        for imt, by_path in detail.curves.items():
            levels = job.levels[imt]
            exact = weighted_quantiles(by_path.T, detail.weights, quantiles).astype(float)
            coarse = np.array([curves[quantile][imt][detail.site] for quantile in quantiles])
            coarse_maps = hazard_map(levels, coarse.reshape(exact.shape), job.hazard.poes)
            exact_maps = hazard_map(levels, exact, job.hazard.poes)
            error = max(error, largest_difference(coarse_maps, exact_maps, map_floor(levels)))
            for quantile, curve in zip(quantiles, exact, strict=True):
                curves[quantile][imt][detail.site] = curve
    return error
