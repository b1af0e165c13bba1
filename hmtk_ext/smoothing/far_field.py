"""The far field of power-law kernels, at a cost that grows with the logarithm of the cells.

The grid is cut into tiles of 8, 16, 32, ... cells a side. An event is evaluated at 8 by 8
Gauss nodes of the largest tiles that lie a tile's length away, where its kernel is smooth.
The sums at the nodes are then passed down as polynomials and integrated over the cells. Only
the smallest tiles around the event are left to ``quadrature``. With both, each event's mass
in each cell is right to 0.5%, and so is any sum of them.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.compiled import jit_vector
from hmtk_ext.core.sphere import EARTH_RADIUS_KM
from hmtk_ext.smoothing.kernel_math import LEAF, Cells, Shape, heights, near_box, sine

_ORDER = 8
# Larger tiles would feel the kink that great-circle distance has at the antipode.
_LARGEST_TILE = math.radians(13)
_NODES = (legendre.leggauss(_ORDER)[0] + 1) / 2
_TO_SERIES = np.linalg.inv(legendre.legvander(2 * _NODES - 1, _ORDER - 1))
# From a tile's nodes to those of its two halves, and to the means over a leaf's cells.
_HALVE = legendre.legvander(np.r_[_NODES - 1, _NODES], _ORDER - 1) @ _TO_SERIES
_TO_CELLS = (
    np.diff(legendre.legval(np.linspace(-1, 1, LEAF + 1), legendre.legint(_TO_SERIES))).T * LEAF / 2
)


def count_levels(cells: Cells) -> int:
    """The number of tile sizes that are of use on this grid; 0 if it is too small or coarse."""
    levels, step = 0, max(cells.lon_step, cells.lat_step)
    while (
        3 * (LEAF << levels) < max(cells.number.shape) and (LEAF << levels) * step < _LARGEST_TILE
    ):
        levels += 1
    return levels


def far_field(
    points: tuple[FloatArray, FloatArray, FloatArray],
    weight: FloatArray,
    shape: Shape,
    cells: Cells,
) -> tuple[FloatArray, BoolArray]:
    """The far field as ``(rows, columns)``, and the events that have a near field left."""
    n_rows, n_columns = cells.number.shape
    levels, narrow = count_levels(cells), np.ones(len(weight), dtype=bool)
    sums = np.zeros((0, 0))
    for level in reversed(range(levels)):
        size = LEAF << level
        extent = (-(-n_rows // size) * _ORDER, -(-n_columns // size) * _ORDER)
        sums = _refine(sums, _HALVE, extent) if sums.size else np.zeros(extent)
        _add_level(*points, weight, shape, cells, size, level == levels - 1, _NODES, narrow, sums)
    return _refine(sums, _TO_CELLS, (n_rows, n_columns)) * cells.lon_step * cells.lat_step, narrow


@jit_vector
def _refine(values: FloatArray, rule: FloatArray, extent: tuple[int, int]) -> FloatArray:
    """Apply ``rule`` to every tile along both axes, and keep ``extent`` of the result."""
    count = len(rule)
    wide, out = np.zeros((len(values), extent[1])), np.zeros(extent)
    for row in range(len(values)):
        for column in range(extent[1]):
            tile, part = column // count, column % count
            total = 0.0
            for k in range(_ORDER):
                total += rule[part, k] * values[row, tile * _ORDER + k]
            wide[row, column] = total
    for row in range(extent[0]):
        for k in range(_ORDER):
            factor, source = rule[row % count, k], row // count * _ORDER + k
            for column in range(extent[1]):
                out[row, column] += factor * wide[source, column]
    return out


@jit_vector
def _overlaps(offset: float, length: float, reach: float) -> bool:
    """Whether a tile that starts ``offset`` east of the event comes within ``reach`` of it."""
    start = offset + reach
    start -= 2 * math.pi * math.floor(start / (2 * math.pi))
    return start <= 2 * reach or start + length > 2 * math.pi


@jit_vector
def _add_level(
    lon: FloatArray,
    lat: FloatArray,
    width_km: FloatArray,
    weight: FloatArray,
    shape: Shape,
    cells: Cells,
    size: int,
    is_top: bool,
    nodes: FloatArray,
    narrow: BoolArray,
    sums: FloatArray,
) -> None:
    """Add the tiles of one size that the next size up has left, and that are far enough."""
    n_up, n_across = sums.shape[0] // _ORDER, sums.shape[1] // _ORDER
    tall, broad = size * cells.lat_step, size * cells.lon_step
    tiles, is_near = np.empty(n_across, np.int64), np.empty(n_across, np.bool_)
    haversine, block = np.empty(n_across * _ORDER), np.empty(n_across * _ORDER * _ORDER)
    row_term, cos_here = np.empty(_ORDER), np.empty(_ORDER)
    for i in range(len(lon)):
        if not narrow[i]:
            continue
        low, high, reach, side = near_box(cells, lat[i], size)
        outer_low, outer_high, outer_reach, _ = near_box(cells, lat[i], 2 * size)
        width, cos_lat = width_km[i] / EARTH_RADIUS_KM, math.cos(lat[i])
        # A kernel as wide as the tile is smooth even at its centre, and ends here.
        narrow[i] = width < side
        count, west = 0, cells.west - lon[i]
        for tile in range(n_across):
            if is_top or _overlaps(west + tile // 2 * 2 * broad, 2 * broad, outer_reach):
                tiles[count] = tile
                is_near[count] = narrow[i] and _overlaps(west + tile * broad, broad, reach)
                offset = west + (tile + 0.5) * broad
                offset -= 2 * math.pi * math.floor(offset / (2 * math.pi) + 0.5)
                for k in range(_ORDER):
                    haversine[count * _ORDER + k] = (
                        sine((offset + (nodes[k] - 0.5) * broad) / 2) ** 2
                    )
                count += 1
        first, stop = (0, n_up) if is_top else (max(2 * outer_low, 0), min(2 * outer_high, n_up))
        scale = weight[i] / (math.pi * width * width)
        for row in range(first, stop):
            hole = low <= row < high
            for p in range(_ORDER):
                here = cells.south + (row + nodes[p]) * tall
                row_term[p], cos_here[p] = (
                    sine((here - lat[i]) / 2) ** 2,
                    sine(math.pi / 2 - abs(here)),
                )
            n = 0
            for place in range(count):
                if not (hole and is_near[place]):
                    for p in range(_ORDER):
                        for k in range(_ORDER):
                            along = haversine[np.uint64(place * _ORDER + k)]
                            block[np.uint64(n + p * _ORDER + k)] = (
                                row_term[p] + cos_lat * cos_here[p] * along
                            )
                    n += _ORDER * _ORDER
            largest = 0.0
            for place in range(count):
                largest = max(
                    largest, haversine[place * _ORDER], haversine[place * _ORDER + _ORDER - 1]
                )
            heights(
                shape, width_km[i], max(row_term[0], row_term[-1]) + cos_lat * largest, n, block
            )
            n = 0
            for place in range(count):
                if not (hole and is_near[place]):
                    for p in range(_ORDER):
                        factor, target = scale * cos_here[p], np.uint64(row * _ORDER + p)
                        for k in range(_ORDER):
                            value = block[np.uint64(n + p * _ORDER + k)]
                            sums[target, np.uint64(tiles[place] * _ORDER + k)] += factor * value
                    n += _ORDER * _ORDER
