"""The quantiles of a whole logic tree at every site.

Branches differ only in their rates and their ground-motion model, so one pass over the points
serves them all. It uses coarse tables. Their errors are nearly the same in every branch, and are
taken out with the job's own mean curves.

In each layer a source branch is one *map*, from the branch sets that differ by cell, times one
*scaling* by magnitude, from the other sets.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from oq_sources._fault_tables.regions import fault_regions
from oq_sources._io.gmpe_tree import Gmpes
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import (
    LogicTree,
    branch_weights,
    common_factors,
    layer_branches,
    map_factors,
)
from oq_sources._model.result import Curves
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, MapTasks
from oq_sources._tables.motions import Key, Rates, motions_of, ruptures_of
from oq_sources._tables.nodes import Nodes, make_nodes
from oq_sources._tables.one_kind import chances_at_nodes, table_levels
from oq_sources._tables.quantiles import weighted_quantiles
from oq_sources._tables.ruptures import Motion
from oq_sources._tables.soils import Soil, soils
from oq_sources._tables.spread import Points, count_near, site_rows, sorted_points, spread
from oq_sources._tables.statistics import along_paths, mean_curves, path_weights
from oq_sources._tables.sums import at_levels
from oq_sources._tables.table import unbiased

_COARSENESS = 4  # times the usual spacing of the nodes
_TASK_SITES = 512
# A task works on tiles of sites whose branches fit in the processor's cache.
_TILE_SITES = 16
_TILE_VALUES = 4_000_000
# The models of a region count as one if they differ by less than this share of the whole rate.
_HARDLY = 0.005
# Smaller rates are dropped, since their products would be subnormal numbers, which are slow.
_LEAST_RATE = 1e-25
# By layer and key: [site, magnitude, map, level].
ByMag = dict[tuple[str, Key], Array]


class Scalings(NamedTuple):
    """What turns the hazard of the maps and of the faults into that of every source branch."""

    by_layer: Mapping[str, Array]  # [magnitude, scaling]
    taken: Mapping[str, IndexArray]  # [source branch]: which of a layer's maps times scalings
    fault_variants: Mapping[str, IndexArray]  # by region: that of each source branch

    @classmethod
    def of(cls, job: Job, tree: LogicTree) -> "Scalings":
        layers = job.branches[0].layers
        by_layer = {layer: common_factors(tree, layer, job.mags) for layer in layers}
        taken = {layer: layer_branches(tree, layer) for layer in layers}
        variants = {region.name: region.variants.taken for region in fault_regions(job, tree)}
        return cls(by_layer, taken, variants)


class _Table(NamedTuple):
    """A coarse table of one ground-motion model and measure, on one soil."""

    key: Key
    soil: Soil
    levels: FloatArray
    wanted: FloatArray  # the job's levels
    values: Array  # [magnitude, node, level]


class _Kind(NamedTuple):
    """The points of one layer that have one kind of rupture, with their tables."""

    layer: str
    nodes: Nodes
    points: Points  # their weights are [magnitude, map]
    tables: list[_Table]


@dataclass(frozen=True, eq=False)
class _Work:
    """All that a task needs. It travels to the workers of a cluster."""

    kinds: list[_Kind]
    sites: FloatArray
    gmpes: Mapping[str, Gmpes]
    n_levels: dict[str, int]
    scalings: Scalings
    weights: FloatArray  # of the source branches
    quantiles: tuple[float, ...]


def quantile_curves(
    job: Job,
    tree: LogicTree,
    mean: Mapping[str, FloatArray],
    included: Rates,
    map_tasks: MapTasks,
    progress: Callable[[float], None],
) -> Curves:
    """``mean`` holds the job's own curves, and ``included`` each variant of its faults' rates."""
    work = _prepare(job, tree)
    n_sites = job.sites.lon.size
    starts = range(0, n_sites, _TASK_SITES)
    spans = [slice(start, min(start + _TASK_SITES, n_sites)) for start in starts]
    tasks = [(span, {key: rates[span] for key, rates in included.items()}) for span in spans]
    curves: Curves = {q: {imt: np.empty(mean[imt].shape) for imt in mean} for q in tree.quantiles}
    with threadpool_limits(1, "blas"):
        results = map_tasks(partial(_compute_span, work), tasks)
        for span, (mean_rates, quantile_rates) in zip(spans, results, strict=True):
            for imt, coarse_mean in mean_curves(job, [mean_rates]).items():
                corrected = quantile_rates[imt] * _correction(mean[imt][span], coarse_mean)
                for quantile, rates in zip(tree.quantiles, corrected, strict=True):
                    poes = -np.expm1(-job.hazard.investigation_years * rates)
                    curves[quantile][imt][span] = np.minimum.accumulate(poes, axis=1)
            progress(span.stop / n_sites)
    return curves


def _correction(exact_poes: FloatArray, coarse_poes: FloatArray) -> FloatArray:
    """The factor on the coarse rates. A probability near 1 no longer tells its rate."""
    is_known = (coarse_poes > 0) & (np.maximum(exact_poes, coarse_poes) < 0.9999)
    exact = np.log1p(-np.where(is_known, exact_poes, 0.5))
    coarse = np.log1p(-np.where(is_known, coarse_poes, 0.5))
    return np.asarray(np.minimum(exact / coarse, 2.0))


def _prepare(job: Job, tree: LogicTree) -> _Work:
    """Sort the points and make the tables."""
    [sources] = job.sources
    motions = motions_of(job, job.levels)
    kinds = [
        _kind(job, tree, layer, settings, rows, motions)
        for layer, of_layer in sources.by_layer().items()
        for settings, rows in of_layer.kinds.items()
        if sources.points.rates[rows].any()
    ]
    return _Work(
        kinds=[kind for kind in kinds if kind.tables],
        sites=site_rows(job.sites.lon, job.sites.lat),
        gmpes=job.gmpes,
        n_levels={imt: levels.size for imt, levels in job.levels.items()},
        scalings=Scalings.of(job, tree),
        weights=branch_weights(tree),
        quantiles=tree.quantiles,
    )


def _kind(
    job: Job,
    tree: LogicTree,
    layer: str,
    settings: SourceSettings,
    rows: IndexArray,
    motions: Mapping[Key, Motion],
) -> _Kind:
    """It has no tables if its ruptures lie deeper than the maximum distance."""
    every_point = job.sources[0].points
    ruptures = ruptures_of(job, settings, motions, [every_point.rates[rows]])
    n_mags = ruptures.mags.size
    lon = every_point.lon[rows]
    lat = every_point.lat[rows]
    rates = every_point.rates[rows, :n_mags]
    weights = map_factors(tree, layer, lon, lat, ruptures.mags)
    weights *= np.where(rates > _LEAST_RATE, rates, 0)[:, :, None]
    limits = ruptures.limits(lon, lat, rates, job.sites.lon)
    points, _ = sorted_points(lon, lat, weights.reshape(rows.size, -1), ruptures.strike_deg, limits)

    nodes = make_nodes(
        settings, ruptures.max_distance_km, ruptures.reach_km, ruptures.quadrants, _COARSENESS
    )
    offsets_km = nodes.offsets_km()
    contexts = list(ruptures.contexts(offsets_km))
    trials = [context for _, context in contexts]
    tables = []
    for key, motion in motions.items():
        if not contexts or key.region != settings.tectonic_region:
            continue
        wanted = motion.scaled(job.levels[motion.imt])
        for soil in soils(motion, job.site_parameters, job.sites.lon.size, trials):
            levels = table_levels(wanted, soil)
            chances = chances_at_nodes(motion, soil, contexts, (len(offsets_km), n_mags), levels)
            values = np.ascontiguousarray(unbiased(nodes, chances).swapaxes(0, 1))
            tables.append(_Table(key, soil, levels, wanted, values))
    return _Kind(layer, nodes, points, tables)


def _compute_span(work: _Work, task: tuple[slice, Rates]) -> tuple[Rates, dict[str, Array]]:
    """Rates of exceedance: each model's mean, and ``[quantile, site, level]`` by measure."""
    span, included = task
    n_sites = span.stop - span.start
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
            _add_kind(work, kind, range(span.start, span.stop)[tile], by_mag)
        from_faults = {key: rates[tile] for key, rates in included.items() if rates[tile].any()}
        for imt in work.n_levels:
            # Only the regions that reach these sites multiply the branches.
            by_region = by_branch(work.gmpes, imt, by_mag, from_faults, work.scalings)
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


