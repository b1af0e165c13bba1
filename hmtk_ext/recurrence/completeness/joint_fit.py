"""Detection by epoch and place, and b by place, each improved in turn until they fit together.

The slope is fitted only to the counts that are complete, and the thresholds to all. One likelihood
for both would let a steep slope and high thresholds stand in for each other, and on real catalogues
it drifts there: it finds Italy incomplete below M 6 today.
"""

from dataclasses import dataclass, replace

import numpy as np

from hmtk_ext.core import progress
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import decimal_year
from hmtk_ext.recurrence.bins import bin_edges, bin_index, centres_of, tally
from hmtk_ext.recurrence.completeness.detection import COMPLETE
from hmtk_ext.recurrence.completeness.epochs import best_epochs, possible_cuts
from hmtk_ext.recurrence.completeness.recording import Recording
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
_ROUNDS = 4  # of fitting the slope and the thresholds in turn
# The first guess has epochs that start at these shares of the events, and takes the last as
# complete from this far above its most frequent magnitude.
_FIRST_EPOCHS = np.array([0, 0.1, 0.3, 0.6])
_FIRST_MARGIN = 0.15


@dataclass(frozen=True, eq=False)
class JointFit:
    """The fitted thresholds, with the bins, epochs and places that they refer to."""

    mag_edges: FloatArray
    year_edges: FloatArray
    places: Places
    thresholds: Thresholds


@dataclass(frozen=True, eq=False)
class _UniformFit:
    """The epochs, and thresholds that are the same everywhere."""

    starts: IntArray  # each epoch's first slice of time
    counts: ThresholdCounts
    posterior: Posterior[ThresholdPrior]


def fit_jointly(
    events: Events, weight: FloatArray, end_year: float, recording: Recording
) -> JointFit:
    """``events`` are independent ones, of every size that was recorded."""
    year = decimal_year(events.time)
    magnitude = recording.magnitudes(events)
    edges = bin_edges(magnitude.min(), magnitude.max() + 0.5, recording.magnitude_step)
    cuts = possible_cuts(year, end_year)
    # A gap leaves one of the cuts in it.
    clock, kept = np.unique(recording.gaps.clock(cuts).round(9), return_index=True)
    cuts = cuts[kept]
    mag_bin = bin_index(magnitude, edges)
    time_slice = np.searchsorted(cuts, year, side="right") - 1
    table = tally((time_slice, mag_bin), (len(cuts) - 1, len(edges) - 1), weight)

    first_bin = _first_sound_bin(table.sum(axis=0))
    uniform = _fit_uniform(table[:, first_bin:], clock, centres_of(edges[first_bin:]))
    n_brief = _briefly_recorded(uniform)
    if n_brief:
        first_bin += n_brief
        uniform = _fit_uniform(table[:, first_bin:], clock, centres_of(edges[first_bin:]))

    used = mag_bin >= first_bin
    places = gather(events.lon[used], events.lat[used])
    epoch = np.searchsorted(uniform.starts, time_slice[used], side="right") - 1
    index = places.of_event, epoch, mag_bin[used] - first_bin
    by_place = tally(index, (len(places), *uniform.counts.n.shape[1:]), weight[used])
    thresholds = _fit_field(uniform, by_place, places, n_events=int(used.sum()))
    return JointFit(edges[first_bin:], np.r_[cuts[uniform.starts], end_year], places, thresholds)


def _fit_field(
    uniform: _UniformFit, by_place: FloatArray, places: Places, n_events: int
) -> Thresholds:
    """Let the thresholds vary by place, if the counts ``by_place[place, epoch, bin]`` demand it."""
    n_epochs = len(uniform.starts)
    n_patterns = len(places.variances)
    mean = np.pad(uniform.posterior.mean, (0, n_epochs * n_patterns))
    best = np.pad(uniform.posterior.best, (0, n_epochs * n_patterns))
    if n_events < FEW_EVENTS or not n_patterns:
        return Thresholds.of(best, n_epochs)

    counts = replace(
        uniform.counts, n=by_place, patterns=places.patterns, variances=places.variances
    )
    prior = ThresholdPrior()
    for turn in progress.track(range(_ROUNDS), "Completeness by place", _ROUNDS):
        if turn:  # thresholds come first: left out, they would pass for a difference in b
            shape = _true_shape(counts, counts.shares(best))
            counts = replace(counts, exposure=counts.years * shape)
        posterior = with_field(maximise(counts, mean, prior, best))
        prior = posterior.prior
        best = posterior.best
    return Thresholds.of(best, n_epochs)


