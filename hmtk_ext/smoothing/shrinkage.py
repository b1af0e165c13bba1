"""Woo's bins, each shrunk toward what the smaller earthquakes predict for it.

A bin's map starts as that of the bin below, and the lowest starts as the map of all events. Its own
``n`` events then get the weight ``n / (n + shrinkage_events)``. So the map of large earthquakes
rests on the few hundred largest, and not on the one or two in its bin. Its level is shrunk toward
the Gutenberg-Richter line in the same way.
"""

from dataclasses import dataclass

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.recurrence.completeness.detection import COUNTED
from hmtk_ext.recurrence.sample import Sample
from hmtk_ext.smoothing.spread import Spread

# The line counts as this many events in each bin, so a bin's rate may stray from it by a fifth.
_LEVEL_EVENTS = 25.0


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """The weights of the mainshocks' kernels in each bin's map, and each bin's annual rate."""

    own_bin: IntArray
    in_own_bin: FloatArray  # an event's share of its bin's own map
    in_all: FloatArray  # and of the map of all events
    own_shares: FloatArray  # [bin, bin]: the share of each own map in a bin's shrunk one
    levels: FloatArray

    @property
    def shares_of_all(self) -> FloatArray:
        """By bin, the share that is left to the map of all events."""
        return np.asarray((1 - self.own_shares.sum(axis=1)).clip(0))

    def weights_above(self, first_bin: int) -> FloatArray:
        """Each kernel's weight in the map of all the bins from this one up."""
        levels = self.levels[first_bin:]
        of_own_maps = levels @ self.own_shares[first_bin:]
        of_all = levels @ self.shares_of_all[first_bin:]
        return np.asarray(of_all * self.in_all + of_own_maps[self.own_bin] * self.in_own_bin)

    def rates(self, spread: Spread, sample: Sample) -> FloatArray:
        """``[cell, bin]``, from the mainshocks' kernels."""
        recurrence = sample.recurrence
        cells = recurrence.cells
        own_maps = spread.by_layer(self.in_own_bin, self.own_bin, recurrence.n_bins, "Woo")
        maps = own_maps @ self.own_shares.T
        maps += np.outer(spread.total(self.in_all), self.shares_of_all)
        maps *= (recurrence.shares(cells) / recurrence.tilt(cells)[:, None])[cells.of_point]
        return np.asarray(maps * (self.levels / np.maximum(maps.sum(axis=0), 1e-300)))


def shrinkage_of(
    sample: Sample, own_bin: IntArray, own_rates: FloatArray, shrinkage_events: float
) -> Shrinkage:
    """From every event's bin, and the annual rate that each bin's own events give."""
    recurrence = sample.recurrence
    n_bins = recurrence.n_bins
    districts = recurrence.recording.districts(sample.events.lon, sample.events.lat)
    district = districts.of_point
    tilt = recurrence.tilt(districts)[district]
    # A bin that some places have never recorded says nothing of those, and so gets no weight.
    is_common = np.arange(n_bins) >= sample.first_common_bin()

    # An event stands for more of the pattern where the local b makes its magnitude rare.
    share = recurrence.shares(districts)[district, own_bin]
    own_weight = sample.background * tilt * (share > 0) / (sample.years * np.maximum(share, 1e-300))
    bin_weights = np.bincount(own_bin, own_weight, n_bins)
    n_events = np.bincount(own_bin, sample.background * (share > 0), n_bins) * is_common
    all_weight = sample.weichert_rate * sample.background

    exposure = recurrence.exposure(districts, COUNTED, float(times.decimal_year(sample.end)))
    count_shares = exposure / np.maximum(exposure.sum(axis=1, keepdims=True), 1e-300)
    n_expected = np.bincount(district, sample.background, len(districts)) @ count_shares * is_common
    line = (sample.weichert_rate / tilt) @ sample.scaled_weight * sample.mean_shares()
    own_share = n_expected / (n_expected + _LEVEL_EVENTS)

    is_mainshock = sample.background > 0
    return Shrinkage(
        own_bin=own_bin[is_mainshock],
        in_own_bin=(own_weight / np.maximum(bin_weights, 1e-300)[own_bin])[is_mainshock],
        in_all=all_weight[is_mainshock] / all_weight.sum(),
        own_shares=_own_shares(n_events / (n_events + shrinkage_events)),
        levels=own_share * own_rates + (1 - own_share) * line,
    )


def _own_shares(weights: FloatArray) -> FloatArray:
    """Each bin takes its own map with its weight, and the shrunk map below it with the rest."""
    shares = np.diag(weights)
    for index in range(1, len(weights)):
        shares[index] += (1 - weights[index]) * shares[index - 1]
    return shares
