"""A k-d tree over place and time, for searches that must look only into the past."""

from typing import NamedTuple

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import jit

_LEAF_SIZE = 24
MAX_DEPTH = 64


class Tree(NamedTuple):
    """A complete binary tree in arrays: node ``n`` has children ``2n + 1`` and ``2n + 2``."""

    points: FloatArray  # x, y, z in km and time, in the order of the leaves
    order: IntArray  # each point's index as it was given
    start: IntArray
    stop: IntArray
    low: FloatArray
    high: FloatArray


def build_tree(xyz_km: FloatArray, time: FloatArray, km_per_time: float) -> Tree:
    """``km_per_time`` says how to compare the two when choosing a split; it affects speed only."""
    points = np.column_stack([xyz_km, time])
    depth = max(0, int(np.ceil(np.log2(max(len(points), 1) / _LEAF_SIZE))))
    order = np.arange(len(points))
    start, stop, low, high = _build(points, order, 2 ** (depth + 1) - 1, km_per_time)
    return Tree(points, order, start, stop, low, high)


@jit
def _build(
    points: FloatArray, order: IntArray, n_nodes: int, km_per_time: float
) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
    start, stop = np.zeros(n_nodes, np.int64), np.zeros(n_nodes, np.int64)
    low, high = np.full((n_nodes, 4), np.inf), np.full((n_nodes, 4), -np.inf)
    stop[0] = len(points)
    for node in range(n_nodes):
        for i in range(start[node], stop[node]):
            for axis in range(4):
                low[node, axis] = min(low[node, axis], points[i, axis])
                high[node, axis] = max(high[node, axis], points[i, axis])
        left = 2 * node + 1
        if left >= n_nodes:
            continue
        split, widest = 3, (high[node, 3] - low[node, 3]) * km_per_time
        for axis in range(3):
            if high[node, axis] - low[node, axis] > widest:
                split, widest = axis, high[node, axis] - low[node, axis]
        middle = (start[node] + stop[node]) // 2
        _partition(points, order, start[node], stop[node] - 1, middle, split)
        start[left], stop[left] = start[node], middle
        start[left + 1], stop[left + 1] = middle, stop[node]
    return start, stop, low, high


@jit
def _partition(
    points: FloatArray, order: IntArray, first: int, last: int, middle: int, axis: int
) -> None:
    """Quickselect on rows, in place."""
    while first < last:
        pivot = points[middle, axis]
        i, j = first, last
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                for column in range(4):
                    points[i, column], points[j, column] = points[j, column], points[i, column]
                i, j = i + 1, j - 1
        if j < middle:
            first = i
        if middle < i:
            last = j


@jit
def squared_gap(low: FloatArray, high: FloatArray, node: int, points: FloatArray, i: int) -> float:
    """The squared distance in space from a point to a node's box."""
    gap = 0.0
    for axis in range(3):
        gap += max(low[node, axis] - points[i, axis], points[i, axis] - high[node, axis], 0.0) ** 2
    return gap
