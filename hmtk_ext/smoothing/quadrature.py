"""The integral of a kernel over every cell, on the sphere.

Each event gets its own product rule: two-point Gauss panels that shrink towards it in
longitude and in latitude, and a single midpoint in columns and rows where the kernel is
flat. The haversine separates into a row term and a column term, so the inner loops hold no
trigonometry and vectorise.

Gaussians end at 6σ, so their cost grows with the cells that they cover. On a sphere of radius R, a
power law of width h lacks a few times h/R of its mass, which scaling to the catalogue restores.
"""

import math
from typing import NamedTuple

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import jit_vector
from hmtk_ext.core.sphere import EARTH_RADIUS_KM
from hmtk_ext.smoothing.kernel_math import (
    FINITE,
    GAUSSIAN,
    LEAF,
    Cells,
    Shape,
    heights,
    near_box,
    sine,
)

# Panel widths, as fractions of the length over which the kernel changes. The midpoint rule
# then errs by at most 0.35% in a cell of a power law, and a Gauss panel by less.
_MIDPOINT, _PANEL, _FINE_PANEL = 1 / 16, 0.4, 0.1
_AT, _WEIGHT, _INNER_EDGE = 0, 1, 2


class Profiles(NamedTuple):
    """What each event adds to a run of layers, such as magnitude bins or time steps."""

    first_layer: IntArray
    offset: IntArray  # event i's values are values[offset[i]:offset[i + 1]]
    values: FloatArray


@jit_vector
def _axis_nodes(
    origin: float,
    step: float,
    first: int,
    stop: int,
    reach: float,
    core: float,
    longest: float,
    panel: float,
    nodes: FloatArray,
    spans: IntArray,
    n_spans: int,
) -> int:
    """Append the nodes of cells ``first`` to ``stop``, with the event at zero.

    At a distance x the kernel changes over ``min(hypot(x, core), longest)``. Row ``s`` of
    ``spans`` holds a cell and the end of its nodes. Returns the new number of spans.
    """
    n = spans[n_spans - 1, 1] if n_spans else 0
    lowest = max(first, math.floor((-reach - origin) / step))
    for cell in range(lowest, min(stop, math.floor((reach - origin) / step) + 1)):
        low, high = max(origin + cell * step, -reach), min(origin + (cell + 1) * step, reach)
        near = max(low, -high, 0.0)
        if high - low <= _MIDPOINT * min(math.sqrt(near * near + core * core), longest):
            nodes[_AT, n], nodes[_WEIGHT, n] = (low + high) / 2, max(high - low, 0.0)
            nodes[_INNER_EDGE, n] = near
            n += 1
        else:
            for side in (-1.0, 1.0):
                x, far = near, max(side * low, side * high)
                while x < far:
                    if n + stop - cell + 2 > nodes.shape[1]:
                        raise RuntimeError("the quadrature ran out of nodes")
                    edge = min(x + panel * min(math.sqrt(x * x + core * core), longest), far)
                    half = (edge - x) / 2
                    for k in range(2):
                        nodes[_AT, n] = side * (x + half * (1 + (2 * k - 1) / math.sqrt(3.0)))
                        nodes[_WEIGHT, n], nodes[_INNER_EDGE, n] = half, x + k * half
                        n += 1
                    x = edge
        spans[n_spans, 0], spans[n_spans, 1] = cell, n
        n_spans += 1
    return n_spans


