"""Sharing the rates of the points around a site among a table's nodes."""

import math
from typing import NamedTuple

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.sphere import cartesian_km, frames
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, LANES, Array, add_8, jit
from oq_sources._tables.nodes import CORE_KM, Nodes

# Narrower strips of latitude hold fewer points that are out of reach, but take more searching.
_STRIPS_A_REACH = 8
# Points take this many turns to add to the nodes; see ``_scatter``.
_TURNS = 7
# The runs around one site, and the nodes and shares of the longest run.
Room = tuple[Array, Array, Array]


class Points(NamedTuple):
    """In strips of latitude, each sorted by longitude: those near a site are a few runs."""

    lon: FloatArray
    strip_starts: IndexArray
    strip_deg: float
    geometry: Array  # [9, point]; see ``geometry_of``
    weights: Array  # [point, lane]: those of the shapes, and then zeros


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
    points = Points(
        lon=lon[order],
        strip_starts=np.searchsorted(strip[order], np.arange(int(180 / strip_deg) + 2)),
        strip_deg=strip_deg,
        geometry=geometry_of(lon[order], lat[order], strike_deg, limits[:, order]),
        weights=in_lanes(weights[order]),
    )
    return points, order


def geometry_of(lon: FloatArray, lat: FloatArray, strike_deg: float, limits: FloatArray) -> Array:
    """x, y and z across the strike and along it; the reach in km; its west and east end."""
    axes = frames(lon, lat, strike_deg)[:, :2].reshape(-1, 6).T
    return np.ascontiguousarray(np.vstack([axes, limits]), dtype=F32)


def in_lanes(weights: Array) -> Array:
    """With zeros to fill the last vector, unless each point has only one weight."""
    count = weights.shape[1]
    padded = np.zeros((len(weights), count if count == 1 else -(-count // LANES) * LANES), F32)
    padded[:, :count] = weights
    return padded


@jit
def rays_of(nodes: Nodes) -> int:
    return nodes.quadrants * nodes.rays_a_quadrant + 1


@jit
def runs_near(points: Points, lon: float, lat: float, reach_km: float, runs: Array) -> int:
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
def locate(
    geometry: Array, start: int, stop: int, site: Array, nodes: Nodes, node: Array, shares: Array
) -> None:
    """Each point's inner node, and how far the site lies towards the next ring and the next ray."""
    # All in single precision and in plain arrays, or the loop would not vectorise.
    x = F32(site[0])
    y = F32(site[1])
    z = F32(site[2])
    lon = F32(site[3])
    across_x = geometry[0, start:stop]
    across_y = geometry[1, start:stop]
    across_z = geometry[2, start:stop]
    along_x = geometry[3, start:stop]
    along_y = geometry[4, start:stop]
    along_z = geometry[5, start:stop]
    reach_km = geometry[6, start:stop]
    west = geometry[7, start:stop]
    east = geometry[8, start:stop]
    outward = shares[0]
    around = shares[1]

    rings_a_root = F32(nodes.rings_a_root)
    core_root = F32(CORE_KM**0.25)
    edge_start_km = F32(nodes.edge_start_km)
    edge_width_km = F32(nodes.edge_width_km)
    edge_rings_a_km = F32(nodes.edge_rings_a_km)
    out_of_reach = F32(nodes.n_rings - 2)
    n_rays = np.int32(rays_of(nodes))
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
def scatter(weights: Array, node: Array, shares: Array, n_rays: int, out: Array) -> None:
    """Share each point's weights among the four nodes around the site, in ``out[node, lane]``."""
    one = np.uint64(1)  # unsigned indices spare numba its test for negative ones
    n_points = np.uint64(len(weights))
    outward = shares[0]
    around = shares[1]
    lanes = weights.shape[1]
    ahead = n_rays * lanes  # to the next ring
    # Neighbours add to the same nodes and would wait for each other, so they take turns.
    if lanes == 1:
        flat = out.reshape(-1)
        step = np.uint64(ahead)
        for first in range(_TURNS):
            for i in range(np.uint64(first), n_points, np.uint64(_TURNS)):
                place = np.uint64(node[i])
                later = around[i]
                outer = weights[i, 0] * outward[i]
                inner = weights[i, 0] - outer
                # All four are read before any is written, which lets them go in pairs.
                a = flat[place] + (inner - inner * later)
                b = flat[place + one] + inner * later
                c = flat[place + step] + (outer - outer * later)
                d = flat[place + step + one] + outer * later
                flat[place] = a
                flat[place + one] = b
                flat[place + step] = c
                flat[place + step + one] = d
        return
    for lane in range(0, lanes, LANES):
        for first in range(_TURNS):
            for i in range(np.uint64(first), n_points, np.uint64(_TURNS)):
                far = outward[i]
                near = F32(1) - far
                later = around[i]
                to = node[i] * lanes + lane
                at = np.int64(i) * lanes + lane
                add_8(out, to, weights, at, near - near * later)
                add_8(out, to + lanes, weights, at, near * later)
                add_8(out, to + ahead, weights, at, far - far * later)
                add_8(out, to + ahead + lanes, weights, at, far * later)


@jit
def room_for(points: Points, nodes: Nodes) -> Room:
    longest = np.diff(points.strip_starts).max()
    n_strips = int(2.2 * math.degrees(nodes.reach_km / EARTH_RADIUS_KM) / points.strip_deg) + 3
    runs = np.empty((3 * n_strips, 2), np.int64)
    return runs, np.empty(longest, np.int32), np.empty((2, longest), F32)


@jit
def count_near(points: Points, nodes: Nodes, sites: Array) -> IndexArray:
    """For each site, the number of points that may be in reach."""
    runs = room_for(points, nodes)[0]
    counts = np.zeros(len(sites), np.int64)
    for s, site in enumerate(sites):
        for start, stop in runs[: runs_near(points, site[3], site[4], nodes.reach_km, runs)]:
            counts[s] += stop - start
    return counts


@jit
def list_near(points: Points, nodes: Nodes, sites: Array) -> IndexArray:
    """The pairs that ``count_near`` counts, as rows of site and point."""
    runs = room_for(points, nodes)[0]
    pairs = np.empty((count_near(points, nodes, sites).sum(), 2), np.int64)
    count = 0
    for s in range(len(sites)):
        for start, stop in runs[
            : runs_near(points, sites[s, 3], sites[s, 4], nodes.reach_km, runs)
        ]:
            for point in range(start, stop):
                pairs[count] = (s, point)
                count += 1
    return pairs


@jit
def spread(
    points: Points, nodes: Nodes, site: Array, room: Room, out: Array, is_used: Array
) -> None:
    """Add the rates around a site to ``out[node, lane]``, and mark each point's inner node."""
    runs, node, shares = room
    n_rays = rays_of(nodes)
    for run in range(runs_near(points, site[3], site[4], nodes.reach_km, runs)):
        start, stop = runs[run]
        locate(points.geometry, start, stop, site, nodes, node, shares)
        scatter(points.weights[start:stop], node, shares, n_rays, out)
        for i in range(stop - start):
            is_used[np.uint32(node[i])] = True
