"""Events that one file holds more than once."""

import numpy as np
import pandas as pd

from hmtk_ext.catalogue.magnitudes import text_column
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.core.arrays import BoolArray, IntArray
from hmtk_ext.core.events import Events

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
