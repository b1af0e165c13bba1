"""The quantiles of a whole logic tree at every site.

Branches differ only in their rates and their ground-motion model, so one pass over the points
serves them all. It uses coarse tables. Their errors are nearly the same in every branch, and are
taken out with the mean rates of each layer, and then with the job's own mean curves.

In each layer a source branch is one *map*, from the branch sets that differ by cell, times one
*scaling* by magnitude, from the other sets.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from oq_sources._fault_tables.variant_rates import VariantRates
from oq_sources._io.gmpe_tree import Gmpes
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import (
    LogicTree,
    branch_weights,
)
from oq_sources._model.result import Curves
from oq_sources._model.sphere import cartesian_km
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.boxes import z_order
from oq_sources._tables.coarse import CoarseKind, KindTables, add_coarse_kind, in_boxes, kind_tables
from oq_sources._tables.compiled import F32, Array, MapTasks
from oq_sources._tables.motions import Key, Rates, motions_of
from oq_sources._tables.quantiles import weighted_quantiles
from oq_sources._tables.scalings import MOST_CORRECTION, ByMag, LayerMeans, Scalings, by_branch
from oq_sources._tables.spread import site_rows
from oq_sources._tables.statistics import along_paths, mean_curves, path_weights

_TASK_SITES = 512
# A job with more points is worked on by regions, which bounds the memory that their boxes take.
_POINTS_AT_ONCE = 300_000
_SQUARE_KM = 80.0  # no place is farther from the middle of its square of one degree
# A task works on tiles of sites whose branches fit in the processor's cache.
_TILE_SITES = 32
_TILE_VALUES = 4_000_000
# The models of a region count as one if they differ by less than this share of the whole rate.
_HARDLY = 0.005


class Known(NamedTuple):
    """What the fine tables have given."""

    curves: Mapping[str, FloatArray]  # the job's mean probabilities, by measure
    by_layer: Mapping[str, Rates]  # empty if the engine gave those
    faults: Mapping[Key, VariantRates]


class _Task(NamedTuple):
    """Some sites, with what is known of them."""

    sites: IndexArray
    layer_means: LayerMeans
    faults: Mapping[Key, VariantRates]


@dataclass(frozen=True, eq=False)
class _Work:
    """All that a task needs. It travels to the workers of a cluster."""

    kinds: list[CoarseKind]
    sites: FloatArray
    gmpes: Mapping[str, Gmpes]
    n_levels: dict[str, int]
    scalings: Scalings
    weights: FloatArray  # of the source branches
    quantiles: tuple[float, ...]


def quantile_curves(
    job: Job,
    tree: LogicTree,
    known: Known,
    map_tasks: MapTasks,
    progress: Callable[[float], None],
) -> Curves:
    """The curves of the tree's quantiles."""
    mean = known.curves
    n_sites = job.sites.lon.size
    # Sites that lie together are reached by the same few kinds of source, at the same nodes.
    order = np.argsort(z_order(job.sites.lon, job.sites.lat), kind="stable")
    spans = np.split(order, range(_TASK_SITES, n_sites, _TASK_SITES))
    layer_means = _layer_means(job, known.by_layer)
    tasks = [
        _Task(
            sites=span,
            layer_means={key: rates[span] for key, rates in layer_means.items()},
            faults={key: rates.at(span) for key, rates in known.faults.items()},
        )
        for span in spans
    ]
    curves: Curves = {q: {imt: np.empty(mean[imt].shape) for imt in mean} for q in tree.quantiles}
    with threadpool_limits(1, "blas"):
        results = _results(job, tree, tasks, map_tasks)
        for done, (span, result) in enumerate(zip(spans, results, strict=True), start=1):
            mean_rates, quantile_rates = result
            for imt, coarse_mean in mean_curves(job, [mean_rates]).items():
                corrected = quantile_rates[imt] * _correction(mean[imt][span], coarse_mean)
                for quantile, rates in zip(tree.quantiles, corrected, strict=True):
                    poes = -np.expm1(-job.hazard.investigation_years * rates)
                    curves[quantile][imt][span] = np.minimum.accumulate(poes, axis=1)
            progress(done / len(spans))
    return curves


def _layer_means(job: Job, by_layer: Mapping[str, Rates]) -> LayerMeans:
    return {
        (layer, region, imt): sum(
            F32(weight) * rates[Key(region, name, imt)] for name, weight in job.gmpes[region]
        )
        for layer, rates in by_layer.items()
        for region in {group.settings.tectonic_region for group in job.branches[0].layers[layer]}
        for imt in job.levels
    }


def _correction(exact_poes: FloatArray, coarse_poes: FloatArray) -> FloatArray:
    """The factor on the coarse rates. A probability near 1 no longer tells its rate."""
    is_known = (coarse_poes > 0) & (np.maximum(exact_poes, coarse_poes) < 0.9999)
    exact = np.log1p(-np.where(is_known, exact_poes, 0.5))
    coarse = np.log1p(-np.where(is_known, coarse_poes, 0.5))
    return np.asarray(np.minimum(exact / coarse, MOST_CORRECTION))


