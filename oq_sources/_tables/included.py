"""The hazard of a job's included source models, which the engine computes once."""

import hashlib
import tempfile
import uuid
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from openquake.hazardlib.site import SiteCollection

from oq_sources._errors import CannotServe, SourceError
from oq_sources._io import job_files
from oq_sources._io.included import source_models
from oq_sources._io.included_files import included_files, included_regions
from oq_sources._io.write_job import job_contents
from oq_sources._model.hazard_settings import collapse_distance_km, max_distance_in
from oq_sources._model.job import Job, SourceBranch
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.motions import Key, Rates, gmpes_in, motions_of
from oq_sources._tables.ruptures import Context, context_maker

# Runs the job in a folder. It gives probabilities of exceedance by measure, as
# [site, branch, level], or None if no site is in reach.
RunBranches = Callable[[Path, Callable[[float], None]], Mapping[str, FloatArray] | None]


def included_rates(
    job: Job, cache: Path | None, run: RunBranches, progress: Callable[[float], None]
) -> Rates:
    """There is a job for each region, since the engine would otherwise combine all their models."""
    regions = list(included_regions(job.hazard.source_files, job.hazard.left_out_sources))
    rates: Rates = {}
    for index, region in enumerate(regions):
        contents = _files_for(job, region, regions)

        def tell(done: float, index: int = index) -> None:
            progress((index + done) / len(regions))

        by_imt = _cached(cache, contents.values(), partial(_run_files, contents, run, tell))
        for imt, poes in by_imt.items():
            by_model = -np.log1p(-poes.clip(max=1 - 1e-7))
            by_model /= np.float32(job.hazard.investigation_years)
            for place, (name, _) in enumerate(job.gmpes[region]):
                rates[Key(region, name, imt)] = by_model[:, place]
    return rates


def _files_for(job: Job, region: str, regions: Iterable[str]) -> job_files.Contents:
    """A job of one region's included sources. Asking for a quantile keeps each model's curves."""
    alone = replace(
        job,
        description="included",
        branches=(SourceBranch("included", 1.0, {}),),
        hazard=replace(job.hazard, use_rates=False, quantiles=(0.5,)),
        gmpes={region: job.gmpes[region]},
    )
    others = ",".join(other for other in regions if other != region)
    contents = job_contents(alone, is_serial=False, more_ini=f"discard_trts = {others}\n")
    for name in (job_files.SITE_NAMES, job_files.SITE_COVERAGE):  # whose changes repeat no work
        contents.pop(name, None)
    return {name: item if isinstance(item, Path) else list(item) for name, item in contents.items()}


def _run_files(
    contents: job_files.Contents, run: RunBranches, progress: Callable[[float], None]
) -> Mapping[str, FloatArray]:
    with tempfile.TemporaryDirectory(prefix="oq_sources_") as scratch:
        job_files.write_files(Path(scratch), contents)
        return run(Path(scratch), progress) or {}


def included_contexts(job: Job, sites: Iterable[int], cache: Path | None) -> dict[str, Context]:
    """By region, every rupture that reaches these sites. ``sids`` are the job's sites."""
    chosen = np.array(list(sites))
    places = job.sites.lon[chosen].tolist(), job.sites.lat[chosen].tolist()
    hazard = job.hazard
    ruptures = hazard.investigation_years, hazard.mesh_spacing_km, job.law_bin_width
    reach = hazard.max_distance_km, hazard.max_distance_by_region, collapse_distance_km(hazard)
    settings = repr((places, job.gmpes, ruptures, reach, hazard.left_out_sources))
    inputs = [[settings], *hazard.input_files()]
    by_region = {}
    for region, rows in _cached(cache, inputs, partial(_ruptures_at, job, chosen)).items():
        context = rows.view(np.recarray)
        context.sids = chosen[context.sids]
        by_region[region] = context
    return by_region


def _ruptures_at(job: Job, sites: IndexArray) -> dict[str, Any]:
    """hazardlib's contexts by region, whose ``sids`` count these sites."""
    hazard = job.hazard
    motions = motions_of(job, job.levels)
    places = SiteCollection.from_points(job.sites.lon[sites], job.sites.lat[sites])
    files = included_files(hazard.source_files, hazard.left_out_sources)
    years = hazard.investigation_years
    models = source_models(files, years, hazard.mesh_spacing_km, job.law_bin_width)
    groups = [group for model in models for group in model.src_groups]
    by_region: dict[str, list[Any]] = {}
    for group in groups:
        if not len(group):  # all its sources are left out
            continue
        if group.atomic or not all(map(_is_poissonian, group)):
            raise CannotServe("an included source is not Poissonian, or has no magnitude law")
        gmpes = gmpes_in(group.trt, motions)
        maker = context_maker(
            gmpes, max_distance_in(hazard, group.trt), collapse_distance_km(hazard)
        )
        by_region.setdefault(group.trt, []).extend(_contexts(maker, group, places))
    return {region: np.concatenate(parts) for region, parts in by_region.items() if parts}


def _is_poissonian(source: Any) -> bool:
    in_time = getattr(source, "temporal_occurrence_model", None)
    return getattr(source, "mfd", None) is not None and type(in_time).__name__ == "PoissonTOM"


def _contexts(maker: Any, group: Any, places: Any) -> list[Any]:
    """Without the fields that hold objects, which no model of ground motion reads."""
    from numpy.lib.recfunctions import repack_fields

    made = maker.from_srcs(list(group), places)
    parts = [made] if isinstance(made, np.ndarray) else made  # as from engine 3.25, or before
    return [
        repack_fields(part[[name for name in part.dtype.names if not part.dtype[name].hasobject]])
        for part in parts
        if len(part)
    ]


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
