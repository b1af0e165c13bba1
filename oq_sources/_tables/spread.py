"""Sharing the rates of the points around a site among a table's nodes."""

import math
from typing import NamedTuple

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.sphere import cartesian_km, frames
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, add_4, add_16, jit
from oq_sources._tables.nodes import CORE_KM, Nodes

# Narrower strips of latitude hold fewer points that are out of reach, but take more searching.
_STRIPS_A_REACH = 8
# Points take this many turns to add to the nodes; see ``_scatter``.
_TURNS = 7
# Up to this many points on one ring are taken to err alike.
_ERRING_ALIKE = 6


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
    """The points as the loops here take them, and the order that they were put in."""
    strip_deg = max(math.degrees(limits[0].max() / EARTH_RADIUS_KM) / _STRIPS_A_REACH, 0.01)
    strip = ((lat + 90) / strip_deg).astype(np.int64)
    lon = (lon + 180) % 360 - 180
    order = np.lexsort((lon, strip))
    axes = frames(lon[order], lat[order], strike_deg)[:, :2].reshape(-1, 6).T
    points = Points(
        lon=lon[order],
        strip_starts=np.searchsorted(strip[order], np.arange(int(180 / strip_deg) + 2)),
        strip_deg=strip_deg,
        axes=np.ascontiguousarray(axes, dtype=F32),
        limits=np.ascontiguousarray(limits[:, order], dtype=F32),
        weights=np.ascontiguousarray(weights[order], dtype=F32),
    )
    return points, order


@jit
def _n_rays(nodes: Nodes) -> int:
    return nodes.quadrants * nodes.rays_a_quadrant + 1


@jit
def _runs(points: Points, lon: float, lat: float, reach_km: float, runs: Array) -> int:
    """Fill ``runs`` with the starts and stops of all points in reach, and of a few more."""
    angle = 1.001 * math.asin(reach_km / EARTH_RADIUS_KM)
    step = points.strip_deg
    sine = math.sin(math.radians(lat))
    cosine = math.cos(math.radians(lat))
    # The latitude at which the circle of reach spans the most longitude.
    widest = math.degrees(math.asin(min(max(sine / math.cos(angle), -1.0), 1.0)))
    first = max(int((lat + 90 - math.degrees(angle)) / step), 0)
    stop = min(int((lat + 90 + math.degrees(angle)) / step) + 1, len(points.strip_starts) - 1)
    count = 0
    for strip in range(first, stop):
        start = points.strip_starts[strip]
        end = points.strip_starts[strip + 1]
        if start == end:
            continue
        phi = math.radians(min(max(widest, strip * step - 90), (strip + 1) * step - 90))
        ratio = (math.cos(angle) - sine * math.sin(phi)) / max(cosine * math.cos(phi), 1e-12)
        if ratio <= -1:  # the circle holds the pole
            runs[count] = (start, end)
            count += 1
            continue
        half_deg = math.degrees(math.acos(min(ratio, 1.0)))
        for centre in (lon - 360, lon, lon + 360):
            if abs(centre) - half_deg <= 180:
                west = np.searchsorted(points.lon[start:end], centre - half_deg)
                east = np.searchsorted(points.lon[start:end], centre + half_deg)
                runs[count] = (start + west, start + east)
                count += 1
    return count


