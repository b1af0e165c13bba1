"""The search that window methods share: the largest free event claims those in its window."""

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import jit
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, chord_km
from hmtk_ext.core.times import days_since
from hmtk_ext.declustering.clusters import Clusters, from_mainshocks


def claim_windows(
    events: Events, km: FloatArray, days_before: FloatArray, days_after: FloatArray
) -> Clusters:
    """Of two equal events, the earlier goes first. As in HMTK, the last opens no window."""
    if not (np.array([km, days_before, days_after]) >= 0).all():
        raise InputError("a declustering window is negative or undefined at some magnitude")
    days = days_since(events.time, events.time[0])
    order = np.argsort(-events.magnitude, kind="stable")
    first = np.searchsorted(days, days - days_before, side="left")
    stop = np.searchsorted(days, days + days_after, side="right")
    x, y, z = np.ascontiguousarray(cartesian_km(events.lon, events.lat).T)
    mainshock = _claim(x, y, z, chord_km(km) ** 2, first, stop, order[:-1])
    if larger := np.count_nonzero(events.magnitude > events.magnitude[mainshock]):
        warn(
            f"{larger:,} events are removed as aftershocks of a smaller, earlier event, as HMTK "
            "would remove them; foreshock_fraction = 1 keeps the larger event"
        )
    return from_mainshocks(mainshock, np.argsort(order))


@jit
def _claim(
    x: FloatArray,
    y: FloatArray,
    z: FloatArray,
    squared_km: FloatArray,
    first: IntArray,
    stop: IntArray,
    order: IntArray,
) -> IntArray:
    mainshock = np.arange(len(x))
    taken = np.zeros(len(x), np.bool_)
    for i in order:
        if taken[i]:
            continue
        for j in range(first[i], stop[i]):
            near = (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 + (z[j] - z[i]) ** 2 <= squared_km[i]
            if near and not taken[j] and j != i:
                mainshock[j] = i
                taken[i] = taken[j] = True
    return mainshock
