"""The quantiles of a whole logic tree at every site.

Branches differ only in their rates and their ground-motion model, so one pass over the points
serves them all. It uses coarse tables. Their errors are nearly the same in every branch, and are
taken out with the job's own mean curves.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from oq_sources._io.gmpe_tree import Gmpes
from oq_sources._io.read_job import Job
from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.logic_tree import LogicTree, branch_weights, common_factors, map_factors
from oq_sources._model.result import Curves
from oq_sources._model.sphere import unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array
from oq_sources._tables.curves import (
    Key,
    Rates,
    along_paths,
    motions_of,
    path_weights,
    ruptures_of,
    statistics,
)
from oq_sources._tables.layer import MapTasks, chances_at_nodes, table_levels
from oq_sources._tables.nodes import Nodes, make_nodes
from oq_sources._tables.quantiles import weighted_quantiles
from oq_sources._tables.ruptures import Motion, Ruptures
from oq_sources._tables.soils import Soil, soils
from oq_sources._tables.spread import Points, count_near, sorted_points, spread
from oq_sources._tables.sums import at_levels
from oq_sources._tables.table import unbiased

_EVERY = 4  # of the usual nodes
_TILE_SITES, _TILE_VALUES, _TASK_SITES = 16, 4_000_000, 512
# By part of the sources and key: [site, magnitude, map, level].
ByMag = dict[tuple[str, Key], Array]


class _Table(NamedTuple):
    key: Key
    soil: Soil
    levels: FloatArray
    wanted: FloatArray
    values: Array  # [magnitude, node, level]


class _Layer(NamedTuple):
    part: str
    nodes: Nodes
    points: Points  # their weights are [magnitude, map]
    tables: list[_Table]


@dataclass(frozen=True, eq=False)
class _Work:
    layers: list[_Layer]
    places: FloatArray
    gmpes: dict[str, Gmpes]
    n_levels: dict[str, int]
    scalings: dict[str, Array]  # by part: [magnitude, scaling]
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
    """``mean`` holds the job's own curves. The ``included`` rates are the same in all branches."""
    parts, (gmpes, motions) = job.branches[0][2].by_part(), motions_of(job, job.levels)
    layers = [
        _layer(job, tree, part, ruptures_of(job, settings, gmpes, [rates]), rows, motions)
        for part, model in parts.items()
        for settings, rows in model.layers.items()
        if (rates := model.points.rates[rows]).any()
    ]
    work = _Work(
        [layer for layer in layers if layer.tables],
        np.column_stack([EARTH_RADIUS_KM * unit_vectors(job.lon, job.lat), job.lon, job.lat]),
        job.gmpes,
        {imt: levels.size for imt, levels in job.levels.items()},
        {part: common_factors(tree, part, job.mags) for part in parts},
        branch_weights(tree),
        tree.quantiles,
    )
    spans = [
        slice(s, min(s + _TASK_SITES, job.lon.size)) for s in range(0, job.lon.size, _TASK_SITES)
    ]
    tasks = [(span, {key: own[span] for key, own in included.items()}) for span in spans]
    curves: Curves = {q: {imt: np.empty(mean[imt].shape) for imt in mean} for q in tree.quantiles}
    with threadpool_limits(1, "blas"):
        for span, (by_model, by_imt) in zip(
            spans, map_tasks(partial(_span, work), tasks), strict=True
        ):
            for imt, rough in statistics(job, [by_model])[None].items():
                counts = by_imt[imt] * _correction(mean[imt][span], rough)
                for quantile, own in zip(tree.quantiles, counts, strict=True):
                    poes = -np.expm1(-job.investigation_years * own)
                    curves[quantile][imt][span] = np.minimum.accumulate(poes, axis=1)
            progress(span.stop / job.lon.size)
    return curves


def _correction(exact: FloatArray, rough: FloatArray) -> FloatArray:
    """For rates. A probability near 1 no longer tells its rate."""
    known = (rough > 0) & (np.maximum(exact, rough) < 0.9999)
    exact, rough = (np.log1p(-np.where(known, poes, 0.5)) for poes in (exact, rough))
    return np.asarray(np.minimum(exact / rough, 2.0))


def _layer(
    job: Job,
    tree: LogicTree,
    part: str,
    ruptures: Ruptures,
    rows: IndexArray,
    motions: Mapping[Key, Motion],
) -> _Layer:
    model, mags = job.branches[0][2].points, ruptures.mags
    lon, lat, rates = model.lon[rows], model.lat[rows], model.rates[rows, : mags.size]
    weights = map_factors(tree, part, lon, lat, mags)
    weights *= np.where(rates > 1e-25, rates, 0)[:, :, None]  # clear of subnormals, which are slow
    limits = ruptures.limits(lon, lat, rates, job.lon)
    points, _ = sorted_points(lon, lat, weights.reshape(rows.size, -1), ruptures.strike_deg, limits)
    nodes = make_nodes(
        ruptures.settings, job.max_distance_km, ruptures.reach_km, ruptures.quadrants, _EVERY
    )
    contexts, tables = list(ruptures.contexts(offsets_km := nodes.offsets_km())), []
    for key, motion in motions.items():
        if contexts and key[0] == ruptures.settings.tectonic_region:
            wanted, trials = motion.scaled(job.levels[motion.imt]), [own for _, own in contexts]
            for soil in soils(motion, job.site_parameters, job.lon.size, trials):
                levels = table_levels(wanted, soil)
                found = chances_at_nodes(
                    motion, soil, contexts, (len(offsets_km), mags.size), levels
                )
                values = np.ascontiguousarray(unbiased(nodes, found).swapaxes(0, 1))
                tables.append(_Table(key, soil, levels, wanted, values))
    return _Layer(part, nodes, points, tables)


