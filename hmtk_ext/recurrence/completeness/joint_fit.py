"""Detection by epoch and place, and b by place, each improved in turn until they fit together.

The slope is fitted only to the counts that are complete, and the thresholds to all. One likelihood
for both would let a steep slope and high thresholds stand in for each other, and on real catalogues
it drifts there: it finds Italy incomplete below M 6 today.
"""

from dataclasses import dataclass, replace

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import decimal_year
from hmtk_ext.recurrence.bins import bin_edges, bin_index, centres_of, tally
from hmtk_ext.recurrence.completeness.detection import COMPLETE
from hmtk_ext.recurrence.completeness.epochs import best_epochs, possible_cuts
from hmtk_ext.recurrence.completeness.threshold_fit import (
    ThresholdCounts,
    ThresholdPrior,
    Thresholds,
    with_field,
)
from hmtk_ext.recurrence.mfd.slope_fit import FEW_EVENTS, SlopeCounts, fit_slope, knots_for
from hmtk_ext.recurrence.places import Places, gather
from hmtk_ext.recurrence.posterior import Posterior, maximise

# A magnitude is used only if it has been recorded for this long, or for a third of the record.
_LONG_YEARS = 8.0
_ROUNDS = 3
_NONE = np.zeros(0)


@dataclass(frozen=True, eq=False)
class JointFit:
    mag_edges: FloatArray
    year_edges: FloatArray
    places: Places
    thresholds: Thresholds


@dataclass(frozen=True, eq=False)
class _Pooled:
    starts: IntArray  # each epoch's first slice of time
    counts: ThresholdCounts
    found: Posterior[ThresholdPrior]


def fit_jointly(
    events: Events, magnitude: FloatArray, weight: FloatArray, end_year: float, step: float
) -> JointFit:
    """``events`` are independent ones, of every size that was recorded."""
    year = decimal_year(events.time)
    edges = bin_edges(magnitude.min(), magnitude.max() + 0.5, step)
    cuts, size = possible_cuts(year, end_year), bin_index(magnitude, edges)
    part = np.searchsorted(cuts, year, side="right") - 1
    table = tally((part, size), (len(cuts) - 1, len(edges) - 1), weight)

    first = _first_sound_bin(table.sum(axis=0))
    pooled = _fit_pooled(table[:, first:], cuts, centres_of(edges[first:]))
    if brief := _briefly_recorded(pooled):
        first += brief
        pooled = _fit_pooled(table[:, first:], cuts, centres_of(edges[first:]))

    used, year_edges = size >= first, np.r_[cuts[pooled.starts], end_year]
    places, epochs = gather(events.lon[used], events.lat[used]), len(pooled.starts)
    epoch = np.searchsorted(pooled.starts, part[used], side="right") - 1
    shape = len(places), *pooled.counts.n.shape[1:]
    n = tally((places.of_event, epoch, size[used] - first), shape, weight[used])
    counts = replace(pooled.counts, n=n, patterns=places.patterns, variances=places.variances)
    mean, best = (
        np.pad(vector, (0, epochs * len(places.variances)))
        for vector in (pooled.found.mean, pooled.found.best)
    )
    prior, years = ThresholdPrior(), counts.years
    for turn in range(_ROUNDS + 1 if used.sum() >= FEW_EVENTS and len(places.variances) else 0):
        if turn:  # thresholds come first: left out, they would pass for a difference in b
            counts = replace(counts, due=years * _true_shape(counts, counts.shares(best), years))
        found = with_field(maximise(counts, mean, prior, best))
        prior, best = found.prior, found.best
    return JointFit(edges[first:], year_edges, places, Thresholds.of(best, epochs))


def _true_shape(counts: ThresholdCounts, shares: FloatArray, years: FloatArray) -> FloatArray:
    """``[place, 1, bin]``: the distribution of magnitudes, from the counts that are complete."""
    complete = shares >= COMPLETE
    n, due = (counts.n * complete).sum(axis=1), (years * shares * complete).sum(axis=1)
    knots = knots_for(n.sum(axis=0), counts.magnitude)
    slope = SlopeCounts(n, due, counts.magnitude, counts.patterns, counts.variances, knots)
    return slope.shape(fit_slope(slope, 1.0).best)[:, None]


def _first_sound_bin(by_bin: FloatArray) -> int:
    """Leave out the thin lower tail, and a first bin that the catalogue's own limit cuts."""
    if by_bin.sum() < FEW_EVENTS:
        return 0
    first = int(np.argmax(by_bin >= by_bin.max() / 2))
    is_cut = by_bin[:first].sum() < 0.1 * by_bin[first] and first < by_bin.argmax()
    return min(first + int(is_cut), len(by_bin) - 2)


def _briefly_recorded(pooled: _Pooled) -> int:
    """The lowest bins, which only a few recent years hold. Those say little about a century."""
    years = pooled.counts.years.ravel()
    recorded = years @ pooled.counts.shares(pooled.found.best)[0]
    left = np.cumsum(pooled.counts.n.sum(axis=(0, 1))[::-1])[::-1]
    brief = (recorded < min(_LONG_YEARS, years.sum() / 3)) & (np.r_[left[1:], 0] >= FEW_EVENTS)
    return min(int(brief.sum()), len(brief) - 2)


def _fit_pooled(table: FloatArray, cuts: FloatArray, magnitude: FloatArray) -> _Pooled:
    """The epochs and a uniform model. The first guess is complete just above each period's mode."""
    running = np.cumsum(table.sum(axis=1))
    starts = np.unique(np.searchsorted(running, running[-1] * np.array([0, 0.1, 0.3, 0.6])))

    def counts_from(starts: IntArray) -> tuple[ThresholdCounts, FloatArray]:
        years, n = np.diff(np.r_[cuts[starts], cuts[-1]])[:, None], np.add.reduceat(table, starts)
        return ThresholdCounts(n[None], years, magnitude, np.zeros((1, 0)), _NONE, years), years

    counts, years = counts_from(starts)
    mode = magnitude[counts.n[0].argmax(axis=1), None]
    # Only the last period, since an earlier one may fall short at every magnitude.
    shares = 1.0 * (magnitude >= mode + 0.15)[None] * (starts == starts[-1])[:, None]
    for _ in range(_ROUNDS + 1):
        shape, complete = _true_shape(counts, shares, years), shares >= COMPLETE
        if not (counts.n * complete).any():
            complete = np.ones(shares.shape, dtype=bool)
        level = (counts.n * complete).sum() / max((years * shape * shares * complete).sum(), 1e-300)
        starts, mu, sigma, tau = best_epochs(table, cuts, magnitude, level * shape.ravel())
        counts, years = counts_from(starts)
        counts, usual = replace(counts, due=years * shape), Thresholds.usual(mu)
        start = usual._replace(log_sigma=np.log(sigma), log_tau=np.log(tau))
        found = maximise(counts, np.hstack(usual), ThresholdPrior(), np.hstack(start))
        shares = counts.shares(found.best)
    return _Pooled(starts, counts, found)
