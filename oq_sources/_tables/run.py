"""A job's hazard from tables, with the engine's check of a sample."""

import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import _log
from .._result import HazardResult, make_result
from .._sites import names_at
from .curves import exceedance_rates, statistics
from .job import Job
from .layer import MapTasks
from .sample import compare, take_sample, write_sample

_MAPS_WITHIN, _CURVES_WITHIN = 0.01, 0.02


def from_tables(
    job: Job,
    folder: Path,
    progress: Callable[[float], None],
    run_engine: Callable[[Path], HazardResult] | None,
    map_tasks: MapTasks,
) -> HazardResult:
    """Raises ``CannotServe``. Without ``run_engine`` there is no check."""
    names = names_at(folder, job.lon, job.lat)
    sample = take_sample(job, names) if run_engine else None
    models = [(model, np.arange(job.lon.size)) for *_, model in job.branches]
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
            rates = exceedance_rates(
                job, models + sampled, map_tasks, lambda done: progress(0.8 * done)
            )
    remarks = _log.model_warnings([f"{w.category.__name__}: {w.message}" for w in caught])
    curves = statistics(job, rates[: len(models)])
    years = job.investigation_years
    result = make_result(job.lon, job.lat, names, years, job.poes, job.levels, curves, remarks)
    result = replace(result, calculator="tables")
    if not (sample and theirs and any(poes.any() for poes in result.curves.values())):
        return result
    check = compare(sample, statistics(job, rates[len(models) :])[None], theirs.result())
    doubt = (
        f"the tables differ from the engine by {check.map_difference:.1%} in the maps and "
        f"{check.curve_difference:.1%} in the curves of a sample; set calculator to 'engine'",
    )
    agree = check.map_difference <= _MAPS_WITHIN and check.curve_difference <= _CURVES_WITHIN
    return replace(result, check=check, warnings=result.warnings + doubt * (not agree))
