"""Window declustering (Gardner and Knopoff 1974)."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import check_positive, check_range
from hmtk_ext.core.events import Events
from hmtk_ext.declustering.clusters import Clusters, Declusterer
from hmtk_ext.declustering.window_search import claim_windows
from hmtk_ext.declustering.windows import WINDOWS


@dataclass(frozen=True, kw_only=True)
class GardnerKnopoff(Declusterer):
    """From the largest event down, each free event claims the free events in its window.

    Foreshocks are sought over ``foreshock_fraction`` of the time window, and no time window is
    longer than ``time_cutoff_days``.
    """

    method: ClassVar[str] = "gardner-knopoff"
    window: Literal["gardner-knopoff", "uhrhammer", "gruenthal"] = "gardner-knopoff"
    foreshock_fraction: float = 1.0
    time_cutoff_days: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("foreshock_fraction", self.foreshock_fraction, 0, 1)
        if self.time_cutoff_days is not None:
            check_positive("time_cutoff_days", self.time_cutoff_days)

    def _window(self, magnitude: FloatArray) -> tuple[FloatArray, FloatArray]:
        return WINDOWS[self.window](magnitude)

    def _clusters(self, events: Events) -> Clusters:
        km, days = self._window(events.magnitude)
        days = np.minimum(days, self.time_cutoff_days or np.inf)
        return claim_windows(events, km, days * self.foreshock_fraction, days)
