"""From rates of exceedance by ground-motion model and source branch to the mean and quantiles."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from oq_sources._io.gmpe_tree import Gmpes
from oq_sources._model.job import Job
from oq_sources._model.result import Curves
from oq_sources._model.validate import FloatArray
from oq_sources._tables.compiled import Array
from oq_sources._tables.motions import Key, Rates
from oq_sources._tables.quantiles import weighted_quantiles

_VALUES_AT_ONCE = 4_000_000


def summed(terms: Sequence[Rates]) -> Rates:
    """The sum of several sources' rates. The first has every key."""
    first, *others = terms
    return {
        key: sum((term[key] for term in others if key in term), rates)
        for key, rates in first.items()
    }


def mean_curves(job: Job, by_branch: Sequence[Rates]) -> dict[str, FloatArray]:
    """The mean probabilities of exceedance, by intensity measure."""
    weights = np.array([branch.weight for branch in job.branches])
    curves = {}
    for imt in job.levels:
        # Each region's model is chosen independently, so the mean needs no enumeration.
        by_region = [_log_of_none(job, region, imt, by_branch, weights) for region in job.gmpes]
        curves[imt] = np.tensordot(weights, -np.expm1(np.sum(by_region, axis=0)), 1)
    return curves


def hazard_curves(job: Job, by_branch: Sequence[Rates]) -> Curves:
    """The mean curves, and the quantiles that the job asks for."""
    quantiles = job.hazard.quantiles
    curves: Curves = {None: mean_curves(job, by_branch)}
    curves |= {quantile: {} for quantile in quantiles}
    for imt in job.levels if quantiles else ():
        for quantile, rates in zip(quantiles, _quantile_rates(job, imt, by_branch), strict=True):
            curves[quantile][imt] = -np.expm1(-job.hazard.investigation_years * rates.astype(float))
    return curves


def _quantile_rates(job: Job, imt: str, by_branch: Sequence[Rates]) -> Array:
    """``[quantile, site, level]``, over every path of ground-motion models and source branches."""
    branch_weights = np.array([branch.weight for branch in job.branches])
    weights = path_weights(job.gmpes.values(), branch_weights)
    n_sites = len(next(iter(by_branch[0].values())))
    size = max(_VALUES_AT_ONCE // (job.levels[imt].size * weights.size), 1)
    blocks = []
    for start in range(0, n_sites, size):
        span = slice(start, start + size)
        by_region = []
        for region, rows in job.gmpes.items():
            keys = [Key(region, name, imt) for name, _ in rows]
            rates = np.array([[branch[key][span] for branch in by_branch] for key in keys])
            by_region.append(rates.transpose(2, 3, 0, 1))
        blocks.append(weighted_quantiles(along_paths(by_region), weights, job.hazard.quantiles))
    return np.concatenate(blocks, axis=1)


def _log_of_none(
    job: Job, region: str, imt: str, by_branch: Sequence[Rates], weights: FloatArray
) -> FloatArray:
    """``[branch, site, level]``: the logarithm of the chance that a region exceeds no level."""
    expected = []  # each model's weight, and its expected number of exceedances
    for name, weight in job.gmpes[region]:
        rates = np.array([branch[Key(region, name, imt)] for branch in by_branch], float)
        expected.append((weight, job.hazard.investigation_years * rates))
    if job.hazard.use_rates:
        mean = np.tensordot(weights, sum(weight * count for weight, count in expected), 1)
        return np.broadcast_to(-mean, (weights.size, *mean.shape))
    poe = np.sum([-weight * np.expm1(-count) for weight, count in expected], axis=0)
    return np.asarray(np.log1p(-np.minimum(poe, 1 - 1e-16)))


def path_weights(gmpes: Iterable[Gmpes], branch_weights: FloatArray) -> FloatArray:
    """The weight of every choice of a model in each region, and then of a source branch."""
    of_models = [math.prod(weight for _, weight in path) for path in itertools.product(*gmpes)]
    return np.outer(of_models, branch_weights).ravel()


def along_paths(by_region: Sequence[Array]) -> Array:
    """From each region's rates as ``[..., model, source branch]``, their sum on every path."""
    total, *others = by_region
    for rates in others:
        total = total[..., :, None, :] + rates[..., None, :, :]
        total = total.reshape(*total.shape[:-3], -1, total.shape[-1])
    return total.reshape(*total.shape[:-2], -1)
