"""Background probabilities from a fitted ETAS model."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.errors import check_range, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.core.sphere import lon_span
from hmtk_ext.declustering.clusters import Clusters, Declusterer, drawn, from_mainshocks
from hmtk_ext.etas.fitting import MIN_TARGETS, fit, likelihood_of
from hmtk_ext.etas.groups import GroupedPairs
from hmtk_ext.etas.settings import CELLS_ACROSS, EtasSettings
from hmtk_ext.recurrence.completeness.table import Completeness


@dataclass(frozen=True, kw_only=True)
class EtasBackground(Declusterer):
    """Stochastic declustering with a fitted ETAS model, as a method for ``hmtk_ext.decluster``.

    It fits the power-law model of Ogata (1998). In the manner of Zhuang et al. (2002), every event
    then gets a probability of being independent::

        P(background) = background intensity / total intensity

    both taken at the event's place and time. Each event is kept with that probability, and the
    others join the cluster of their likeliest parent. With fewer than 50 complete events no fit is
    possible, and all are kept with a warning.

    Parameters
    ----------
    completeness
        Rows of (year, magnitude), or text such as ``"1970:3.0,1951:4.5"``. The fit uses the lowest
        magnitude of the table, from its year on. Without a table it uses all events. In a study the
        default is the study's own table.
    seed
        The seed of the random draw of the kept events.
    """

    method: ClassVar[str] = "etas"
    completeness: str | tuple[tuple[float, float], ...] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("seed", self.seed, 0)
        if self.completeness is not None:
            object.__setattr__(self, "completeness", str(Completeness(self.completeness)))

    def _with_completeness(self, table: Completeness | None) -> Declusterer:
        return replace(self, completeness=str(table)) if table and not self.completeness else self

    def _clusters(self, events: Events) -> Clusters:
        start, min_mag = events.time[0], float(events.magnitude.min())
        if self.completeness:
            year, min_mag = Completeness(self.completeness).rows[0]
            start = max(start, times.from_decimal_year(year)[0])
        large = events.magnitude >= min_mag - MAGNITUDE_TOLERANCE
        if len(np.unique(events.time[large & (events.time >= start)])) < MIN_TARGETS:
            warn(f"fewer than {MIN_TARGETS} complete events cannot fit ETAS, so all are kept")
            return from_mainshocks(np.arange(len(events)))
        (west, east), south, north = lon_span(events.lon), events.lat.min(), events.lat.max()
        margin = 0.01 * max(east - west, north - south, 1.0)
        box = west - margin, east + margin, south - margin, north + margin
        grid = Grid.divided(*box, CELLS_ACROSS["power-law"])
        settings = EtasSettings(min_mag=min_mag, model="power-law")
        model = fit(
            events, grid, settings, start=start, end=events.time[-1] + np.timedelta64(1, "ms")
        )
        likelihood = likelihood_of(model)
        pairs, density = likelihood.pairs_at(events), model.background().rate[:, 0] / grid.area_km2
        background = density[grid.locate(events.lon, events.lat)]
        background[large & (events.time >= start)] *= likelihood.others_share
        if isinstance(pairs, GroupedPairs):
            pairs.focus(model.parameters, background)
        triggered, parent = pairs(model.parameters)[0], pairs.likeliest_parents(model.parameters)
        parent = np.where(parent < 0, -1, np.flatnonzero(large)[parent])
        return replace(
            drawn(background / (background + triggered), parent, self.seed), fitted=model.parameters
        )
