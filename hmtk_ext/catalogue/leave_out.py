"""An area whose events a study leaves out, such as a mine."""

import datetime
import math
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.errors import check_positive, check_range
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import distance_km
from hmtk_ext.core.times import check_period, is_between


@dataclass(frozen=True, kw_only=True)
class LeaveOut:
    """A disc, with the years and the depths for which it holds. The end is exclusive."""

    lon: float
    lat: float
    radius_km: float
    start: datetime.date | float | str | None = None
    end: datetime.date | float | str | None = None
    max_depth_km: float = math.inf

    def __post_init__(self) -> None:
        check_range("lon", self.lon, -180, 360)
        check_range("lat", self.lat, -90, 90)
        check_positive("radius_km", self.radius_km)
        check_period(self.start, self.end)

    def __str__(self) -> str:
        text = f"within {self.radius_km:g} km of {self.lon:g}, {self.lat:g}"
        return text if self.start is None else f"{text} since {self.start}".removesuffix(".0")

    def holds(self, events: Events) -> BoolArray:
        """Those without a depth too."""
        is_near = distance_km(events.lon, events.lat, self.lon, self.lat) <= self.radius_km
        is_deeper = events.depth_km > self.max_depth_km
        return np.asarray(is_near & ~is_deeper & is_between(events.time, self.start, self.end))

    def as_toml(self) -> str:
        """As an item of ``leave_out``."""
        given = {key: value for key, value in vars(self).items() if value not in (None, math.inf)}
        return "{ " + ", ".join(f"{key} = {value:g}" for key, value in given.items()) + " }"
