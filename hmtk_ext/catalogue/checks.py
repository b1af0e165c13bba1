"""Checks that a catalogue holds earthquakes and not working hours."""

import numpy as np
from scipy.special import bdtrc

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import MS_PER_DAY

WORKING_HOURS = (8, 18)
_CELL_DEG, _LARGEST_BLAST_MAG, _FALSE_ALARM = 0.25, 4.0, 0.01


def has_time_of_day(events: Events) -> BoolArray:
    """Midnight exactly stands for an unknown time."""
    return np.asarray(events.time.astype(np.int64) % MS_PER_DAY != 0)


def solar_days(events: Events) -> FloatArray:
    """Days since a Monday midnight, in mean solar time at the epicentre."""
    return np.asarray(events.time.astype(np.int64) / MS_PER_DAY + events.lon / 360 + 3)


def likely_blasts(events: Events) -> BoolArray:
    """Small daytime events in cells that have far too many of them.

    Each cell's days count once, so that one afternoon's aftershocks are no evidence. The
    binomial test allows for the number of cells.
    """
    day, fraction = np.divmod(solar_days(events), 1)
    by_day = (fraction * 24 >= WORKING_HOURS[0]) & (fraction * 24 < WORKING_HOURS[1])
    small = np.flatnonzero(has_time_of_day(events) & (events.magnitude < _LARGEST_BLAST_MAG))
    flagged = np.zeros(len(events), dtype=bool)
    if not len(small):
        return flagged
    key = np.floor(events.lon[small] / _CELL_DEG) * 1e4 + np.floor(events.lat[small] / _CELL_DEG)
    cell = np.unique(key, return_inverse=True)[1]
    visit = np.unique(cell * 1e9 + day[small] - day.min(), return_inverse=True)[1]
    weight = 1 / np.bincount(visit)[visit]
    days, working = np.bincount(cell, weight), np.bincount(cell, weight * by_day[small])
    chance = bdtrc(np.round(working) - 1, np.round(days).astype(int), np.ptp(WORKING_HOURS) / 24)
    flagged[small] = (chance < _FALSE_ALARM / len(days))[cell] & by_day[small]
    return flagged
