"""``summary.json``, which holds the report's numbers."""

import dataclasses
import datetime
import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from hmtk_ext import __version__
from hmtk_ext.comparison.compare import describe_comparison
from hmtk_ext.evaluation.truth import error_against
from hmtk_ext.flaws.find import describe_flaws
from hmtk_ext.ranking.rank import describe_ranking
from hmtk_ext.recurrence.checks.misfits import is_misfit
from hmtk_ext.source_model.model import has_named_layers, layer_rate_checks, regional_rate_check
from hmtk_ext.study.cache import LIBRARIES
from hmtk_ext.study.files.checks import Check
from hmtk_ext.study.files.descriptions import (
    describe_hazard,
    describe_rate_check,
    describe_rates,
    describe_tree,
)
from hmtk_ext.study.files.fault_files import describe_faults
from hmtk_ext.study.files.layer_report import LayerReport
from hmtk_ext.study.files.site_titles import first_map
from hmtk_ext.study.results import ModelResults, StudyResults
from hmtk_ext.tables.download import file_sha256
from oq_sources import HazardResult


def summarise_study(
    results: StudyResults,
    layers: Sequence[LayerReport],
    checks: Sequence[Check],
    warnings: list[str],
) -> dict[str, Any]:
    """The first layer's keys stand at the top, as those of a study without layers do."""
    study = results.study
    versions = {"hmtk-ext": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in LIBRARIES}
    named_layers = layers if has_named_layers(results.model) else []
    fault_files = [Path(file).name for file in study.hazard.source_files]
    return {
        "title": study.title,
        "recommended": results.recommended,
        "checks": [check.describe() for check in checks],
        "written": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "study": {"file": study.file.name, "sha256": file_sha256(study.file)},
        "versions": versions,
        "catalogue": results.catalogue.describe(),
        "flaws": describe_flaws(results.model.flaws),
        **layers[0].describe(),
        "layers": {layer.fit.name: layer.describe_among_layers() for layer in named_layers},
        "faults": describe_faults(results.model),
        "models": {
            name: _describe_model(item, results.truth) for name, item in results.models.items()
        },
        "hazard_settings": dataclasses.asdict(study.hazard) | {"source_files": fault_files},
        "rankings": {region: describe_ranking(item) for region, item in results.rankings.items()},
        "comparison": results.comparison and describe_comparison(results.comparison),
        "outputs": "all" if study.writes_all else "usual",
        "inputs": results.inputs,
        "reused": results.reused_steps,
        "warnings": warnings,
    }


def _describe_model(results: ModelResults, truth: HazardResult | None) -> dict[str, Any]:
    """One smoother's rates, sources, checks, logic tree and hazard."""
    model = results.model
    # Layers that are each wrong could add up to the right total.
    layers_pass = not any(is_misfit(row) for rows in layer_rate_checks(model) for row in rows)
    described = {
        **describe_rates(model.rates),
        "sources": results.sources,
        "rate_check": describe_rate_check(regional_rate_check(model)) | {"passes": layers_pass},
        "local_misfits": model.local_misfits().to_dict("records"),
        "logic_tree": describe_tree(model.logic_tree) | {"engine_job": results.tree_job},
    }
    if results.hazard is None:
        return described
    described["hazard"] = describe_hazard(results.hazard)
    if model.rates.branches:  # the first release gave an ensemble's quantiles under this key
        described["logic_tree_hazard"] = described["hazard"]
    if truth:
        error = error_against(first_map(results.hazard), first_map(truth))
        described["error_against_truth"] = error
    return described
