"""The conditional spectrum over all ruptures and ground-motion models (Lin et al. 2013)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from openquake.hazardlib.cross_correlation import BakerJayaram2008
from openquake.hazardlib.imt import from_string

from oq_sources._fault_tables.at_sites import FaultRuptures
from oq_sources._model.job import Job
from oq_sources._model.measures import spectral_imt
from oq_sources._model.site_hazard import ConditionalSpectrum
from oq_sources._model.validate import FloatArray
from oq_sources._tables.motions import Key, motions_of
from oq_sources._tables.near import points_near
from oq_sources._tables.ruptures import Context, Motion


class _Ruptures(NamedTuple):
    """Some of one magnitude, as one model sees them."""

    by_period: list[Motion]
    weight: float  # of the model
    context: Context
    soil: Mapping[str, Any]
    rates_of: Callable[[FloatArray], FloatArray]  # from their chances of exceeding


def conditional_spectra(
    job: Job,
    site: int,
    included: Sequence[FaultRuptures],
    periods_s: Sequence[float],
    place: int,
    levels: FloatArray,
) -> list[ConditionalSpectrum]:
    """Given the period at this ``place``, which has one of the ``levels`` for each probability."""
    poes = [poe for poe, level in zip(job.hazard.poes, levels, strict=True) if level]
    log_levels = np.log(levels[levels > 0])
    imts = list(map(spectral_imt, periods_s))
    given = from_string(imts[place])
    rho = np.array([BakerJayaram2008().get_correlation(given, from_string(imt)) for imt in imts])
    sums = np.zeros((len(poes), 3, len(imts)))
    for ruptures in _ruptures(job, site, included, imts) if poes else ():
        sums += _sums(ruptures, place, rho, log_levels)

    spectra = []
    for poe, (rate, of_means, of_squares) in zip(poes, sums, strict=True):
        if rate.all():
            mean = of_means / rate
            log_sd = np.sqrt(np.maximum(of_squares / rate - mean**2, 0))
            log_sd[place] = 0
            spectra.append(ConditionalSpectrum(periods_s[place], poe, np.exp(mean), log_sd))
    return spectra


def _sums(ruptures: _Ruptures, place: int, rho: FloatArray, log_levels: FloatArray) -> FloatArray:
    """``[level, 3, period]``: the rate of exceeding, and it times the mean and the mean square."""
    given = ruptures.by_period[place]
    context = ruptures.context
    sums = np.zeros((len(log_levels), 3, len(rho)))
    of_given = given.normals(context, ruptures.soil)
    # Most ruptures are too small or too far to reach any level, and need no other period.
    reaches = np.any(
        [given.above((log_levels.min() - item.mean) / item.sigma) > 0 for item in of_given], axis=0
    )
    if not reaches.any():
        return sums
    soil = {
        name: np.broadcast_to(values, len(context))[reaches]
        for name, values in ruptures.soil.items()
    }
    by_period = [motion.normals(context[reaches], soil) for motion in ruptures.by_period]
    for normal, parts in zip(of_given, zip(*by_period, strict=True), strict=True):
        mean = np.array([part.mean for part in parts])
        sigma = np.array([part.sigma for part in parts])
        for row, log_level in enumerate(log_levels):
            epsilon = (log_level - normal.mean) / np.maximum(normal.sigma, 1e-12)
            rate = (
                ruptures.weight * normal.weight * ruptures.rates_of(given.above(epsilon))[reaches]
            )
            expected = mean + rho[:, None] * epsilon[reaches] * sigma
            squares = expected**2 + (1 - rho[:, None] ** 2) * sigma**2
            sums[row] += np.broadcast_arrays(rate.sum(), expected @ rate, squares @ rate)
    return sums


def _ruptures(
    job: Job, site: int, included: Sequence[FaultRuptures], imts: Sequence[str]
) -> Iterator[_Ruptures]:
    """Those of the points, and then those of the faults, at their mean rates."""
    motions = motions_of(job, imts, [item.columns["mag"][0] for item in included])

    def models_in(region: str) -> Iterator[tuple[list[Motion], float]]:
        for name, weight in job.gmpes[region]:
            yield [motions[Key(region, name, imt)] for imt in imts], weight

    points = job.sources[0].points
    for _, region, batch, rows in points_near(job, site, motions):
        by_case = np.add.reduceat(
            points.rates[rows], np.flatnonzero(np.diff(batch.case, prepend=-1))
        )
        for by_period, weight in models_in(region):
            for mag, context in batch.contexts:
                rates_of = partial(
                    np.multiply, context.occurrence_rate * by_case[context.sids, mag]
                )
                yield _Ruptures(
                    by_period, weight, context, batch.soil(by_period[0], context), rates_of
                )
    for item in included:
        for by_period, weight in models_in(item.region):
            motion = by_period[0]
            context = motion.context({name: item.columns[name] for name in motion.inputs})
            soil = {name: job.site_parameters[name][site] for name in motion.site_parameters}
            yield _Ruptures(by_period, weight, context, soil, partial(_mean_rates, item))


def _mean_rates(ruptures: FaultRuptures, chances: FloatArray) -> FloatArray:
    return np.asarray(ruptures.factors[ruptures.source, 0] * ruptures.rates_of(chances))
