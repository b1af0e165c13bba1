"""The loops that look a fault's ruptures up in a table, and sum them at each site."""

from typing import Any

import numpy as np

from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, LANES, Array, add_8, jit

# Nodes are even in the eighth root of the distance plus this, which costs less than a logarithm.
_OFFSET_KM = 3.0
_NODES_A_ROOT = 280.0  # which puts them 0.07 km apart at the fault, and 1.6% at 100 km
# Up to so many neighbouring ruptures form a bundle. Where its distances span no more nodes than
# this, two with the same mean and variance stand for them, and err by about 0.1%.
_BUNDLE = 16
_NARROW_NODES = 9
# Those two may lie a little beyond all the others, so a table has more nodes at both ends.
MARGIN_NODES = _NARROW_NODES + 2


def km_at(nodes: IndexArray) -> FloatArray:
    """The distances of these nodes."""
    return np.asarray((nodes / _NODES_A_ROOT + _OFFSET_KM**0.125) ** 8 - _OFFSET_KM).clip(0)


@jit
def position_of(km: Any) -> Any:
    """Among the nodes, of which the first lies at 0 km."""
    root = np.sqrt(np.sqrt(np.sqrt(km + F32(_OFFSET_KM))))
    return F32(_NODES_A_ROOT) * (root - F32(_OFFSET_KM**0.125))


@jit
def positions_of(km: Array, rrup: Array, nearest_km: Any, farthest_km: Any, first: Any) -> Array:
    """From the ``first`` node of a table, or -1 for a pair that the table does not hold."""
    positions = np.empty(km.size, F32)
    every_km = km.reshape(-1)
    every_rrup = rrup.reshape(-1)
    for pair in range(km.size):
        position = abs(position_of(every_km[pair]) - first)  # rounding may put it just below 0
        is_held = (every_rrup[pair] > nearest_km) & (every_rrup[pair] <= farthest_km)
        positions[pair] = position if is_held else F32(-1)
    return positions.reshape(km.shape)


@jit
def add_sums(
    positions: Array,
    kind: IndexArray,
    mag_of: IndexArray,
    column: IndexArray,
    rates: FloatArray,
    values: Array,
    n_nodes: int,
    factors: Array,
    row: IndexArray,
    out: Array,
) -> None:
    """The ruptures of one magnitude are summed first. They have the same rate and ``factors``."""
    group = mag_of * (kind.max() + 1) + kind
    order = np.argsort(group * (column.max() + 1) + column, kind="mergesort")
    served = np.flatnonzero(row >= 0)
    curves = np.zeros((len(row), values.shape[1]), F32)
    start = 0
    for end in range(1, len(order) + 1):
        first = order[start]
        is_last = end == len(order)
        if not is_last and group[order[end]] == group[first] and end - start < _BUNDLE:
            continue
        of_kind = values[kind[first] * n_nodes :]
        _add_bundle(positions, order[start:end], F32(rates[first]), of_kind, served, curves)
        if is_last or mag_of[order[end]] != mag_of[first]:
            _add_variants(curves, factors[mag_of[first]], served, row, out)
            curves[:] = 0
        start = end


@jit
def _add_bundle(
    positions: Array, bundle: IndexArray, rate: Any, values: Array, served: IndexArray, out: Array
) -> None:
    """Add to ``out[site, level]``."""
    low, high, mean, deviation = _moments(positions, bundle)
    n_levels = values.shape[1]
    table = values.reshape(-1)
    curves = out.reshape(-1)
    for site in served:
        if high[site] < 0:
            continue
        is_narrow = len(bundle) > 2 and high[site] - low[site] <= _NARROW_NODES
        is_narrow &= min(low[site], mean[site] - deviation[site]) >= 0
        count = 2 if is_narrow else len(bundle)
        weight = rate * F32(len(bundle) / count)
        for index in range(count):
            if is_narrow:
                position = mean[site] + F32(2 * index - 1) * deviation[site]
            else:
                position = positions[bundle[index], site]
            if position < 0:
                continue
            node = np.int64(position)
            outer = weight * (position - F32(node))
            for level in range(0, n_levels, LANES):
                to = site * n_levels + level
                add_8(curves, to, table, node * n_levels + level, weight - outer)
                add_8(curves, to, table, (node + 1) * n_levels + level, outer)


@jit
def _moments(positions: Array, bundle: IndexArray) -> tuple[Array, Array, Array, Array]:
    """By site: the least position, the greatest, their mean and their standard deviation."""
    first = positions[bundle[0]]
    low = first.copy()
    high = first.copy()
    total = np.zeros_like(first)
    squares = np.zeros_like(first)
    for rupture in bundle[1:]:
        position = positions[rupture]
        for site in range(len(first)):
            low[site] = position[site] if position[site] < low[site] else low[site]
            high[site] = position[site] if position[site] > high[site] else high[site]
            total[site] += position[site] - first[site]
            squares[site] += (position[site] - first[site]) ** 2
    share = F32(1 / len(bundle))
    deviation = np.sqrt(np.abs(share * squares - (share * total) ** 2))
    return low, high, first + share * total, deviation


@jit
def _add_variants(
    curves: Array, factors: Array, served: IndexArray, row: IndexArray, out: Array
) -> None:
    n_levels = curves.shape[1]
    every_curve = curves.reshape(-1)
    total = out.reshape(-1)
    for site in served:
        for variant in range(len(factors)):
            to = (row[site] * len(factors) + variant) * n_levels
            for level in range(0, n_levels if factors[variant] else 0, LANES):
                add_8(total, to + level, every_curve, site * n_levels + level, factors[variant])
