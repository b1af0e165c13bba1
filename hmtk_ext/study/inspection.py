"""What a catalogue says about its own completeness and recurrence, in numbers and figures."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hmtk_ext.catalogue.checks import likely_blasts
from hmtk_ext.catalogue.completeness_fit import propose_completeness
from hmtk_ext.catalogue.write import write_catalogue
from hmtk_ext.core import times
from hmtk_ext.core.completeness import Completeness
from hmtk_ext.core.errors import noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.declustering.clusters import decluster
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.smoothing.sample import default_end
from hmtk_ext.study.catalogue import Prepared
from hmtk_ext.study.steps import loading_hazardlib

if TYPE_CHECKING:
    from hmtk_ext.plugin.weichert import WeichertFit
    from hmtk_ext.report.figure import Figure


@dataclass(frozen=True)
class Inspection:
    events: Events
    mainshocks: Events
    end: np.datetime64
    completeness: Completeness
    fit: "WeichertFit | None"

    @property
    def end_year(self) -> float:
        return float(times.decimal_year(self.end))

    def describe(self) -> dict[str, Any]:
        return {
            "mainshocks": len(self.mainshocks),
            "end": times.format_date(self.end),
            "completeness": [list(row) for row in self.completeness.rows],
            "weichert": self.fit and dataclasses.asdict(self.fit),
        }

    def figures(self, used: tuple[float, float] | None = None) -> dict[str, "Figure"]:
        """``used`` is a study's own b-value and rate, drawn beside the fitted ones."""
        from hmtk_ext.plugin.weichert import binned
        from hmtk_ext.report import catalogue

        laws = {}
        if fit := self.fit:
            laws[f"Weichert: b = {fit.b_value:.2f} ± {fit.b_error:.2f}"] = fit.b_value, fit.rate
        if used:
            laws[f"used: b = {used[0]:g}"] = used
        period = self.completeness, self.end_year
        bins = binned(self.mainshocks, *period)
        return {
            "depth_weekday_hour": catalogue.depth_weekday_hour(self.events),
            "history": catalogue.history(self.events, *period),
            "recurrence": catalogue.recurrence(self.mainshocks, *period, bins, laws),
        }


def inspect(
    events: Events,
    completeness: Completeness | None = None,
    end: np.datetime64 | None = None,
    mainshocks: Events | None = None,
) -> Inspection:
    """Whatever is not given is estimated; mainshocks by Gardner and Knopoff's windows."""
    with loading_hazardlib():
        from hmtk_ext.plugin.weichert import fit_weichert

    if mainshocks is None:
        mainshocks = events.select(decluster(events, GardnerKnopoff()).kept)
    end = default_end(events) if end is None else end
    end_year = float(times.decimal_year(end))
    table = completeness or propose_completeness(mainshocks, end_year)
    return Inspection(events, mainshocks, end, table, fit_weichert(mainshocks, table, end_year))


def write_inspection(
    prepared: Prepared, completeness: Completeness | None, folder: Path
) -> dict[str, Any]:
    from hmtk_ext.report import catalogue, page

    events = prepared.events
    with noting_warnings() as warnings:
        found, blasts = inspect(events, completeness), likely_blasts(events)
        if blasts.any():
            warn(f"{blasts.sum():,} events look like blasts; likely_blasts.csv lists them")
    summary = {
        "title": f"Checks of {prepared.title}",
        **prepared.describe(),
        **found.describe(),
        "completeness_given": completeness is not None,
        "likely_blasts": int(blasts.sum()),
        "warnings": warnings,
    }
    figures = {"epicentres": catalogue.epicentres(events, blasts), **found.figures()}
    prepared.write_dropped(folder / "dropped.csv")
    write_catalogue(events.select(blasts), folder / "likely_blasts.csv")
    return page.write_folder("inspection.html", folder, summary, figures)
