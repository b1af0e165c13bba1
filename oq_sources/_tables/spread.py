"""Sharing the rates of the points around a site among a table's nodes."""

import math
from typing import NamedTuple

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.sphere import cartesian_km, frames
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, add_4, add_16, jit
from oq_sources._tables.nodes import CORE_KM, Nodes

_STRIPS_A_REACH, _TURNS, _ALIKE = 8, 7, 6


class Points(NamedTuple):
    """In strips of latitude, each sorted by longitude: those near a site are a few runs."""

    lon: FloatArray
    strip_starts: IndexArray
    strip_deg: float
    axes: Array  # [6, point]: x, y, z across the strike, then along it
    limits: Array  # [3, point]: the reach in km, and the west and east ends
    weights: Array  # [point, shape]


def site_rows(lon: FloatArray, lat: FloatArray) -> FloatArray:
    """Sites as the loops here take them: rows of x, y and z in km, longitude and latitude."""
    return np.column_stack([cartesian_km(lon, lat), lon, lat])


def sorted_points(
    lon: FloatArray, lat: FloatArray, weights: Array, strike_deg: float, limits: FloatArray
) -> tuple[Points, IndexArray]:
    """With the order that they were put in."""
    strip_deg = max(math.degrees(limits[0].max() / EARTH_RADIUS_KM) / _STRIPS_A_REACH, 0.01)
    strip, lon = ((lat + 90) / strip_deg).astype(np.int64), (lon + 180) % 360 - 180
    order = np.lexsort((lon, strip))
    starts = np.searchsorted(strip[order], np.arange(int(180 / strip_deg) + 2))
    axes = frames(lon[order], lat[order], strike_deg)[:, :2].reshape(-1, 6).T
    single = [
        np.ascontiguousarray(values, dtype=F32)
        for values in (axes, limits[:, order], weights[order])
    ]
    return Points(lon[order], starts, strip_deg, *single), order


@jit
def _runs(points: Points, lon: float, lat: float, reach_km: float, runs: Array) -> int:
    """Fill ``runs`` with the starts and stops of all points in reach, and of a few more."""
    angle, step, count = 1.001 * math.asin(reach_km / EARTH_RADIUS_KM), points.strip_deg, 0
    sine, cosine = math.sin(math.radians(lat)), math.cos(math.radians(lat))
    widest = math.degrees(math.asin(min(max(sine / math.cos(angle), -1.0), 1.0)))
    first = max(int((lat + 90 - math.degrees(angle)) / step), 0)
    stop = min(int((lat + 90 + math.degrees(angle)) / step) + 1, len(points.strip_starts) - 1)
    for strip in range(first, stop):
        start, end = points.strip_starts[strip], points.strip_starts[strip + 1]
        if start == end:
            continue
        phi = math.radians(min(max(widest, strip * step - 90), (strip + 1) * step - 90))
        ratio = (math.cos(angle) - sine * math.sin(phi)) / max(cosine * math.cos(phi), 1e-12)
        if ratio <= -1:
            runs[count], count = (start, end), count + 1
            continue
        half = math.degrees(math.acos(min(ratio, 1.0)))
        for centre in (lon - 360, lon, lon + 360):
            if abs(centre) - half <= 180:
                ring = points.lon[start:end]
                west, east = (
                    np.searchsorted(ring, centre - half),
                    np.searchsorted(ring, centre + half),
                )
                runs[count], count = (start + west, start + east), count + 1
    return count


