"""Points merged into nested boxes, so that those far from a site count as a few.

This serves only the ratios between the branches of a logic tree, in which the errors cancel.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.sphere import cartesian_km
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, LANES, Array, add_8, jit
from oq_sources._tables.nodes import Nodes
from oq_sources._tables.spread import locate, rays_of

# A box counts as one point from this many times its radius away.
_RADII_AWAY = 20.0
_CODE_BITS = 16  # of a longitude, which makes the smallest boxes 600 m wide
_BOXES_AT_ONCE = 256


class Boxes(NamedTuple):
    """The points themselves come first, and then ever larger boxes. The last holds them all."""

    centres_km: Array  # [box, 4]: x, y and z of its centre of rate, and the radius around that
    children: IndexArray  # [box, 2]: their start and stop
    geometry: Array  # [box, 9]: as ``Points`` have it
    weights: Array  # [box, lane]
    depth_km: float  # of the shallowest hypocentres


def nested_boxes(
    lon: FloatArray,
    lat: FloatArray,
    rates: FloatArray,
    weights_of: Callable[[IndexArray], Array],
    geometry_of: Callable[[FloatArray, FloatArray, FloatArray], Array],
    depth_km: float,
) -> Boxes:
    """``weights_of`` takes rows of the points, and ``geometry_of`` places with their rates."""
    code = z_order(lon, lat)
    order = np.argsort(code, kind="stable")
    starts_by_level = _levels(code[order])
    n_points = lon.size
    n_boxes = n_points + sum(map(len, starts_by_level))

    n_lanes = weights_of(order[:1]).shape[1]
    weights = np.zeros((n_boxes, -(-n_lanes // LANES) * LANES), F32)
    for chunk in np.array_split(np.arange(n_points), n_points // 20_000 + 1):
        weights[chunk, :n_lanes] = weights_of(order[chunk])
    box_rates = np.zeros((n_boxes, rates.shape[1]))
    box_rates[:n_points] = rates[order]
    centres_km = np.zeros((n_boxes, 4))
    centres_km[:n_points, :3] = cartesian_km(lon[order], lat[order])
    children = np.zeros((n_boxes, 2), np.int64)
    first, stop = 0, n_points  # of the level below
    for starts in starts_by_level:
        level = slice(stop, stop + starts.size)
        children[level] = first + np.column_stack([starts, np.append(starts[1:], stop - first)])
        first, stop = level.start, level.stop
    _merge(children, n_points, box_rates, centres_km, weights)

    x, y, z, _ = centres_km.T
    box_lon = np.degrees(np.arctan2(y, x))
    box_lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
    geometry = np.ascontiguousarray(geometry_of(box_lon, box_lat, box_rates).T)
    return Boxes(centres_km.astype(F32), children, geometry, weights, depth_km)


def z_order(lon: FloatArray, lat: FloatArray) -> IndexArray:
    """A code by which places sort so that those of each square, of any size, follow each other."""
    steps_a_deg = (2**_CODE_BITS - 1) / 360
    east = ((lon + 180) % 360 * steps_a_deg).astype(np.int64)
    north = ((lat + 90) * steps_a_deg).astype(np.int64)
    code = np.zeros(lon.size, np.int64)
    for bit in range(_CODE_BITS):
        code |= (east >> bit & 1) << 2 * bit | (north >> bit & 1) << 2 * bit + 1
    return code


def _levels(code: IndexArray) -> list[IndexArray]:
    """For each level, where its boxes start among those of the level below."""
    starts_by_level = []
    for bits in range(_CODE_BITS + 1):
        starts = np.flatnonzero(np.diff(code >> 2 * bits, prepend=-1))
        # A level that merges little would only take memory.
        if starts.size <= 0.6 * code.size or (bits == _CODE_BITS and code.size > 1):
            starts_by_level.append(starts)
            code = code[starts]
    return starts_by_level


@jit
def _merge(
    children: IndexArray, n_points: int, rates: FloatArray, centres_km: FloatArray, weights: Array
) -> None:
    """Fill in each box from its children."""
    for box in range(n_points, len(children)):
        start, stop = children[box]
        centre_km = centres_km[box]
        for child in range(start, stop):
            rate = rates[child].sum() + 1e-100
            for axis in range(3):
                centre_km[axis] += rate * centres_km[child, axis]
            for mag in range(rates.shape[1]):
                rates[box, mag] += rates[child, mag]
            for lane in range(weights.shape[1]):
                weights[box, lane] += weights[child, lane]
        origin = np.zeros(3)
        centre_km *= EARTH_RADIUS_KM / max(_apart_km(centre_km, origin), 1e-140)
        for child in range(start, stop):
            farthest_km = _apart_km(centres_km[child], centre_km) + centres_km[child, 3]
            centre_km[3] = max(centre_km[3], farthest_km)


@jit
def _apart_km(one: Array, other: Array) -> float:
    return math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2)


@jit
def spread_boxes(
    boxes: Boxes, nodes: Nodes, sites: FloatArray, n_mags: int, n_maps: int
) -> tuple[IndexArray, IndexArray, Array]:
    """The sites and nodes that get any rate, and the rates as ``[magnitude, site, map, node]``."""
    n_nodes = nodes.n_rings * rays_of(nodes)
    n_real = n_nodes - 2 * rays_of(nodes)  # the last two rings take what is out of reach
    near = [_seen_from(boxes, nodes, site) for site in sites]
    reached = np.array([s for s in range(len(sites)) if len(near[s])], np.int64)
    located = [_located(boxes, nodes, sites[s], near[s]) for s in reached]
    is_used = np.zeros(n_nodes, np.bool_)
    for node, _ in located:
        for inner in node:
            for corner in (0, 1, rays_of(nodes), rays_of(nodes) + 1):
                is_used[inner + corner] = True
    used = np.flatnonzero(is_used[:n_real])

    out = np.empty((n_mags, len(reached), n_maps, len(used)), F32)
    around = np.zeros((n_nodes, boxes.weights.shape[1]), F32)
    for place, (node, shares) in enumerate(located):
        _scatter(boxes.weights, near[reached[place]], node, shares, rays_of(nodes), n_real, around)
        _move_out(around, used, out, place)
    return reached, used, out


@jit
def _seen_from(boxes: Boxes, nodes: Nodes, site: FloatArray) -> IndexArray:
    """The largest boxes in reach that each count as one point."""
    centres_km = boxes.centres_km
    x, y, z = F32(site[0]), F32(site[1]), F32(site[2])
    reach_km = F32(1.02 * nodes.reach_km)  # a chord is longer than its shadow on the table
    squared_depth = F32(boxes.depth_km**2)
    found = np.empty(_BOXES_AT_ONCE, np.int64)
    count = 0
    waiting = [len(centres_km) - 1]
    while waiting:
        parent = waiting.pop()
        start, stop = boxes.children[parent, 0], boxes.children[parent, 1]
        if start == stop:  # the only point
            start, stop = parent, parent + 1
        if count + stop - start > len(found):
            found = np.concatenate((found, np.empty(len(found) + stop - start, np.int64)))
        for box in range(np.uint64(start), np.uint64(stop)):
            radius_km = centres_km[box, 3]
            squared_km = (centres_km[box, 0] - x) ** 2 + (centres_km[box, 1] - y) ** 2
            squared_km += (centres_km[box, 2] - z) ** 2
            if squared_km > (reach_km + radius_km) ** 2:
                continue
            if (F32(_RADII_AWAY) * radius_km) ** 2 <= squared_km + squared_depth:
                found[count] = box
                count += 1
            else:
                waiting.append(np.int64(box))  # type: ignore[arg-type]
    return found[:count]


@jit
def _located(boxes: Boxes, nodes: Nodes, site: FloatArray, near: IndexArray) -> tuple[Array, Array]:
    """Each box's inner node and its shares, as ``locate`` gives them."""
    geometry = np.empty((9, len(near)), F32)
    for i in range(len(near)):
        for row in range(9):
            geometry[row, i] = boxes.geometry[np.uint64(near[i]), row]
    node = np.empty(len(near), np.int32)
    shares = np.empty((2, len(near)), F32)
    locate(geometry, 0, len(near), site, nodes, node, shares)
    return node, shares


