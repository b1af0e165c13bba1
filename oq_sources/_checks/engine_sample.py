"""A piece of a job that is small enough for the engine to check the tables on, in seconds."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM, POINT_REACH_FACTOR
from oq_sources._model.groups import PointGroup
from oq_sources._model.hazard_settings import longest_distance_km
from oq_sources._model.job import Job, SourceBranch
from oq_sources._model.point_sources import PointSources
from oq_sources._model.rates import GRIDDED
from oq_sources._model.result import EngineCheck, HazardResult, hazard_map
from oq_sources._model.sphere import unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray

_SITES = 16
_NAMED_SITES = 4  # among those
_FEWEST_POINTS = 16
# Points times magnitudes that the engine does in about two seconds. So many ruptures and
# ground motions for each of them double that time.
_BINS = 5_000
_MOTIONS_THAT_DOUBLE = 30
# Within this distance, being nearer adds little to a point's hazard.
_NEAR_KM = 10.0
# Smaller values matter to no design: 0.005 g in a map, and this probability in a curve.
_MAPS_FROM = 50  # times the lowest level
_CURVES_FROM = 1e-4

# Hands a sample to the engine, which works on it while the tables go on.
StartSample = Callable[[Job], Future[HazardResult]]
# Waits for the engine, and compares.
AwaitCheck = Callable[[], EngineCheck | None]


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of a job's sites and points, for the tables and as a ``job`` for the engine."""

    sites: IndexArray
    sources: list[PointSources]  # of each branch
    is_whole: bool  # it has every source that reaches these sites
    job: Job


class _Chosen(NamedTuple):
    sources: PointSources
    is_whole: bool


def take_sample(job: Job) -> Sample:
    """The same job always gives the same sample."""
    rng = np.random.default_rng(0)
    points = job.sources[0].points
    sites = choose_sites(job, unit_vectors(points.lon, points.lat), points.rates.sum(axis=1), rng)
    towards_sites = unit_vectors(job.sites.lon[sites], job.sites.lat[sites])
    reach_km = POINT_REACH_FACTOR * longest_distance_km(job.hazard)
    count = _affordable_points(job)
    chosen = [_choose_points(each, towards_sites, reach_km, count, rng) for each in job.sources]
    sources = [each.sources for each in chosen]
    is_whole = all(each.is_whole for each in chosen)
    return Sample(sites, sources, is_whole, _as_job(job, sites, sources))


