"""Single sites of a logic tree, rupture by rupture: every branch, spectra and disaggregation."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from oq_sources._io.read_job import Job
from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.logic_tree import (
    LogicTree,
    branch_labels,
    branch_weights,
    common_factors,
    map_factors,
)
from oq_sources._model.result import HazardResult, hazard_map
from oq_sources._model.site_hazard import Disaggregation, Influence, SiteHazard
from oq_sources._model.sphere import unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables import disaggregation
from oq_sources._tables.branches import ByMag, by_branch
from oq_sources._tables.curves import along_paths, motions_of, path_weights, ruptures_of
from oq_sources._tables.exact import Batch, Pairs
from oq_sources._tables.quantiles import weighted_quantiles
from oq_sources._tables.ruptures import Context


def site_hazard(
    job: Job, tree: LogicTree, mean: HazardResult, site: int, included: Mapping[str, Context]
) -> SiteHazard:
    """``included`` holds the ruptures of other source models, by region."""
    spectral = [f"SA({period_s})" if period_s else "PGA" for period_s in map(float, tree.periods_s)]
    count = next(iter(job.levels.values())).size
    levels = {imt: np.geomspace(*HazardSettings().level_range(imt), count) for imt in spectral}
    levels |= job.levels
    included = {region: own[own.sids == site] for region, own in included.items()}
    mags = np.concatenate([job.mags, *(own.mag for own in included.values())])
    splits = [
        disaggregation.empty(job, mags, imt, poe, float(level))
        for imt, values in mean.maps.items()
        for poe, level in zip(job.poes, values[site], strict=True)
        if level
    ]
    rates, weights = _branch_rates(job, tree, site, levels, splits, included), branch_weights(tree)
    weights, labels = path_weights(job.gmpes.values(), weights), _labels(job, tree)

    def mapped(imt: str, rates: FloatArray) -> FloatArray:
        return hazard_map(levels[imt], -np.expm1(-job.investigation_years * rates), job.poes)

    spectra = np.zeros((1 + len(tree.quantiles), len(spectral), len(job.poes)))
    for place, imt in enumerate(spectral):
        bands = weighted_quantiles(rates[imt].T, weights, tree.quantiles)
        spectra[:, place] = mapped(imt, np.vstack([weights @ rates[imt], bands]))
    ranking: list[Influence] = []
    for imt, (column, poe) in itertools.product(mean.maps, enumerate(job.poes)):
        logs, own = np.log(mapped(imt, rates[imt])[:, column].clip(levels[imt][0])), []
        for question, answers, chosen, share in _questions(labels, weights, logs):
            values = mapped(imt, chosen @ rates[imt] / chosen.sum(axis=1)[:, None])[:, column]
            own.append(Influence(imt, poe, question, answers, chosen.sum(axis=1), values, share))
        ranking += sorted(own, key=lambda influence: -influence.share)
    return SiteHazard(
        site,
        tuple(tree.periods_s),
        dict(zip((None, *tree.quantiles), spectra, strict=True)),
        tuple(split for split in splits if split.rates.any()),
        labels,
        weights,
        {imt: -np.expm1(-job.investigation_years * rates[imt]) for imt in mean.maps},
        tuple(ranking),
    )


def _branch_rates(
    job: Job,
    tree: LogicTree,
    site: int,
    levels: Mapping[str, FloatArray],
    splits: Sequence[Disaggregation],
    included: Mapping[str, Context],
) -> dict[str, FloatArray]:
    """``[branch, level]`` by intensity measure. The same ruptures are added to the ``splits``."""
    (gmpes, motions), model = motions_of(job, levels), job.branches[0][2]
    points, by_mag = model.points, ByMag()
    for part, region, batch, row in _batches(job, gmpes, site):
        factors = map_factors(tree, part, points.lon[row], points.lat[row], job.mags)
        starts, rates = np.flatnonzero(np.diff(batch.case, prepend=-1)), points.rates[row]
        by_map = np.add.reduceat(factors * rates[:, :, None], starts).astype(np.float32)
        by_case = np.add.reduceat(rates, starts)
        for (name, weight), imt in itertools.product(job.gmpes[region], levels):
            motion = motions[key := (region, name, imt)]
            added = by_map.transpose(1, 2, 0) @ batch.exceedance(motion, levels[imt]).swapaxes(0, 1)
            by_mag[part, key] = by_mag.get((part, key), 0) + added[None]
            for mag, context in batch.contexts if any(s.imt == imt for s in splits) else ():
                rate = weight * context.occurrence_rate * by_case[context.sids, mag]
                disaggregation.add(splits, motion, context, batch.soil(motion, context), rate)
    others = {key: np.zeros((1, levels[key[2]].size), np.float32) for key in motions}
    for region, contexts in included.items():
        for mag in np.unique(contexts.mag):  # some models take one magnitude at a time
            context = contexts[contexts.mag == mag]
            rate, row = context.occurrence_rate.astype(float), np.zeros(len(context), dtype=int)
            for (name, weight), imt in itertools.product(job.gmpes[region], levels):
                motion = motions[key := (region, name, imt)]
                soil = {n: job.site_parameters[n][site] for n in motion.site_parameters}
                motion.adding_exceedance(
                    context, soil, rate, row, motion.scaled(levels[imt]), others[key]
                )()
                disaggregation.add(splits, motion, context, soil, weight * rate)
    scalings = {part: common_factors(tree, part, job.mags) for part in model.parts}
    count = branch_weights(tree).size
    by_imt = {imt: by_branch(job.gmpes, imt, by_mag, scalings, others, count) for imt in levels}
    return {imt: along_paths(list(own.values()))[0].T.astype(float) for imt, own in by_imt.items()}


def _batches(
    job: Job, gmpes: Mapping[str, Any], site: int
) -> Iterator[tuple[str, str, Batch, IndexArray]]:
    """The points around a site: their part, their region, their ruptures and their rows."""
    points = job.branches[0][2].points
    cosine = unit_vectors(points.lon, points.lat) @ unit_vectors(job.lon[site], job.lat[site])
    for part, model in job.branches[0][2].by_part().items():
        for layer, every in model.layers.items():
            near = every[cosine[every] > np.cos(1.6 * job.max_distance_km / EARTH_RADIUS_KM)]
            if points.rates[near].any():
                ruptures = ruptures_of(job, layer, gmpes, [points.rates[near]])
                for batch in Pairs.of(
                    job, ruptures, points, near, np.full(near.size, site)
                ).batches():
                    yield part, layer.tectonic_region, batch, near[batch.pair]


def _labels(job: Job, tree: LogicTree) -> dict[str, list[str]]:
    paths, count = list(itertools.product(*job.gmpes.values())), branch_weights(tree).size
    labels = {question: answers * len(paths) for question, answers in branch_labels(tree).items()}
    for place, region in enumerate(job.gmpes):
        question = "ground motion" + f" in {region}" * (len(job.gmpes) > 1)
        labels[question] = [
            " ".join(path[place][0].split()) for path in paths for _ in range(count)
        ]
    return labels


def _questions(
    labels: Mapping[str, Sequence[str]], weights: FloatArray, logs: FloatArray
) -> Iterator[tuple[str, tuple[str, ...], FloatArray, float]]:
    """Those with several answers: these, their branches' weights, and the share of the variance."""
    logs = logs - weights @ logs
    for question, given in labels.items():
        if len(answers := tuple(dict.fromkeys(given))) > 1:
            chosen = weights * (np.array(given) == np.array(answers)[:, None])
            explained = ((chosen @ logs) ** 2 / chosen.sum(axis=1)).sum()
            yield question, answers, chosen, float(explained / max(weights @ logs**2, 1e-12))
