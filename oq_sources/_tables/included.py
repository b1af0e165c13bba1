"""The hazard of a job's included source models, which the engine computes once."""

import hashlib
import tempfile
import uuid
import zipfile
from collections.abc import Callable, Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from openquake.hazardlib.site import SiteCollection

from oq_sources._errors import CannotServe
from oq_sources._io import job_files, nrml
from oq_sources._io.included import included_regions, source_groups
from oq_sources._io.read_job import Job, read_ini
from oq_sources._model.validate import FloatArray
from oq_sources._tables.curves import Rates, motions_of
from oq_sources._tables.ruptures import Context, context_maker

# Probabilities of exceedance by measure as [site, branch, level], or None if no site is in reach.
RunBranches = Callable[[Path, Callable[[float], None]], Mapping[str, FloatArray] | None]


def included_rates(
    job: Job, folder: Path, cache: Path, run: RunBranches, progress: Callable[[float], None]
) -> Rates:
    """A job for each region, since the engine would otherwise combine all their models."""
    found: Rates = {}
    regions = included_regions(job.included)
    ini = read_ini(folder) | {"description": "included", "use_rates": "false", "quantiles": "0.5"}
    for index, region in enumerate(regions):
        settings = ini | {"discard_trts": ",".join(other for other in regions if other != region)}
        files: dict[str, Any] = {
            job_files.JOB: [
                "[general]\n",
                *(f"{k} = {' '.join(v.split())}\n" for k, v in settings.items()),
            ],
            job_files.SITES: folder / job_files.SITES,
            job_files.SOURCE_TREE: nrml.source_tree([(" ".join(p.name for p in job.included), 1)]),
            **nrml.gmpe_files({region: job.gmpes[region]}),
            **{path.name: path for path in _with_geometry(job)},
        }
        files = {name: own if isinstance(own, Path) else list(own) for name, own in files.items()}

        def compute(files: dict[str, Any] = files, index: int = index) -> Mapping[str, Any]:
            with tempfile.TemporaryDirectory(prefix="oq_sources_") as scratch:
                job_files.write_files(Path(scratch), files)
                return (
                    run(Path(scratch), lambda done: progress((index + done) / len(regions))) or {}
                )

        for imt, poes in _kept(cache, files.values(), compute).items():
            rates = -np.log1p(-poes.clip(max=1 - 1e-7)) / np.float32(job.investigation_years)
            for place, (name, _) in enumerate(job.gmpes[region]):
                found[region, name, imt] = rates[:, place]
    return found


def included_contexts(job: Job, sites: Iterable[int], cache: Path) -> dict[str, Context]:
    """By region, every rupture that reaches these sites. ``sids`` are the job's sites."""
    chosen, gmpes = np.array(list(sites)), motions_of(job, ())[0]
    sizes = job.investigation_years, job.mesh_spacing_km, job.law_bin_width

    def compute() -> dict[str, Any]:
        places = SiteCollection.from_points(job.lon[chosen], job.lat[chosen])
        found: dict[str, list[Any]] = {}
        for group in source_groups(job.included, *sizes):
            if group.atomic or any(getattr(source, "mfd", None) is None for source in group):
                raise CannotServe("an included source is not Poissonian, or has no magnitude law")
            models = [gmpes[name] for name, _ in job.gmpes[group.trt]]
            maker = context_maker(models, job.max_distance_km, job.collapse_beyond_km)
            found.setdefault(group.trt, []).extend(_contexts(maker, group, places))
        return {region: np.concatenate(own) for region, own in found.items() if own}

    about = job.lon[chosen].tolist(), job.lat[chosen].tolist(), job.gmpes, sizes
    inputs = [[repr((about, job.max_distance_km, job.collapse_beyond_km))]]
    found = {
        key: own.view(np.recarray)
        for key, own in _kept(cache, [*inputs, *job.included], compute).items()
    }
    for contexts in found.values():
        contexts.sids = chosen[contexts.sids]
    return found


def _contexts(maker: Any, group: Any, places: Any) -> list[Any]:
    """Without the fields that hold objects, which no model of ground motion reads."""
    from numpy.lib.recfunctions import repack_fields

    found = maker.from_srcs(list(group), places)
    parts = [found] if isinstance(found, np.ndarray) else found  # as from engine 3.25, or before
    return [
        repack_fields(part[[name for name in part.dtype.names if not part.dtype[name].hasobject]])
        for part in parts
        if len(part)
    ]


def _with_geometry(job: Job) -> list[Path]:
    beside = (path.with_suffix(".hdf5") for path in job.included)
    return [*job.included, *(path for path in beside if path.is_file())]


def _kept(cache: Path, inputs: Iterable[Any], compute: Callable[[], Mapping[str, Any]]) -> Any:
    """Arrays, under the checksum of the files and the lines of text that they follow from."""
    digest = hashlib.sha256(metadata.version("openquake.engine").encode())
    for own in inputs:
        digest.update(own.read_bytes() if isinstance(own, Path) else "".join(own).encode())
    path = cache / f"{job_files.INCLUDED}{digest.hexdigest()[:24]}.npz"
    try:
        with np.load(path) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):  # which only costs time
        arrays = compute()
    cache.mkdir(parents=True, exist_ok=True)
    np.savez(scratch := cache / f".{uuid.uuid4().hex}.npz", **arrays)
    scratch.replace(path)
    return arrays
