"""The aftershock windows of Knopoff, Kagan and Knopoff (1982)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hmtk_ext.catalogue.sequences import claim_windows
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import check_positive, check_range
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import days_since
from hmtk_ext.declustering.clusters import Clusters, Declusterer, from_mainshocks


@dataclass(frozen=True, kw_only=True)
class Knopoff(Declusterer):
    """Declustering with the aftershock windows of Knopoff, Kagan and Knopoff (1982).

    Events are taken from the largest down. Only later and strictly smaller events are removed, so
    foreshocks stay in the catalogue. The window after a mainshock of magnitude ``M`` is::

        time     = days · 10^(time_slope · (M - reference_mag))
        distance = km · 10^(distance_slope · (M - reference_mag))

    Parameters
    ----------
    days
        The window's duration at the reference magnitude, in days.
    km
        The window's radius at the reference magnitude, in km.
    time_slope, distance_slope
        The growth of log10 of the duration and of the radius, per magnitude unit.
    reference_mag
        The magnitude whose window is ``days`` by ``km``.
    """

    method: ClassVar[str] = "knopoff"
    days: float = 30.0
    km: float = 10.0
    time_slope: float = 0.5
    distance_slope: float = 0.5
    reference_mag: float = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("days", self.days)
        check_positive("km", self.km)
        check_range("time_slope", self.time_slope, 0, 5)
        check_range("distance_slope", self.distance_slope, 0, 5)
        check_range("reference_mag", self.reference_mag, -5, 10)

    def _clusters(self, events: Events) -> Clusters:
        km, length = knopoff_window(self, events.magnitude)
        days = days_since(events.time, events.time[0])
        first, stop = np.searchsorted(days, days, "right"), np.searchsorted(days, days + length)
        return from_mainshocks(*claim_windows(events, km, first, stop, smaller_only=True))


def knopoff_window(method: Knopoff, magnitude: FloatArray) -> tuple[FloatArray, FloatArray]:
    """In km and in days."""
    excess = magnitude - method.reference_mag
    km = method.km * 10 ** (method.distance_slope * excess)
    return km, method.days * 10 ** (method.time_slope * excess)
