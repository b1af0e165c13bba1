"""Kernels and grids in the plain terms that compiled loops take."""

import math
from typing import NamedTuple

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import jit_vector
from hmtk_ext.core.sphere import EARTH_RADIUS_KM

GAUSSIAN, POWER_LAW, FINITE = 0, 1, 2
LEAF = 8  # cells on a side of the smallest tile


class Cells(NamedTuple):
    """A grid in radians."""

    west: float
    south: float
    lon_step: float
    lat_step: float
    number: IntArray  # (rows, columns); negative where masked


class Shape(NamedTuple):
    """A kernel in terms that compile."""

    kind: int
    exponent: float
    inner_km: float
    reach: float  # in widths
    sharp: bool  # whether the kernel drops to zero at its reach
    norm: float
    anisotropy: float
    strike: float


@jit_vector
def sine(x: float) -> float:
    """Sine to 1e-11 for ``|x| <= π/2``, as a polynomial that vectorises."""
    s = x * x
    tail = 1 - s / 110 * (1 - s / 156 * (1 - s / 210))
    return x * (1 - s / 6 * (1 - s / 20 * (1 - s / 42 * (1 - s / 72 * tail))))


@jit_vector
def _decay(t: float) -> float:
    """``exp(-t)`` to 1e-7 for ``t <= 18``, as a polynomial that vectorises."""
    x = min(t, 50.0) / 64
    y = 1 - x * (1 - x / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5 * (1 - x / 6 * (1 - x / 7))))))
    for _ in range(6):
        y *= y
    return y


@jit_vector
def heights(shape: Shape, width_km: float, largest: float, n: int, out: FloatArray) -> None:
    """Turn ``n`` haversines, none above ``largest``, into the kernel times ``π·width²``."""
    scale = (2 * EARTH_RADIUS_KM / width_km) ** 2
    # A quarter of any angle is within the reach of the series.
    for _ in range(0 if largest < 0.25 else 2):
        scale *= 4
        for q in range(n):
            out[q] = out[q] / (2 + 2 * math.sqrt(max(1 - out[q], 0.0)))
    for q in range(n):  # the series of arcsin²(√u), good to 1e-5 within 60°
        u = out[q]
        tail = 4 / 35 + u * (128 / 1575 + u * (128 / 2079 + u * (1024 / 21021)))
        out[q] = scale * u * (1 + u * (1 / 3 + u * (8 / 45 + u * tail)))
    norm = shape.norm
    if shape.kind == GAUSSIAN:
        for q in range(n):
            out[q] = norm * _decay(out[q] / 2)
    elif shape.kind == FINITE:
        inner = min(shape.inner_km / width_km, 1.0)
        for q in range(n):
            out[q] = norm / ((2 - inner) * max(math.sqrt(out[q]), inner))
    elif shape.exponent == 1.5:
        for q in range(n):
            out[q] = norm / ((1 + out[q]) * math.sqrt(1 + out[q]))
    elif shape.exponent == 2.0:
        for q in range(n):
            out[q] = norm / (1 + out[q]) ** 2
    else:
        for q in range(n):
            out[q] = norm * math.exp(-shape.exponent * math.log(1 + out[q]))


@jit_vector
def near_box(cells: Cells, lat: float, size: int) -> tuple[int, int, float, float]:
    """The tiles of ``size`` cells that lie within a tile's length of an event.

    Returns their first and end row, their reach in longitude, and that length.
    """
    tall = size * cells.lat_step
    side = max(tall, size * cells.lon_step * min(1.0, math.cos(lat) + 2 * tall))
    low = math.floor((lat - side - cells.south) / tall)
    high = math.floor((lat + side - cells.south) / tall) + 1
    if abs(lat) + 3 * side >= math.pi / 2:  # beyond a pole, tiles fold back towards the event
        return (low, 1 << 30, math.pi, side) if lat > 0 else (-1, high, math.pi, side)
    # A little over the length, so that no edge of a tile meets it by arithmetic alone.
    reach = 1.0000001 * side / math.sqrt(math.cos(lat) * math.cos(abs(lat) + 2 * side))
    return low, high, reach if reach + size * cells.lon_step < math.pi else math.pi, side
