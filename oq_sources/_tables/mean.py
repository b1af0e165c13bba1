"""A job's hazard from tables, with the engine's check of a sample."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oq_sources._checks.engine_sample import (
    AwaitCheck,
    StartSample,
    both_checks,
    compare,
    take_sample,
)
from oq_sources._engine.log import model_warnings
from oq_sources._fault_tables.included import FaultHazard
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import FAULTS
from oq_sources._model.point_sources import PointSources
from oq_sources._model.result import EngineCheck, HazardResult, make_result
from oq_sources._model.validate import FloatArray
from oq_sources._tables.compiled import MapTasks
from oq_sources._tables.curves import Request, exceedance_rates
from oq_sources._tables.kept_layers import KeptLayers, checksum_of
from oq_sources._tables.motions import Rates
from oq_sources._tables.statistics import hazard_curves, mean_curves, summed


class Mean(NamedTuple):
    """A job's hazard, and the rates of each of its layers where the tables gave them."""

    result: HazardResult
    by_layer: Mapping[str, Rates]
    await_check: AwaitCheck


def hazard_from_tables(
    job: Job,
    faults: FaultHazard,
    *,
    start_sample: StartSample | None,
    map_tasks: MapTasks,
    progress: Callable[[float], None],
    kept: KeptLayers,
) -> Mean:
    """Raises ``CannotServe``. Without ``start_sample`` there is no check."""
    layers = _layers_in_turn(job)
    every_site = np.arange(job.sites.lon.size)
    if layers:
        requests = [
            Request(sources, every_site, range(place), faults.mean)
            for place, sources in enumerate(layers.values())
        ]
    else:
        requests = [Request(sources, every_site, faults=faults.mean) for sources in job.sources]
    n_whole = len(requests)
    # The sample goes through the very tables that make the map.
    sample = take_sample(job) if start_sample else None
    if sample:
        requests += [Request(sources, sample.sites) for sources in sample.sources]

    reusable = list(layers.values())[:-1]
    checksum = _checksum(job, reusable) + kept.faults_checksum * bool(faults.mean)
    known = kept.rates if checksum == kept.checksum else []
    engine_run = start_sample(sample.job) if sample and start_sample else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        kept.tables.keep_only_for(job)
        rates = exceedance_rates(
            job, requests, map_tasks, lambda done: progress(0.95 * done), known, kept.tables
        )
    kept.checksum = checksum
    kept.rates = rates[: len(reusable)]

    remarks = model_warnings([f"{each.category.__name__}: {each.message}" for each in caught])
    remarks = tuple(dict.fromkeys(remarks + faults.remarks))
    by_layer = dict(zip(layers, rates, strict=False))
    if layers:
        result = _layered_result(job, by_layer, faults.mean, remarks)
    else:
        result = _result(job, [summed([term, faults.mean]) for term in rates[:n_whole]], remarks)

    def await_check() -> EngineCheck | None:
        if not (sample and engine_run):
            return None
        check = compare(sample, mean_curves(job, rates[n_whole:]), engine_run.result())
        return both_checks(check, faults.await_check())

    return Mean(result, by_layer, await_check)


def _layers_in_turn(job: Job) -> dict[str, PointSources]:
    """The first layer comes last, so that the others owe nothing to it and can be kept.

    The layers of a job with several branches are not told apart, so it has none here.
    """
    if len(job.branches) > 1:
        return {}
    first, *others = job.sources[0].by_layer().items()
    return dict([*others, first])


def _checksum(job: Job, layers: Sequence[PointSources]) -> bytes:
    """Of all that the hazard of these layers follows from."""
    if not layers:
        return b""
    points = job.sources[0].points
    sources = [
        [
            (repr(kind), points.lon[rows], points.lat[rows], points.rates[rows])
            for kind, rows in layer.kinds.items()
        ]
        for layer in layers
    ]
    return checksum_of(job, sources, job.mags)


def _result(job: Job, by_branch: Sequence[Rates], remarks: tuple[str, ...]) -> HazardResult:
    result = make_result(
        job.sites.lon,
        job.sites.lat,
        job.sites.names,
        job.hazard.investigation_years,
        job.hazard.poes,
        job.levels,
        hazard_curves(job, by_branch),
        remarks,
    )
    return replace(result, calculator="tables")


def _layered_result(
    job: Job, by_layer: Mapping[str, Rates], included: Rates, remarks: tuple[str, ...]
) -> HazardResult:
    """The sum of the layers and the included sources, with each one's share if they are several."""
    result = _result(job, [summed([*by_layer.values(), included])], remarks)
    terms = {name: by_layer[name] for name in job.branches[0].layers}
    if job.hazard.source_files:
        terms[FAULTS] = included
    return replace(result, shares=_shares(job, result, terms)) if len(terms) > 1 else result


def _shares(job: Job, result: HazardResult, terms: Mapping[str, Rates]) -> dict[str, FloatArray]:
    """Each term's part of the rate at the first map's value, between the two levels around it."""
    imt, values = next(iter(result.maps.items()))
    log_levels = np.log(job.levels[imt])
    log_values = np.log(np.maximum(values[:, 0], 1e-30))
    position = np.interp(log_values, log_levels, np.arange(log_levels.size))
    below = np.minimum(position.astype(int), log_levels.size - 2)
    sites = np.arange(job.sites.lon.size)
    at_value = {}
    for name, rates in terms.items():
        around = np.zeros((2, sites.size))
        for key, curves in rates.items():
            if key.imt == imt:
                weight = dict(job.gmpes[key.region])[key.gmpe]
                around += weight * curves[sites, [below, below + 1]]
        lower, upper = around
        upper = np.maximum(upper, 1e-30)
        at_value[name] = lower ** (below + 1 - position) * upper ** (position - below)
    total = np.maximum(sum(at_value.values()), 1e-300)
    return {name: rate / total for name, rate in at_value.items()}
