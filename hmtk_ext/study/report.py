"""A study's figures and its page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.report import maps
from hmtk_ext.report.figure import save
from hmtk_ext.report.page import write_folder
from hmtk_ext.study import steps
from oq_sources import HazardResult


def write_report(
    folder: Path,
    summary: Mapping[str, Any],
    rates: Mapping[str, RateGrid],
    hazard: Mapping[str, HazardResult],
) -> dict[str, Any]:
    title = summary["title"]
    figures = {"rates": maps.rate_figure(rates, title)}
    for name, model in rates.items():
        save(maps.rate_figure({name: model}, title), folder / name / "rates.png")
    for name, result in hazard.items():
        steps.draw_hazard(result, folder / name, title)
    if hazard:
        first = next(iter(hazard.values()))
        places = maps.Places.sites(first.lon, first.lat, first.names)
        for imt in first.maps:
            for column, poe in enumerate(first.poes):
                layers = {name: result.maps[imt][:, column] for name, result in hazard.items()}
                figures[f"hazard_{imt}_{poe:g}"] = maps.hazard_figure(
                    places, layers, imt, poe, first.investigation_years, title
                )
    return write_folder("study.html", folder, summary, figures)
