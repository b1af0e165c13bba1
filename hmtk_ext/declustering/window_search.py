"""The search that window methods share: the largest free event claims those in its window."""

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import jit
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, chord_km
from hmtk_ext.declustering.clusters import Clusters, from_mainshocks

_BLOCK = 64


def claim_windows(
    events: Events, km: FloatArray, first: IntArray, stop: IntArray, smaller_only: bool
) -> Clusters:
    """Each event's window is ``km`` wide and runs over the events ``first`` to ``stop``.

    Of two equal events, the earlier goes first. As in HMTK, the last opens no window.
    """
    if not (km >= 0).all():
        raise InputError("a declustering window is negative or undefined at some magnitude")
    order = np.argsort(-events.magnitude, kind="stable")
    xyz = np.ascontiguousarray(cartesian_km(events.lon, events.lat).T)
    size = np.array(events.magnitude) if smaller_only else np.zeros(0)
    mainshock = _claim(xyz, chord_km(km) ** 2, first, stop, order[:-1], size)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return from_mainshocks(mainshock, rank)


@jit
def _is_near(xyz: FloatArray, i: int, j: int, squared_km: float) -> bool:
    k = np.uint64(j)  # an unsigned index lets the caller's loop vectorise
    squared = (xyz[0, k] - xyz[0, i]) ** 2 + (xyz[1, k] - xyz[1, i]) ** 2
    return bool(squared + (xyz[2, k] - xyz[2, i]) ** 2 <= squared_km)


@jit
def _claim(
    xyz: FloatArray,
    squared_km: FloatArray,
    first: IntArray,
    stop: IntArray,
    order: IntArray,
    size: FloatArray,
) -> IntArray:
    mainshock = np.arange(len(first))
    taken = np.zeros(len(first), np.bool_)
    for i in order:
        if taken[i]:
            continue
        for start in range(first[i], stop[i], _BLOCK):
            end, count = min(start + _BLOCK, stop[i]), 0
            for j in range(start, end):  # most blocks hold no near event
                count += _is_near(xyz, i, j, squared_km[i])
            for j in range(start, end if count else start):
                free = j != i and not taken[j] and (len(size) == 0 or size[j] < size[i])
                if free and _is_near(xyz, i, j, squared_km[i]):
                    mainshock[j] = i
                    taken[i] = taken[j] = True
    return mainshock
