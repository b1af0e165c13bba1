"""A table's sum over the points around each site."""

from typing import Any

import numpy as np

from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32
from oq_sources._tables.spread import Points, spread, take_out_inexact
from oq_sources._tables.table import Table

# A site's estimated error may reach this share of its hazard. The estimate errs on the high side.
_TOLERANCE = 0.005
# Where exceedance is nearly certain, the rate may err by up to this many times as much. Not so
# between soils, whose error the tables can only guess at.
_MOST_SLACK = 5.0
# Most points with a large error lie within this distance, where few points are to be searched.
_NEAR_KM = 40.0
# Sites are summed in tiles of about this many values, within these numbers of sites.
_TILE_VALUES = 8_000_000
_TILE_SITES = (16, 64)
# A point's errors in up to this many of its shapes are taken to add up.
_MOST_COHERENT_SHAPES = 9


def sum_over_points(
    table: Table, points: Points, levels: FloatArray, task: tuple[FloatArray, FloatArray, Any]
) -> tuple[Any, IndexArray]:
    """Rates of exceeding ``levels``, for a task of sites, their shifts and negligible rates.

    Points that the table cannot do justice to are left out, and returned as rows of site, point.
    """
    sites, shift, negligible = task
    next_level = np.searchsorted(levels, table.levels + shift[:, None])
    floors = np.take_along_axis(np.pad(negligible, ((0, 0), (0, 1))), next_level, axis=1)
    floors = np.maximum(floors, F32(table.floor))
    is_shifted = not np.array_equal(levels, table.levels)
    slack = 1.0 if is_shifted else _MOST_SLACK

    size = int(np.clip(_TILE_VALUES // len(table.values), *_TILE_SITES))
    weights = np.empty((min(size, len(sites)), len(table.values)), F32)
    scratch = np.empty(weights.size, F32)
    rates = np.empty((len(sites), table.levels.size), F32)
    left_out = [np.empty((0, 2), np.intp)]
    for start in range(0, len(sites), size):
        span = slice(start, start + size)
        tile = sites[span]
        around = weights[: len(tile)]
        spread(points, table.nodes, tile, around)
        rates[span], taken_out = _sum(table, points, tile, floors[span], slack, around, scratch)
        for site, rows in taken_out.items():
            left_out.append(np.column_stack([np.full(rows.size, start + site), rows]))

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
    nodes = table.nodes
    n_rows = len(table.values)
    rows_a_ring = n_rows // nodes.n_rings
    n_near = rows_a_ring * min(int(nodes.ring_of(np.array(_NEAR_KM))), nodes.n_rings - 3)
    n_touched = n_near + rows_a_ring  # a point that touches a near ring may also touch the next
    # Sites on a grid see the points of a grid at the same few nodes.
    used = np.flatnonzero(around[:, :n_touched].view(np.uint32).max(axis=0))
    is_sparse = used.size < n_touched / 2
    touched = used if is_sparse else slice(n_touched)
    near = around[:, touched] @ table.values[touched]
    far = around[:, n_touched:] @ table.values[n_touched:]

    expected_count = np.clip((near + far) * F32(table.years), 1e-6, 20)
    tolerance = _TOLERANCE * np.maximum(near + far, floor)
    allowed = (tolerance * np.minimum(np.expm1(expected_count) / expected_count, slack)) ** 2

    def variance_from(rows: Any) -> Any:
        """A point's errors in its shapes add up, where those of different nodes tend to cancel."""
        coherence = min(points.weights.shape[1], _MOST_COHERENT_SHAPES)
        return coherence * (_squares(around[:, rows], scratch) @ table.variances[:, rows].T)

    near_variance = variance_from(used[used < n_near] if is_sparse else slice(n_near))
    far_variance = variance_from(slice(n_near, None))
    too_large = near_variance + far_variance > allowed
    near_will_do = (2 * far_variance <= allowed).all(axis=1)
    allowed = np.where(too_large, allowed - far_variance * near_will_do[:, None], F32(np.inf))

    inexact = np.flatnonzero(too_large.any(axis=1))
    taken_out = {}
    for site in inexact.tolist():
        reach = (_NEAR_KM, n_near) if near_will_do[site] else (nodes.reach_km, n_rows)
        taken_out[site] = take_out_inexact(
            points, nodes, tile[site], *reach, table.variances, allowed[site], around[site]
        )
    wide = inexact[~near_will_do[inexact]]
    near[inexact] = around[:, touched][inexact] @ table.values[touched]
    far[wide] = around[wide, n_touched:] @ table.values[n_touched:]
    return near + far, taken_out


def _squares(values: Any, scratch: Any) -> Any:
    """In the room of ``scratch``, since fresh memory is slow to get."""
    return np.square(values, out=scratch[: values.size].reshape(values.shape))


def at_levels(levels: FloatArray, rates: Any, wanted: FloatArray) -> Any:
    """Curves at other levels. Between two, a curve is nearly straight in the logarithm."""
    place = (wanted - levels[0]) / (levels[1] - levels[0])
    below = np.clip(place.astype(np.intp), 0, levels.size - 2)
    low = np.take_along_axis(rates, below, axis=-1)
    high = np.take_along_axis(rates, below + 1, axis=-1)
    share = np.clip(place - below, 0, 1)
    geometric = low * (high / np.maximum(low, 1e-30)) ** share
    return np.where(high > 0.2 * low, geometric, low + share * (high - low))
