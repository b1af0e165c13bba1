"""Single sites of a logic tree, rupture by rupture: every branch, spectra and disaggregation."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .._hazard_settings import HazardSettings
from .._logic_tree import LogicTree, branch_labels, branch_weights, common_factors, map_factors
from .._result import HazardResult, hazard_map
from .._site_hazard import Disaggregation, Influence, SiteHazard
from .._validate import FloatArray
from . import disaggregation
from .branches import scaled
from .curves import along_paths, motions_of, path_weights, ruptures_of
from .exact import Pairs
from .job import Job
from .nodes import EARTH_RADIUS_KM, frames
from .quantiles import weighted_quantiles


def site_hazard(job: Job, tree: LogicTree, mean: HazardResult, site: int) -> SiteHazard:
    spectral = [f"SA({period_s})" if period_s else "PGA" for period_s in map(float, tree.periods_s)]
    count = next(iter(job.levels.values())).size
    levels = {imt: np.geomspace(*HazardSettings().level_range(imt), count) for imt in spectral}
    levels |= job.levels
    splits = [
        disaggregation.empty(job, imt, poe, float(level))
        for imt, values in mean.maps.items()
        for poe, level in zip(job.poes, values[site], strict=True)
        if level
    ]
    rates, weights = _branch_rates(job, tree, site, levels, splits), branch_weights(tree)
    weights, labels = path_weights(job, weights), _labels(job, tree)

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
) -> dict[str, FloatArray]:
    """``[branch, level]`` by intensity measure. The same ruptures are added to the ``splits``."""
    (gmpes, motions), model = motions_of(job, levels), job.branches[0][2]
    points, scalings = model.points, common_factors(tree, job.mags)
    shape = job.mags.size, branch_weights(tree).size // scalings.shape[1]
    by_mag = {key: np.zeros((*shape, levels[key[2]].size)) for key in motions}
    cosine = frames(points.lon, points.lat)[:, 2] @ frames(job.lon[site], job.lat[site])[2]
    for layer, every in model.layers.items():
        near = every[cosine[every] > np.cos(1.6 * job.max_distance_km / EARTH_RADIUS_KM)]
        if not points.rates[near].any():
            continue
        ruptures, region = (
            ruptures_of(job, layer, gmpes, [points.rates[near]]),
            layer.tectonic_region,
        )
        for batch in Pairs.of(job, ruptures, points, near, np.full(near.size, site)).batches():
            row = near[batch.pair]
            factors = map_factors(tree, points.lon[row], points.lat[row], job.mags)
            starts, rates = np.flatnonzero(np.diff(batch.case, prepend=-1)), points.rates[row]
            by_map = np.add.reduceat(factors * rates[:, :, None], starts).astype(np.float32)
            for (name, weight), imt in itertools.product(job.gmpes[region], levels):
                motion = motions[region, name, imt]
                chances = batch.exceedance(motion, levels[imt])
                by_mag[region, name, imt] += by_map.transpose(1, 2, 0) @ chances.swapaxes(0, 1)
                for split in (split for split in splits if split.imt == imt):
                    own = weight * np.add.reduceat(rates, starts)
                    disaggregation.add_batch(split, batch, motion, own)
    return {
        imt: along_paths(
            [
                scaled([by_mag[region, name, imt][None] for name, _ in rows], scalings)
                for region, rows in job.gmpes.items()
            ]
        )[0].T
        for imt in levels
    }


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
