"""Earlier events in nested groups: by stretches of the catalogue, and within each by place.

Stretches hold ``LEAF``, twice as many, four times as many, ... events. Each is halved again and
again along its widest side, down to ``LEAF`` events. Node ``k`` of a stretch has the halves ``2k``
and ``2k + 1``. A group's number counts on from those of the single events.
"""

import math
from typing import NamedTuple

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import in_threads, jit
from hmtk_ext.etas.pairs import DAYS, DEPTH, MAG, X, Z

LEAF = 4
RADIUS, FIRST_DAY, LAST_DAY, LOW_MAG, HIGH_MAG = range(5)
# About how fast the pull of a far event grows with its magnitude. It only places the centres.
_USUAL_GROWTH = 1.7


class Tree(NamedTuple):
    order: IntArray  # [size of stretch, place]: the events as the halving sorts them
    first: IntArray  # by size of stretch, the number of its first group
    centre: FloatArray  # [event or group, X to MAG]
    extent: FloatArray  # [event or group, RADIUS to HIGH_MAG]


def grow(events: FloatArray, min_mag: float) -> Tree:
    """From the rows ``X`` to ``MAG``, in the order of time."""
    count = events.shape[1]
    sizes = LEAF << np.arange(int(math.log2(count / LEAF)) + 1)
    first = count + np.r_[0, np.cumsum(count // sizes * 2 * sizes // LEAF)]
    order = np.tile(np.arange(count, dtype=np.int32), (len(sizes), 1))
    tree = Tree(order, first, np.zeros((first[-1], 6)), np.zeros((first[-1], 5)))
    tree.centre[:count] = events.T
    tree.extent[:count, FIRST_DAY:] = events[[DAYS, DAYS, MAG, MAG]].T
    # A rupture's size is a side too, since it widens the kernel.
    sides = np.array(events[: DEPTH + 1].T, order="C")
    sides[:, DEPTH] = 0.01 * 10 ** ((events[MAG] + min_mag) / 2)
    weight = np.exp(_USUAL_GROWTH * events[MAG])
    in_threads(lambda level: _fill(tree, level, sides, weight), range(len(sizes))[::-1])
    return tree


@jit
def _fill(tree: Tree, level: int, sides: FloatArray, weight: FloatArray) -> None:
    size = LEAF << level
    for stretch in range(len(weight) // size):
        base, width = tree.first[level] + stretch * 2 * size // LEAF, size
        for node in range(1, 2 * size // LEAF):
            if node * width >= 2 * size:
                width //= 2
            start = stretch * size + node * width - size
            members = tree.order[level, start : start + width]
            _describe(tree, base + node, members, weight)
            if width > LEAF:
                own = sides[members]
                widest = np.argmax(np.array([np.ptp(own[:, side]) for side in range(4)]))
                members[:] = members[np.argsort(own[:, widest])]


@jit
def _describe(tree: Tree, group: int, members: IntArray, weight: FloatArray) -> None:
    centre, extent, total = tree.centre[group], tree.extent[group], 0.0
    extent[:] = tree.extent[members[0]]
    for j in members:
        total += weight[j]
        for row in range(len(centre)):
            centre[row] += weight[j] * tree.centre[j, row]
    centre /= total
    for j in members:
        own, squared = tree.centre[j], 0.0
        for row in range(X, Z + 1):
            squared += (own[row] - centre[row]) ** 2
        extent[RADIUS] = max(extent[RADIUS], math.sqrt(squared))
        for low, row in ((FIRST_DAY, DAYS), (LOW_MAG, MAG)):
            extent[low], extent[low + 1] = (
                min(extent[low], own[row]),
                max(extent[low + 1], own[row]),
            )


@jit
def totals(tree: Tree, values: FloatArray) -> FloatArray:
    """Of each event and group, from ``values`` by event."""
    found = np.ones(len(tree.centre))
    found[: len(values)] = values
    for level in range(len(tree.order)):
        size = LEAF << level
        leaves = size // LEAF
        for stretch in range(len(values) // size):
            base = tree.first[level] + stretch * 2 * leaves
            for leaf in range(leaves):
                total, start = 0.0, stretch * size + leaf * LEAF
                for place in range(start, start + LEAF):
                    total += values[tree.order[level, place]]
                found[base + leaves + leaf] = total
            for node in range(leaves - 1, 0, -1):
                found[base + node] = found[base + 2 * node] + found[base + 2 * node + 1]
    return found
