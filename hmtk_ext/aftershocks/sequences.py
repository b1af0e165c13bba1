"""A catalogue's recent events, shared among the sequences that they belong to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmtk_ext.aftershocks.generic import usual_offspring
from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import lower_edge, rounding_step, rupture_length_km
from hmtk_ext.core.sphere import distance_km
from hmtk_ext.core.times import DAYS_PER_YEAR, days_since

# Older events have so few aftershocks left that those count as ordinary seismicity.
MEMORY_DAYS = 3 * DAYS_PER_YEAR
_WEEK_DAYS = 7.0
# A zone reaches this many rupture lengths from the epicentre, since a rupture may run one way.
_ZONE_LENGTHS = 1.5
_ZONE_KM = (30.0, 700.0)
_MOST_SEQUENCES = 5
_LEAST_SHARE = 0.05  # of the first sequence's coming aftershocks, for another to be fitted
# The events that lead a sequence each have a productivity of their own.
_MOST_LEADERS = 3
_LEADING_SHARE = 0.1
# Completeness and the background are judged over these years, the first within this distance.
_ORDINARY_DAYS = 10 * DAYS_PER_YEAR
_NETWORK_KM = 300.0
_NETWORK_EVENTS = 100
_ABOVE_MODE = 0.2  # Woessner and Wiemer (2005)
# Smaller events would only cost time.
_DEEPEST_BELOW_MAINSHOCK = 4.0
_MOST_EVENTS = 1500


@dataclass(frozen=True, eq=False)
class Zone:
    """The disc in which a sequence is fitted and counted."""

    lon: float
    lat: float
    radius_km: float

    def apart_km(self, lon: FloatArray, lat: FloatArray) -> FloatArray:
        return distance_km(lon, lat, self.lon, self.lat)

    def holds(self, lon: FloatArray, lat: FloatArray) -> BoolArray:
        return self.apart_km(lon, lat) <= self.radius_km


@dataclass(frozen=True, eq=False)
class Sequence:
    """The events of a zone, from the magnitude at which they are usually complete."""

    zone: Zone
    events: Events
    date: np.datetime64
    low_mag: float  # the true magnitude above which they lie
    leaders: IntArray  # among the events, the one with the most aftershocks to come first
    background_a_day: float

    @cached_property
    def days(self) -> FloatArray:
        """From the date, and so below zero."""
        return days_since(self.events.time, self.date)

    @property
    def mainshock(self) -> int:
        return int(self.leaders[self.events.magnitude[self.leaders].argmax()])


def sequences_at(
    past: Events, date: np.datetime64, min_mag: float | None, could_lead: BoolArray
) -> tuple[list[Sequence], BoolArray]:
    """Those with the most aftershocks to come, and which recent events are in none."""
    age_days = -days_since(past.time, date)
    is_free = age_days < MEMORY_DAYS
    to_come = usual_offspring(past.magnitude, age_days, _WEEK_DAYS)
    least_to_come = _LEAST_SHARE * np.max(to_come * is_free * could_lead, initial=0)
    sequences: list[Sequence] = []
    while len(sequences) < _MOST_SEQUENCES and (is_free & could_lead).any():
        head = int(np.argmax(to_come * is_free * could_lead))
        if to_come[head] < least_to_come:
            break
        zone = _zone_of(past, _larger_before(past, head, is_free, to_come))
        is_its = is_free & zone.holds(past.lon, past.lat)
        sequences.append(sequence_in(zone, past, is_its, date, min_mag))
        is_free &= ~is_its
    return sequences, is_free


def _zone_of(events: Events, row: int) -> Zone:
    radius_km = np.clip(_ZONE_LENGTHS * rupture_length_km(events.magnitude[row]), *_ZONE_KM)
    return Zone(float(events.lon[row]), float(events.lat[row]), float(radius_km.round()))


def _larger_before(past: Events, head: int, is_free: BoolArray, to_come: FloatArray) -> int:
    """A fresh aftershock does not displace the earthquake whose sequence it belongs to."""
    is_larger = is_free & (past.magnitude > past.magnitude[head])
    rows = np.flatnonzero(is_larger & (to_come > _LEADING_SHARE * to_come[head]))
    place = past.lon[[head]], past.lat[[head]]
    owners = [int(row) for row in rows if _zone_of(past, int(row)).holds(*place)[0]]
    return max(owners, key=lambda row: past.magnitude[row], default=head)


def sequence_in(
    zone: Zone, past: Events, is_its: BoolArray, date: np.datetime64, min_mag: float | None
) -> Sequence:
    """Of these among the ``past`` events."""
    is_ordinary = days_since(past.time, date) > -_ORDINARY_DAYS
    apart_km = zone.apart_km(past.lon, past.lat)
    magnitudes = np.sort(past.magnitude[is_its])
    if min_mag is None:
        min_mag = max(
            _complete_mag(past, is_ordinary & (apart_km < max(_NETWORK_KM, zone.radius_km))),
            magnitudes[-1] - _DEEPEST_BELOW_MAINSHOCK,
            magnitudes[-_MOST_EVENTS] if len(magnitudes) > _MOST_EVENTS else -np.inf,
        )
    min_mag = min(round(float(min_mag), 1), magnitudes[-1])
    low_mag = float(lower_edge(min_mag, rounding_step(past.magnitude[-_NETWORK_EVENTS:])))
    events = past.select(is_its & (past.magnitude >= low_mag))

    to_come = usual_offspring(events.magnitude, -days_since(events.time, date), _WEEK_DAYS)
    ranked = np.argsort(-to_come, kind="stable")[:_MOST_LEADERS]
    leaders = ranked[to_come[ranked] >= _LEADING_SHARE * to_come.max()]
    is_before = is_ordinary & (past.time < events.time[leaders.min()])
    before = past.select(is_before & (apart_km <= zone.radius_km) & (past.magnitude >= low_mag))
    n_days = max(float(days_since(events.time[leaders.min()], past.time[is_ordinary][0])), 365.0)
    # Half an event stands for a zone that has had none.
    background_a_day = (usual_mainshocks(before).sum() + 0.5) / n_days
    return Sequence(zone, events, date, low_mag, leaders, float(background_a_day))


def _complete_mag(past: Events, is_near: BoolArray) -> float:
    """A little above the commonest magnitude: there, or else of the latest events anywhere."""
    magnitude = past.magnitude[is_near]
    if len(magnitude) < _NETWORK_EVENTS:
        magnitude = past.magnitude[-5 * _NETWORK_EVENTS :]
    values, counts = np.unique(magnitude.round(1), return_counts=True)
    return float(values[counts.argmax()]) + _ABOVE_MODE
