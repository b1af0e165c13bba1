"""A table's sum over the points around each site."""

import math
from typing import Any

import numpy as np

from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import BLOCK_LEVELS, F32, Array, add_mixture, jit
from oq_sources._tables.inexact import take_out_inexact
from oq_sources._tables.nodes import Nodes
from oq_sources._tables.spread import Points, rays_of, room_for, spread
from oq_sources._tables.table import Table

# A site's estimated error may reach this share of its hazard. The estimate errs on the high side.
_TOLERANCE = 0.005
# Among many points it errs so far on that side that it may reach this many times as much.
_DENSE_SLACK = 2.0
# Where exceedance is nearly certain, the rate may err by up to this many times as much. Not so
# between soils, whose error the tables can only guess at.
_MOST_SLACK = 5.0


def sum_over_points(
    table: Table,
    points: Points,
    levels: FloatArray,
    is_dense: bool,
    task: tuple[FloatArray, FloatArray, Any],
) -> tuple[Any, IndexArray]:
    """Rates of exceeding ``levels``, for a task of sites, their shifts and negligible rates.

    Points that the table cannot do justice to are left out, and returned as rows of site, point.
    """
    sites, shift, negligible = task
    next_level = np.searchsorted(levels, table.levels + shift[:, None])
    floors = np.take_along_axis(np.pad(negligible, ((0, 0), (0, 1))), next_level, axis=1)
    floors = np.maximum(floors, F32(table.floor))
    is_shifted = not np.array_equal(levels, table.levels)
    tolerance = _TOLERANCE * (_DENSE_SLACK if is_dense and not is_shifted else 1)
    bounds = tolerance, 1.0 if is_shifted else _MOST_SLACK, table.years
    rates, left_out = _sum(points, table.nodes, table.blocks, sites, floors, *bounds)

    # A curve never rises, and is never negative.
    rates = np.minimum.accumulate(np.maximum(rates, 0), axis=1)
    if is_shifted:
        rates = at_levels(table.levels, rates, levels - shift[:, None])
    return rates, left_out


@jit
def _sum(
    points: Points,
    nodes: Nodes,
    table: Array,
    sites: FloatArray,
    floors: Array,
    tolerance: float,
    slack: float,
    years: float,
) -> tuple[Array, IndexArray]:
    """One site at a time, so that its nodes stay in the processor's cache."""
    n_nodes, n_blocks = table.shape[:2]
    room = room_for(points, nodes)
    around = np.zeros((n_nodes, points.weights.shape[1]), F32)
    is_used = np.zeros(n_nodes, np.bool_)
    every_used = np.empty(n_nodes, np.int64)
    sums = np.empty((n_blocks, 2, BLOCK_LEVELS), F32)  # of rates, and of their variances
    scale = np.zeros((n_blocks, BLOCK_LEVELS), F32)
    rates = np.empty(floors.shape, F32)
    left_out = [(0, 0)][:0]
    for s in range(len(sites)):
        sums[:] = 0
        spread(points, nodes, sites[s], room, around, is_used)
        used = _take_used(is_used, rays_of(nodes), every_used)
        _add_nodes(table, used, around, sums)
        if _is_inexact(sums, floors[s], tolerance, slack, years, scale):
            for point in take_out_inexact(
                points, nodes, table, sites[s], room, used, scale, around, is_used
            ):
                left_out.append((s, point))
            _add_nodes(table, _take_used(is_used, rays_of(nodes), every_used), around, sums)
        for level in range(rates.shape[1]):
            rates[s, level] = sums[level // BLOCK_LEVELS, 0, level % BLOCK_LEVELS]

    pairs = np.empty((len(left_out), 2), np.int64)
    for row, pair in enumerate(left_out):
        pairs[row] = pair
    return rates, pairs


@jit
def _take_used(is_inner: Array, n_rays: int, room: IndexArray) -> IndexArray:
    """The nodes that are a corner of any marked cell. The marks are cleared."""
    one = np.uint64(1)
    step = np.uint64(n_rays)
    count = np.uint64(0)
    last = False
    for node in range(np.uint64(len(is_inner))):
        here = is_inner[node] | (node >= step and is_inner[node - step])
        room[count] = node
        count += one * np.uint64(here | last)
        last = here
    is_inner[:] = False
    return room[:count]


@jit
def _add_nodes(table: Array, used: IndexArray, around: Array, sums: Array) -> None:
    """Add these nodes' rates times the table to ``sums``, and clear them."""
    _, n_blocks, n_shapes = table.shape[:3]
    for node in used:
        weights = around[node]
        for block in range(n_blocks):
            start = (node * n_blocks + block) * n_shapes * 2 * BLOCK_LEVELS
            add_mixture(sums, block * 2 * BLOCK_LEVELS, weights, table, start, n_shapes)
        for shape in range(n_shapes):
            weights[shape] = 0


@jit
def _is_inexact(
    sums: Array, floors: Array, tolerance: float, slack: float, years: float, scale: Array
) -> bool:
    """``scale`` gets 1 over the allowed error at each level where that is exceeded, and else 0."""
    is_inexact = False
    for level in range(len(floors)):
        block, place = divmod(level, BLOCK_LEVELS)
        rate, variance = sums[block, :, place]
        expected_count = min(max(rate * years, 1e-6), 20)
        slack_here = min(math.expm1(expected_count) / expected_count, slack)
        allowed = tolerance * max(rate, floors[level]) * slack_here
        is_off = variance > allowed**2
        scale[block, place] = is_off / allowed
        is_inexact |= is_off
    return is_inexact


def at_levels(levels: FloatArray, rates: Any, wanted: FloatArray) -> Any:
    """Curves at other levels. Between two, a curve is nearly straight in the logarithm."""
    place = (wanted - levels[0]) / (levels[1] - levels[0])
    below = np.clip(place.astype(np.intp), 0, levels.size - 2)
    low = np.take_along_axis(rates, below, axis=-1)
    high = np.take_along_axis(rates, below + 1, axis=-1)
    share = np.clip(place - below, 0, 1)
    geometric = low * (high / np.maximum(low, 1e-30)) ** share
    return np.where(high > 0.2 * low, geometric, low + share * (high - low))
