"""Clusters linked by interaction zones (Reasenberg 1985)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import jit
from hmtk_ext.core.errors import check_positive, check_range
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.core.times import days_since
from hmtk_ext.declustering.clusters import Clusters, Declusterer, from_mainshocks


@dataclass(frozen=True, kw_only=True)
class Reasenberg(Declusterer):
    """Declustering by linking events within interaction zones (Reasenberg 1985).

    Each event is linked to those that follow it within a look-ahead time and an interaction
    radius. Linked events form a cluster, whose largest event is kept. The method removes only
    obvious aftershocks, so it usually keeps more events than window methods do.

    The radius is ``radius_factor`` times the event's crack radius ``r`` (Kanamori and Anderson
    1975). Once the look-ahead time exceeds its minimum, events within one crack radius of the
    cluster's largest event are linked too. By Omori's law, the look-ahead time ``τ`` grows with
    the days ``t`` since that largest event, whose magnitude is ``M``::

        r  = 0.011 · 10^(0.4·magnitude) km
        τ  = -ln(1 - confidence) · t / 10^(2·(ΔM - 1)/3)
        ΔM = max((1 - cutoff_rise)·M - cutoff_mag, 0)

    Parameters
    ----------
    min_look_ahead_days, max_look_ahead_days
        The limits of ``τ``, in days. An event that is not yet in a cluster has the minimum.
    confidence
        The probability of seeing a sequence's next event within ``τ``.
    radius_factor
        The interaction radius, in crack radii.
    cutoff_mag
        The catalogue's magnitude of completeness. By default, its smallest magnitude.
    cutoff_rise
        How far that cutoff rises during a sequence, as a fraction of ``M``.
    location_error_km, depth_error_km
        Location errors in km, which are subtracted from the horizontal and the vertical distance
        between two events. Where a depth is missing, only the horizontal distance counts.
    """

    method: ClassVar[str] = "reasenberg"
    min_look_ahead_days: float = 1.0
    max_look_ahead_days: float = 10.0
    confidence: float = 0.95
    radius_factor: float = 10.0
    cutoff_mag: float | None = None
    cutoff_rise: float = 0.5
    location_error_km: float = 0.0
    depth_error_km: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("min_look_ahead_days", self.min_look_ahead_days)
        check_range("max_look_ahead_days", self.max_look_ahead_days, self.min_look_ahead_days)
        check_range("confidence", self.confidence, 0.01, 0.99999)
        check_positive("radius_factor", self.radius_factor)
        check_range("cutoff_rise", self.cutoff_rise, 0, 1)
        check_range("location_error_km", self.location_error_km, 0)
        check_range("depth_error_km", self.depth_error_km, 0)
        if self.cutoff_mag is not None:
            check_range("cutoff_mag", self.cutoff_mag, -5, 10)

    def _clusters(self, events: Events) -> Clusters:
        magnitude = np.array(events.magnitude)
        cutoff = magnitude.min() if self.cutoff_mag is None else self.cutoff_mag
        excess = np.maximum((1 - self.cutoff_rise) * magnitude - cutoff, 0)
        settings = (
            self.min_look_ahead_days,
            self.max_look_ahead_days,
            self.radius_factor,
            self.location_error_km,
            self.depth_error_km,
        )
        mainshock = _link(
            days_since(events.time, events.time[0]),
            np.column_stack([cartesian_km(events.lon, events.lat), events.depth_km]),
            magnitude,
            0.011 * 10 ** (0.4 * magnitude),  # Kanamori and Anderson's (1975) crack, in km
            -math.log1p(-self.confidence) / 10 ** (2 * (excess - 1) / 3),
            np.array(settings, dtype=float),
        )
        return from_mainshocks(mainshock)


@jit
def _largest(parent: IntArray, i: int) -> int:
    """The root of a cluster, which is its largest event."""
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@jit
def _is_within(points: FloatArray, i: int, j: int, km: float, errors: FloatArray) -> bool:
    squared = 0.0
    for axis in range(3):
        squared += (points[i, axis] - points[j, axis]) ** 2
    if squared >= (km + errors[0]) ** 2:
        return False
    deeper = abs(points[i, 3] - points[j, 3]) - errors[1]
    vertical = deeper if deeper > 0 else 0.0  # also where a depth is missing
    return bool(max(math.sqrt(squared) - errors[0], 0.0) ** 2 + vertical**2 < km * km)


@jit
def _link(
    days: FloatArray,
    points: FloatArray,
    magnitude: FloatArray,
    crack_km: FloatArray,
    growth: FloatArray,
    settings: FloatArray,
) -> IntArray:
    shortest, longest, factor, errors = settings[0], settings[1], settings[2], settings[3:]
    parent = np.arange(len(days))
    for i in range(len(days)):
        main = _largest(parent, i)
        look_ahead = min(max(growth[main] * (days[i] - days[main]), shortest), longest)
        for j in range(i + 1, len(days)):
            if days[j] - days[i] >= look_ahead:
                break
            if parent[j] == parent[i]:
                continue
            if _is_within(points, i, j, factor * crack_km[i], errors) or (
                look_ahead > shortest and _is_within(points, main, j, crack_km[main], errors)
            ):
                a, b = _largest(parent, i), _largest(parent, j)
                a, b = min(a, b), max(a, b)  # of two equal events, the earlier leads
                parent[a] = parent[b] = parent[i] = parent[j] = (
                    b if magnitude[b] > magnitude[a] else a
                )
    for i in range(len(days)):
        parent[i] = _largest(parent, i)
    return parent
