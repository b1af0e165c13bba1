"""Which events a network recorded: fitted thresholds by epoch and place."""

from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray, weighted_quantile
from hmtk_ext.recurrence.bins import centres_of, part_above
from hmtk_ext.recurrence.completeness.roll_off import excess_for, recorded_share, tabulated
from hmtk_ext.recurrence.completeness.table import Completeness

# Events shape the map from where half are recorded, and count as complete from where nine in ten
# are. Either way the share that is missed is allowed for.
COUNTED, COMPLETE = 0.5, 0.9


@dataclass(frozen=True, eq=False)
class Detection:
    """The curve of ``roll_off.py``, with ``mu[patch, epoch]`` and each epoch's widths."""

    year_edges: FloatArray
    mu: FloatArray
    sigma: FloatArray
    tau: FloatArray
    mag_edges: FloatArray  # thresholds are rounded to these, and none is below the first
    event_share: FloatArray  # of each patch

    @property
    def varies(self) -> bool:
        return bool(np.ptp(self.mu, axis=0).any())

    def epoch(self, year: FloatArray) -> IntArray:
        """-1 before the record."""
        return np.searchsorted(self.year_edges[:-1], year, side="right") - 1

    def thresholds(self, share: float) -> FloatArray:
        """``[patch, epoch]``: the true magnitude from which this share is recorded."""
        low, width = self.mag_edges[0], self.mag_edges[1] - self.mag_edges[0]
        steps = np.round((self.mu + excess_for(share, self.sigma, self.tau) - low) / width).clip(0)
        return np.asarray(np.round(low + width * steps, 9))

    def shares(self, patch: IntArray, edges: FloatArray, share: float) -> FloatArray:
        """``[patch, epoch, bin]``: the part of all events that is recorded and counts."""
        if len(patch) > 1 and not self.varies:
            one = self.shares(patch[:1], edges, share)
            return np.broadcast_to(one, (len(patch), *one.shape[1:]))
        excess = centres_of(edges) - self.mu[patch, :, None]
        counted = part_above(self.thresholds(share)[patch], edges)
        return np.asarray(counted * tabulated(recorded_share, excess, self.sigma, self.tau))

    def epoch_years(self, end_year: float) -> FloatArray:
        return np.diff(np.minimum(self.year_edges, end_year))

    def by_epoch(self, places: float, share: float = COMPLETE) -> FloatArray:
        """The magnitude from which a ``share`` is recorded, in this part of the ``places``."""
        edge = weighted_quantile(self.thresholds(share), self.event_share, places)
        return np.asarray(np.round(edge + (self.mag_edges[1] - self.mag_edges[0]) / 2, 1))

    def table(self, places: float = 0.5) -> Completeness:
        """The nearest table. A lapse in under a tenth of a row's years is passed over."""
        complete, years = self.by_epoch(places), np.diff(self.year_edges)
        rows: list[tuple[float, float]] = []
        for magnitude in np.unique(complete.clip(max=self.mag_edges[-1].round(1).clip(max=10))):
            good = complete <= magnitude
            since = good & (np.cumsum((years * (good - 0.9))[::-1])[::-1] >= 0)
            if since.any() and (not rows or self.year_edges[since.argmax()] < rows[-1][0]):
                rows.append((float(self.year_edges[since.argmax()]), float(magnitude)))
        return Completeness(rows or [(self.year_edges[years.argmax()], complete[years.argmax()])])
