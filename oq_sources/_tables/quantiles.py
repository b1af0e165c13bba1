"""Weighted quantiles over the branches of a logic tree."""

from collections.abc import Sequence

import numpy as np

from oq_sources._model.validate import FloatArray
from oq_sources._tables.compiled import F32, Array, jit

_VALUES_A_BUCKET = 2


def weighted_quantiles(values: Array, weights: FloatArray, quantiles: Sequence[float]) -> Array:
    """``[quantile, ...]`` of ``values[..., branch]``, which are not negative.

    Each is the least value that has this share of the weight at or below it. The engine
    interpolates on the cumulative weights instead, which puts every quantile too low.
    """
    rows = np.ascontiguousarray(values, dtype=F32).reshape(-1, weights.size)
    rising = np.argsort(quantiles)
    # The engine's weights have single precision, so a sum may fall just short of its true value.
    wanted = (np.array(quantiles)[rising] - 1e-6) * weights.sum()
    value_bits = _select(rows.view(np.int32), weights.astype(float), wanted)
    return value_bits.view(F32)[np.argsort(rising)].reshape(rising.size, *values.shape[:-1])


@jit
def _select(bits: Array, weights: FloatArray, wanted: FloatArray) -> Array:
    """Positive floats sort as their bits do, and equal steps of those are about equal ratios.

    Each row's weights are summed in buckets, and only those that hold a quantile are searched.
    """
    n_values = len(weights)
    n_buckets = max(n_values // _VALUES_A_BUCKET, 1)
    found = np.empty((len(wanted), len(bits)), np.int32)
    bucket_of = np.empty(n_values, np.uint32)
    totals = np.empty(n_buckets + 1)
    last = np.empty(n_buckets + 1, np.int32)  # each bucket's values form a chain, from its last
    earlier = np.empty(n_values, np.int32)
    members = np.empty(n_values, np.int32)
    member_weights = np.empty(n_values)
    for row in range(len(bits)):
        values = bits[row]
        _into_buckets(values, n_buckets, bucket_of)
        totals[:] = 0
        last[:] = -1
        for branch in range(n_values):
            bucket = bucket_of[branch]
            totals[bucket] += weights[branch]
            earlier[branch] = last[bucket]
            last[bucket] = branch

        bucket = 0
        below = 0.0  # the weight of the earlier buckets
        highest = bucket_of.max()
        for index in range(len(wanted)):
            while bucket < highest and (below + totals[bucket] < wanted[index] or last[bucket] < 0):
                below += totals[bucket]
                bucket += 1
            count = 0
            branch = last[bucket]
            while branch >= 0:
                members[count] = max(values[branch], 0)
                member_weights[count] = weights[branch]
                count += 1
                branch = earlier[branch]
            found[index, row] = _reaching(members, member_weights, count, wanted[index] - below)
    return found


@jit
def _into_buckets(values: Array, n_buckets: int, out: Array) -> None:
    """Zeros get the first, and the others span the rest evenly."""
    lowest = np.uint32(0xFFFFFFFF)
    highest = np.int32(0)
    for i in range(len(values)):
        lowest = min(lowest, np.uint32(max(values[i], 0) - 1))  # which turns 0 into the largest
        highest = max(highest, values[i])
    if highest == 0:
        out[:] = 0
        return
    start = np.int32(lowest)
    scale = F32((n_buckets - 0.5) / (highest - start))
    for i in range(len(values)):
        above = np.int32(max(values[i], start) - start)
        out[i] = np.int32(F32(above) * scale) + (values[i] > 0)


@jit
def _reaching(values: Array, weights: FloatArray, count: int, wanted: float) -> int:
    """The least of the first few values that has this weight at or below it, by bisection."""
    low = high = values[0]
    for i in range(count):
        low = min(low, values[i])
        high = max(high, values[i])
    while low < high:
        middle = low + (high - low) // 2
        total = 0.0
        next_below = low
        next_above = high
        for i in range(count):
            is_below = values[i] <= middle
            total += weights[i] if is_below else 0.0
            next_below = max(next_below, values[i] if is_below else low)
            next_above = min(next_above, high if is_below else values[i])
        if total >= wanted:
            high = next_below
        else:
            low = next_above
    return int(low)
