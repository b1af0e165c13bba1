"""The hazard of included sources that tables cannot hold. The engine computes it once."""

import hashlib
import tempfile
import uuid
import zipfile
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._io import job_files
from oq_sources._io.included_copies import Edits
from oq_sources._io.included_files import included_files
from oq_sources._io.write_job import job_contents
from oq_sources._model.job import Job, SourceBranch
from oq_sources._model.validate import FloatArray
from oq_sources._tables.motions import Key, Rates

# Runs the job in a folder. It gives probabilities of exceedance by measure, as
# [site, branch, level], or None if no site is in reach.
RunBranches = Callable[[Path, Callable[[float], None]], Mapping[str, FloatArray] | None]


def engine_rates(
    job: Job,
    region: str,
    ids: Collection[str],
    cache: Path | None,
    run: RunBranches,
    progress: Callable[[float], None],
) -> Rates:
    """From these sources of one region, as their files have them."""
    contents = _files_for(with_only(job, dict.fromkeys(ids, 1.0), [region]))

    def compute() -> Mapping[str, FloatArray]:
        with tempfile.TemporaryDirectory(prefix="oq_sources_") as scratch:
            job_files.write_files(Path(scratch), contents)
            return run(Path(scratch), progress) or {}

    rates: Rates = {}
    for imt, poes in _cached(cache, contents.values(), compute).items():
        by_model = -np.log1p(-poes.clip(max=1 - 1e-7))
        by_model /= np.float32(job.hazard.investigation_years)
        for place, (name, _) in enumerate(job.gmpes[region]):
            rates[Key(region, name, imt)] = by_model[:, place]
    return rates


def with_only(job: Job, kept: Edits, regions: Iterable[str]) -> Job:
    """Without its points and its tree, and without all other included sources."""
    files = included_files(job.hazard.source_files, job.hazard.left_out_sources)
    edits = {source_id: kept.get(source_id, 0.0) for file in files for source_id in file.ids}
    return replace(
        job,
        description="included",
        branches=(SourceBranch("included", 1.0, {}, fault_edits=edits),),
        hazard=replace(job.hazard, quantiles=()),
        gmpes={region: job.gmpes[region] for region in regions},
        tree=None,
    )


def _files_for(job: Job) -> job_files.Contents:
    """Asking for a quantile keeps each model's curves."""
    by_model = replace(job, hazard=replace(job.hazard, use_rates=False, quantiles=(0.5,)))
    contents = job_contents(by_model, is_serial=False)
    for name in (job_files.SITE_NAMES, job_files.SITE_COVERAGE):  # whose changes repeat no work
        contents.pop(name, None)
    return {name: item if isinstance(item, Path) else list(item) for name, item in contents.items()}


def _cached(
    cache: Path | None, inputs: Iterable[Any], compute: Callable[[], Mapping[str, Any]]
) -> Mapping[str, Any]:
    """Arrays, kept under the checksum of the files and the lines of text that they follow from."""
    if cache is None:
        return compute()
    digest = hashlib.sha256(metadata.version("openquake.engine").encode())
    for item in inputs:
        digest.update(item.read_bytes() if isinstance(item, Path) else "".join(item).encode())
    path = cache / f"{job_files.INCLUDED}{digest.hexdigest()[:24]}.npz"
    try:
        with np.load(path) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # which only costs time
        arrays = compute()
    cache.mkdir(parents=True, exist_ok=True)
    scratch = cache / f".{uuid.uuid4().hex}.npz"
    try:
        np.savez(scratch, **arrays)
        scratch.replace(path)
    except OSError as error:
        raise SourceError(f"cannot write {path}: {error}") from error
    finally:
        scratch.unlink(missing_ok=True)
    return arrays
