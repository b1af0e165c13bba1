"""A piece of a job that is small enough for the engine to check the tables on, in seconds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from oq_sources._io import job_files, nrml
from oq_sources._io.read_job import Job, read_ini
from oq_sources._io.read_sources import SourceModel
from oq_sources._model.engine_facts import EARTH_RADIUS_KM, POINT_REACH_FACTOR
from oq_sources._model.groups import PointGroup
from oq_sources._model.result import EngineCheck, HazardResult, hazard_map
from oq_sources._model.sphere import unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray

_SITES, _NAMED_SITES, _FEWEST_POINTS = 16, 4, 16
_BINS = 5_000  # points times magnitudes that the engine does in about two seconds
_NEAR_KM = 10.0
MAPS_FROM = 50  # times the lowest level, which is 0.005 g
_CURVES_FROM = 1e-4


@dataclass(frozen=True, eq=False)
class Sample:
    sites: IndexArray
    models: list[SourceModel]
    is_whole: bool  # it has every source that reaches these sites


def take_sample(job: Job, names: tuple[str, ...] | None) -> Sample:
    """The same job always gives the same sample."""
    rng, up = np.random.default_rng(0), unit_vectors(job.lon, job.lat)
    points = job.branches[0][2].points
    rate = points.rates.sum(axis=1)
    # By the most active source, by others drawn by their rate, at named places, and anywhere.
    drawn = [rate.argmax(), *rng.choice(rate.size, _SITES // 2 - 1, p=rate / rate.sum())]
    wished = [(up @ axis).argmax() for axis in unit_vectors(points.lon[drawn], points.lat[drawn])]
    wished += [site for site, name in enumerate(names or ()) if name][:_NAMED_SITES]
    wished += list(rng.choice(len(up), min(_SITES, len(up)), replace=False))
    sites = np.sort(list(dict.fromkeys(wished))[:_SITES])

    layers = [layer for *_, model in job.branches for layer in model.layers]
    motions = len(job.levels) * max(
        len(layer.nodal_planes) * len(layer.hypo_depths) * len(job.gmpes[layer.tectonic_region])
        for layer in layers
    )
    count = max(int(_BINS / job.mags.size / len(job.branches) / (1 + motions / 30)), _FEWEST_POINTS)
    reach_km = POINT_REACH_FACTOR * job.max_distance_km
    parts = [_part(model, up[sites], reach_km, count, rng) for *_, model in job.branches]
    return Sample(sites, [model for model, _ in parts], all(whole for _, whole in parts))


def _part(
    model: SourceModel, sites: FloatArray, reach_km: float, count: int, rng: np.random.Generator
) -> tuple[SourceModel, bool]:
    """The points that matter most and as many at random, with rates raised to stand for all."""
    points, rate = model.points, model.points.rates.sum(axis=1)
    up, share = unit_vectors(points.lon, points.lat), np.zeros(rate.size)
    for site in sites:
        squared_km = 2 * EARTH_RADIUS_KM**2 * (1 - up @ site)
        pull = rate * (squared_km < reach_km**2) / (squared_km + _NEAR_KM**2)
        share += pull / max(pull.sum(), 1e-300)
    ranked = np.argsort(-share, kind="stable")[: max(np.count_nonzero(share), 1)]
    rows, factor = ranked, 1.0
    if ranked.size > count:
        rows = np.r_[ranked[: count // 2], rng.choice(ranked[count // 2 :], count // 2, False)]
        factor = share.sum() / share[rows].sum()
    rows = np.sort(rows)
    part = replace(
        points, lon=points.lon[rows], lat=points.lat[rows], rates=points.rates[rows] * factor
    )
    layers = {key: np.flatnonzero(np.isin(rows, own)) for key, own in model.layers.items()}
    return SourceModel(
        part, {k: own for k, own in layers.items() if own.size}
    ), ranked.size <= count


def write_sample(sample: Sample, job: Job, folder: Path, out: Path) -> None:
    """The settings and the rows of sites are copied from the job in ``folder``."""
    ini = read_ini(folder) | {"concurrent_tasks": "0", "max_sites_disagg": "1"}
    header, *rows = filter(None, (folder / job_files.SITES).read_text("utf-8-sig").splitlines())
    files: dict[str, Iterable[str] | Path] = {
        job_files.JOB: ["[general]\n", *(f"{k} = {' '.join(v.split())}\n" for k, v in ini.items())],
        job_files.SITES: [f"{line}\n" for line in (header, *(rows[site] for site in sample.sites))],
        job_files.SOURCE_TREE: nrml.source_tree(
            [(f"{index}.xml", weight) for index, (_, weight, _) in enumerate(job.branches)]
        ),
        **nrml.gmpe_files(job.gmpes),
    }
    for index, model in enumerate(sample.models):
        groups = [
            PointGroup.of_binned("sample", kind, model.points, rows)
            for kind, rows in model.layers.items()
        ]
        files[f"{index}.xml"] = list(nrml.source_model("sample", f"b{index}p", groups))
    job_files.write_files(out, files)


def compare(sample: Sample, curves: dict[str, FloatArray], engine: HazardResult) -> EngineCheck:
    """``curves`` are the sample's mean curves from the job's own tables."""
    maps_differ = curves_differ = 0.0
    for imt, levels in engine.levels.items():
        ours = hazard_map(levels, curves[imt], engine.poes)
        maps_differ = max(
            maps_differ, largest_difference(ours, engine.maps[imt], MAPS_FROM * levels[0])
        )
        curves_differ = max(
            curves_differ, largest_difference(curves[imt], engine.curves[imt], _CURVES_FROM)
        )
    points = sum(model.points.lon.size for model in sample.models)
    return EngineCheck(sample.sites.size, points, sample.is_whole, maps_differ, curves_differ)


def largest_difference(ours: FloatArray, theirs: FloatArray, floor: float) -> float:
    """Where either is above the floor, or else near the largest value."""
    larger = np.maximum(ours, theirs)
    used = larger > min(floor, larger.max(initial=0) / 2)
    return float((np.abs(ours - theirs)[used] / larger[used]).max(initial=0))
