"""Cutting a record into epochs, within which the network stays about the same."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.recurrence.completeness.roll_off import recorded_share
from hmtk_ext.recurrence.completeness.threshold_fit import activity_sd

_MOST_EPOCHS = 10
# The curves that are tried: thresholds this far apart, each with these pairs of σ and τ. They only
# start the fit, which then moves them freely.
_MU_STEP = 0.08
_WIDTHS = np.array(
    [(0.06, 0.04), (0.13, 0.06), (0.22, 0.08), (0.33, 0.1), (0.12, 0.22), (0.15, 0.4), (0.15, 0.65)]
)
# The log-likelihood that a new epoch must gain. A needless one costs little, so the bar is low.
_LEAST_GAIN = 5.0
# A record did not start with its first year if, at the pace of its first events, so many were
# expected in that year before the first one came.
_FIRST_EVENTS = 30
_MISSING_AT_START = 5


class Epochs(NamedTuple):
    """Each epoch's first slice of time, and the detection curve that suits it best."""

    starts: IntArray
    mu: FloatArray
    sigma: FloatArray
    tau: FloatArray


def possible_cuts(year: FloatArray, end_year: float) -> FloatArray:
    """Where an epoch may start or end: at whole years, or finer in a short record."""
    span = max(end_year - year[0], 1e-3)
    unit = 1.0 if span >= 10 else 10.0 ** math.floor(math.log10(span / 10))
    early = year[:_FIRST_EVENTS]
    n_missing = (len(early) - 1) * (year[0] % 1) / max(np.ptp(early), 1e-9)
    if n_missing < _MISSING_AT_START:
        opening = math.floor(year[0])
    else:
        opening = round(year[0] // (unit / 100) * unit / 100, 6)
    # Evenly among the events, evenly in time, and closer together in the last years.
    shares = np.linspace(0, 1, 41)
    cuts = np.r_[np.quantile(year, shares), end_year - span * np.r_[shares, shares**3]]
    cuts = np.unique(np.round(np.round(cuts / unit) * unit, 6))
    inner = cuts[(cuts > opening + unit / 2) & (cuts < end_year - unit / 2)]
    return np.hstack([opening, inner, end_year])


def best_epochs(
    counts: FloatArray, cuts: FloatArray, magnitude: FloatArray, rate: FloatArray
) -> Epochs:
    """The epochs that fit best, by optimal partitioning (Jackson et al. 2005).

    ``counts[slice, bin]`` lie between the ``cuts``, and ``rate`` is the true one of each bin.
    """
    thresholds = np.arange(magnitude[0] - 0.6, magnitude[-1] + 0.5, _MU_STEP)
    mu = np.repeat(thresholds, len(_WIDTHS))
    sigma, tau = np.tile(_WIDTHS.T, len(thresholds))
    # [curve, bin]
    recorded_rate = rate * recorded_share(magnitude - mu[:, None], sigma[:, None], tau[:, None])
    counts_before = np.cumsum(np.pad(counts, ((1, 0), (0, 0))), axis=0)
    logs_before = counts_before @ np.log(recorded_rate + 1e-300).T
    events_before = counts_before.sum(axis=1)

    # [first cut, last cut]: the best log-likelihood of one epoch between them, and its curve.
    likelihood = np.full((len(cuts), len(cuts)), -np.inf)
    best_curve = np.zeros(likelihood.shape, dtype=int)
    for stop in range(1, len(cuts)):
        n_events = events_before[stop] - events_before[:stop]
        years = cuts[stop] - cuts[:stop]
        # An epoch's activity has a gamma prior, which makes its count negative binomial.
        shape = activity_sd(years, cuts[-1] - cuts[0]) ** -2
        expected = np.outer(years / shape, recorded_rate.sum(axis=1))
        logs = logs_before[stop] - logs_before[:stop]
        by_curve = logs - (n_events + shape)[:, None] * np.log1p(expected)
        likelihood[:stop, stop] = (
            by_curve.max(axis=1)
            + gammaln(n_events + shape)
            - gammaln(shape)
            - n_events * np.log(shape)
        )
        best_curve[:stop, stop] = by_curve.argmax(axis=1)

    price = _LEAST_GAIN
    edges = _partition(likelihood, price)
    while len(edges) > _MOST_EPOCHS + 1:
        price *= 1.3
        edges = _partition(likelihood, price)
    curve = best_curve[edges[:-1], edges[1:]]
    return Epochs(edges[:-1], mu[curve], sigma[curve], tau[curve])


def _partition(likelihood: FloatArray, price: float) -> IntArray:
    """The cuts whose epochs have the highest sum of ``likelihood``, less a price for each."""
    best = np.zeros(len(likelihood))
    cut_before = np.zeros(len(likelihood), dtype=int)
    for stop in range(1, len(likelihood)):
        by_start = best[:stop] + likelihood[:stop, stop] - price
        best[stop] = by_start.max()
        cut_before[stop] = by_start.argmax()
    edges = [len(likelihood) - 1]
    while edges[0]:
        edges.insert(0, cut_before[edges[0]])
    return np.array(edges)
