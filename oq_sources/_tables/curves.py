"""A job's hazard curves from tables, and their mean and quantiles over its logic tree."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from oq_sources._errors import CannotServe
from oq_sources._io.gmpe_tree import Gmpes, build_gmpe
from oq_sources._io.read_job import Job
from oq_sources._io.read_sources import SourceModel
from oq_sources._model.result import Curves
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array
from oq_sources._tables.exact import Part
from oq_sources._tables.layer import MapTasks, add_layer
from oq_sources._tables.quantiles import weighted_quantiles
from oq_sources._tables.ruptures import Blend, Motion, Ruptures
from oq_sources._tables.soils import OWN_TABLES, kinds_of

# By region, model and intensity measure: annual rates of exceedance, as [site, level].
Key = tuple[str, str, str]
Rates = dict[Key, Any]

# A table costs about as much as this many sources cost the engine.
_SOURCES_A_TABLE, _ALWAYS_TABLES = 50, 30
_VALUES_AT_ONCE = 4_000_000


def exceedance_rates(
    job: Job,
    models: Sequence[tuple[SourceModel, IndexArray]],
    map_tasks: MapTasks,
    progress: Callable[[float], None],
    n_parts: int = 0,
    known: Sequence[Rates] = (),
) -> list[Rates]:
    """For each source model, at its sites. They all share the tables.

    The first ``n_parts`` models add up to one hazard, so each need only be as exact as its sum
    with those before it. ``known`` holds the results of the first few.
    """
    layers = dict.fromkeys(layer for model, _ in models for layer in model.layers)
    n_points = sum(rows.size for model, _ in models for rows in model.layers.values())
    if len(layers) > _ALWAYS_TABLES + n_points / _SOURCES_A_TABLE:
        raise CannotServe(f"the sources have {len(layers):,} different depths or kinds of rupture")
    gmpes, motions = motions_of(job, job.levels)
    if job.use_rates and not job.quantiles:
        motions = _blended(job, motions)
    found = list(known)
    for _, sites in models[len(known) :]:
        zeros = {m: np.zeros((sites.size, job.levels[m.imt].size), F32) for m in motions.values()}
        found.append({key: zeros[motion] for key, motion in motions.items()})
    # Our threads each multiply their own matrices.
    with threadpool_limits(1, "blas"):
        for index, layer in enumerate(layers):
            own = {
                key: motion for key, motion in motions.items() if key[0] == layer.tectonic_region
            }
            parts = []
            for place, (model, sites) in list(enumerate(models))[len(known) :]:
                if (rows := model.layers.get(layer)) is not None and model.points.rates[rows].any():
                    so_far = found[: place + 1] if place < n_parts else [found[place]]
                    # The layers' errors are independent, so their squares add up.
                    small = {m: _least(so_far, k) / len(layers) ** 0.5 for k, m in own.items()}
                    rates = {own[key]: found[place][key] for key in own}
                    parts.append(Part(model.points, rows, sites, rates, small))
            if not parts:
                continue
            ruptures = ruptures_of(job, layer, gmpes, [p.points.rates[p.rows] for p in parts])
            distinct = list(dict.fromkeys(own.values()))
            for done in add_layer(job, ruptures, distinct, parts, map_tasks):
                progress((index + done) / len(layers))
    return found


def _least(parts: Sequence[Rates], key: Key) -> Any:
    """The lowest hazard on any path of ground-motion models that passes through ``key``."""
    by_region = defaultdict(list)
    for other in parts[0]:
        if other == key or (other[0] != key[0] and other[2] == key[2]):
            by_region[other[0]].append(sum(own[other] for own in parts))
    return sum(np.min(rates, axis=0) for rates in by_region.values())


def summed(parts: Sequence[Rates]) -> Rates:
    """The first has every key."""
    return {
        key: sum((own[key] for own in parts[1:] if key in own), rates)
        for key, rates in parts[0].items()
    }


def motions_of(job: Job, imts: Iterable[str]) -> tuple[dict[str, Any], dict[Key, Motion]]:
    """hazardlib's models by name, and each one's intensity measures."""
    gmpes = {name: _gmpe(name, job) for rows in job.gmpes.values() for name, _ in rows}
    return gmpes, {
        (region, name, imt): Motion(gmpes[name], imt, job.truncation_level, job.mags)
        for region, rows in job.gmpes.items()
        for (name, _), imt in itertools.product(rows, imts)
    }


def ruptures_of(
    job: Job, layer: SourceSettings, gmpes: Mapping[str, Any], rates: Iterable[FloatArray]
) -> Ruptures:
    """Up to the largest magnitude that has a rate."""
    n_mags = max(np.flatnonzero(own.any(axis=0))[-1] for own in rates) + 1
    models = [gmpes[name] for name, _ in job.gmpes[layer.tectonic_region]]
    return Ruptures(layer, job.mags[:n_mags], models, job.max_distance_km, job.collapse_beyond_km)


def _blended(job: Job, motions: Mapping[Key, Motion]) -> dict[Key, Motion]:
    """A region's models each get the mean of them all, where only that is asked for.

    On varied soils they stay apart, since each scales with the soil in its own way.
    """
    found = dict(motions)
    for (region, rows), imt in itertools.product(job.gmpes.items(), job.levels):
        parts = tuple((weight, motions[region, name, imt]) for name, weight in rows)
        blend = Blend(None, imt, job.truncation_level, job.mags, parts)
        soil = [job.site_parameters[name] for name in blend.site_parameters]
        if kinds_of([np.zeros(job.lon.size), *soil]).max() < OWN_TABLES:
            found |= {(region, name, imt): blend for name, _ in rows}
    return found


def _gmpe(name: str, job: Job) -> Any:
    try:
        gmpe = build_gmpe(name)
    except Exception as error:  # each model refuses its arguments in its own way
        raise CannotServe(f"{name} cannot be set up: {error!r}") from error
    motion = Motion(gmpe, next(iter(job.levels)), job.truncation_level, job.mags)
    if motion.depends_on_place:
        raise CannotServe(f"{name.splitlines()[0]} depends on where the source or the site is")
    if missing := motion.site_parameters - set(job.site_parameters):
        raise CannotServe(f"the sites lack {', '.join(sorted(missing))}")
    return gmpe


def statistics(job: Job, by_branch: Sequence[Rates]) -> Curves:
    """Probabilities of exceedance: the mean, and quantiles."""
    weights, years = np.array([weight for _, weight, _ in job.branches]), job.investigation_years
    curves: Curves = {quantile: {} for quantile in (None, *job.quantiles)}
    for imt in job.levels:
        by_region = [
            [(share, [own[region, name, imt] for own in by_branch]) for name, share in rows]
            for region, rows in job.gmpes.items()
        ]
        # Each region's model is chosen independently, so the mean needs no enumeration.
        logs = np.sum([_log_of_none(job, models, weights) for models in by_region], axis=0)
        curves[None][imt] = np.tensordot(weights, -np.expm1(logs), 1)
        if not job.quantiles:
            continue
        found, leaves = [], path_weights(job.gmpes.values(), weights)
        size = max(_VALUES_AT_ONCE // (job.levels[imt].size * leaves.size), 1)
        for start in range(0, len(curves[None][imt]), size):
            span = slice(start, start + size)
            rates = [
                np.array([[own[span] for own in rows] for _, rows in models]).transpose(2, 3, 0, 1)
                for models in by_region
            ]
            found.append(weighted_quantiles(along_paths(rates), leaves, job.quantiles))
        for quantile, rates in zip(job.quantiles, np.concatenate(found, axis=1), strict=True):
            curves[quantile][imt] = -np.expm1(-years * rates.astype(float))
    return curves


def _log_of_none(
    job: Job, models: Sequence[tuple[float, Sequence[Any]]], weights: FloatArray
) -> FloatArray:
    """``[branch, site, level]``: the logarithm of the chance that a region exceeds no level."""
    counts = [(share, job.investigation_years * np.array(own, float)) for share, own in models]
    if job.use_rates:
        mean = np.tensordot(weights, sum(share * own for share, own in counts), 1)
        return np.broadcast_to(-mean, (weights.size, *mean.shape))
    poe = np.sum([-share * np.expm1(-own) for share, own in counts], axis=0)
    return np.asarray(np.log1p(-np.minimum(poe, 1 - 1e-16)))


def path_weights(models: Iterable[Gmpes], weights: FloatArray) -> FloatArray:
    """Of every choice of a model in each region, and then of a source branch."""
    paths = itertools.product(*models)
    return np.outer([math.prod(share for _, share in path) for path in paths], weights).ravel()


def along_paths(by_region: Sequence[Array]) -> Array:
    """From each region's rates as ``[..., model, source branch]``, their sum on every path."""
    total, *others = by_region
    for rates in others:
        total = total[..., :, None, :] + rates[..., None, :, :]
        total = total.reshape(*total.shape[:-3], -1, total.shape[-1])
    return total.reshape(*total.shape[:-2], -1)