@jit
def _locate(
    points: Points, start: int, stop: int, site: Array, nodes: Nodes, node: Array, shares: Array
) -> None:
    """Each point's inner node, and how far the site lies towards the next ring and the next ray."""
    x, y, z = F32(site[0]), F32(site[1]), F32(site[2])
    ax, ay, az = points.axes[0, start:stop], points.axes[1, start:stop], points.axes[2, start:stop]
    bx, by, bz = points.axes[3, start:stop], points.axes[4, start:stop], points.axes[5, start:stop]
    outward, around, reach_km = shares[0], shares[1], points.limits[0, start:stop]
    lon, west, east = F32(site[3]), points.limits[1, start:stop], points.limits[2, start:stop]
    scale, origin = F32(nodes.rings_a_root), F32(CORE_KM**0.25)
    edge, width = F32(nodes.edge_start_km), F32(nodes.edge_width_km)
    slope, last_ring = F32(nodes.edge_rings_a_km), F32(nodes.n_rings - 2)
    n_rays = np.int32(nodes.quadrants * nodes.rays_a_quadrant + 1)
    last_ray, zero = F32(n_rays - 1.0001), F32(0)
    behind = zero if nodes.quadrants > 1 else F32(-np.inf)
    below = zero if nodes.quadrants > 2 else F32(-np.inf)
    for i in range(stop - start):
        across, along = x * ax[i] + y * ay[i] + z * az[i], x * bx[i] + y * by[i] + z * bz[i]
        km = np.sqrt(across * across + along * along)
        ring = scale * (np.sqrt(np.sqrt(km + F32(CORE_KM))) - origin)
        ring = max(ring + slope * min(max(km - edge, zero), width), zero)
        ring = ring if (km <= reach_km[i]) & (west[i] < lon) & (lon < east[i]) else last_ring
        turn = abs(along) / (abs(across) + abs(along) + F32(1e-20))
        turn = F32(2) - turn if across < behind else turn
        turn = F32(4) - turn if along < below else turn
        ray = min(turn * F32(nodes.rays_a_quadrant), last_ray)
        inner, before = np.int32(ring), np.int32(ray)
        node[i] = inner * n_rays + before
        outward[i], around[i] = ring - F32(inner), ray - F32(before)


@jit
def _scatter(weights: Array, node: Array, shares: Array, n_rays: int, out: Array) -> None:
    """Share each point's weights among the four nodes around the site."""
    one, size = np.uint64(1), np.uint64(weights.shape[1])
    step, outward, around = np.uint64(n_rays) * size, shares[0], shares[1]
    if size == one:
        # Neighbours add to the same nodes and would wait for each other, so they take turns.
        for first in range(_TURNS):
            for i in range(np.uint64(first), np.uint64(len(weights)), np.uint64(_TURNS)):
                place, outer, later = np.uint64(node[i]), weights[i, 0] * outward[i], around[i]
                inner = weights[i, 0] - outer
                a, b = out[place] + (inner - inner * later), out[place + one] + inner * later
                c = out[place + step] + (outer - outer * later)
                d = out[place + step + one] + outer * later
                out[place], out[place + one], out[place + step], out[place + step + one] = (
                    a,
                    b,
                    c,
                    d,
                )
        return
    lanes, ahead = weights.shape[1], n_rays * weights.shape[1]
    for i in range(len(weights)):
        far, later, to, k = outward[i], around[i], node[i] * lanes, 0
        near, earlier, at = F32(1) - far, F32(1) - later, i * lanes
        a, b, c, d = near * earlier, near * later, far * earlier, far * later
        while k + 16 <= lanes:
            add_16(out, to + k, weights, at + k, a)
            add_16(out, to + k + lanes, weights, at + k, b)
            add_16(out, to + k + ahead, weights, at + k, c)
            add_16(out, to + k + ahead + lanes, weights, at + k, d)
            k += 16
        while k + 4 <= lanes:
            add_4(out, to + k, weights, at + k, a)
            add_4(out, to + k + lanes, weights, at + k, b)
            add_4(out, to + k + ahead, weights, at + k, c)
            add_4(out, to + k + ahead + lanes, weights, at + k, d)
            k += 4
        for rest in range(np.uint64(k), size):
            place, weight = np.uint64(to) + rest, weights[i, rest]
            out[place] += a * weight
            out[place + size] += b * weight
            out[place + step] += c * weight
            out[place + step + size] += d * weight


@jit
def _gather(
    weights: Array, node: Array, shares: Array, n_rays: int, table: Array, out: Array
) -> None:
    """Each point's sum over its shapes, of its absolute weights times the table at the site."""
    size = np.uint64(weights.shape[1])
    step = np.uint64(n_rays) * size
    for i in range(np.uint64(len(weights))):
        place, outer, later, total = np.uint64(node[i]) * size, shares[0, i], shares[1, i], F32(0)
        for k in range(size):
            a, b = table[place + k], table[place + size + k]
            c, d = table[place + step + k], table[place + step + size + k]
            near, far = a + later * (b - a), c + later * (d - c)
            total += abs(weights[i, k]) * (near + outer * (far - near))
        out[i] = total


@jit
def _buffers(points: Points, nodes: Nodes) -> tuple[Array, Array, Array]:
    longest = np.diff(points.strip_starts).max()
    n_strips = int(2.2 * math.degrees(nodes.reach_km / EARTH_RADIUS_KM) / points.strip_deg) + 3
    runs = np.empty((3 * n_strips, 2), np.int64)
    return runs, np.empty(longest, np.int32), np.empty((2, longest), F32)


