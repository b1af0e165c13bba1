"""Magnitudes that were rounded and then converted, and so lie in heaps between our bins' edges.

Counted as they stand, a whole heap falls on one side of a threshold, which can move b by 0.1 and a
rate by a third. So each heap is spread back over the gap between its neighbours.
"""

from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import LN10

_LEAST_EVENTS, _NEIGHBOUR_SHARE, _WIDEST_GAP = 5, 0.25, 0.15


@dataclass(frozen=True, eq=False)
class MagnitudeRounding:
    values: FloatArray
    low: FloatArray
    high: FloatArray

    def spread(self, events: Events, step: float) -> FloatArray:
        """An event's time and place decide where it goes, so any subset is spread alike."""
        heap = np.searchsorted(self.values, events.magnitude.round(3)).clip(
            max=len(self.values) - 1
        )
        key = events.time.astype(np.int64) + (events.lon % 360 * 1e4).round().astype(np.int64)
        key = key.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        chance = (key ^ (key >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) / 2.0**64
        low, high = self.low[heap], self.high[heap]
        inside = low - np.log1p(chance * np.expm1(LN10 * (low - high))) / LN10
        inside = (inside / step).round() * step if step else inside
        return np.where(self.values[heap] == events.magnitude.round(3), inside, events.magnitude)


def find_rounding(magnitude: FloatArray) -> MagnitudeRounding | None:
    values, counts = np.unique(magnitude.round(3), return_counts=True)
    rows = []
    for value, count in zip(values, counts, strict=True):
        offsets = values[counts >= _NEIGHBOUR_SHARE * count] - value
        sides = -offsets[offsets < 0], offsets[offsets > 0]
        gaps = [side.min() for side in sides if (side < _WIDEST_GAP).any()]
        if count >= _LEAST_EVENTS and gaps and min(gaps) > 0.025:
            rows.append((value, value - gaps[0] / 2, value + gaps[-1] / 2))
    return MagnitudeRounding(*np.transpose(rows)) if rows else None
