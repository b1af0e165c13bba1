"""A job's mean hazard, completed with the quantiles and the single sites of its logic tree."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from oq_sources._checks.engine_sample import MAPS_FROM, largest_difference
from oq_sources._errors import CannotServe, SourceError
from oq_sources._io.read_job import Job
from oq_sources._model.logic_tree import LogicTree, check_layers
from oq_sources._model.result import Curves, HazardResult, hazard_map, make_result
from oq_sources._tables.branches import quantile_curves
from oq_sources._tables.curves import Rates
from oq_sources._tables.details import site_hazard
from oq_sources._tables.included import included_contexts
from oq_sources._tables.layer import MapTasks
from oq_sources._tables.quantiles import weighted_quantiles

_QUANTILES_WITHIN = 0.02


def with_tree(
    job: Job,
    tree: LogicTree,
    mean: HazardResult,
    included: Rates,
    cache: Path,
    map_tasks: MapTasks,
    progress: Callable[[float], None],
) -> HazardResult:
    """Raises ``CannotServe``. The single sites also serve to check the coarse tables."""
    if len(job.branches) > 1:
        raise SourceError("a logic tree needs a job with one source model, which is its mean")
    check_layers(tree, list(job.branches[0][2].parts), has_faults=False)
    job, values = replace(job, quantiles=()), next(iter(mean.maps.values()))[:, 0]
    among = np.arange(values.size) if tree.highest_among is None else np.asarray(tree.highest_among)
    asked = np.r_[[site for site in tree.sites if site != -1], among].astype(int)
    if (wrong := asked[(asked < 0) | (asked >= values.size)]).size:
        raise SourceError(f"the tree asks for site {wrong[0]}, and the job has {values.size}")
    if not among.size:
        raise SourceError("highest_among holds no site")
    highest = int(among[values[among].argmax()])
    sites = dict.fromkeys(highest if site < 0 else site for site in tree.sites)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the mean has the models' remarks
        curves = quantile_curves(job, tree, mean.curves, included, map_tasks, progress)
        try:
            others = included_contexts(job, sites, cache) if job.included and sites else {}
            details = tuple(site_hazard(job, tree, mean, site, others) for site in sites)
        except CannotServe as reason:
            note = f"the spectra and the disaggregation are left out: {reason}"
            details, mean = (), replace(mean, warnings=(*mean.warnings, note))
    differs = 0.0
    for detail in details:
        for imt, branches in detail.curves.items():
            exact = weighted_quantiles(branches.T, detail.weights, tree.quantiles).astype(float)
            rough = np.array([curves[quantile][imt][detail.site] for quantile in tree.quantiles])
            ours, true = (
                hazard_map(job.levels[imt], own.reshape(exact.shape), job.poes)
                for own in (rough, exact)
            )
            differs = max(differs, largest_difference(ours, true, MAPS_FROM * job.levels[imt][0]))
            for quantile, curve in zip(tree.quantiles, exact, strict=True):
                curves[quantile][imt][detail.site] = curve
    doubt = (
        f"the maps of quantiles err by up to {differs:.1%} at the sites that were computed in full"
    )
    remarks = mean.warnings + (doubt,) * (differs > _QUANTILES_WITHIN)
    every: Curves = {None: mean.curves, **curves}
    place = mean.lon, mean.lat, mean.names
    result = make_result(*place, mean.investigation_years, mean.poes, mean.levels, every, remarks)
    return replace(
        mean,
        quantile_maps=result.quantile_maps,
        quantile_curves=result.quantile_curves,
        warnings=tuple(dict.fromkeys(result.warnings)),
        details=details,
    )
