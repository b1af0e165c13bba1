"""A study's report: its summary, its figures and its page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hmtk_ext.core.events import Events
from hmtk_ext.core.ledger import replace_entries
from hmtk_ext.ranking.rank import Ranking
from hmtk_ext.report import maps
from hmtk_ext.report.comparison import SITES_FILE, comparison_figures, write_sites
from hmtk_ext.report.conversions import conversion_figures
from hmtk_ext.report.explorer import explorer, site_values
from hmtk_ext.report.figure import Figure
from hmtk_ext.report.layers import Drawn, depth_section
from hmtk_ext.report.page import write_folder
from hmtk_ext.report.ranking import ranking_figures
from hmtk_ext.report.rate_check import rate_check_figure
from hmtk_ext.report.saving import Painter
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
from hmtk_ext.study.files.model_folder import ModelFolder
from hmtk_ext.study.files.site_titles import listed_sites
from hmtk_ext.study.files.summary import summarise_study
from hmtk_ext.study.results import StudyResults

# Longer tables of sites would bury the rest of the page.
_MOST_LISTED = 100


@dataclass(frozen=True, eq=False)
class ModelFigures:
    """The part of a report that needs no hazard, and is drawn while that is computed."""

    layers: list[LayerReport]
    in_page: dict[str, Figure]
    in_folders: dict[Path, Figure]
    painter: Painter


def model_figures(
    folders: Sequence[ModelFolder],
    model: SourceModel,
    events: Events,
    rankings: Mapping[str, Ranking],
    painter: Painter,
) -> ModelFigures:
    """``model`` is the recommended one."""
    layers = [LayerReport(fit, smoother_in(model, fit)) for fit in model.fits]
    models = {folder.model.smoother: folder.model for folder in folders}
    in_folders = {
        folder.path / RATE_PICTURE: maps.rate_figure(
            {folder.model.smoother: folder.model.rates}, folder.study.title
        )
        for folder in folders
        if folder.is_in_full
    }
    figures = {
        "rate_check": rate_check_figure(
            {name: regional_rate_check(item) for name, item in models.items()}
        ),
        "rates": maps.rate_figure({name: item.rates for name, item in models.items()}),
        **layers[0].evidence_figures(),
        **conversion_figures(events),
    }
    for number, ranking in enumerate(rankings.values(), start=1):
        figures[f"records_{number}"] = ranking_figures(ranking)["residuals_1"]
    if has_named_layers(model):
        figures |= _layer_figures(model, layers)
    painter.add([*in_folders.values(), *figures.values()])
    return ModelFigures(layers, figures, in_folders, painter)


def write_report(
    folder: Path, results: StudyResults, of_model: ModelFigures, warnings: list[str]
) -> dict[str, Any]:
    """Write the figures, the page and ``summary.json``, and return what that holds."""
    study = results.study
    in_folders = dict(of_model.in_folders)
    figures = {}
    for name, hazard in results.hazards.items():
        if study.writes_all or name == results.recommended:
            in_folders[folder / name / MAP_PICTURE] = map_picture(hazard, name, study.title)
    if results.hazards:
        figures["recommended"] = in_folders[folder / results.recommended / MAP_PICTURE]
    figures |= hazard_figures(results) | of_model.in_page | _comparison(folder, results)
    of_model.painter.add([*in_folders.values(), *figures.values()])

    summary = summarise_study(results, of_model.layers, warnings)
    opening = partial(_opening, results)
    return write_folder(
        "study.html", folder, summary, figures, in_folders, opening, of_model.painter
    )


def _comparison(folder: Path, results: StudyResults) -> dict[str, Figure]:
    """Write the table of the comparison, and give its figures."""
    names = [SITES_FILE] if results.comparison else []
    replace_entries(folder / FOLDER / "evidence", names, lambda name: remove([folder / name]), list)
    if not results.comparison:
        return {}
    write_sites(results.comparison, folder)
    return comparison_figures(results.comparison)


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