@jit
def count_near(points: Points, nodes: Nodes, sites: Array) -> IndexArray:
    runs, counts = _buffers(points, nodes)[0], np.zeros(len(sites), np.int64)
    for s, site in enumerate(sites):
        for start, stop in runs[: _runs(points, site[3], site[4], nodes.reach_km, runs)]:
            counts[s] += stop - start
    return counts


@jit
def list_near(points: Points, nodes: Nodes, sites: Array) -> IndexArray:
    """Rows of site and point."""
    runs, count = _buffers(points, nodes)[0], 0
    pairs = np.empty((count_near(points, nodes, sites).sum(), 2), np.int64)
    for s in range(len(sites)):
        for start, stop in runs[: _runs(points, sites[s, 3], sites[s, 4], nodes.reach_km, runs)]:
            for point in range(start, stop):
                pairs[count], count = (s, point), count + 1
    return pairs


@jit
def spread(points: Points, nodes: Nodes, sites: Array, out: Array) -> None:
    """``out[site, node and shape]``: the rates around each site. Sites are x, y, z, lon, lat."""
    (runs, node, shares), n_rays = (
        _buffers(points, nodes),
        nodes.quadrants * nodes.rays_a_quadrant + 1,
    )
    for s in range(len(sites)):
        out[s] = 0
        for run in range(_runs(points, sites[s, 3], sites[s, 4], nodes.reach_km, runs)):
            start, stop = runs[run]
            _locate(points, start, stop, sites[s], nodes, node, shares)
            _scatter(points.weights[start:stop], node, shares, n_rays, out[s])


@jit
def spread_but_the_doubtful(
    points: Points,
    nodes: Nodes,
    site: Array,
    reach_km: float,
    n_rows: int,
    variances: Array,
    allowed: Array,
    out: Array,
) -> IndexArray:
    """Take out of one site's ``spread`` the fewest points that keep the variance ``allowed``.

    Only the first ``n_rows`` of a table's ``variances`` count, and they lie within ``reach_km``. A
    level that needs no care has an infinite allowance. Returns the points left out.
    """
    (runs, node, shares), n_rays = (
        _buffers(points, nodes),
        nodes.quadrants * nodes.rays_a_quadrant + 1,
    )
    runs = runs[: _runs(points, site[3], site[4], min(reach_km, nodes.reach_km), runs)]
    worst = np.zeros(len(out), F32)
    for level in np.flatnonzero(np.isfinite(allowed)):
        scale, variance = F32(1) / allowed[level], variances[level]
        for row in range(np.uint64(n_rows)):
            worst[row] = max(worst[row], variance[row] * scale)
    for row in range(np.uint64(n_rows)):
        worst[row] = np.sqrt(worst[row])
    doubt, index = np.empty((runs[:, 1] - runs[:, 0]).sum()), 0
    ring_of, by_ring = np.empty(len(doubt), np.uint32), np.zeros(nodes.n_rings)
    for start, stop in runs:
        _locate(points, start, stop, site, nodes, node, shares)
        _gather(points.weights[start:stop], node, shares, n_rays, worst, doubt[index:])
        for i in range(stop - start):
            ring_of[index + i] = np.uint32(node[i]) // np.uint32(n_rays)
        index += stop - start
    for i in range(len(doubt)):
        by_ring[ring_of[i]] += doubt[i]
    # A few points at one distance tend to err alike. Many fill the ring, and their errors cancel.
    doubt *= np.minimum(by_ring[ring_of], _ALIKE * doubt)
    remaining, limit = np.minimum(doubt, 1.0).sum(), np.inf
    for value in np.sort(doubt[doubt * len(doubt) > 0.5])[::-1]:
        if remaining < 1:
            break
        remaining, limit = remaining - min(value, 1.0), value
    left_out, count, index = np.empty((doubt >= limit).sum(), np.int64), 0, 0
    for start, stop in runs:
        for i in range(stop - start):
            if doubt[index + i] >= limit:
                left_out[count], count = start + i, count + 1
                _locate(points, start + i, start + i + 1, site, nodes, node, shares)
                _scatter(-points.weights[start + i : start + i + 1], node, shares, n_rays, out)
        index += stop - start
    return left_out