def _results(
    job: Job, tree: LogicTree, tasks: Sequence[_Task], map_tasks: MapTasks
) -> Iterator[tuple[Rates, dict[str, Array]]]:
    """Those of `_compute_span`, in the order of the tasks."""
    [sources] = job.sources
    motions = motions_of(job, job.levels)
    kinds = [
        kind_tables(job, layer, settings, rows, motions)
        for layer, of_layer in sources.by_layer().items()
        for settings, rows in of_layer.kinds.items()
        if sources.points.rates[rows].any()
    ]
    without_points = _Work(
        kinds=[],
        sites=site_rows(job.sites.lon, job.sites.lat),
        gmpes=job.gmpes,
        n_levels={imt: levels.size for imt, levels in job.levels.items()},
        scalings=Scalings.of(job, tree),
        weights=branch_weights(tree),
        quantiles=tree.quantiles,
    )
    n_regions = math.ceil(sources.points.lon.size / _POINTS_AT_ONCE)
    size = math.ceil(len(tasks) / n_regions)
    for first in range(0, len(tasks), size):
        in_region = tasks[first : first + size]
        near = kinds if n_regions == 1 else _near(job, kinds, in_region)
        boxed = [in_boxes(job, tree, kind) for kind in near if kind.tables and kind.rows.size]
        work = replace(without_points, kinds=boxed)
        yield from map_tasks(partial(_compute_span, work), in_region)
        del boxed, work  # before the next ones are made


def _near(job: Job, kinds: Sequence[KindTables], tasks: Sequence[_Task]) -> list[KindTables]:
    """Each with only those points that may reach the tasks' sites."""
    points = job.sources[0].points
    sites = np.concatenate([task.sites for task in tasks])
    lon, lat = np.meshgrid(np.arange(360) + 0.5, np.arange(180) - 89.5)
    site_tree = KDTree(cartesian_km(job.sites.lon[sites], job.sites.lat[sites]))
    farthest_km = 1.1 * max(kind.nodes.reach_km for kind in kinds) + _SQUARE_KM
    squares_km = cartesian_km(lon.ravel(), lat.ravel())
    is_near = np.isfinite(site_tree.query(squares_km, distance_upper_bound=farthest_km)[0])
    row = (points.lat + 90).astype(int).clip(0, 179)
    square = 360 * row + np.floor(points.lon).astype(int) % 360
    return [kind._replace(rows=kind.rows[is_near[square[kind.rows]]]) for kind in kinds]


def _compute_span(work: _Work, task: _Task) -> tuple[Rates, dict[str, Array]]:
    """Rates of exceedance: each model's mean, and ``[quantile, site, level]`` by measure."""
    span, layer_means, included = task
    n_sites = span.size
    means = {
        Key(region, name, imt): np.zeros((n_sites, n_levels), F32)
        for region, rows in work.gmpes.items()
        for (name, _), (imt, n_levels) in itertools.product(rows, work.n_levels.items())
    }
    quantiles = {
        imt: np.zeros((len(work.quantiles), n_sites, n_levels), F32)
        for imt, n_levels in work.n_levels.items()
    }
    n_paths = work.weights.size * math.prod(map(len, work.gmpes.values()))
    size = int(np.clip(_TILE_VALUES // (n_paths * max(work.n_levels.values())), 1, _TILE_SITES))
    for first in range(0, n_sites, size):
        tile = slice(first, min(first + size, n_sites))
        by_mag: ByMag = {}
        for kind in work.kinds:
            add_coarse_kind(kind, work.sites, span[tile], by_mag)
        from_faults = {
            key: rates.in_full(tile)
            for key, rates in included.items()
            if rates.row[tile].max() >= 0
        }
        exact = {key: rates[tile] for key, rates in layer_means.items()}
        for imt in work.n_levels:
            # Only the regions that reach these sites multiply the branches.
            by_region = by_branch(work.gmpes, imt, by_mag, from_faults, work.scalings, exact)
            if not by_region:
                continue
            for region, rates in by_region.items():
                for place, (name, _) in enumerate(work.gmpes[region]):
                    mean = rates[:, :, place] @ work.weights.astype(F32)
                    means[Key(region, name, imt)][tile] = mean
            by_model = [
                np.array([means[Key(region, name, imt)][tile] for name, _ in work.gmpes[region]])
                for region in by_region
            ]
            quantiles[imt][:, tile] = _over_paths(work, by_region, by_model)
    return means, quantiles


def _over_paths(work: _Work, by_region: Mapping[str, Array], by_model: Sequence[Array]) -> Array:
    """``[quantile, site, level]``. ``by_model`` holds each region's mean ``[model, site, level]``.

    Where the choice of a region's model hardly matters, their mean stands for them all. That
    spares most paths, since few regions matter at one site.
    """
    least_total = sum(means.min(axis=0) for means in by_model)
    matters = np.array([np.ptp(means, axis=0) > _HARDLY * least_total for means in by_model])
    case = 2 ** np.arange(len(matters)) @ matters.reshape(len(matters), -1)
    quantiles = np.zeros((len(work.quantiles), case.size), F32)
    for number in np.unique(case):
        rows = np.flatnonzero(case == number)
        terms = []
        gmpes = []
        for place, (region, rates) in enumerate(by_region.items()):
            of_rows = rates.reshape(case.size, *rates.shape[2:])[rows]
            if number >> place & 1:
                gmpes.append(work.gmpes[region])
            else:
                of_models = np.array([weight for _, weight in work.gmpes[region]], F32)
                of_rows = (of_models @ of_rows)[:, None]
            terms.append(of_rows)
        paths = along_paths(sorted(terms, key=lambda term: term.shape[1] > 1))
        weights = path_weights(gmpes, work.weights)
        quantiles[:, rows] = weighted_quantiles(paths, weights, work.quantiles)
    return quantiles.reshape(-1, *matters.shape[1:])
