"""A study's report: its summary, its figures and its page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hmtk_ext.core.ledger import replace_entries
from hmtk_ext.report import maps
from hmtk_ext.report.comparison import SITES_FILE, comparison_figures, write_sites
from hmtk_ext.report.conversions import conversion_figures
from hmtk_ext.report.explorer import explorer, site_values
from hmtk_ext.report.figure import Figure
from hmtk_ext.report.layers import Drawn, depth_section
from hmtk_ext.report.page import write_folder
from hmtk_ext.report.ranking import ranking_figures
from hmtk_ext.report.rate_check import rate_check_figure
from hmtk_ext.source_model.model import (
    SourceModel,
    has_named_layers,
    regional_rate_check,
    smoother_in,
)
from hmtk_ext.study.cache import FOLDER
from hmtk_ext.study.files.hazard_figures import hazard_figures
from hmtk_ext.study.files.job_folder import MAP_PICTURE, RATE_PICTURE, map_picture, remove
from hmtk_ext.study.files.layer_report import LayerReport
from hmtk_ext.study.files.site_titles import listed_sites
from hmtk_ext.study.files.summary import summarise_study
from hmtk_ext.study.results import StudyResults

# Longer tables of sites would bury the rest of the page.
_MOST_LISTED = 100


def write_report(folder: Path, results: StudyResults, warnings: list[str]) -> dict[str, Any]:
    """Write the figures, the page and ``summary.json``, and return what that holds."""
    model = results.model
    title = results.study.title
    layers = [LayerReport(fit, smoother_in(model, fit)) for fit in model.fits]
    rates = {name: item.model.rates for name, item in results.models.items()}
    rate_checks = {name: regional_rate_check(item.model) for name, item in results.models.items()}

    in_model_folders = {
        folder / name / RATE_PICTURE: maps.rate_figure({name: rates[name]}, title) for name in rates
    }
    figures = {}
    for name, hazard in results.hazards.items():
        picture = map_picture(hazard, name, title)
        in_model_folders[folder / name / MAP_PICTURE] = picture
        if name == results.recommended:
            figures["recommended"] = picture
    figures |= hazard_figures(results)
    figures["rate_check"] = rate_check_figure(rate_checks)
    figures["rates"] = maps.rate_figure(rates)
    figures |= layers[0].evidence_figures()
    figures |= conversion_figures(results.catalogue.events)
    figures |= _evidence(folder, results)
    if has_named_layers(model):
        figures |= _layer_figures(model, layers)

    summary = summarise_study(results, layers, warnings)
    opening = partial(_opening, results)
    return write_folder("study.html", folder, summary, figures, in_model_folders, opening)


def _evidence(folder: Path, results: StudyResults) -> dict[str, Figure]:
    """Write the table of the comparison, and give its figures and those of the records."""
    figures = {}
    for number, ranking in enumerate(results.rankings.values(), start=1):
        figures[f"records_{number}"] = ranking_figures(ranking)["residuals_1"]
    names = [SITES_FILE] if results.comparison else []
    replace_entries(folder / FOLDER / "evidence", names, lambda name: remove([folder / name]), list)
    if results.comparison:
        write_sites(results.comparison, folder)
        figures |= comparison_figures(results.comparison)
    return figures


def _opening(results: StudyResults, room_bytes: int) -> dict[str, Any]:
    """The map to explore, and the values at the listed sites."""
    hazards = results.hazards
    if not hazards:
        return {"explorer": None}
    recommended = hazards[results.recommended]
    listed = listed_sites(recommended, _MOST_LISTED)
    return {
        "explorer": explorer({results.recommended: recommended, **hazards}, listed, room_bytes),
        "site_values": site_values(recommended, listed),
        "most_listed": _MOST_LISTED,
    }


def _layer_figures(model: SourceModel, reports: Sequence[LayerReport]) -> dict[str, Figure]:
    """A depth section through all layers, and the figures of each one's section."""
    drawn = {
        layer.name: Drawn(
            fit.prepared.events, layer.rates.grid, layer.depth_km, layer.sources.hypo_depths
        )
        for fit, layer in zip(model.fits, model.layers, strict=True)
    }
    figures = {"depth_section": depth_section(drawn)}
    for number, report in enumerate(reports, start=1):
        of_layer = report.rate_figures()
        if number > 1:  # the main sections show those of the first
            of_layer |= report.recurrence_figures()
        figures |= {f"layer{number}_{name}": figure for name, figure in of_layer.items()}
    return figures
