"""A study's summary, its figures and its page."""

import dataclasses
import datetime
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from hmtk_ext import __version__
from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.core import times
from hmtk_ext.core.events import Events
from hmtk_ext.declustering.clusters import Clusters
from hmtk_ext.declustering.comparison import Comparison
from hmtk_ext.recurrence.check import ALL, Row
from hmtk_ext.recurrence.misfits import is_misfit
from hmtk_ext.recurrence.sample import Sample, select_sample
from hmtk_ext.report import catalogue, maps, methods
from hmtk_ext.report.declustering import comparison_figures
from hmtk_ext.report.figure import Figure
from hmtk_ext.report.page import write_folder
from hmtk_ext.report.rate_check import rate_check_figure
from hmtk_ext.report.recurrence import recurrence_figures
from hmtk_ext.smoothing.model import Smoother, diagram_of
from hmtk_ext.study import hazard_figures, steps
from hmtk_ext.study.cache import LIBRARIES
from hmtk_ext.study.modelling import Modelled
from hmtk_ext.study.settings import Study
from hmtk_ext.study.truth import error_against
from hmtk_ext.tables.download import file_sha256
from oq_sources import HazardResult


@dataclass(frozen=True)
class Results:
    study: Study
    file: Path
    prepared: Prepared
    events: Events  # those before the end
    modelled: Modelled
    checks: Mapping[str, list[Row]]
    jobs: Mapping[str, Mapping[str, Any]]
    hazard: Mapping[str, HazardResult]
    engine_trees: Mapping[str, Mapping[str, Any] | None]
    reused: list[str]
    truth: HazardResult | None


def write_report(folder: Path, results: Results, warnings: list[str]) -> dict[str, Any]:
    study, modelled = results.study, results.modelled
    fitted, clusters, estimate = modelled.fitted, modelled.clusters, modelled.estimate
    means = {name: tree.mean for name, tree in modelled.trees.items()}
    sample = select_sample(results.events, estimate.law, clusters.background)
    on_grid = study.grid.locate(results.events.lon, results.events.lat) >= 0
    events = results.events.select(on_grid)
    local = Clusters(
        clusters.cluster[on_grid],
        clusters.flag[on_grid],
        clusters.background[on_grid],
        clusters.fitted,
    )
    method = study.declusterer.method if study.declusterer else "none"
    comparison = Comparison(events, {method: local}, estimate.completeness, sample.end)

    models: dict[str, Any] = {}
    for name, rates in means.items():
        models[name] = {**steps.describe_rates(rates), "sources": results.jobs[name]}
        rows = results.checks[name]
        models[name]["rate_check"] = {
            "passes": not any(map(is_misfit, rows)),
            "rows": [vars(row) for row in rows if row.zone == ALL],
        }
        tree = modelled.trees[name].describe()
        models[name]["logic_tree"] = tree | {"engine_job": results.engine_trees[name]}
        if name in results.hazard:
            keys = ("hazard", "logic_tree_hazard")[: 1 + bool(rates.branches)]
            models[name] |= dict.fromkeys(keys, steps.describe_hazard(results.hazard[name]))
        if results.truth:
            ours, true = (
                next(iter(r.maps.values()))[:, 0] for r in (results.hazard[name], results.truth)
            )
            models[name]["error_against_truth"] = error_against(ours, true)
    beside = {
        folder / name / "rates.png": maps.rate_figure({name: rates}, study.title)
        for name, rates in means.items()
    } | {
        folder / name / steps.MAP_FILE: steps.hazard_picture(result, name, study.title)
        for name, result in results.hazard.items()
    }
    chosen = beside.get(folder / modelled.recommended / steps.MAP_FILE)
    figures = {
        **({"recommended": chosen} if chosen else {}),
        **_hazard_figures(results),
        "rate_check": rate_check_figure(results.checks),
        "rates": maps.rate_figure(means),
        "epicentres": catalogue.epicentres(events, bounds=study.grid.bounds),
        "depth_weekday_hour": catalogue.depth_weekday_hour(events),
        **recurrence_figures(estimate),
        **comparison_figures(comparison),
        **_method_figures(results, sample),
    }
    summary = {
        "title": study.title,
        "recommended": modelled.recommended,
        "written": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "study": {"file": results.file.name, "sha256": file_sha256(results.file)},
        "versions": {"hmtk-ext": __version__, "Python": platform.python_version()}
        | {name: metadata.version(name) for name in LIBRARIES},
        "catalogue": results.prepared.describe(),
        "selection": {
            "region": str(study.grid),
            "cells": len(study.grid),
            "spacing_deg": study.grid.lon_step_deg,
            **sample.describe(),
        },
        "recurrence": estimate.describe(),
        "declustering": {
            "method": method,
            "settings": study.declusterer and dataclasses.asdict(study.declusterer),
            **comparison.describe(),
        },
        "skill": fitted.describe_skill(),
        "models": models,
        "source_settings": dataclasses.asdict(study.sources),
        "hazard_settings": dataclasses.asdict(study.hazard),
        "reused": results.reused,
        "warnings": warnings,
    }
    return write_folder("study.html", folder, summary, figures, beside)


def _hazard_figures(results: Results) -> dict[str, Figure]:
    if not results.hazard:
        return {}
    recommended = results.modelled.recommended
    figures = hazard_figures.comparisons(results.hazard, recommended, results.truth)
    for name, result in results.hazard.items():
        if name == recommended or results.modelled.trees[name].mean.branches:
            figures |= hazard_figures.doubts(name, result)
    return figures


def _method_figures(results: Results, sample: Sample) -> dict[str, Figure]:
    fitted, figures = results.modelled.fitted, {}
    for name, rates in fitted.rates.items():
        model = fitted.settings(name, results.study.models)
        if isinstance(model, Smoother) and (diagram := diagram_of(model, sample, rates)):
            figures[f"{diagram.name}_{name}"] = methods.diagram_figure(diagram)
    if skill := fitted.describe_skill():
        cut = times.parse_date(skill["cuts"][0])
        figures["splits"] = methods.learning_and_targets(sample, cut, skill["target_mag"])
    if searches := fitted.searches():
        figures["surfaces"] = methods.surfaces(searches)
    return figures
