"""Each event's nearest earlier neighbour in ``η = t · r^d · 10^(-b·m)``, found exactly."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import blocks, in_threads, jit
from hmtk_ext.core.sphere import EARTH_RADIUS_KM
from hmtk_ext.core.tree import MAX_DEPTH, Tree, build_tree, squared_gap

# These are compared directly. That sets a least age for all others, which prunes the tree.
_RECENT = 48


def nearest_neighbours(
    years: FloatArray, xyz_km: FloatArray, weight: FloatArray, dimension: float, min_km: float
) -> tuple[IntArray, FloatArray]:
    """The neighbour's index, or -1, and ``log10 η``. ``years`` rise; ``weight`` is 10^(-b·m)."""
    extent_km = max(float(np.ptp(xyz_km, axis=0).max()), 1.0)
    tree = build_tree(xyz_km, years, 0.3 * extent_km / max(float(np.ptp(years)), 1e-9))
    least = _least_by_node(tree, weight)
    points, first_tied = np.column_stack([xyz_km, years]), np.searchsorted(years, years)
    parent, eta = np.full(len(years), -1), np.full(len(years), np.inf)
    arguments = (
        tree,
        least,
        points,
        weight,
        first_tied,
        float(dimension),
        float(min_km),
        parent,
        eta,
    )
    in_threads(
        lambda span: _search(span, *arguments), blocks(len(years), 2048), "Nearest neighbours"
    )
    return parent, np.log10(eta)


@jit
def _least_by_node(tree: Tree, weight: FloatArray) -> FloatArray:
    least = np.full(len(tree.start), np.inf)
    for node in range(len(least) - 1, -1, -1):
        if 2 * node + 1 < len(least):
            least[node] = min(least[2 * node + 1], least[2 * node + 2])
        else:
            for place in range(tree.start[node], tree.stop[node]):
                least[node] = min(least[node], weight[tree.order[place]])
    return least


@jit
def _eta(
    points: FloatArray, i: int, j: int, weight: float, dimension: float, min_km: float, best: float
) -> float:
    squared = 0.0
    for axis in range(3):
        squared += (points[i, axis] - points[j, axis]) ** 2
    scaled_time, chord = (points[i, 3] - points[j, 3]) * weight, math.sqrt(squared)
    if dimension >= 1.5 and chord >= 1 and scaled_time * chord * math.sqrt(chord) > best:
        return math.inf  # spares most of the powers
    km = 2 * EARTH_RADIUS_KM * math.asin(min(chord / (2 * EARTH_RADIUS_KM), 1.0))
    return float(scaled_time * max(km, min_km) ** dimension)


@jit
def _search(
    span: tuple[int, int],
    tree: Tree,
    least: FloatArray,
    points: FloatArray,
    weight: FloatArray,
    first_tied: IntArray,
    dimension: float,
    min_km: float,
    parent: IntArray,
    eta: FloatArray,
) -> None:
    stack, low, high, order = np.empty(MAX_DEPTH, np.int64), tree.low, tree.high, tree.order
    for i in range(span[0], span[1]):
        older, best, nearest = max(first_tied[i] - _RECENT, 0), math.inf, -1
        for j in range(first_tied[i] - 1, older - 1, -1):
            value = _eta(points, i, j, weight[j], dimension, min_km, best)
            if value < best:
                best, nearest = value, j
        stack[0], depth = 0, 1 if older else 0
        while depth:
            depth -= 1
            node, newest = stack[depth], points[older - 1, 3]
            if low[node, 3] > newest:
                continue
            age = points[i, 3] - min(high[node, 3], newest)
            gap = max(squared_gap(low, high, node, points, i), min_km * min_km)
            if age * least[node] * gap ** (dimension / 2) > best:
                continue
            left = 2 * node + 1
            if left < len(least):
                # The nearer, or else the later, half goes first.
                right = squared_gap(low, high, left + 1, points, i) <= squared_gap(
                    low, high, left, points, i
                )
                stack[depth], stack[depth + 1] = left + 1 - right, left + right
                depth += 2
                continue
            for j in order[tree.start[node] : tree.stop[node]]:
                if j < older:
                    value = _eta(points, i, j, weight[j], dimension, min_km, best)
                    if value < best or (value == best and j > nearest):
                        best, nearest = value, j
        parent[i], eta[i] = nearest, best
