"""Weighted quantiles over the branches of a logic tree."""

from collections.abc import Sequence

import numpy as np

from oq_sources._model.validate import FloatArray
from oq_sources._tables.compiled import F32, Array, jit


def weighted_quantiles(values: Array, weights: FloatArray, quantiles: Sequence[float]) -> Array:
    """``[quantile, ...]`` of ``values[..., branch]``, which are not negative.

    Each is the least value that has this share of the weight at or below it. The engine
    interpolates on the cumulative weights instead, which puts every quantile too low.
    """
    rows = np.ascontiguousarray(values, dtype=F32).reshape(-1, weights.size)
    keys = np.empty(rows.shape, np.uint64)
    _pack(rows.view(np.uint32), keys)
    keys.sort()  # several times as fast as an argsort
    rising = np.argsort(quantiles)
    value_bits = np.empty((rising.size, len(rows)), np.uint32)
    # The engine's weights have single precision, so a sum may fall just short of its true value.
    _walk(keys, weights, (np.array(quantiles)[rising] - 1e-6) * weights.sum(), value_bits)
    return value_bits.view(F32)[np.argsort(rising)].reshape(rising.size, *values.shape[:-1])


@jit
def _pack(bits: Array, keys: Array) -> None:
    """Put each value and its branch into one key. Positive floats sort as their bits do."""
    for row in range(len(bits)):
        for branch in range(bits.shape[1]):
            unsigned = np.uint64(bits[row, branch]) & np.uint64(0x7FFFFFFF)
            keys[row, branch] = unsigned << np.uint64(32) | np.uint64(branch)


@jit
def _walk(keys: Array, weights: FloatArray, wanted: FloatArray, value_bits: Array) -> None:
    """Go up each row of sorted keys, and note the value at which each wanted weight is reached."""
    for row in range(len(keys)):
        taken = 0
        total = 0.0
        for index in range(len(wanted)):
            while taken == 0 or (total < wanted[index] and taken < len(weights)):
                total += weights[keys[row, taken] & np.uint64(0xFFFFFFFF)]
                taken += 1
            value_bits[index, row] = keys[row, taken - 1] >> np.uint64(32)
