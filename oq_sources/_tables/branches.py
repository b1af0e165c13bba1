"""The quantiles of a whole logic tree at every site.

Branches differ only in their rates and their ground-motion model, so one pass over the points
serves them all. It uses coarse tables. Their errors are nearly the same in every branch, and are
taken out with the job's own mean curves.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from .._logic_tree import LogicTree, branch_weights, common_factors, map_factors
from .._result import Curves
from .._validate import FloatArray, IndexArray
from .compiled import F32, Array
from .curves import Key, Rates, along_paths, motions_of, path_weights, ruptures_of, statistics
from .job import Job
from .layer import MapTasks, chances_at_nodes, table_levels
from .nodes import EARTH_RADIUS_KM, Nodes, frames, make_nodes
from .quantiles import weighted_quantiles
from .ruptures import Motion, Ruptures
from .soils import Soil, soils
from .spread import Points, sorted_points, spread
from .sums import at_levels
from .table import unbiased

_EVERY = 4  # of the usual nodes
_TILE_SITES, _TILE_VALUES, _TASK_SITES = 16, 1_000_000, 512


class _Table(NamedTuple):
    key: Key
    soil: Soil
    levels: FloatArray
    wanted: FloatArray
    values: Array  # [magnitude, node, level]


class _Layer(NamedTuple):
    nodes: Nodes
    points: Points  # their weights are [magnitude, map]
    tables: list[_Table]


@dataclass(frozen=True, eq=False)
class _Work:
    layers: list[_Layer]
    places: FloatArray
    models: dict[str, list[str]]  # by region
    n_levels: dict[str, int]
    scalings: Array  # [magnitude, scaling]
    weights: FloatArray  # of the source branches
    path_weights: FloatArray
    quantiles: tuple[float, ...]


def quantile_curves(
    job: Job,
    tree: LogicTree,
    mean: Mapping[str, FloatArray],
    map_tasks: MapTasks,
    progress: Callable[[float], None],
) -> Curves:
    """``mean`` holds the job's own curves."""
    model, (gmpes, motions) = job.branches[0][2], motions_of(job, job.levels)
    layers = [
        _layer(job, tree, ruptures_of(job, settings, gmpes, [rates]), rows, motions)
        for settings, rows in model.layers.items()
        if (rates := model.points.rates[rows]).any()
    ]
    work = _Work(
        layers,
        np.column_stack([EARTH_RADIUS_KM * frames(job.lon, job.lat)[:, 2], job.lon, job.lat]),
        {region: [name for name, _ in rows] for region, rows in job.gmpes.items()},
        {imt: levels.size for imt, levels in job.levels.items()},
        common_factors(tree, job.mags),
        weights := branch_weights(tree),
        path_weights(job, weights),
        tree.quantiles,
    )
    spans = [(s, min(s + _TASK_SITES, job.lon.size)) for s in range(0, job.lon.size, _TASK_SITES)]
    curves: Curves = {q: {imt: np.empty(mean[imt].shape) for imt in mean} for q in tree.quantiles}
    with threadpool_limits(1, "blas"):
        results = map_tasks(partial(_span, work), spans)
        for (start, stop), (by_model, by_imt) in zip(spans, results, strict=True):
            for imt, rough in statistics(job, [by_model])[None].items():
                counts = by_imt[imt] * _correction(mean[imt][start:stop], rough)
                for quantile, own in zip(tree.quantiles, counts, strict=True):
                    poes = -np.expm1(-job.investigation_years * own)
                    curves[quantile][imt][start:stop] = np.minimum.accumulate(poes, axis=1)
            progress(stop / job.lon.size)
    return curves


def _correction(exact: FloatArray, rough: FloatArray) -> FloatArray:
    """For rates. A probability near 1 no longer tells its rate."""
    known = (rough > 0) & (np.maximum(exact, rough) < 0.9999)
    exact, rough = (np.log1p(-np.where(known, poes, 0.5)) for poes in (exact, rough))
    return np.asarray(np.minimum(exact / rough, 2.0))


def _layer(
    job: Job, tree: LogicTree, ruptures: Ruptures, rows: IndexArray, motions: Mapping[Key, Motion]
) -> _Layer:
    model, mags = job.branches[0][2].points, ruptures.mags
    lon, lat, rates = model.lon[rows], model.lat[rows], model.rates[rows, : mags.size]
    weights = map_factors(tree, lon, lat, mags)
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
    return _Layer(nodes, points, tables)


def _span(work: _Work, span: tuple[int, int]) -> tuple[Rates, dict[str, Array]]:
    """Rates of exceedance: each model's mean, and ``[quantile, site, level]``."""
    values = work.path_weights.size * max(work.n_levels.values())
    size = int(np.clip(_TILE_VALUES // values, 1, _TILE_SITES))
    tiles = [_tile(work, start, min(start + size, span[1])) for start in range(*span, size)]
    means, quantiles = zip(*tiles, strict=True)
    return (
        {key: np.concatenate([own[key] for own in means]) for key in means[0]},
        {imt: np.concatenate([own[imt] for own in quantiles], axis=1) for imt in quantiles[0]},
    )


def _tile(work: _Work, start: int, stop: int) -> tuple[Rates, dict[str, Array]]:
    n_mags, n_scalings = work.scalings.shape
    shape = stop - start, n_mags, work.weights.size // n_scalings
    by_mag = {
        (region, name, imt): np.zeros((*shape, n_levels), F32)
        for region, names in work.models.items()
        for name in names
        for imt, n_levels in work.n_levels.items()
    }
    for layer in work.layers:
        _add_layer(layer, work.places[start:stop], start, by_mag)
    means: Rates = {}
    quantiles = {}
    for imt in work.n_levels:
        by_region = []
        for region, names in work.models.items():
            rates = scaled([by_mag[region, name, imt] for name in names], work.scalings)
            own = np.moveaxis(rates @ work.weights.astype(F32), -1, 0)
            means |= zip(((region, name, imt) for name in names), own, strict=True)
            by_region.append(rates)
        paths = along_paths(by_region)
        quantiles[imt] = weighted_quantiles(paths, work.path_weights, work.quantiles)
    return means, quantiles


def scaled(by_model: Sequence[Array], scalings: Array) -> Array:
    """``[site, level, model, branch]``, from each model's ``[site, magnitude, map, level]``."""
    rates = np.array(by_model).transpose(1, 4, 0, 3, 2)
    found = rates.reshape(-1, len(scalings)) @ scalings
    return found.reshape(*rates.shape[:3], -1)


def _add_layer(layer: _Layer, places: FloatArray, start: int, by_mag: Mapping[Key, Array]) -> None:
    if not layer.tables:
        return
    n_mags, n_nodes, _ = layer.tables[0].values.shape
    around = np.empty((len(places), n_nodes * layer.points.weights.shape[1]), F32)
    spread(layer.points, layer.nodes, places, around)
    around = around.reshape(len(places), n_nodes, n_mags, -1).transpose(0, 2, 3, 1)
    for key, soil, levels, wanted, values in layer.tables:
        served = slice(*np.searchsorted(soil.sites, [start, start + len(places)]))
        if not (count := served.stop - served.start):
            continue
        sites: Any = slice(None) if count == len(places) else soil.sites[served] - start
        rates = around[sites] @ values
        if not np.array_equal(levels, wanted):
            at = wanted - soil.shift[served, None, None, None]
            rates = at_levels(levels, rates, at)
        by_mag[key][sites, :n_mags] += rates * soil.weight[served, None, None, None].astype(F32)