def _span(work: _Work, task: tuple[slice, Rates]) -> tuple[Rates, dict[str, Array]]:
    """Rates of exceedance: each model's mean, and ``[quantile, site, level]``."""
    span, included = task
    count, regions = span.stop - span.start, work.gmpes.items()
    means = {
        (region, name, imt): np.zeros((count, n_levels), F32)
        for region, rows in regions
        for (name, _), (imt, n_levels) in itertools.product(rows, work.n_levels.items())
    }
    found = {
        imt: np.zeros((len(work.quantiles), count, n), F32) for imt, n in work.n_levels.items()
    }
    values = (
        work.weights.size
        * math.prod(len(rows) for _, rows in regions)
        * max(work.n_levels.values())
    )
    size = int(np.clip(_TILE_VALUES // values, 1, _TILE_SITES))
    for first in range(0, count, size):
        tile = slice(first, min(first + size, count))
        by_mag: ByMag = {}
        for layer in work.layers:
            _add_layer(work, layer, range(span.start, span.stop)[tile], by_mag)
        near = {key: own[tile] for key, own in included.items() if own[tile].any()}
        for imt in work.n_levels:
            # Only the regions that reach these sites multiply the branches.
            if by_region := by_branch(
                work.gmpes, imt, by_mag, work.scalings, near, work.weights.size
            ):
                for region, rates in by_region.items():
                    for place, (name, _) in enumerate(work.gmpes[region]):
                        means[region, name, imt][tile] = rates[:, :, place] @ work.weights.astype(
                            F32
                        )
                weights = path_weights([work.gmpes[region] for region in by_region], work.weights)
                paths = along_paths(list(by_region.values()))
                found[imt][:, tile] = weighted_quantiles(paths, weights, work.quantiles)
    return means, found


def by_branch(
    gmpes: Mapping[str, Gmpes],
    imt: str,
    by_mag: ByMag,
    scalings: Mapping[str, Array],
    included: Rates,
    n_branches: int,
) -> dict[str, Array]:
    """``[site, level, model, source branch]``, for each region that has any rates."""
    found = {}
    for region, rows in gmpes.items():
        keys, terms = [(region, name, imt) for name, _ in rows], []
        for part, factors in scalings.items():
            if (part, keys[0]) in by_mag:
                rates = np.array([by_mag[part, key] for key in keys]).transpose(1, 4, 0, 3, 2)
                terms.append(
                    (rates.reshape(-1, len(factors)) @ factors).reshape(*rates.shape[:3], -1)
                )
        if given := [included[key] for key in keys if key in included]:
            same = np.stack([included.get(key, 0 * given[0]) for key in keys], axis=-1)
            terms.append(np.broadcast_to(same[..., None], (*same.shape, n_branches)))
        if terms:
            found[region] = sum(terms[1:], terms[0])
    return found


def _add_layer(work: _Work, layer: _Layer, tile: range, by_mag: ByMag) -> None:
    start, places = tile.start, work.places[tile.start : tile.stop]
    if not count_near(layer.points, layer.nodes, places).any():
        return
    n_mags, n_nodes, _ = layer.tables[0].values.shape
    every_mag, n_scalings = work.scalings[layer.part].shape
    around = np.empty((len(places), n_nodes * layer.points.weights.shape[1]), F32)
    spread(layer.points, layer.nodes, places, around)
    around = around.reshape(len(places), n_nodes, n_mags, -1)
    # The sources of a region that lies to one side fill only the outer rings.
    if not (filled := np.flatnonzero(around.any(axis=(0, 2, 3)))).size:
        return
    used = slice(filled[0], filled[-1] + 1)
    # [magnitude, site, map, node], so that a table takes one large product for each magnitude.
    around = around[:, used].transpose(2, 0, 3, 1).copy()
    for key, soil, levels, wanted, values in layer.tables:
        served = slice(*np.searchsorted(soil.sites, [start, start + len(places)]))
        if not (count := served.stop - served.start):
            continue
        sites: Any = slice(None) if count == len(places) else soil.sites[served] - start
        rates = around[:, sites].reshape(n_mags, -1, around.shape[-1]) @ values[:, used]
        rates = rates.reshape(n_mags, count, -1, levels.size).swapaxes(0, 1)
        if not np.array_equal(levels, wanted):
            at = wanted - soil.shift[served, None, None, None]
            rates = at_levels(levels, rates, at)
        shape = len(places), every_mag, work.weights.size // n_scalings, wanted.size
        if (layer.part, key) not in by_mag:
            by_mag[layer.part, key] = np.zeros(shape, F32)
        by_mag[layer.part, key][sites, :n_mags] += rates * soil.weight[
            served, None, None, None
        ].astype(F32)
