"""Window declustering (Gardner and Knopoff 1974)."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from hmtk_ext.catalogue.sequences import claim_windows
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, check_positive, check_range, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import days_since
from hmtk_ext.declustering.clusters import Clusters, Declusterer, from_mainshocks
from hmtk_ext.declustering.windows import WINDOWS


@dataclass(frozen=True, kw_only=True)
class GardnerKnopoff(Declusterer):
    """Declustering with the space-time windows of Gardner and Knopoff (1974).

    This is the usual method of published hazard models. Events are taken from the largest down.
    Each that is not yet in a cluster becomes the mainshock of all unclustered events in its
    window. For magnitude ``M`` the default window, as fitted by van Stiphout et al. (2012), is::

        distance = 10^(0.1238·M + 0.983) km
        time     = 10^(0.5409·M - 0.547) days below M 6.5
                   10^(0.032·M + 2.7389) days from M 6.5

    Parameters
    ----------
    window
        Whose window sizes to use: ``"gardner-knopoff"``, ``"uhrhammer"`` or ``"gruenthal"``.
    foreshock_fraction
        The length of the window before the mainshock, as a fraction of that after it. Below 1,
        as in HMTK, a large event can be removed as the aftershock of a smaller, earlier one;
        that gives a warning.
    time_cutoff_days
        An upper limit on the time window, in days. By default there is none.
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
        km, length = self._window(events.magnitude)
        if not (length >= 0).all():
            raise InputError("a time window is negative or undefined at some magnitude")
        length = np.minimum(length, self.time_cutoff_days or np.inf)
        days = days_since(events.time, events.time[0])
        first = np.searchsorted(days, days - length * self.foreshock_fraction)
        stop = np.searchsorted(days, days + length, side="right")
        clusters = from_mainshocks(*claim_windows(events, km, first, stop, smaller_only=False))
        kept_size = np.zeros(clusters.cluster.max() + 1)
        kept_size[clusters.cluster[clusters.kept]] = events.magnitude[clusters.kept]
        larger = np.count_nonzero(~clusters.kept & (events.magnitude > kept_size[clusters.cluster]))
        if larger and self.foreshock_fraction < 1:
            warn(
                f"{larger:,} events are removed as aftershocks of a smaller, earlier event, as "
                "HMTK would remove them; foreshock_fraction = 1 keeps the larger event"
            )
        return clusters
