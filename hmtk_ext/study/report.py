"""A study's summary, its figures and its page."""

import dataclasses
import datetime
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from hmtk_ext import __version__
from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.recurrence.checks.misfits import is_misfit
from hmtk_ext.recurrence.checks.rows import CountRow
from hmtk_ext.report import maps
from hmtk_ext.report.explorer import explorer, site_values
from hmtk_ext.report.figure import Figure
from hmtk_ext.report.layers import Drawn, depth_section, shares_figure
from hmtk_ext.report.page import write_folder
from hmtk_ext.report.rate_check import rate_check_figure
from hmtk_ext.study import hazard_figures, steps
from hmtk_ext.study.cache import LIBRARIES
from hmtk_ext.study.checks import checks_of
from hmtk_ext.study.layer_report import LayerResults, describe_check
from hmtk_ext.study.settings import Study
from hmtk_ext.study.truth import error_against
from hmtk_ext.study.whole import Whole
from hmtk_ext.tables.download import file_sha256
from oq_sources import HazardResult

_MOST_LISTED = 100


@dataclass(frozen=True)
class Results:
    study: Study
    file: Path
    prepared: Prepared
    layers: list[LayerResults]
    models: Mapping[str, Whole]
    checks: Mapping[str, list[CountRow]]
    jobs: Mapping[str, Mapping[str, Any]]
    hazard: Mapping[str, HazardResult]
    engine_trees: Mapping[str, Mapping[str, Any] | None]
    reused: list[str]
    truth: HazardResult | None

    @property
    def recommended(self) -> str:
        return self.layers[0].modelled.recommended


def write_report(folder: Path, results: Results, warnings: list[str]) -> dict[str, Any]:
    study, recommended = results.study, results.recommended
    means = {name: whole.mean for name, whole in results.models.items()}
    beside = {
        folder / name / "rates.png": maps.rate_figure({name: rates}, study.title)
        for name, rates in means.items()
    } | {
        folder / name / steps.MAP_FILE: steps.hazard_picture(result, name, study.title)
        for name, result in results.hazard.items()
    }
    chosen = beside.get(folder / recommended / steps.MAP_FILE)
    figures = {
        **({"recommended": chosen} if chosen else {}),
        **_hazard_figures(results),
        "rate_check": rate_check_figure(results.checks),
        "rates": maps.rate_figure(means),
        **results.layers[0].figures(recommended),
        **(_layer_figures(results) if study.layers else {}),
    }
    summary = {
        "title": study.title,
        "recommended": recommended,
        "checks": [
            vars(check)
            for check in checks_of(results.layers, recommended, results.hazard.get(recommended))
        ],
        "written": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "study": {"file": results.file.name, "sha256": file_sha256(results.file)},
        "versions": {"hmtk-ext": __version__, "Python": platform.python_version()}
        | {name: metadata.version(name) for name in LIBRARIES},
        "catalogue": results.prepared.describe(),
        **results.layers[0].describe(),
        "layers": {
            own.layer.name: own.describe_beside_others(recommended)
            for own in results.layers
            if study.layers
        },
        "models": {name: _describe_model(results, name) for name in means},
        "hazard_settings": dataclasses.asdict(study.hazard)
        | {"source_files": [Path(file).name for file in study.hazard.source_files]},
        "reused": results.reused,
        "warnings": warnings,
    }
    return write_folder("study.html", folder, summary, figures, beside, partial(_opening, results))


def _opening(results: Results, room_bytes: int) -> dict[str, Any]:
    """The map to explore, and the values at the listed sites."""
    if not results.hazard:
        return {"explorer": None}
    first = results.hazard[results.recommended]
    listed = hazard_figures.titled_sites(first, _MOST_LISTED)
    return {
        "explorer": explorer({results.recommended: first, **results.hazard}, listed, room_bytes),
        "site_values": site_values(first, listed),
        "most_listed": _MOST_LISTED,
    }


def _describe_model(results: Results, name: str) -> dict[str, Any]:
    whole, rows = results.models[name], [row for own in results.layers for row in own.checks[name]]
    found = {
        **steps.describe_rates(whole.mean),
        "sources": results.jobs[name],
        "rate_check": describe_check(results.checks[name])
        | {"passes": not any(map(is_misfit, rows))},
        "logic_tree": whole.describe() | {"engine_job": results.engine_trees[name]},
    }
    if result := results.hazard.get(name):
        keys = ("hazard", "logic_tree_hazard")[: 1 + bool(whole.mean.branches)]
        found |= dict.fromkeys(keys, steps.describe_hazard(result))
        if results.truth:
            ours, true = (next(iter(own.maps.values()))[:, 0] for own in (result, results.truth))
            found["error_against_truth"] = error_against(ours, true)
    return found


def _hazard_figures(results: Results) -> dict[str, Figure]:
    if not results.hazard:
        return {}
    figures = hazard_figures.comparisons(results.hazard, results.recommended, results.truth)
    for name, result in results.hazard.items():
        if name == results.recommended or results.models[name].mean.branches:
            figures |= hazard_figures.doubts(name, result)
    if (result := results.hazard[results.recommended]).shares:
        places = maps.Places.sites(result.lon, result.lat, result.names)
        figures["shares"] = shares_figure(places, result.shares)
    return figures


def _layer_figures(results: Results) -> dict[str, Figure]:
    drawn = {
        part.name: Drawn(own.layer.events, part.rates.grid, part.depth_km, part.sources.hypo_depths)
        for own, part in zip(results.layers, results.models[results.recommended].parts, strict=True)
    }
    figures = {"depth_section": depth_section(drawn)}
    for place, own in enumerate(results.layers, start=1):
        figures |= {
            f"layer{place}_{n}": f
            for n, f in own.own_figures(results.recommended, place == 1).items()
        }
    return figures
