"""The points around a site that a table cannot do justice to."""

import numpy as np

from oq_sources._model.validate import IndexArray
from oq_sources._tables.compiled import F32, Array, jit
from oq_sources._tables.nodes import Nodes
from oq_sources._tables.spread import Points, Room, locate, rays_of, runs_near, scatter

# Up to this many points on one ring are taken to err alike.
_ERRING_ALIKE = 6


@jit
def take_out_inexact(
    points: Points,
    nodes: Nodes,
    table: Array,
    site: Array,
    room: Room,
    used: IndexArray,
    scale: Array,
    out: Array,
    is_used: Array,
) -> IndexArray:
    """The fewest points without which the errors at the ``used`` nodes are within bounds.

    ``scale[block, level]`` is 1 over the error that is allowed, or 0 where a level needs no care.
    The rates of those points are spread into ``out`` with a minus sign.
    """
    runs, node, shares = room
    n_rays = rays_of(nodes)
    runs = runs[: runs_near(points, site[3], site[4], nodes.reach_km, runs)]
    worst = _worst_errors(table, used, scale)

    error = np.empty((runs[:, 1] - runs[:, 0]).sum(), F32)
    ring_of = np.empty(len(error), np.uint32)
    by_ring = np.zeros(nodes.n_rings, F32)
    index = 0
    for start, stop in runs:
        locate(points.geometry, start, stop, site, nodes, node, shares)
        _gather(points.weights[start:stop], node, shares, n_rays, worst, error[index:])
        for i in range(stop - start):
            ring_of[index] = np.uint32(node[i]) // np.uint32(n_rays)
            by_ring[ring_of[index]] += error[index]
            index += 1
    # A few points at one distance tend to err alike. Many fill the ring, and their errors cancel.
    variance_share = error * np.minimum(by_ring[ring_of], F32(_ERRING_ALIKE) * error)
    limit = _least_to_take_out(variance_share)

    taken_out = np.empty((variance_share >= limit).sum(), np.int64)
    count = 0
    index = 0
    for start, stop in runs:
        for point in range(start, stop):
            if variance_share[index] >= limit:
                taken_out[count] = point
                count += 1
                locate(points.geometry, point, point + 1, site, nodes, node, shares)
                scatter(-points.weights[point : point + 1], node, shares, n_rays, out)
                is_used[node[0]] = True
            index += 1
    return taken_out


@jit
def _least_to_take_out(variance_share: Array) -> float:
    """Without the shares from this one up, the rest sum to less than 1. It is found to 1%."""
    low = F32(0.5 / len(variance_share))  # all below it sum to a half at most
    high = F32(1)
    while high > 1.01 * low:
        limit = np.sqrt(low * high)
        remaining = F32(0)
        for i in range(len(variance_share)):
            remaining += variance_share[i] if variance_share[i] < limit else F32(0)
        if remaining < 1:
            low = limit
        else:
            high = limit
    return float(low)


@jit
def _worst_errors(table: Array, used: IndexArray, scale: Array) -> Array:
    """``[node, shape]``: the error as a part of what is allowed, at the level where it is most."""
    n_nodes, n_blocks, n_shapes = table.shape[:3]
    worst = np.zeros((n_nodes, n_shapes), F32)
    for block in range(n_blocks):
        levels = np.flatnonzero(scale[block]).astype(np.uint64)
        for node in used:
            for shape in range(n_shapes):
                most = worst[node, shape]
                for level in levels:
                    most = max(most, table[node, block, shape, 1, level] * scale[block, level])
                worst[node, shape] = most
    return worst


@jit
def _gather(
    weights: Array, node: Array, shares: Array, n_rays: int, errors: Array, out: Array
) -> None:
    """Each point's sum over its shapes, of its absolute weights times ``errors`` at the site."""
    one = np.uint64(1)
    step = np.uint64(n_rays)
    for i in range(np.uint64(len(weights))):
        place = np.uint64(node[i])
        outward = shares[0, i]
        later = shares[1, i]
        total = F32(0)
        for shape in range(np.uint64(errors.shape[1])):
            inner = errors[place, shape]
            outer = errors[place + step, shape]
            near = inner + later * (errors[place + one, shape] - inner)
            far = outer + later * (errors[place + step + one, shape] - outer)
            total += abs(weights[i, shape]) * (near + outward * (far - near))
        out[i] = total