def _true_shape(counts: ThresholdCounts, shares: FloatArray) -> FloatArray:
    """``[place, 1, bin]``: the distribution of magnitudes, from the counts that are complete."""
    is_complete = shares >= COMPLETE
    n = (counts.n * is_complete).sum(axis=1)
    exposure = (counts.years * shares * is_complete).sum(axis=1)
    knots = knots_for(n.sum(axis=0), counts.magnitude)
    slope = SlopeCounts(n, exposure, counts.magnitude, counts.patterns, counts.variances, knots)
    return slope.shape(fit_slope(slope, 1.0).best)[:, None]


def _first_sound_bin(by_bin: FloatArray) -> int:
    """Leave out the thin lower tail, and a first bin that the catalogue's own limit cuts."""
    if by_bin.sum() < FEW_EVENTS:
        return 0
    first = int(np.argmax(by_bin >= by_bin.max() / 2))
    is_cut = by_bin[:first].sum() < 0.1 * by_bin[first] and first < by_bin.argmax()
    return min(first + int(is_cut), len(by_bin) - 2)


def _briefly_recorded(uniform: _UniformFit) -> int:
    """How many of the lowest bins only a few recent years hold. Those say little of a century."""
    years = uniform.counts.years.ravel()
    recorded_years = years @ uniform.counts.shares(uniform.posterior.best)[0]
    from_bin = np.cumsum(uniform.counts.n.sum(axis=(0, 1))[::-1])[::-1]
    leaves_enough = np.r_[from_bin[1:], 0] >= FEW_EVENTS
    is_brief = (recorded_years < min(_LONG_YEARS, years.sum() / 3)) & leaves_enough
    return min(int(is_brief.sum()), len(is_brief) - 2)


def _fit_uniform(table: FloatArray, cuts: FloatArray, magnitude: FloatArray) -> _UniformFit:
    """From the counts ``table[slice, bin]``."""

    def counts_in(starts: IntArray) -> ThresholdCounts:
        years = np.diff(np.r_[cuts[starts], cuts[-1]])[:, None]
        n = np.add.reduceat(table, starts)[None]
        return ThresholdCounts(n, years, magnitude, np.zeros((1, 0)), np.zeros(0), years)

    running_count = np.cumsum(table.sum(axis=1))
    starts = np.unique(np.searchsorted(running_count, running_count[-1] * _FIRST_EPOCHS))
    counts = counts_in(starts)
    mode = magnitude[counts.n[0].argmax(axis=1), None]
    # Only the last period, since an earlier one may fall short at every magnitude.
    shares = 1.0 * (magnitude >= mode + _FIRST_MARGIN)[None] * (starts == starts[-1])[:, None]

    for _ in range(_ROUNDS):
        shape = _true_shape(counts, shares)
        is_complete = shares >= COMPLETE
        if not (counts.n * is_complete).any():
            is_complete = np.ones(shares.shape, dtype=bool)
        exposure = (counts.years * shape * shares * is_complete).sum()
        rate = (counts.n * is_complete).sum() / max(exposure, 1e-300)
        epochs = best_epochs(table, cuts, magnitude, rate * shape.ravel())

        counts = counts_in(epochs.starts)
        counts = replace(counts, exposure=counts.years * shape)
        usual = Thresholds.usual(epochs.mu)
        start = usual._replace(log_sigma=np.log(epochs.sigma), log_tau=np.log(epochs.tau))
        posterior = maximise(counts, np.hstack(usual), ThresholdPrior(), np.hstack(start))
        shares = counts.shares(posterior.best)
    return _UniformFit(epochs.starts, counts, posterior)
