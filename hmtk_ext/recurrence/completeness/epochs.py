"""Cutting a record into epochs, within which the network stays about the same."""

import math

import numpy as np
from scipy.special import gammaln

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.recurrence.completeness.roll_off import recorded_share
from hmtk_ext.recurrence.completeness.threshold_fit import activity_sd

_MOST_EPOCHS = 10
_WIDTHS = np.array(  # σ and τ
    [(0.06, 0.04), (0.13, 0.06), (0.22, 0.08), (0.33, 0.1), (0.12, 0.22), (0.15, 0.4), (0.15, 0.65)]
)
# The log-likelihood that a new epoch must gain. A needless one costs little, so the bar is low.
_LEAST_GAIN = 5.0


def possible_cuts(year: FloatArray, end_year: float) -> FloatArray:
    """From the record's start to its end: whole years, or finer in a short record."""
    span = max(end_year - year[0], 1e-3)
    unit = 1.0 if span >= 10 else 10.0 ** math.floor(math.log10(span / 10))
    # The record opens with its first event's year, unless it plainly begins after that.
    early = year[:30]
    due = (len(early) - 1) * (year[0] % 1) / max(np.ptp(early), 1e-9)
    opening = math.floor(year[0]) if due < 5 else round(year[0] // (unit / 100) * unit / 100, 6)
    shares = np.linspace(0, 1, 41)
    cuts = np.r_[np.quantile(year, shares), end_year - span * np.r_[shares, shares**3]]
    cuts = np.unique(np.round(np.round(cuts / unit) * unit, 6))
    inner = cuts[(cuts > opening + unit / 2) & (cuts < end_year - unit / 2)]
    return np.hstack([opening, inner, end_year])


def best_epochs(
    counts: FloatArray, cuts: FloatArray, magnitude: FloatArray, rate: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
    """The first slice, μ, σ and τ of each epoch, by optimal partitioning (Jackson et al. 2005).

    ``counts[slice, bin]`` lie between the ``cuts``, and ``rate`` is the true one of each bin.
    """
    mus = np.arange(magnitude[0] - 0.6, magnitude[-1] + 0.5, 0.08)
    mu, (sigma, tau) = np.repeat(mus, len(_WIDTHS)), np.tile(_WIDTHS.T, len(mus))
    recorded = rate * recorded_share(magnitude - mu[:, None], sigma[:, None], tau[:, None])
    sums = np.cumsum(np.pad(counts, ((1, 0), (0, 0))), axis=0)
    logs, total = sums @ np.log(recorded + 1e-300).T, sums.sum(axis=1)
    fit, choice = np.full((2, len(cuts), len(cuts)), -np.inf)
    for stop in range(1, len(cuts)):
        n, years = total[stop] - total[:stop], cuts[stop] - cuts[:stop]
        # An epoch's activity has a gamma prior, which makes its count negative binomial.
        shape = activity_sd(years, cuts[-1] - cuts[0]) ** -2
        due = np.outer(years / shape, recorded.sum(axis=1))
        each = logs[stop] - logs[:stop] - (n + shape)[:, None] * np.log1p(due)
        fit[:stop, stop] = (
            each.max(axis=1) + gammaln(n + shape) - gammaln(shape) - n * np.log(shape)
        )
        choice[:stop, stop] = each.argmax(axis=1)
    price = _LEAST_GAIN
    while len(edges := _partition(fit, price)) > _MOST_EPOCHS + 1:
        price *= 1.3
    chosen = choice[edges[:-1], edges[1:]].astype(int)
    return edges[:-1], mu[chosen], sigma[chosen], tau[chosen]


def _partition(fit: FloatArray, price: float) -> IntArray:
    best, before = np.zeros(len(fit)), np.zeros(len(fit), dtype=int)
    for stop in range(1, len(fit)):
        each = best[:stop] + fit[:stop, stop] - price
        best[stop], before[stop] = each.max(), each.argmax()
    edges = [len(fit) - 1]
    while edges[0]:
        edges.insert(0, before[edges[0]])
    return np.array(edges)