@jit
def _locate(
    points: Points, start: int, stop: int, site: Array, nodes: Nodes, node: Array, shares: Array
) -> None:
    """Each point's inner node, and how far the site lies towards the next ring and the next ray."""
    # All in single precision and in plain arrays, or the loop would not vectorise.
    x = F32(site[0])
    y = F32(site[1])
    z = F32(site[2])
    lon = F32(site[3])
    across_x = points.axes[0, start:stop]
    across_y = points.axes[1, start:stop]
    across_z = points.axes[2, start:stop]
    along_x = points.axes[3, start:stop]
    along_y = points.axes[4, start:stop]
    along_z = points.axes[5, start:stop]
    reach_km = points.limits[0, start:stop]
    west = points.limits[1, start:stop]
    east = points.limits[2, start:stop]
    outward = shares[0]
    around = shares[1]

    rings_a_root = F32(nodes.rings_a_root)
    core_root = F32(CORE_KM**0.25)
    edge_start_km = F32(nodes.edge_start_km)
    edge_width_km = F32(nodes.edge_width_km)
    edge_rings_a_km = F32(nodes.edge_rings_a_km)
    out_of_reach = F32(nodes.n_rings - 2)
    n_rays = np.int32(_n_rays(nodes))
    last_ray = F32(n_rays - 1.0001)
    zero = F32(0)
    # Where a half or a quadrant is a mirror image, no site counts as lying in it.
    behind = zero if nodes.quadrants > 1 else F32(-np.inf)
    below = zero if nodes.quadrants > 2 else F32(-np.inf)

    for i in range(stop - start):
        across = x * across_x[i] + y * across_y[i] + z * across_z[i]
        along = x * along_x[i] + y * along_y[i] + z * along_z[i]
        km = np.sqrt(across * across + along * along)
        ring = rings_a_root * (np.sqrt(np.sqrt(km + F32(CORE_KM))) - core_root)
        ring = max(ring + edge_rings_a_km * min(max(km - edge_start_km, zero), edge_width_km), zero)
        ring = ring if (km <= reach_km[i]) & (west[i] < lon) & (lon < east[i]) else out_of_reach
        turn = abs(along) / (abs(across) + abs(along) + F32(1e-20))  # in quadrants
        turn = F32(2) - turn if across < behind else turn
        turn = F32(4) - turn if along < below else turn
        ray = min(turn * F32(nodes.rays_a_quadrant), last_ray)
        inner_ring = np.int32(ring)
        earlier_ray = np.int32(ray)
        node[i] = inner_ring * n_rays + earlier_ray
        outward[i] = ring - F32(inner_ring)
        around[i] = ray - F32(earlier_ray)


@jit
def _scatter(weights: Array, node: Array, shares: Array, n_rays: int, out: Array) -> None:
    """Share each point's weights among the four nodes around the site."""
    one = np.uint64(1)  # unsigned indices spare numba its test for negative ones
    size = np.uint64(weights.shape[1])
    step = np.uint64(n_rays) * size  # to the next ring
    outward = shares[0]
    around = shares[1]
    if size == one:
        # Neighbours add to the same nodes and would wait for each other, so they take turns.
        for first in range(_TURNS):
            for i in range(np.uint64(first), np.uint64(len(weights)), np.uint64(_TURNS)):
                place = np.uint64(node[i])
                later = around[i]
                outer = weights[i, 0] * outward[i]
                inner = weights[i, 0] - outer
                # All four are read before any is written, which lets them go in pairs.
                a = out[place] + (inner - inner * later)
                b = out[place + one] + inner * later
                c = out[place + step] + (outer - outer * later)
                d = out[place + step + one] + outer * later
                out[place] = a
                out[place + one] = b
                out[place + step] = c
                out[place + step + one] = d
        return
    lanes = weights.shape[1]
    ahead = n_rays * lanes
    for i in range(len(weights)):
        far = outward[i]
        later = around[i]
        near = F32(1) - far
        earlier = F32(1) - later
        a = near * earlier
        b = near * later
        c = far * earlier
        d = far * later
        to = node[i] * lanes
        at = i * lanes
        k = 0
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
            place = np.uint64(to) + rest
            weight = weights[i, rest]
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
        place = np.uint64(node[i]) * size
        outward = shares[0, i]
        later = shares[1, i]
        total = F32(0)
        for k in range(size):
            inner = table[place + k]
            outer = table[place + step + k]
            near = inner + later * (table[place + size + k] - inner)
            far = outer + later * (table[place + step + size + k] - outer)
            total += abs(weights[i, k]) * (near + outward * (far - near))
        out[i] = total


@jit
def _buffers(points: Points, nodes: Nodes) -> tuple[Array, Array, Array]:
    """Room for the runs around one site, and for the nodes and shares of the longest run."""
    longest = np.diff(points.strip_starts).max()
    n_strips = int(2.2 * math.degrees(nodes.reach_km / EARTH_RADIUS_KM) / points.strip_deg) + 3
    runs = np.empty((3 * n_strips, 2), np.int64)
    return runs, np.empty(longest, np.int32), np.empty((2, longest), F32)


