"""Events that a catalogue, or several joined, holds more than once."""

import numpy as np
import pandas as pd

from hmtk_ext.catalogue.magnitudes import text_column
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.core.arrays import BoolArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, chord_km

# Two reports of one event differ by less than this in magnitude.
_MAGNITUDE_GAP = 1.0
_SAME_ID_MS = 60_000


def repeats(events: Events, preference: Preference) -> tuple[BoolArray, int]:
    """Certain repeats within one file, and the number of possible ones.

    Two rows are one event if they share an id and lie within a minute, or if place, magnitude
    and a time given to the second all agree. Coarser times cannot tell a repeat from a swarm.
    """
    ms, certain = events.time.astype(np.int64), np.zeros(len(events), dtype=bool)
    if "eventID" in events.extra:
        ids = events.extra["eventID"]
        codes, distinct = pd.factorize(ids)
        if len(distinct) < len(ids):
            # An id on dozens of rows names a catalogue or a sequence, not an event.
            named = (ids != "") & (np.bincount(codes)[codes] <= 20)
            order = np.lexsort((ms, codes))
            joins = (np.diff(codes[order]) == 0) & (np.diff(ms[order]) < _SAME_ID_MS)
            group = np.empty(len(ms), dtype=np.int64)
            group[order] = np.r_[0, np.cumsum(~(joins & named[order][1:]))]
            certain = _superseded(events, group, preference)
    rest = np.flatnonzero(~certain)
    values = [column[rest] for column in (ms, events.lon, events.lat, events.magnitude)]
    alike = rest[1:][np.all([column[1:] == column[:-1] for column in values], axis=0)]
    certain[alike] = ms[alike] % 60_000 != 0
    return certain, int(np.count_nonzero(~certain[alike]))


def _superseded(events: Events, group: IntArray, preference: Preference) -> BoolArray:
    """In each group, all but the preferred report, its latest revision, or else the first."""
    revised = np.zeros(len(events), dtype=np.int64)
    for name in ("updated", "modificationtime"):
        if name in events.extra:
            revised = pd.factorize(events.extra[name], sort=True)[0]
    ranks = np.zeros(len(events))
    if preference != Preference():
        names = (text_column(events, name) for name in ("magnitudeType", "Agency"))
        ranks = np.array(list(map(preference.rank, *names)))
    order = np.lexsort((-revised, ranks, group))
    superseded = np.empty(len(events), dtype=bool)
    superseded[order] = np.r_[False, np.diff(group[order]) == 0]
    return superseded


def also_in(earlier: Events, later: Events, seconds: float, km: float) -> BoolArray:
    """Which of ``later`` are other reports of events in ``earlier``, matched one to one."""
    reach = np.timedelta64(round(seconds * 1000), "ms")
    first = np.searchsorted(earlier.time, later.time - reach, side="left")
    count = np.searchsorted(earlier.time, later.time + reach, side="right") - first
    new = np.repeat(np.arange(len(later)), count)
    old = np.arange(len(new)) - np.repeat(np.cumsum(count) - count - first, count)
    apart = cartesian_km(later.lon[new], later.lat[new]) - cartesian_km(
        earlier.lon[old], earlier.lat[old]
    )
    distance_km = np.linalg.norm(apart, axis=1)
    gap = np.abs(later.magnitude[new] - earlier.magnitude[old])
    close = np.flatnonzero((distance_km <= chord_km(km)) & (gap <= _MAGNITUDE_GAP))
    lag = np.abs(later.time[new] - earlier.time[old])
    matched, taken = np.zeros(len(later), dtype=bool), np.zeros(len(earlier), dtype=bool)
    for pair in close[np.lexsort((gap[close], distance_km[close], lag[close]))]:
        if not (matched[new[pair]] or taken[old[pair]]):
            matched[new[pair]] = taken[old[pair]] = True
    return matched
