"""Magnitudes that bunch: those in halves, and those that were rounded and then converted.

Counted as they stand, all events at one such value fall on one side of a threshold, which can move
b by 0.1 and a rate by a third. So they are spread back over the gap between the values beside it.
"""

from dataclasses import dataclass

import numpy as np

from hmtk_ext.catalogue.lattices import magnitude_steps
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
# Within a run of so many events the network is taken to stay the same.
_RUN_EVENTS = 300
_BETAS = np.arange(LN10, -12, -0.1)  # the slopes that are tried; none is zero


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
        spread = _rounded(_spread(_uniform_hash(events), self.low[index], self.high[index]), step)
        return np.where(self.values[index] == magnitude, spread, events.magnitude)


@dataclass(frozen=True, eq=False)
class CoarseRounding:
    """The events whose magnitudes are in quarters, halves or wholes, and what each counts as."""

    keys: FloatArray  # in order
    magnitude: FloatArray

    def undo(self, events: Events, magnitude: FloatArray) -> FloatArray:
        """The others keep this ``magnitude``."""
        key = _key(events)
        index = np.searchsorted(self.keys, key).clip(max=len(self.keys) - 1)
        return np.where(self.keys[index] == key, self.magnitude[index], magnitude)


def find_coarse_rounding(events: Events, step: float) -> CoarseRounding | None:
    """``None`` if there is none. ``step`` is that of the other magnitudes."""
    steps = magnitude_steps(events)
    coarse = events.select(steps > 0)
    if not len(coarse):
        return None
    steps = steps[steps > 0]
    uniform = _uniform_hash(coarse)
    magnitude = np.empty(len(coarse))
    for run in np.array_split(np.arange(len(coarse)), max(len(coarse) // _RUN_EVENTS, 1)):
        magnitude[run] = _spread_run(coarse.magnitude[run], steps[run], uniform[run])
    key = _key(coarse)
    order = np.argsort(key)
    return CoarseRounding(key[order], _rounded(magnitude, step)[order])


def _spread_run(magnitude: FloatArray, steps: FloatArray, uniform: FloatArray) -> FloatArray:
    """Along b = 1 above the commonest value. From there down, along what the network recorded."""
    values, counts = np.unique(magnitude, return_counts=True)
    width = steps.copy()
    beta = np.full(len(magnitude), LN10)
    mode = int(counts.argmax())
    density = LN10 * counts[mode + 1 :].sum()  # at the upper edge of the value in hand
    for value, count in zip(values[mode::-1], counts[mode::-1], strict=True):
        is_here = magnitude == value
        if not density:
            break
        if value == values[0] == values[mode]:  # a sharp threshold may cut into its range
            width[is_here] = width[is_here].clip(max=np.log10(1 + LN10 * count / density))
            break
        step = steps[is_here][0]
        implied_counts = density * np.expm1(_BETAS * step) / _BETAS
        beta[is_here] = _BETAS[np.abs(implied_counts - count).argmin()]
        density *= np.exp(beta[is_here][0] * step)
    high = magnitude + steps / 2
    return _spread(uniform, high - width, high, beta)


def _spread(
    uniform: FloatArray, low: FloatArray, high: FloatArray, beta: FloatArray | float = LN10
) -> FloatArray:
    return np.asarray(low - np.log1p(uniform * np.expm1(beta * (low - high))) / beta)


def _rounded(magnitude: FloatArray, step: float) -> FloatArray:
    return np.asarray((magnitude / step).round() * step if step else magnitude)


def _key(events: Events) -> FloatArray:
    """Old events may share their day and their place."""
    return _uniform_hash(events) + events.magnitude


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
