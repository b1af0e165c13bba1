"""Sequences by windows in space and time: the largest free event claims those in its window.

The window declusterers rest on this. So does recurrence, which must not count a sequence as many
independent events, whatever a study's declusterer is.
"""

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.compiled import jit
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, chord_km
from hmtk_ext.core.times import days_since

_BLOCK = 64
# Windows that would hold this share of small events by chance are cut until they hold the second.
_CROWDED_SHARE = 0.5
_TOLERABLE_SHARE = 0.1
_PROBES = 200
_PLACE_KM = 10.0


def gardner_knopoff(magnitude: FloatArray) -> tuple[FloatArray, FloatArray]:
    """``(km, days)`` of Gardner and Knopoff (1974), as van Stiphout et al. (2012) fit them."""
    log_days = np.where(magnitude < 6.5, 0.5409 * magnitude - 0.547, 0.032 * magnitude + 2.7389)
    return 10.0 ** (0.1238 * magnitude + 0.983), 10.0**log_days


def usual_sequences(events: Events, time_factor: float = 1.0) -> IntArray:
    """The index of each event's mainshock, by the default declusterer's windows."""
    if not len(events):
        return np.arange(0)
    km, length = gardner_knopoff(events.magnitude)
    days = days_since(events.time, events.time[0])
    first, stop = (
        np.searchsorted(days, days - time_factor * length),
        np.searchsorted(days, days + time_factor * length, "right"),
    )
    return claim_windows(events, km, first, stop, smaller_only=False)[0]


def usual_mainshocks(events: Events) -> BoolArray:
    return np.asarray(usual_sequences(events) == np.arange(len(events)))


def sure_mainshocks(events: Events) -> BoolArray:
    """The usual ones, unless events are so dense that the windows hold most of them by chance.

    The small events that are left would then pass for a record that misses them.
    """
    is_mainshock = usual_mainshocks(events)
    if not is_crowded(events, is_mainshock):
        return is_mainshock
    time_factor = 1.0
    while share_by_chance(events, is_mainshock, time_factor) > _TOLERABLE_SHARE:
        time_factor /= 2
        is_mainshock = usual_sequences(events, time_factor) == np.arange(len(events))
    return is_mainshock


def is_crowded(events: Events, is_mainshock: BoolArray) -> bool:
    """Whether the usual windows hold most small events by chance."""
    return len(events) >= _PROBES and share_by_chance(events, is_mainshock) > _CROWDED_SHARE


def share_by_chance(events: Events, is_mainshock: BoolArray, time_factor: float = 1.0) -> float:
    """The share of independent small events that would fall into a window.

    It is tried at the places of mainshocks, and at even times through the later half of them.
    """
    mainshocks = events.select(is_mainshock)
    km, length = gardner_knopoff(mainshocks.magnitude)
    days = days_since(mainshocks.time, events.time[0])
    if np.ptp(days) < length.max():  # the record is one sequence
        return 0.0
    places_km = cartesian_km(mainshocks.lon, mainshocks.lat)
    # Each place counts once, or one mine would make the whole catalogue seem dense.
    _, distinct = np.unique((places_km / _PLACE_KM).round(), axis=0, return_index=True)
    probes = np.random.default_rng(0).choice(distinct, _PROBES)
    n_held = 0
    for probe, day in zip(probes, np.linspace(np.median(days), days[-1], _PROBES), strict=True):
        is_open = np.abs(days - day) <= time_factor * length
        apart_km = np.linalg.norm(places_km[is_open] - places_km[probe], axis=1)
        n_held += (apart_km <= km[is_open]).any()
    return n_held / _PROBES


def claim_windows(
    events: Events, km: FloatArray, first: IntArray, stop: IntArray, smaller_only: bool
) -> tuple[IntArray, IntArray]:
    """Each event's mainshock, and its rank by size.

    A window is ``km`` wide and runs over the events ``first`` to ``stop``. Of two equal events,
    the earlier goes first. As in HMTK, the last opens no window.
    """
    if not (km >= 0).all():
        raise InputError("a declustering window is negative or undefined at some magnitude")
    order = np.argsort(-events.magnitude, kind="stable")
    xyz = np.ascontiguousarray(cartesian_km(events.lon, events.lat).T)
    size = np.array(events.magnitude) if smaller_only else np.zeros(0)
    mainshock = _claim(xyz, chord_km(km) ** 2, first, stop, order[:-1], size)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return mainshock, rank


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
