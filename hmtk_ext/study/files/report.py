"""A study's report: its summary, its figures and its page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hmtk_ext.core.events import Events
from hmtk_ext.core.ledger import replace_entries
from hmtk_ext.ranking.rank import Ranking
from hmtk_ext.report import maps
from hmtk_ext.report.comparison import SITES_FILE, compared_towns, comparison_figures, write_sites
from hmtk_ext.report.conversions import conversion_figures
from hmtk_ext.report.explorer import Doubt, ShownSites, explorer, site_values
from hmtk_ext.report.figure import Figure
from hmtk_ext.report.labels import soil_label
from hmtk_ext.report.layers import Drawn, depth_section, faults_figure
from hmtk_ext.report.page import write_folder
from hmtk_ext.report.ranking import residuals_figure
from hmtk_ext.report.rate_check import rate_check_figure
from hmtk_ext.report.saving import Painter
from hmtk_ext.report.towns import towns_with_sites
from hmtk_ext.report.zones import Outlines
from hmtk_ext.source_model.model import (
    SourceModel,
    has_named_layers,
    regional_rate_check,
    smoother_in,
)
from hmtk_ext.study.cache import FOLDER
from hmtk_ext.study.files.checks import Check, checks_of, zone_outlines
from hmtk_ext.study.files.hazard_figures import hazard_figures
from hmtk_ext.study.files.job_folder import MAP_PICTURE, RATE_PICTURE, map_picture, remove
from hmtk_ext.study.files.layer_report import LayerReport
from hmtk_ext.study.files.model_folder import ModelFolder
from hmtk_ext.study.files.site_titles import listed_sites, named_sites
from hmtk_ext.study.files.summary import summarise_study
from hmtk_ext.study.results import StudyResults

# Longer tables of sites would bury the rest of the page.
_MOST_LISTED = 100
_MOST_TOWNS = 10


@dataclass(frozen=True, eq=False)
class ModelFigures:
    """The part of a report that needs no hazard, and is drawn while that is computed."""

    layers: list[LayerReport]
    in_page: dict[str, Figure]
    diagrams: list[str]  # the names of those in the page that explain a smoother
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
    diagrams = layers[0].diagram_figures()
    figures = {
        **diagrams,
        "rate_check": rate_check_figure(
            {name: regional_rate_check(item) for name, item in models.items()}
        ),
        "rates": maps.rate_figure({name: item.rates for name, item in models.items()}),
        **layers[0].evidence_figures(),
        **conversion_figures(events),
    }
    for number, ranking in enumerate(rankings.values(), start=1):
        figures[f"records_{number}"] = residuals_figure(ranking)
    if has_named_layers(model):
        figures |= _layer_figures(model, layers)
    if any(source.outlines for source in model.faults.sources):
        figures["faults"] = faults_figure(model.faults.sources, model.rates.grid.bounds)
    painter.add([*in_folders.values(), *figures.values()])
    return ModelFigures(layers, figures, list(diagrams), in_folders, painter)


def write_report(
    folder: Path, results: StudyResults, of_model: ModelFigures, warnings: list[str]
) -> dict[str, Any]:
    """Write the figures, the page and ``summary.json``, and return what that holds."""
    study = results.study
    in_folders = dict(of_model.in_folders)
    checks = checks_of(results)
    sites = results.sites
    zones = zone_outlines(checks, maps.Places.sites(sites.lon, sites.lat, sites.names).bounds)
    figures = {}
    for name, hazard in results.hazards.items():
        is_recommended = name == results.recommended
        if study.writes_all or is_recommended:
            title = f"{name}, {soil_label(results.vs30_m_s)}"
            picture = map_picture(hazard, title, study.title, zones if is_recommended else None)
            in_folders[folder / name / MAP_PICTURE] = picture
    if results.hazards:
        figures["recommended"] = in_folders[folder / results.recommended / MAP_PICTURE]
    figures |= hazard_figures(results) | of_model.in_page | _comparison(folder, results)
    of_model.painter.add([*in_folders.values(), *figures.values()])

    summary = summarise_study(results, of_model.layers, checks, warnings)

    def page_only(room_bytes: int) -> dict[str, Any]:
        return {
            **_opening(results, checks, zones, room_bytes),
            "diagrams": of_model.diagrams,
            "compared_towns": results.comparison and compared_towns(results.comparison),
        }

    return write_folder(
        "study.html", folder, summary, figures, in_folders, page_only, of_model.painter
    )


def _comparison(folder: Path, results: StudyResults) -> dict[str, Figure]:
    """Write the table of the comparison, and give its figures."""
    names = [SITES_FILE] if results.comparison else []
    replace_entries(folder / FOLDER / "evidence", names, lambda name: remove([folder / name]), list)
    if not results.comparison:
        return {}
    write_sites(results.comparison, folder)
    return comparison_figures(results.comparison)


def _opening(
    results: StudyResults, checks: Sequence[Check], zones: Outlines, room_bytes: int
) -> dict[str, Any]:
    """The map to explore, and the values at the listed sites and in the largest towns."""
    hazards = results.hazards
    if not hazards:
        return {"explorer": None}
    recommended = hazards[results.recommended]
    sites = ShownSites(
        places=replace(maps.Places.of(recommended), zones=zones),
        vs30_m_s=results.vs30_m_s,
        names=named_sites(recommended),
        listed=listed_sites(recommended, _MOST_LISTED),
        doubts=[
            Doubt(check.verdict.name, check.letter, check.verdict.advice, check.is_in_doubt)
            for check in checks
            if check.is_in_doubt.any()
        ],
    )
    # A named site may have a soil of its own, so only a grid's sites stand for towns.
    towns = towns_with_sites(sites.places, _MOST_TOWNS) if sites.places.grid else []
    titled = [*sites.listed.items(), *((town.site, town.name) for town in towns)]
    return {
        "explorer": explorer({results.recommended: recommended, **hazards}, sites, room_bytes),
        "site_values": site_values(recommended, sites, titled),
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
