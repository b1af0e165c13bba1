"""Counting events in bins of magnitude."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.magnitudes import LN10, MAGNITUDE_TOLERANCE, lower_edge


def bin_edges(low: float, high: float, step: float) -> FloatArray:
    """Bins centred on tenths, so that old magnitudes rounded to 0.1 sit in their middles."""
    width = max(step, 0.1)
    first = float(lower_edge((math.floor(low / width + 0.5 + 1e-6) - 0.5) * width, step))
    return np.round(first + width * np.arange(max(math.ceil((high - first) / width), 2) + 1), 9)


def centres_of(edges: FloatArray) -> FloatArray:
    """The centre of each bin."""
    return np.asarray((edges[1:] + edges[:-1]) / 2)


def bin_index(magnitude: FloatArray, edges: FloatArray) -> IntArray:
    """The bin of each magnitude, or -1 below the first."""
    return np.searchsorted(edges, magnitude + MAGNITUDE_TOLERANCE) - 1


def tally(index: tuple[IntArray, ...], shape: tuple[int, ...], weight: FloatArray) -> FloatArray:
    """The sum of the weights at each index of an array of this shape."""
    return np.bincount(np.ravel_multi_index(index, shape), weight, math.prod(shape)).reshape(shape)


def part_above(threshold: FloatArray, edges: FloatArray) -> FloatArray:
    """``[..., bin]``: the part of each bin's events that lies above a magnitude, for b = 1."""
    width = np.diff(edges)
    inside = np.clip(edges[1:] - threshold[..., None], 0, width)
    return np.asarray(np.expm1(LN10 * inside) / np.expm1(LN10 * width))
