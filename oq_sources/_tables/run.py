"""A job's hazard from tables, with the engine's check of a sample."""

import hashlib
import pickle
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from oq_sources._checks.engine_sample import compare, take_sample, write_sample
from oq_sources._engine import log as engine_log
from oq_sources._io.read_job import Job
from oq_sources._io.read_sources import SourceModel
from oq_sources._io.site_files import names_at
from oq_sources._model.result import HazardResult, make_result
from oq_sources._model.validate import FloatArray
from oq_sources._tables.curves import Rates, exceedance_rates, statistics, summed
from oq_sources._tables.layer import MapTasks

_INCLUDED = "faults"


def from_tables(
    job: Job,
    folder: Path,
    progress: Callable[[float], None],
    run_engine: Callable[[Path], HazardResult] | None,
    map_tasks: MapTasks,
    included: Rates,
    shared: dict[bytes, list[Rates]],
) -> HazardResult:
    """Raises ``CannotServe``. Without ``run_engine`` there is no check.

    A study's models differ only in their first layer, so ``shared`` keeps the others' hazard for
    the next job. They are computed first, so that they owe nothing to that layer.
    """
    names = names_at(folder, job.lon, job.lat)
    sample = take_sample(job, names) if run_engine else None
    parts = job.branches[0][2].by_part() if len(job.branches) == 1 else {}
    every = np.arange(job.lon.size)
    names_in_turn = [*list(parts)[1:], *list(parts)[:1]]
    in_turn = [parts[name] for name in names_in_turn] or [own for *_, own in job.branches]
    models, later = [(model, every) for model in in_turn], slice(max(len(parts) - 1, 0))
    key = _fingerprint(job, folder, in_turn[later])
    # The sample goes through the very tables that make the map.
    sampled = [(model, sample.sites) for model in sample.models] if sample else []
    with (
        tempfile.TemporaryDirectory(prefix="oq_sources_") as scratch,
        ThreadPoolExecutor(1) as pool,
    ):
        theirs = None
        if sample and run_engine:  # the engine works on it in the meantime
            write_sample(sample, job, folder, Path(scratch))
            theirs = pool.submit(run_engine, Path(scratch))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            tasks = map_tasks, lambda done: progress(0.8 * done)
            rates = exceedance_rates(job, models + sampled, *tasks, len(parts), shared.get(key, ()))
    shared.clear()
    shared[key] = rates[later]
    remarks = engine_log.model_warnings([f"{w.category.__name__}: {w.message}" for w in caught])
    rates, sampled_rates = rates[: len(models)], rates[len(models) :]
    by_branch = [summed([*own, included]) for own in ([rates] if parts else ([r] for r in rates))]
    curves = statistics(job, by_branch)
    years = job.investigation_years
    result = make_result(job.lon, job.lat, names, years, job.poes, job.levels, curves, remarks)
    by_part = {name: rates[names_in_turn.index(name)] for name in parts}
    by_part |= {_INCLUDED: included} if job.included else {}
    shares = _shares(job, result, by_part) if parts and len(by_part) > 1 else {}
    result = replace(result, calculator="tables", shares=shares)
    if not (sample and theirs and any(poes.any() for poes in result.curves.values())):
        return result
    check = compare(sample, statistics(job, sampled_rates)[None], theirs.result())
    doubt = (
        f"the tables differ from the engine by {check.map_difference:.1%} in the maps and "
        f"{check.curve_difference:.1%} in the curves of a sample; set calculator to 'engine'",
    )
    return replace(result, check=check, warnings=result.warnings + doubt * (not check.passes))


def _fingerprint(job: Job, folder: Path, parts: Sequence[SourceModel]) -> bytes:
    """Of all that the hazard of these parts follows from."""
    if not parts:
        return b""
    sources = [
        (settings, part.points.lon[rows], part.points.lat[rows], part.points.rates[rows])
        for part in parts
        for settings, rows in part.layers.items()
    ]
    files = [path.read_bytes() for path in sorted(folder.glob("gmpe_file_*"))]
    rest = replace(job, branches=[], included=()), job.mags, [len(part.layers) for part in parts]
    return hashlib.sha256(pickle.dumps((sources, files, rest))).digest()


def _shares(job: Job, result: HazardResult, parts: Mapping[str, Rates]) -> dict[str, FloatArray]:
    """At the first map's value, between the two levels around it."""
    imt, values = next(iter(result.maps.items()))
    logs, sites = np.log(job.levels[imt]), np.arange(job.lon.size)
    place = np.interp(np.log(np.maximum(values[:, 0], 1e-30)), logs, np.arange(logs.size))
    below = np.minimum(place.astype(int), logs.size - 2)
    found = np.zeros((len(parts), 2, sites.size))
    for own, rates in zip(found, parts.values(), strict=True):
        for (region, name, measure), curves in rates.items():
            if measure == imt:
                own += dict(job.gmpes[region])[name] * curves[sites, [below, below + 1]]
    rates = found[:, 0] ** (below + 1 - place) * np.maximum(found[:, 1], 1e-30) ** (place - below)
    return dict(zip(parts, rates / np.maximum(rates.sum(axis=0), 1e-300), strict=True))
