"""Magnitudes that were rounded and then converted, and so bunch at values between our bins' edges.

Counted as they stand, all events at one such value fall on one side of a threshold, which can move
b by 0.1 and a rate by a third. So they are spread back over the gap between the values beside it.
"""

from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import LN10

# A value counts as rounded if so many events have it, and if the next value with this share of its
# count lies within this range. A step of 0.1 gives such gaps after any usual conversion.
_LEAST_EVENTS = 5
_NEIGHBOUR_SHARE = 0.25
_NARROWEST_GAP = 0.025
_WIDEST_GAP = 0.15
_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class MagnitudeRounding:
    """The ``values`` at which magnitudes bunch, each standing for those from low to high."""

    values: FloatArray
    low: FloatArray
    high: FloatArray

    def spread(self, events: Events, step: float) -> FloatArray:
        """The magnitudes, with those at each value spread over its range along b = 1."""
        magnitude = events.magnitude.round(_DECIMALS)
        index = np.searchsorted(self.values, magnitude).clip(max=len(self.values) - 1)
        low = self.low[index]
        high = self.high[index]
        spread = low - np.log1p(_uniform_hash(events) * np.expm1(LN10 * (low - high))) / LN10
        if step:
            spread = (spread / step).round() * step
        return np.where(self.values[index] == magnitude, spread, events.magnitude)


def find_rounding(magnitude: FloatArray) -> MagnitudeRounding | None:
    """``None`` if the magnitudes do not bunch."""
    values, counts = np.unique(magnitude.round(_DECIMALS), return_counts=True)
    rows = []
    for value, count in zip(values, counts, strict=True):
        offsets = values[counts >= _NEIGHBOUR_SHARE * count] - value
        below_and_above = -offsets[offsets < 0], offsets[offsets > 0]
        gaps = [side.min() for side in below_and_above if (side < _WIDEST_GAP).any()]
        if count >= _LEAST_EVENTS and gaps and min(gaps) > _NARROWEST_GAP:
            rows.append((value, value - gaps[0] / 2, value + gaps[-1] / 2))
    return MagnitudeRounding(*np.transpose(rows)) if rows else None


def _uniform_hash(events: Events) -> FloatArray:
    """A number from 0 to 1 that an event's time and place decide, so any subset is spread alike."""
    key = events.time.astype(np.int64) + (events.lon % 360 * 1e4).round().astype(np.int64)
    key = key.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)  # the multipliers of SplitMix64
    return np.asarray((key ^ (key >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) / 2.0**64)