@jit
def count_near(points: Points, nodes: Nodes, sites: Array) -> IndexArray:
    """For each site, the number of points that may be in reach."""
    runs = _buffers(points, nodes)[0]
    counts = np.zeros(len(sites), np.int64)
    for s, site in enumerate(sites):
        for start, stop in runs[: _runs(points, site[3], site[4], nodes.reach_km, runs)]:
            counts[s] += stop - start
    return counts


@jit
def list_near(points: Points, nodes: Nodes, sites: Array) -> IndexArray:
    """The pairs that ``count_near`` counts, as rows of site and point."""
    runs = _buffers(points, nodes)[0]
    pairs = np.empty((count_near(points, nodes, sites).sum(), 2), np.int64)
    count = 0
    for s in range(len(sites)):
        for start, stop in runs[: _runs(points, sites[s, 3], sites[s, 4], nodes.reach_km, runs)]:
            for point in range(start, stop):
                pairs[count] = (s, point)
                count += 1
    return pairs


@jit
def spread(points: Points, nodes: Nodes, sites: Array, out: Array) -> None:
    """``out[site, node and shape]``: the rates around each site. Sites are x, y, z, lon, lat."""
    runs, node, shares = _buffers(points, nodes)
    n_rays = _n_rays(nodes)
    for s in range(len(sites)):
        out[s] = 0
        for run in range(_runs(points, sites[s, 3], sites[s, 4], nodes.reach_km, runs)):
            start, stop = runs[run]
            _locate(points, start, stop, sites[s], nodes, node, shares)
            _scatter(points.weights[start:stop], node, shares, n_rays, out[s])


@jit
def take_out_inexact(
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
    level that needs no care has an infinite allowance. Returns the points taken out.
    """
    runs, node, shares = _buffers(points, nodes)
    n_rays = _n_rays(nodes)
    runs = runs[: _runs(points, site[3], site[4], min(reach_km, nodes.reach_km), runs)]

    # Each node's error as a part of what is allowed, at the level where that part is largest.
    worst = np.zeros(len(out), F32)
    for level in np.flatnonzero(np.isfinite(allowed)):
        scale = F32(1) / allowed[level]
        variance = variances[level]
        for row in range(np.uint64(n_rows)):
            worst[row] = max(worst[row], variance[row] * scale)
    for row in range(np.uint64(n_rows)):
        worst[row] = np.sqrt(worst[row])

    error = np.empty((runs[:, 1] - runs[:, 0]).sum())
    ring_of = np.empty(len(error), np.uint32)
    index = 0
    for start, stop in runs:
        _locate(points, start, stop, site, nodes, node, shares)
        _gather(points.weights[start:stop], node, shares, n_rays, worst, error[index:])
        for i in range(stop - start):
            ring_of[index + i] = np.uint32(node[i]) // np.uint32(n_rays)
        index += stop - start
    by_ring = np.zeros(nodes.n_rings)
    for i in range(len(error)):
        by_ring[ring_of[i]] += error[i]
    # A few points at one distance tend to err alike. Many fill the ring, and their errors cancel.
    variance_share = error * np.minimum(by_ring[ring_of], _ERRING_ALIKE * error)

    remaining = np.minimum(variance_share, 1.0).sum()
    limit = np.inf
    for value in np.sort(variance_share[variance_share * len(error) > 0.5])[::-1]:
        if remaining < 1:
            break
        remaining -= min(value, 1.0)
        limit = value

    taken_out = np.empty((variance_share >= limit).sum(), np.int64)
    count = 0
    index = 0
    for start, stop in runs:
        for i in range(stop - start):
            if variance_share[index + i] >= limit:
                point = start + i
                taken_out[count] = point
                count += 1
                _locate(points, point, point + 1, site, nodes, node, shares)
                _scatter(-points.weights[point : point + 1], node, shares, n_rays, out)
        index += stop - start
    return taken_out