@jit_vector
def integrate(
    lon: FloatArray,
    lat: FloatArray,
    width_km: FloatArray,
    shape: Shape,
    profiles: Profiles,
    cells: Cells,
    rows: tuple[int, int],
    first_cell: int,
    out: FloatArray,
    kept: FloatArray,
    near_only: bool,
) -> None:
    """Add each event's profile, times its mass in the cell, to ``out[cell - first_cell]``.

    Only ``rows`` are visited. ``kept`` gets each event's mass in them. Angles are radians,
    and ``lon`` lies within one turn east of the grid's west edge. ``near_only`` leaves out the
    tiles that ``far_field`` covers.
    """
    number, values = cells.number, profiles.values
    n_columns, n_rows = number.shape[1], rows[1] - rows[0]
    across, along = np.empty((3, 2 * n_columns + 8000)), np.empty((3, 24 * n_rows + 8000))
    columns, bands = np.empty((n_columns + 4, 2), np.int64), np.empty((n_rows, 2), np.int64)
    size = across.shape[1]
    haversine, sin_lon, height, summed = (
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size),
    )
    is_polar = max(-cells.south, cells.south + len(number) * cells.lat_step) > 1.4
    panel = _FINE_PANEL if shape.sharp else _PANEL
    strike_east, strike_north = math.sin(shape.strike), math.cos(shape.strike)

    for i in range(len(lon)):
        width = width_km[i] / EARTH_RADIUS_KM
        reach = min(shape.reach * width, math.pi)
        south = cells.south - lat[i]
        if south + rows[0] * cells.lat_step > reach or south + rows[1] * cells.lat_step < -reach:
            continue
        core = min(shape.inner_km / EARTH_RADIUS_KM, width) if shape.kind == FINITE else width
        if shape.anisotropy != 0:  # the direction jumps at the epicentre
            core = min(core, cells.lat_step, cells.lon_step) / 16
        longest = min(width, 0.5) if shape.kind == GAUSSIAN else 0.5
        # A sharp rim is cut exactly along each parallel, so it needs close parallels.
        lat_longest = min(longest, cells.lat_step, reach / 8) if shape.sharp else longest
        first_row, stop_row, near_reach = rows[0], rows[1], math.pi
        if near_only:
            low, high, near_reach, _ = near_box(cells, lat[i], LEAF)
            first_row, stop_row = max(first_row, low * LEAF), min(stop_row, high * LEAF)
        if is_polar and abs(lat[i]) + reach > 1.4:
            lat_longest = min(lat_longest, 8 * cells.lat_step)  # cells taper towards a pole
        n_bands = _axis_nodes(
            south, cells.lat_step, first_row, stop_row, reach, core, lat_longest, panel, along,
            bands, 0,
        )  # fmt: skip
        sin_lat, cos_lat = math.sin(lat[i]), math.cos(lat[i])
        over_pole = abs(lat[i]) + reach >= math.pi / 2
        lon_reach = math.pi if over_pole else math.asin(min(math.sin(reach) / cos_lat, 1.0))
        shrink = min(1.0, cos_lat + min(reach, 6 * width))
        n_spans = 0
        for turn in range(-1, 2):  # a wide grid is also reached the other way round
            west = cells.west - lon[i] + 2 * math.pi * turn
            first, stop, tile = 0, n_columns, LEAF * cells.lon_step
            if near_reach < math.pi:
                first = max(first, LEAF * math.floor((-near_reach - west) / tile))
                stop = min(stop, LEAF * (math.floor((near_reach - west) / tile) + 1))
            n_spans = _axis_nodes(
                west, cells.lon_step, first, stop, lon_reach, core / shrink,
                min(longest / shrink, 0.5), panel, across, columns, n_spans,
            )  # fmt: skip
        if n_spans == 0:
            continue
        n = columns[n_spans - 1, 1]
        for q in range(n):
            half = sine(across[_AT, q] / 2)
            haversine[q] = half * half
            sin_lon[q] = 2 * half * math.sqrt(max(1 - half * half, 0.0))
        widest = 0.0
        for q in range(n):
            widest = max(widest, haversine[q])

        start, n_layers = profiles.offset[i], profiles.offset[i + 1] - profiles.offset[i]
        layer, p = profiles.first_layer[i], 0
        for band in range(n_bands):
            for q in range(n):
                summed[q] = 0.0
            while p < bands[band, 1]:
                offset = along[_AT, p]
                cos_here = sine(math.pi / 2 - abs(lat[i] + offset))
                row_term, factor = sine(offset / 2) ** 2, cos_lat * cos_here
                for q in range(n):
                    height[q] = row_term + factor * haversine[q]
                heights(shape, width_km[i], row_term + factor * widest, n, height)
                if shape.anisotropy != 0:
                    ahead, bend = math.sin(offset), 2 * sin_lat * cos_here
                    for q in range(n):
                        east, north = cos_here * sin_lon[q], ahead + bend * haversine[q]
                        toward = (east * strike_east + north * strike_north) ** 2
                        height[q] *= 1 + shape.anisotropy * toward / (east**2 + north**2 + 1e-300)
                if shape.sharp:
                    room = (math.sin(reach / 2) ** 2 - row_term) / max(factor, 1e-300)
                    rim = 2 * math.asin(math.sqrt(min(max(room, 0.0), 1.0)))
                    for q in range(n):
                        inside = (rim - across[_INNER_EDGE, q]) / (across[_WEIGHT, q] + 1e-300)
                        height[q] *= min(max(inside, 0.0), 1.0)
                weight = along[_WEIGHT, p] * cos_here / (math.pi * width * width)
                for q in range(n):
                    summed[q] += weight * height[q]
                p += 1
            row, q, row_mass = bands[band, 0], 0, 0.0
            for span in range(n_spans):
                mass = 0.0
                while q < columns[span, 1]:
                    mass += summed[q] * across[_WEIGHT, q]
                    q += 1
                cell = number[row, columns[span, 0]]
                if cell < 0:
                    continue
                row_mass += mass
                if n_layers == 1:
                    out[cell - first_cell, layer] += mass * values[start]
                else:
                    # Unsigned indices spare the check for negative ones, which stops vectorising.
                    for k in range(n_layers):
                        out[cell - first_cell, np.uint64(layer + k)] += (
                            mass * values[np.uint64(start + k)]
                        )
            kept[i] += row_mass