@jit
def _scatter(
    weights: Array,
    boxes: IndexArray,
    node: Array,
    shares: Array,
    n_rays: int,
    n_real: int,
    out: Array,
) -> None:
    """Share each box's weights among the four nodes around the site."""
    lanes = weights.shape[1]
    ahead = n_rays * lanes  # to the next ring
    for i in range(len(boxes)):
        if node[i] >= n_real:
            continue
        far = shares[0, i]
        near = F32(1) - far
        later = shares[1, i]
        for lane in range(0, lanes, LANES):
            to = node[i] * lanes + lane
            at = boxes[i] * lanes + lane
            add_8(out, to, weights, at, near - near * later)
            add_8(out, to + lanes, weights, at, near * later)
            add_8(out, to + ahead, weights, at, far - far * later)
            add_8(out, to + ahead + lanes, weights, at, far * later)


@jit
def _move_out(around: Array, used: IndexArray, out: Array, place: int) -> None:
    """From ``[node, magnitude and map]``, which is left empty, to one site's part of ``out``."""
    n_mags, _, n_maps, _ = out.shape
    nodes = used.astype(np.uint64)
    for mag in range(n_mags):
        for of_map in range(n_maps):
            lane = np.uint64(mag * n_maps + of_map)
            row = out[mag, place, of_map]
            for i in range(len(nodes)):
                row[i] = around[nodes[i], lane]
    for node in nodes:
        around[node] = 0
