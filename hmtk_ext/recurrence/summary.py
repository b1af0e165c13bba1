"""What a catalogue's mainshocks say about their own completeness and b-value."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmtk_ext.catalogue.magnitude_types import types_by_period
from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.errors import noting_warnings
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import lon_span
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.recurrence.mfd.magnitude_errors import describe_errors
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from hmtk_ext.recurrence.mfd.weichert import WeichertFit, fit_weichert
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.settings import Recurrence


@dataclass(frozen=True)
class RecurrenceSummary:
    """A recurrence model with its events, and for comparison the classical fit under its table."""

    events: Events
    mainshocks: Events
    recurrence: RecurrenceModel
    completeness: Completeness
    weichert: WeichertFit | None

    def describe(self) -> dict[str, Any]:
        """For ``summary.json`` and the commands."""
        recurrence = self.recurrence
        return {
            "mainshocks": len(self.mainshocks),
            "end": times.format_date(recurrence.end),
            **recurrence.describe(),
            "largest_observed": self._largest_observed(),
            "weichert": self.weichert and dataclasses.asdict(self.weichert),
            "magnitude_types": types_by_period(self.events),
            "magnitude_errors": describe_errors(
                self.events, recurrence.settings, recurrence.slopes.typical
            ),
        }

    def _largest_observed(self) -> dict[str, float] | None:
        events = self.events
        if not len(events):
            return None
        row = events.magnitude.argmax()
        year = int(np.floor(times.decimal_year(events.time)[row]))
        return {"magnitude": float(events.magnitude[row]), "year": year}


def summarise(
    recurrence: RecurrenceModel, events: Events, is_mainshock: BoolArray
) -> RecurrenceSummary:
    """Of the events that the model covers."""
    inside = recurrence.covers(events)
    mainshocks = events.select(inside & is_mainshock)
    table = recurrence.table
    gaps = recurrence.recording.gaps
    weichert = (
        fit_weichert(mainshocks, table, recurrence.end_year, gaps) if len(mainshocks) else None
    )
    return RecurrenceSummary(events.select(inside), mainshocks, recurrence, table, weichert)


def summarise_catalogue(
    events: Events, settings: Recurrence, grid: Grid | None = None
) -> RecurrenceSummary:
    """Before any study: with the usual windows, and by default wherever the events lie."""
    is_mainshock = usual_mainshocks(events)
    recurrence = fit_completeness(events, grid or grid_around(events), settings)
    return summarise(fit_rates(recurrence, events, 1.0 * is_mainshock), events, is_mainshock)


def fitted_table(events: Events) -> Completeness:
    """The completeness table that is nearest to a fit, wherever the events lie."""
    with noting_warnings(show=False):  # they are about rates
        return fit_completeness(events, grid_around(events), Recurrence("fit", "fit")).table


def grid_around(events: Events) -> Grid:
    """A coarse grid that holds all the events."""
    west, east = lon_span(events.lon)
    south, north = np.clip([events.lat.min() - 0.25, events.lat.max() + 0.25], -90, 90)
    if east - west >= 359:
        return Grid.divided(-180, 180, south, north, 60)
    return Grid.divided(west - 0.25, east + 0.25, south, north, 60)
