"""Afteran (Musson 1999), by calling HMTK's."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import ClassVar, Literal

import numpy as np
from openquake.hmtk.seismicity.declusterer.dec_afteran import Afteran as HmtkAfteran

from hmtk_ext.core.errors import check_positive
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import days_since
from hmtk_ext.declustering.clusters import Clusters, Declusterer
from hmtk_ext.declustering.windows import WINDOWS


@dataclass(frozen=True, kw_only=True)
class Afteran(Declusterer):
    """Declustering with the moving time window of Musson (1999), by HMTK's implementation.

    A sequence continues for as long as each event within the mainshock's distance window follows
    the previous one by less than ``time_window_days``. HMTK alone reads only the date; here it is
    given the time of day too. The run time grows with the square of the number of events.

    Parameters
    ----------
    window
        Whose distance window to use: ``"gardner-knopoff"``, ``"uhrhammer"`` or ``"gruenthal"``.
    time_window_days
        The gap between events that ends a sequence, in days.
    """

    method: ClassVar[str] = "afteran"
    window: Literal["gardner-knopoff", "uhrhammer", "gruenthal"] = "gardner-knopoff"
    time_window_days: float = 60.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive("time_window_days", self.time_window_days)

    def _clusters(self, events: Events) -> Clusters:
        index = np.arange(len(events))
        data = {
            # HMTK reads only the date, and would keep every aftershock of the first day. A
            # running, fractional day gives it the true times.
            "year": np.zeros(len(events)),
            "month": np.ones(len(events)),
            "day": days_since(events.time, events.time[0]) + 1,
            "longitude": events.lon,
            "latitude": events.lat,
            "magnitude": events.magnitude - 1e-14 * index,  # the earlier of two equals leads
        }
        window = SimpleNamespace(calc=lambda _: WINDOWS[self.window](events.magnitude))
        config = {"time_distance_window": window, "time_window": self.time_window_days}
        cluster, flag = HmtkAfteran().decluster(SimpleNamespace(data=data), config)
        return Clusters(cluster, flag, (flag == 0).astype(float))
