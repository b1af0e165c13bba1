"""A table's sum over the points around each site."""

from typing import Any

import numpy as np

from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32
from oq_sources._tables.spread import Points, spread, spread_but_the_doubtful
from oq_sources._tables.table import Table

# A site's estimated error may reach this share of its hazard. The estimate errs on the high side.
_TOLERANCE = 0.005
# Where exceedance is nearly certain, the rate may err by up to this many times as much. Not so
# between soils, whose error the tables can only guess at.
_MOST_SLACK = 5.0
# Most doubtful points lie within this distance, where few points are to be searched.
_NEAR_KM = 40.0
_TILE_VALUES, _TILE_SITES = 8_000_000, (16, 64)


def sum_over_points(
    table: Table, points: Points, levels: FloatArray, task: tuple[FloatArray, FloatArray, Any]
) -> tuple[Any, IndexArray]:
    """Rates of exceeding ``levels``, for a task of sites, their shifts and negligible rates.

    Points that the table cannot do justice to are left out, and returned as rows of site, point.
    """
    sites, shift, negligible = task
    above = np.searchsorted(levels, table.levels + shift[:, None])
    floors = np.take_along_axis(np.pad(negligible, ((0, 0), (0, 1))), above, axis=1)
    floors = np.maximum(floors, F32(table.floor))
    is_shifted = not np.array_equal(levels, table.levels)
    slack = 1.0 if is_shifted else _MOST_SLACK
    size = int(np.clip(_TILE_VALUES // len(table.values), *_TILE_SITES))
    weights = np.empty((min(size, len(sites)), len(table.values)), F32)
    scratch = np.empty(weights.size, F32)
    rates, left_out = np.empty((len(sites), table.levels.size), F32), [np.empty((0, 2), np.intp)]
    for start in range(0, len(sites), size):
        tile = sites[start : start + size]
        spread(points, table.nodes, tile, around := weights[: len(tile)])
        floor = floors[start : start + size]
        rates[start : start + size], taken = _sum(
            table, points, tile, floor, slack, around, scratch
        )
        left_out += [np.column_stack([np.full(o.size, start + s), o]) for s, o in taken.items()]
    # A curve never rises, and is never negative.
    rates = np.minimum.accumulate(np.maximum(rates, 0), axis=1)
    if is_shifted:
        rates = at_levels(table.levels, rates, levels - shift[:, None])
    return rates, np.concatenate(left_out)


def _sum(
    table: Table,
    points: Points,
    tile: FloatArray,
    floor: Any,
    slack: float,
    around: Any,
    scratch: Any,
) -> tuple[Any, dict[int, IndexArray]]:
    """The sites' rates, and by site the points that were taken out of them."""
    nodes, n_rows = table.nodes, len(table.values)
    ring = min(int(nodes.ring_of(np.array(_NEAR_KM))), nodes.n_rings - 3)
    # A point that touches a near ring may also touch the next.
    n_near, n_touched = ((ring + more) * (n_rows // nodes.n_rings) for more in (0, 1))
    # Sites on a grid see the points of a grid at the same few nodes.
    used = np.flatnonzero(around[:, :n_touched].view(np.uint32).max(axis=0))
    is_sparse = used.size < n_touched / 2
    touched = used if is_sparse else slice(n_touched)
    near = around[:, touched] @ table.values[touched]
    far = around[:, n_touched:] @ table.values[n_touched:]

    count = np.clip((near + far) * F32(table.years), 1e-6, 20)
    allowed = _TOLERANCE * np.maximum(near + far, floor)
    allowed = (allowed * np.minimum(np.expm1(count) / count, slack)) ** 2
    # A point's errors in its shapes add up, where those of different nodes tend to cancel.
    coherence = min(points.weights.shape[1], 9)
    inner, outer = (
        coherence * (_squares(around[:, rows], scratch) @ table.variances[:, rows].T)
        for rows in (used[used < n_near] if is_sparse else slice(n_near), slice(n_near, None))
    )
    too_large, is_near = inner + outer > allowed, (2 * outer <= allowed).all(axis=1)
    allowed = np.where(too_large, allowed - outer * is_near[:, None], F32(np.inf))
    doubtful, taken = np.flatnonzero(too_large.any(axis=1)), {}
    for site in doubtful.tolist():
        reach = (_NEAR_KM, n_near) if is_near[site] else (nodes.reach_km, n_rows)
        taken[site] = spread_but_the_doubtful(
            points, nodes, tile[site], *reach, table.variances, allowed[site], around[site]
        )
    wide = doubtful[~is_near[doubtful]]
    near[doubtful] = around[:, touched][doubtful] @ table.values[touched]
    far[wide] = around[wide, n_touched:] @ table.values[n_touched:]
    return near + far, taken


def _squares(values: Any, scratch: Any) -> Any:
    return np.square(values, out=scratch[: values.size].reshape(values.shape))


def at_levels(levels: FloatArray, rates: Any, wanted: FloatArray) -> Any:
    """Between even levels a curve is nearly straight in the logarithm, until it ends."""
    place = (wanted - levels[0]) / (levels[1] - levels[0])
    below = np.clip(place.astype(np.intp), 0, levels.size - 2)
    low, high = (np.take_along_axis(rates, index, axis=-1) for index in (below, below + 1))
    share = np.clip(place - below, 0, 1)
    geometric = low * (high / np.maximum(low, 1e-30)) ** share
    return np.where(high > 0.2 * low, geometric, low + share * (high - low))