def choose_sites(
    job: Job, towards_sources: FloatArray, rate: FloatArray, rng: np.random.Generator
) -> IndexArray:
    """By the most active source, by others drawn by their rate, at named places, and anywhere."""
    drawn = [rate.argmax(), *rng.choice(rate.size, _SITES // 2 - 1, p=rate / rate.sum())]
    towards_sites = unit_vectors(job.sites.lon, job.sites.lat)
    n_sites = len(towards_sites)
    wished = [(towards_sites @ direction).argmax() for direction in towards_sources[drawn]]
    wished += [site for site, name in enumerate(job.sites.names or ()) if name][:_NAMED_SITES]
    wished += list(rng.choice(n_sites, min(_SITES, n_sites), replace=False))
    return np.sort(list(dict.fromkeys(wished))[:_SITES])


def _affordable_points(job: Job) -> int:
    """How many points each branch of the sample may have."""
    n_motions = len(job.levels) * max(
        len(kind.nodal_planes) * len(kind.hypo_depths) * len(job.gmpes[kind.tectonic_region])
        for sources in job.sources
        for kind in sources.kinds
    )
    count = _BINS / job.mags.size / len(job.branches) / (1 + n_motions / _MOTIONS_THAT_DOUBLE)
    return max(int(count), _FEWEST_POINTS)


def _choose_points(
    sources: PointSources,
    towards_sites: FloatArray,
    reach_km: float,
    count: int,
    rng: np.random.Generator,
) -> _Chosen:
    """The points that matter most and as many at random, with rates raised to stand for all."""
    points = sources.points
    rate = points.rates.sum(axis=1)
    towards_points = unit_vectors(points.lon, points.lat)
    importance = np.zeros(rate.size)
    for site in towards_sites:
        squared_km = 2 * EARTH_RADIUS_KM**2 * (1 - towards_points @ site)
        at_site = rate * (squared_km < reach_km**2) / (squared_km + _NEAR_KM**2)
        importance += at_site / max(at_site.sum(), 1e-300)
    ranked = np.argsort(-importance, kind="stable")[: max(np.count_nonzero(importance), 1)]

    is_whole = ranked.size <= count
    rows = ranked
    factor = 1.0
    if not is_whole:
        half = count // 2
        rows = np.r_[ranked[:half], rng.choice(ranked[half:], half, replace=False)]
        factor = importance.sum() / importance[rows].sum()
    rows = np.sort(rows)
    chosen = replace(
        points, lon=points.lon[rows], lat=points.lat[rows], rates=points.rates[rows] * factor
    )
    kinds = {kind: np.flatnonzero(np.isin(rows, every)) for kind, every in sources.kinds.items()}
    kinds = {kind: members for kind, members in kinds.items() if members.size}
    return _Chosen(PointSources(chosen, kinds), is_whole)


def _as_job(job: Job, sites: IndexArray, by_branch: list[PointSources]) -> Job:
    """The job's settings, with only these sites and points and no included sources."""
    branches = []
    for branch, sources in zip(job.branches, by_branch, strict=True):
        groups = tuple(
            PointGroup.of_binned("sample", kind, sources.points, rows)
            for kind, rows in sources.kinds.items()
        )
        branches.append(SourceBranch("sample", branch.weight, {GRIDDED: groups}))
    return replace(
        job,
        branches=tuple(branches),
        sites=job.sites.select(sites.tolist()),
        hazard=replace(job.hazard, quantiles=(), source_files=(), left_out_sources=()),
        tree=None,
    )


def compare(sample: Sample, curves: dict[str, FloatArray], engine: HazardResult) -> EngineCheck:
    """``curves`` are the sample's mean curves from the job's own tables."""
    in_maps, in_curves = differences(curves, engine, _CURVES_FROM)
    n_points = sum(sources.points.lon.size for sources in sample.sources)
    return EngineCheck(sample.sites.size, n_points, sample.is_whole, in_maps, in_curves)


def differences(
    curves: dict[str, FloatArray], engine: HazardResult, lowest_poe: float
) -> tuple[float, float]:
    """The largest in the maps, and in the curves above this probability."""
    in_maps = []
    in_curves = []
    for imt, levels in engine.levels.items():
        maps = hazard_map(levels, curves[imt], engine.poes)
        in_maps.append(largest_difference(maps, engine.maps[imt], map_floor(levels)))
        in_curves.append(largest_difference(curves[imt], engine.curves[imt], lowest_poe))
    return max(in_maps), max(in_curves)


def both_checks(first: EngineCheck, second: EngineCheck | None) -> EngineCheck:
    """As one."""
    if second is None:
        return first
    return EngineCheck(
        n_sites=max(first.n_sites, second.n_sites),
        n_sources=first.n_sources + second.n_sources,
        is_whole=first.is_whole and second.is_whole,
        map_difference=max(first.map_difference, second.map_difference),
        curve_difference=max(first.curve_difference, second.curve_difference),
    )


def with_check(result: HazardResult, check: EngineCheck | None) -> HazardResult:
    """With the engine's check, and a warning if it fails."""
    if check is None or check.passes:
        return replace(result, check=check)
    warning = (
        f"the tables differ from the engine by {check.map_difference:.1%} in the maps and "
        f"{check.curve_difference:.1%} in the curves of a sample; set calculator to 'engine'"
    )
    return replace(result, check=check, warnings=(*result.warnings, warning))


def map_floor(levels: FloatArray) -> float:
    """The value from which two maps are compared."""
    return float(_MAPS_FROM * levels[0])


def largest_difference(ours: FloatArray, theirs: FloatArray, floor: float) -> float:
    """As a fraction, where either is above the floor, or else near the largest value."""
    larger = np.maximum(ours, theirs)
    compared = larger > min(floor, larger.max(initial=0) / 2)
    return float((np.abs(ours - theirs)[compared] / larger[compared]).max(initial=0))