def by_branch(
    gmpes: Mapping[str, Gmpes], imt: str, by_mag: ByMag, included: Rates, scalings: Scalings
) -> dict[str, Array]:
    """``[site, level, model, source branch]``, for each region that has any rates."""
    by_region = {}
    for region, rows in gmpes.items():
        keys = [Key(region, name, imt) for name, _ in rows]
        terms = []
        for layer, factors in scalings.by_layer.items():
            if (layer, keys[0]) in by_mag:
                # [site, level, model, map, magnitude]
                rates = np.array([by_mag[layer, key] for key in keys]).transpose(1, 4, 0, 3, 2)
                scaled = rates.reshape(-1, len(factors)) @ factors
                terms.append(scaled.reshape(*rates.shape[:3], -1).take(scalings.taken[layer], -1))
        from_faults = [included[key] for key in keys if key in included]
        if from_faults:
            zeros = np.zeros_like(from_faults[0])
            by_model = np.stack([included.get(key, zeros) for key in keys], axis=-1)
            terms.append(np.moveaxis(by_model, 1, -1).take(scalings.fault_variants[region], -1))
        if terms:
            by_region[region] = sum(terms[1:], terms[0])
    return by_region


def _add_kind(work: _Work, kind: _Kind, tile: range, by_mag: ByMag) -> None:
    """Add the hazard of these points, at a tile of sites."""
    places = work.sites[tile.start : tile.stop]
    if not count_near(kind.points, kind.nodes, places).any():
        return
    n_mags, n_nodes, _ = kind.tables[0].values.shape
    around = np.empty((len(tile), n_nodes * kind.points.weights.shape[1]), F32)
    spread(kind.points, kind.nodes, places, around)
    around = around.reshape(len(tile), n_nodes, n_mags, -1)
    # The sources of a region that lies to one side fill only the outer rings.
    filled = np.flatnonzero(around.any(axis=(0, 2, 3)))
    if not filled.size:
        return
    used = slice(filled[0], filled[-1] + 1)
    # [magnitude, site, map, node], so that a table takes one large product for each magnitude.
    around = around[:, used].transpose(2, 0, 3, 1).copy()
    n_job_mags = len(work.scalings.by_layer[kind.layer])
    n_maps = around.shape[2]
    for key, soil, levels, wanted, values in kind.tables:
        served = slice(*np.searchsorted(soil.sites, [tile.start, tile.stop]))
        n_served = served.stop - served.start
        if not n_served:
            continue
        sites: Any = slice(None) if n_served == len(tile) else soil.sites[served] - tile.start
        rates = around[:, sites].reshape(n_mags, -1, around.shape[-1]) @ values[:, used]
        rates = rates.reshape(n_mags, n_served, n_maps, levels.size).swapaxes(0, 1)
        if not np.array_equal(levels, wanted):
            rates = at_levels(levels, rates, wanted - soil.shift[served, None, None, None])
        if (kind.layer, key) not in by_mag:
            by_mag[kind.layer, key] = np.zeros((len(tile), n_job_mags, n_maps, wanted.size), F32)
        weight = soil.weight[served, None, None, None].astype(F32)
        by_mag[kind.layer, key][sites, :n_mags] += rates * weight
