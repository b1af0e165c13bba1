"""The lines along which large earthquakes have their aftershocks."""

from dataclasses import dataclass

import numpy as np
import pyproj

from hmtk_ext.aftershocks.sequences import Sequence, Zone
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import rupture_length_km
from hmtk_ext.core.sphere import destination
from hmtk_ext.core.times import days_since

_GLOBE = pyproj.Geod(ellps="sphere")
_LEAST_MAG = 6.0  # a smaller rupture is no longer than the errors of epicentres
# The aftershocks of the first days outline a rupture, if there are so many.
_EARLY_DAYS = 2.0
_LEAST_EVENTS = 8
_ENDS = (0.03, 0.97)
LEAST_SCATTER_KM = 4.0
# Aftershocks scatter about a line by this share of its length, and about a point by twice that.
SCATTER_SHARE = 0.1

GIVEN = "the given trace"
OUTLINED = "the early aftershocks"
UNKNOWN = "its magnitude, in any direction"


@dataclass(frozen=True, eq=False)
class Rupture:
    """A line in km east and north of the epicentre."""

    lon: float
    lat: float
    line_km: FloatArray  # [vertex, east and north]
    scatter_km: float  # within which half of the aftershocks lie
    source: str

    @property
    def length_km(self) -> float:
        return float(np.linalg.norm(np.diff(self.line_km, axis=0), axis=1).sum())

    def places(self, offsets_km: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The longitudes and latitudes of ``offsets_km[place, east and north]``."""
        east, north = offsets_km.T
        return destination(
            np.array(self.lon), np.array(self.lat), np.hypot(east, north), np.arctan2(east, north)
        )

    def draw(self, turn: FloatArray, slide: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Offsets along it. One of unknown place is turned and slid by these shares."""
        along_km = np.r_[0, np.cumsum(np.linalg.norm(np.diff(self.line_km, axis=0), axis=1))]
        at_km = rng.uniform(0, along_km[-1], len(turn))
        if self.source == UNKNOWN:
            direction = np.c_[np.sin(2 * np.pi * turn), np.cos(2 * np.pi * turn)]
            return np.asarray((at_km - slide * along_km[-1])[:, None] * direction)
        return np.column_stack([np.interp(at_km, along_km, axis) for axis in self.line_km.T])


def ruptures_of(sequence: Sequence, nearby: Events, trace: FloatArray | None) -> dict[int, Rupture]:
    """By the row of each large leader. ``trace[vertex, lon and lat]`` is that of the mainshock."""
    events = sequence.events
    ruptures = {}
    for row in sequence.leaders.tolist():
        epicentre = float(events.lon[row]), float(events.lat[row])
        length_km = float(rupture_length_km(events.magnitude[row]))
        scatter_km = max(SCATTER_SHARE * length_km, LEAST_SCATTER_KM)
        if trace is not None and row == sequence.mainshock:
            ruptures[row] = Rupture(
                *epicentre, _offsets_km(*epicentre, *trace.T), scatter_km, GIVEN
            )
        elif events.magnitude[row] >= _LEAST_MAG:
            lag_days = days_since(nearby.time, events.time[row])
            reach = Zone(*epicentre, max(2 * length_km, 30))
            early = nearby.select(
                (lag_days > 0) & (lag_days < _EARLY_DAYS) & reach.holds(nearby.lon, nearby.lat)
            )
            ruptures[row] = Rupture(*epicentre, np.c_[[0, length_km], [0, 0]], scatter_km, UNKNOWN)
            if len(early) >= _LEAST_EVENTS:
                ruptures[row] = _outlined(*epicentre, _offsets_km(*epicentre, early.lon, early.lat))
    return ruptures


def _offsets_km(from_lon: float, from_lat: float, lon: FloatArray, lat: FloatArray) -> FloatArray:
    azimuth_deg, _, metres = _GLOBE.inv(
        np.full(len(lon), from_lon), np.full(len(lon), from_lat), lon, lat
    )
    azimuth = np.radians(azimuth_deg)
    return np.asarray(np.c_[np.sin(azimuth), np.cos(azimuth)] * metres[:, None] / 1000)


def _outlined(lon: float, lat: float, offsets_km: FloatArray) -> Rupture:
    """The long axis of the cloud, in the direction that leaves most events near it."""
    angles = np.radians(np.arange(0, 180, 2))
    across_km = offsets_km @ np.array([np.cos(angles), -np.sin(angles)])
    middle_km = np.median(across_km, axis=0)
    apart_km = np.abs(across_km - middle_km)
    best = int(apart_km.mean(axis=0).argmin())
    along = np.array([np.sin(angles[best]), np.cos(angles[best])])
    across = np.array([np.cos(angles[best]), -np.sin(angles[best])])
    ends_km = np.quantile(offsets_km @ along, _ENDS)
    line_km = (
        np.outer([min(ends_km[0], -0.5), max(ends_km[1], 0.5)], along) + middle_km[best] * across
    )
    # Half of a round scatter lies within 1.73 times the median of its part across the line.
    scatter_km = max(1.73 * float(np.median(apart_km[:, best])), LEAST_SCATTER_KM)
    return Rupture(lon, lat, line_km, scatter_km, OUTLINED)
