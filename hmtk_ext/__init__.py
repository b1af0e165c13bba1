"""From an earthquake catalogue to a hazard map, with OpenQuake and its HMTK.

The names here are the public interface, with those of the modules ``plot``, ``plugin``, ``etas``,
``potential``, ``influence`` and ``screening``. Each is imported on first use, so that the command
starts quickly.
"""

import importlib
import os
from typing import Any

__version__ = "0.1.0"

if not os.access(os.path.dirname(__file__), os.W_OK):
    importlib.import_module("oq_sources")  # which finds numba another place for its cache

_HOMES = {
    "catalogue.epicentres": ["spread_epicentres"],
    "catalogue.magnitudes": ["MagnitudeConversion", "MagnitudeRule", "convert_magnitudes"],
    "catalogue.read": ["FileReading", "Reading", "read_catalogue"],
    "catalogue.write": ["write_catalogue"],
    "conversions.fit": ["fit_conversions"],
    "flaws.find": ["Flaw", "find_flaws"],
    "ranking.rank": ["Ranking", "rank_gmpes"],
    "comparison.compare": ["MapComparison", "compare_map"],
    "study.archive": ["archive_study"],
    "outlook.long_term": ["forecast_hazard"],
    "outlook.result": ["Outlook"],
    "study.outlook": ["aftershock_outlook"],
    "core.errors": ["InputError", "ModelWarning", "TaskError"],
    "core.events": ["Events", "as_events"],
    "core.grid": ["Grid"],
    "core.polygon": ["Polygon"],
    "core.rate_files": ["load_rates", "save_rates"],
    "core.rategrid": ["RateBudget", "RateGrid"],
    "core.tasks": ["distributed"],
    "declustering.clusters": ["Clusters", "decluster"],
    "declustering.gardner_knopoff": ["GardnerKnopoff"],
    "declustering.helmstetter_werner": ["HelmstetterWernerBackground"],
    "declustering.knopoff": ["Knopoff"],
    "declustering.nearest_neighbour": ["NearestNeighbour"],
    "declustering.poisson_test": ["PoissonTest", "poisson_test"],
    "declustering.reasenberg": ["Reasenberg"],
    "evaluation.ensemble": ["Ensemble"],
    "evaluation.forecast_files": ["read_forecast", "write_csep"],
    "evaluation.forward": ["ForwardTest"],
    "evaluation.result": ["Evaluation"],
    "evaluation.scores": ["Difference", "Score", "compare", "score"],
    "faults.build": ["build_faults"],
    "faults.settings": ["FaultSettings"],
    "plugin.afteran": ["Afteran"],
    "recurrence.completeness.table": ["Completeness"],
    "recurrence.files": ["read_completeness"],
    "recurrence.settings": ["CompletenessZone", "Recurrence"],
    "screening.join": ["join_scores"],
    "smoothing.adaptive": ["Adaptive"],
    "smoothing.bandwidth_law": ["BandwidthLaw", "fit_bandwidth_law"],
    "smoothing.frankel": ["Frankel"],
    "smoothing.helmstetter_werner": ["HelmstetterWerner"],
    "smoothing.model": ["smooth"],
    "smoothing.pooled": ["Pooled"],
    "smoothing.woo": ["Woo"],
    "source_model.build": ["build_model"],
    "source_model.candidates": ["Candidate", "SkillSettings"],
    "source_model.hazard": ["compute_hazard"],
    "source_model.layer": ["SourceLayer"],
    "source_model.model": ["SourceModel"],
    "source_model.points": ["point_rates"],
    "source_model.settings": ["LayerSettings", "ModelSettings"],
    "source_model.tree_settings": ["TreeSettings"],
    "study.propose.model": ["Proposal", "propose_model"],
    "study.run": ["run_study"],
    "synthetic.country": ["SyntheticCountry", "synthetic_country"],
    "tables.places": ["read_polygons"],
    "tectonics.rules": ["EventRule"],
    "tectonics.setting": ["classify_events", "tectonic_setting", "usual_planes"],
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'hmtk_ext' has no attribute '{name}'")
    return getattr(importlib.import_module(f"hmtk_ext.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
