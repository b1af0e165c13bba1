"""Which events a network recorded: fitted thresholds by epoch and place."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray, weighted_quantile
from hmtk_ext.recurrence.bins import centres_of, part_above
from hmtk_ext.recurrence.completeness.roll_off import excess_for, recorded_share, tabulated
from hmtk_ext.recurrence.completeness.table import Completeness

# Events shape the map from where half are recorded, and count as complete from where nine in ten
# are. Either way the share that is missed is allowed for.
COUNTED = 0.5
COMPLETE = 0.9
# A row of the nearest table must be complete in this share of its years.
_TABLE_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Detection:
    """The chance of recording an event, by epoch and place: the curve of ``roll_off.py``.

    ``mu[patch, epoch]`` is its threshold, and ``sigma`` and ``tau`` are each epoch's widths.
    """

    year_edges: FloatArray
    mu: FloatArray
    sigma: FloatArray
    tau: FloatArray
    mag_edges: FloatArray  # thresholds are rounded to these, and none is below the first
    event_share: FloatArray  # of each patch

    @property
    def varies(self) -> bool:
        """Whether the thresholds differ from place to place."""
        return bool(np.ptp(self.mu, axis=0).any())

    def epoch(self, year: FloatArray) -> IntArray:
        """The epoch of each year, or -1 before the record."""
        return np.searchsorted(self.year_edges[:-1], year, side="right") - 1

    def thresholds(self, share: float) -> FloatArray:
        """``[patch, epoch]``: the true magnitude from which this share is recorded."""
        low = self.mag_edges[0]
        width = self.mag_edges[1] - low
        excess = excess_for(share, tuple(self.sigma), tuple(self.tau))
        steps = np.round((self.mu + excess - low) / width).clip(0)
        return np.asarray(np.round(low + width * steps, 9))

    def shares(self, patch: IntArray, edges: FloatArray, share: float) -> FloatArray:
        """``[patch, epoch, bin]``: the part of all events that is recorded and counts."""
        if len(patch) > 1 and not self.varies:
            one = self.shares(patch[:1], edges, share)
            return np.broadcast_to(one, (len(patch), *one.shape[1:]))
        return _shares(self, patch.astype(np.int64).tobytes(), tuple(edges), share)

    def by_epoch(self, places: float, share: float = COMPLETE) -> FloatArray:
        """The magnitude from which a ``share`` is recorded, in this part of the ``places``."""
        edge = weighted_quantile(self.thresholds(share), self.event_share, places)
        return np.asarray(np.round(edge + (self.mag_edges[1] - self.mag_edges[0]) / 2, 1))

    def table(self, places: float = 0.5) -> Completeness:
        """The nearest table. A lapse in under a tenth of a row's years is passed over."""
        thresholds = self.by_epoch(places)
        years = np.diff(self.year_edges)
        highest_mag = self.mag_edges[-1].round(1).clip(max=10)
        rows: list[tuple[float, float]] = []
        for magnitude in np.unique(thresholds.clip(max=highest_mag)):
            is_complete = thresholds <= magnitude
            # From each epoch to the end: the complete years, less the share that is demanded.
            surplus_years = np.cumsum((years * (is_complete - _TABLE_SHARE))[::-1])[::-1]
            can_start = is_complete & (surplus_years >= 0)
            start_year = float(self.year_edges[can_start.argmax()])
            if can_start.any() and (not rows or start_year < rows[-1][0]):
                rows.append((start_year, float(magnitude)))
        longest = years.argmax()
        return Completeness(rows or [(self.year_edges[longest], thresholds[longest])])


@lru_cache(maxsize=8)  # each smoother, split and check asks for the same few
def _shares(
    detection: Detection, patches: bytes, mag_edges: tuple[float, ...], share: float
) -> FloatArray:
    patch = np.frombuffer(patches, np.int64)
    edges = np.array(mag_edges)
    excess = centres_of(edges) - detection.mu[patch, :, None]
    counted = part_above(detection.thresholds(share)[patch], edges)
    shares: FloatArray = counted * tabulated(recorded_share, excess, detection.sigma, detection.tau)
    shares.flags.writeable = False
    return shares
