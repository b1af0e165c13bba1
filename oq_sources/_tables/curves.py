"""Annual rates of exceedance from a job's point sources, one kind of rupture at a time."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from oq_sources._errors import CannotServe
from oq_sources._model.hazard_settings import longest_distance_km
from oq_sources._model.job import Job
from oq_sources._model.point_sources import PointSources
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import IndexArray
from oq_sources._tables.compiled import F32, MapTasks
from oq_sources._tables.exact import Target
from oq_sources._tables.kept_layers import KeptTables
from oq_sources._tables.motions import Key, Rates, blended, motions_of, ruptures_of
from oq_sources._tables.one_kind import add_kind
from oq_sources._tables.ruptures import Motion

# A table costs about as much as this many sources cost the engine.
_SOURCES_A_TABLE = 50
# So few tables are made in any case, since starting the engine takes as long.
_ALWAYS_TABLES = 30
_DENSE_POINTS = 500
# For the progress that is shown: so many points take about as long as a kind's tables.
_POINTS_LIKE_A_TABLE = 3000
# Distances are measured in the plane that touches the source, which is good for less than 90°.
_FARTHEST_KM = 2000.0


@dataclass(frozen=True, eq=False)
class Request:
    """Sources whose hazard is wanted at some of the job's sites.

    The hazard of the earlier requests ``beside`` it will be added to its own, so it need only be
    as exact as that sum. So will that of the ``faults``.
    """

    sources: PointSources
    sites: IndexArray
    beside: range = range(0)
    faults: Rates = field(default_factory=dict)

    @cached_property
    def least_from_faults(self) -> Mapping[str, Any]:
        """By measure, their lowest rates under any of the ground-motion models."""
        by_region = defaultdict(list)
        for key, rates in self.faults.items():
            by_region[key.region, key.imt].append(rates)
        least: dict[str, Any] = defaultdict(float)
        for (_, imt), by_model in by_region.items():
            least[imt] = least[imt] + np.min(by_model, axis=0)
        return least


def check_job(job: Job) -> None:
    """Raise ``CannotServe`` for a setting that the tables do not follow."""
    if job.hazard.collapse_grid_km:
        raise CannotServe(f"the job sets ps_grid_spacing to {job.hazard.collapse_grid_km}")
    if longest_distance_km(job.hazard) > _FARTHEST_KM:
        raise CannotServe(f"the maximum distance is over {_FARTHEST_KM:g} km")


def exceedance_rates(
    job: Job,
    requests: Sequence[Request],
    map_tasks: MapTasks,
    progress: Callable[[float], None],
    known: Sequence[Rates],
    kept: KeptTables,
) -> list[Rates]:
    """The rates of each request. They all share the tables.

    ``known`` holds the results of the first few, which are not computed again.
    """
    kinds = list(dict.fromkeys(kind for request in requests for kind in request.sources.kinds))
    n_points = sum(rows.size for request in requests for rows in request.sources.kinds.values())
    if len(kinds) > _ALWAYS_TABLES + n_points / _SOURCES_A_TABLE:
        raise CannotServe(f"the sources have {len(kinds):,} different depths or kinds of rupture")
    motions = motions_of(job, job.levels)
    if job.hazard.use_rates and not job.hazard.quantiles:
        motions = blended(job, motions)
    results = [*known, *(_zeros(job, motions, request) for request in requests[len(known) :])]

    n_rows = [
        sum(len(request.sources.kinds.get(kind, ())) for request in requests) for kind in kinds
    ]
    efforts = np.array(n_rows) + _POINTS_LIKE_A_TABLE
    with threadpool_limits(1, "blas"):  # our threads each multiply their own matrices
        for index, kind in enumerate(kinds):
            in_region = {
                key: motion for key, motion in motions.items() if key.region == kind.tectonic_region
            }
            targets = [
                _target(requests, results, place, kind, in_region, len(kinds))
                for place in range(len(known), len(requests))
                if _has_rates(requests[place].sources, kind)
            ]
            if not targets:
                continue
            rates = [target.points.rates[target.rows] for target in targets]
            ruptures = ruptures_of(job, kind, motions, rates)
            distinct_motions = list(dict.fromkeys(in_region.values()))
            for done in add_kind(job, ruptures, distinct_motions, targets, map_tasks, kept):
                progress(float((efforts[:index].sum() + done * efforts[index]) / efforts.sum()))
    return results


def _zeros(job: Job, motions: Mapping[Key, Motion], request: Request) -> Rates:
    """Models that are blended into one motion share an array."""
    by_motion = {
        motion: np.zeros((request.sites.size, job.levels[motion.imt].size), F32)
        for motion in motions.values()
    }
    return {key: by_motion[motion] for key, motion in motions.items()}


def _has_rates(sources: PointSources, kind: SourceSettings) -> bool:
    return kind in sources.kinds and bool(sources.points.rates[sources.kinds[kind]].any())


def _target(
    requests: Sequence[Request],
    results: Sequence[Rates],
    place: int,
    kind: SourceSettings,
    motions: Mapping[Key, Motion],
    n_kinds: int,
) -> Target:
    """One request's points of this kind, and the arrays that their hazard is added to."""
    request = requests[place]
    so_far = [results[index] for index in (*request.beside, place)]
    keys = {motion: key for key, motion in motions.items()}  # blended models share a motion
    # The errors of the kinds are independent, so their squares add up.
    negligible = {
        motion: (_least(so_far, key) + request.least_from_faults[key.imt]) / n_kinds**0.5
        for motion, key in keys.items()
    }
    rates = {motion: results[place][key] for motion, key in keys.items()}
    sources = request.sources
    is_dense = sum(rows.size for rows in sources.kinds.values()) >= _DENSE_POINTS
    return Target(sources.points, sources.kinds[kind], request.sites, rates, negligible, is_dense)


def _least(terms: Sequence[Rates], key: Key) -> Any:
    """The lowest sum of the terms on any path of ground-motion models through ``key``."""
    by_region = defaultdict(list)
    for other in terms[0]:
        if other == key or (other.region != key.region and other.imt == key.imt):
            by_region[other.region].append(sum(term[other] for term in terms))
    return sum(np.min(rates, axis=0) for rates in by_region.values())
