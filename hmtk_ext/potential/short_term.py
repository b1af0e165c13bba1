"""The short-term term, equation (12): ``s(t) = a·s(t-1) + Σ a_n·s_n(t-1) + shock``."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import jit_vector


@jit_vector
def shocks_of(
    short: FloatArray, a: FloatArray, weights: FloatArray, neighbour: IntArray, out: FloatArray
) -> None:
    """The first value of a path counts as its own shock."""
    count = short.shape[1] - 1
    for x in range(len(a)):
        own, shock = short[x], out[x]
        shock[0] = own[0]
        for t in range(count):
            shock[t + 1] = own[t + 1] - a[x] * own[t]
        for direction in range(len(weights)):
            if neighbour[x, direction] >= 0:
                other, weight = short[neighbour[x, direction]], weights[direction]
                for t in range(count):
                    shock[t + 1] -= weight * other[t]


@jit_vector
def from_shocks(
    shocks: FloatArray, a: FloatArray, weights: FloatArray, neighbour: IntArray, out: FloatArray
) -> None:
    n_cells = len(a)
    before, now = (
        np.zeros(n_cells + 1),
        np.zeros(n_cells + 1),
    )  # the last, always 0, is beyond an edge
    around = np.where(neighbour < 0, n_cells, neighbour).astype(np.uint32)
    for t in range(shocks.shape[1]):
        for x in range(n_cells):
            value = shocks[x, t] + a[x] * before[x]
            for direction in range(len(weights)):
                value += weights[direction] * before[around[x, direction]]
            now[x] = out[x, t] = value
        before, now = now, before


@jit_vector
def draw_paths(
    short: FloatArray,
    shocks: FloatArray,
    residuals: FloatArray,
    a: FloatArray,
    weights: FloatArray,
    neighbour: IntArray,
    short_sd: float,
    noise_sd: float,
    rng: np.random.Generator,
) -> None:
    """Draw each cell's whole path at once, and keep ``shocks`` and ``residuals`` in step.

    Given the other cells, a path's precision is tridiagonal. We solve for its change.
    """
    last = short.shape[1] - 1
    seen = (short_sd / noise_sd) ** 2  # all precisions are in units of the shocks'
    pull, inverse_root, change = np.empty(last + 1), np.empty(last + 1), np.empty(last + 1)
    for x in range(len(a)):
        own, shock, residual, onward = short[x], shocks[x], residuals[x], a[x] ** 2
        for t in range(last + 1):
            pull[t] = seen * residual[t] * (t > 0) - shock[t]
        for t in range(last):
            pull[t] += a[x] * shock[t + 1]
        for direction in range(len(weights)):
            y = neighbour[x, direction ^ 1]  # the cell that has x in this direction
            if y >= 0:
                onward += weights[direction] ** 2
                theirs, weight = shocks[y], weights[direction]
                for t in range(last):
                    pull[t] += weight * theirs[t + 1]
        below = carried = pivot = inverse = 0.0
        for t in range(last + 1):
            new_pivot = 1 + seen * (t > 0) + onward * (t < last) - below * below
            if new_pivot != pivot:  # it soon settles, which spares the root
                pivot, inverse = new_pivot, 1 / math.sqrt(new_pivot)
            inverse_root[t] = inverse
            pull[t] = carried = (pull[t] - below * carried) * inverse
            below = -a[x] * inverse
        later = 0.0
        for t in range(last, -1, -1):
            later = (
                pull[t] + short_sd * rng.standard_normal() + a[x] * inverse_root[t] * later
            ) * inverse_root[t]
            change[t] = later
        for t in range(last + 1):
            own[t] += change[t]
            residual[t] -= change[t]
            shock[t] += change[t]
        for t in range(last):
            shock[t + 1] -= a[x] * change[t]
        for direction in range(len(weights)):
            y = neighbour[x, direction ^ 1]
            if y >= 0:
                theirs, weight = shocks[y], weights[direction]
                for t in range(last):
                    theirs[t + 1] -= weight * change[t]


@jit_vector
def regression(
    short: FloatArray, shocks: FloatArray, source: IntArray
) -> tuple[FloatArray, FloatArray]:
    """For each cell: Σ shock(t)·s(t-1) and Σ s(t-1)², where ``s`` is that of its
    ``source`` cell.
    """
    cross, square = np.zeros(len(source)), np.zeros(len(source))
    for x in range(len(source)):
        if source[x] >= 0:
            other, shock, first, second = short[source[x]], shocks[x], 0.0, 0.0
            for t in range(len(other) - 1):
                first += shock[t + 1] * other[t]
                second += other[t] * other[t]
            cross[x], square[x] = first, second
    return cross, square


@jit_vector
def take_off(short: FloatArray, shocks: FloatArray, source: IntArray, change: FloatArray) -> None:
    """Keep ``shocks`` in step when the coefficient on the ``source`` cell changes."""
    for x in range(len(source)):
        if source[x] >= 0:
            other, shock = short[source[x]], shocks[x]
            for t in range(len(other) - 1):
                shock[t + 1] -= change[x] * other[t]
