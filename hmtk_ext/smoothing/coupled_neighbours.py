"""Bandwidths in time and space from coupled near neighbours (Helmstetter and Werner 2012)."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.compiled import blocks, in_threads, jit
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, cartesian_km
from hmtk_ext.core.times import days_since
from hmtk_ext.core.tree import MAX_DEPTH, Tree, build_tree, squared_gap


def coupled_bandwidths(events: Events, k: int, days_per_km: float) -> tuple[FloatArray, FloatArray]:
    """The ``(h_days, d_km)`` with the least ``h + a·d`` that hold ``k`` earlier events.

    The minimum is exact. The first events, which have fewer than ``k`` strictly earlier ones,
    get the largest ``h`` and ``d`` of the next ``k`` events: little is known of them, and in a
    historical catalogue they weigh the most.
    """
    if len(events) <= k or events.time[k - 1] == events.time[-1]:
        raise InputError(
            f"k = {k} needs a complete event with {k} earlier ones, and there are "
            f"{len(events)} in all; lower k"
        )
    days, xyz = days_since(events.time, events.time[0]), cartesian_km(events.lon, events.lat)
    tree = build_tree(xyz, days, 1 / days_per_km)
    found = np.empty((len(events), 2))
    in_threads(
        lambda span: _search(tree, span, k, float(days_per_km), found), blocks(len(events), 2048)
    )
    first = int(np.searchsorted(days, days[k - 1], side="right"))
    found[:first] = found[first : first + k].max(axis=0)
    return found[:, 0], found[:, 1]


@jit
def _keep_smallest(smallest: FloatArray, value: float) -> int:
    """Insert into a rising list, dropping its last value. Returns the place."""
    place = len(smallest) - 1
    while place > 0 and smallest[place - 1] > value:
        smallest[place] = smallest[place - 1]
        place -= 1
    smallest[place] = value
    return place


@jit
def _cheapest(lag: FloatArray, distance: FloatArray, k: int, a: float) -> tuple[float, float]:
    """Try each lag as ``h``; the best ``d`` for it is the k-th distance so far."""
    nearest = np.full(k, np.inf)
    best_h = best_d = np.inf
    for j in np.argsort(lag):
        if lag[j] >= best_h + a * best_d:
            break
        if distance[j] < nearest[-1]:
            _keep_smallest(nearest, distance[j])
            if lag[j] + a * nearest[-1] < best_h + a * best_d:
                best_h, best_d = lag[j], nearest[-1]
    return best_h, best_d


@jit
def _search(tree: Tree, span: tuple[int, int], k: int, a: float, found: FloatArray) -> None:
    """Gather every earlier event that could belong to the optimum, then find it among them.

    Any k events give an upper bound on the cost, and no event whose own ``lag + a·distance``
    exceeds that bound can lie inside the optimum.
    """
    points, low, high, start, stop = tree.points, tree.low, tree.high, tree.start, tree.stop
    lag, distance = np.empty(1024), np.empty(1024)
    cost, lags, distances = np.empty(k), np.empty(k), np.empty(k)
    stack = np.empty(MAX_DEPTH, np.int64)
    for i in range(span[0], span[1]):
        now, bound, count, depth = points[i, 3], np.inf, 0, 1
        cost[:] = np.inf
        stack[0] = 0
        while depth:
            depth -= 1
            node = stack[depth]
            if low[node, 3] >= now:
                continue
            gap = squared_gap(low, high, node, points, i)
            if max(now - high[node, 3], 0.0) + a * math.sqrt(gap) >= bound:
                continue
            left = 2 * node + 1
            if left < len(start):
                own_side = i >= stop[left]  # visited first, so that the bound falls early
                stack[depth], stack[depth + 1] = left + 1 - own_side, left + own_side
                depth += 2
                continue
            if count + stop[node] - start[node] > len(lag):
                lag, distance = np.concatenate((lag, lag)), np.concatenate((distance, distance))
            for j in range(start[node], stop[node]):
                before, squared = now - points[j, 3], 0.0
                for axis in range(3):
                    squared += (points[j, axis] - points[i, axis]) ** 2
                if before <= 0 or before + a * math.sqrt(squared) >= bound:
                    continue
                half_sine = min(math.sqrt(squared) / (2 * EARTH_RADIUS_KM), 1.0)
                km = 2 * EARTH_RADIUS_KM * math.asin(half_sine)
                lag[count], distance[count] = before, km
                count += 1
                if before + a * km < cost[-1]:
                    place = _keep_smallest(cost, before + a * km)
                    for m in range(k - 1, place, -1):
                        lags[m], distances[m] = lags[m - 1], distances[m - 1]
                    lags[place], distances[place] = before, km
                    if cost[-1] < np.inf:
                        bound = min(bound, (lags.max() + a * distances.max()) * (1 + 1e-12))
        kept = 0
        for j in range(count):
            if lag[j] + a * distance[j] <= bound:
                lag[kept], distance[kept] = lag[j], distance[j]
                kept += 1
        h, d = _cheapest(lag[:kept], distance[:kept], k, a)
        found[tree.order[i], 0], found[tree.order[i], 1] = h, d
