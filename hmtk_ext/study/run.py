"""A whole study: catalogue, declustering, rates, sources, hazard and report."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.recurrence.checks.catalogue import warn_of_catalogue
from hmtk_ext.recurrence.checks.misfits import warn_of_misfits
from hmtk_ext.recurrence.summary import RecurrenceSummary
from hmtk_ext.study import steps
from hmtk_ext.study.cache import FOLDER, Cache, claimed
from hmtk_ext.study.catalogue import prepare, warn_of_deep_events
from hmtk_ext.study.faults import GREAT_EARTHQUAKES, capped, caps, regions_of
from hmtk_ext.study.file import load_study
from hmtk_ext.study.layer_report import LayerResults
from hmtk_ext.study.layers import Layer, about, surveyed_layers
from hmtk_ext.study.modelling import Modelled, model_rates
from hmtk_ext.study.outputs import Outputs
from hmtk_ext.study.rate_check import check_part, write_check
from hmtk_ext.study.report import Results, write_report
from hmtk_ext.study.settings import Study
from hmtk_ext.study.tree import Tree
from hmtk_ext.study.truth import true_hazard
from hmtk_ext.study.whole import Whole, whole_of
from hmtk_ext.tables.download import file_sha256
from oq_sources import Engine, IncludedSource, Sites, read_included


def run_study(
    study: PathLike, out: PathLike, *, catalogue: PathLike | None = None, hazard: bool = True
) -> dict[str, Any]:
    """Run a study file, from its catalogue to hazard maps and a report, as ``hmtk-ext run`` does.

    Parameters
    ----------
    study
        The TOML file. ``hmtk-ext init`` proposes one for a catalogue.
    out
        The folder for the results. Steps whose inputs have not changed since the last run into it
        are not repeated.
    catalogue
        A file to use instead of the one that the study names.
    hazard
        False stops once the sources are written.

    Returns
    -------
    dict
        What ``summary.json`` holds. Look at ``"recommended"``, ``"checks"`` and ``"warnings"``
        first.
    """
    return run_beside_truth(study, Path(out), catalogue, hazard, None)


def run_beside_truth(
    study: PathLike, folder: Path, catalogue: PathLike | None, hazard: bool, truth: RateGrid | None
) -> dict[str, Any]:
    """For a synthetic catalogue, the report also compares each map with that of its ``truth``."""
    with noting_warnings() as warnings, Engine(folder / FOLDER) as engine:
        plan = load_study(study)
        prepared = _read(plan, catalogue)
        if hazard and not any(folder.glob("*/hazard_map.csv")):
            engine.start()
        layers = surveyed_layers(plan, prepared.events)
        plan = replace(plan, sources=layers[0].study.sources)
        sites = plan.sites.sites(plan.grid, plan.hazard.vs30_m_s, plan.folder)
        with claimed(folder) as cache:
            periods_s, faults = _checked(plan, layers, sites, cache)
            warn_of_deep_events(prepared.too_deep, plan.catalogue.max_depth_km)
            modelled, wholes = _models(plan, layers, faults, cache)
            for stale in ("report.html", "summary.json"):
                (folder / stale).unlink(missing_ok=True)
            recommended = modelled[0].recommended
            outputs = {
                name: Outputs(folder / name, whole, sites, plan, cache, name == recommended)
                for name, whole in wholes.items()
            }
            jobs = {name: own.sources() for name, own in outputs.items()}
            runs = [
                _with_checks(place, layer, modelled[place], wholes, faults[place])
                for place, layer in enumerate(layers)
            ]
            checks = {n: write_check([run.checks[n] for run in runs], folder / n) for n in wholes}
            prepared.write_dropped(folder / "dropped.csv")
            detailed = {recommended: _detailed_sites(plan, sites) if hazard else ()}
            maps = {
                name: own.hazard(engine, detailed.get(name, ()), periods_s)
                for name, own in outputs.items()
                if hazard
            }
            trees = {name: own.engine_tree(engine, maps.get(name)) for name, own in outputs.items()}
            true = true_hazard(truth, sites, plan) if truth and hazard else None
            found = runs, wholes, checks, jobs, maps, trees, cache.reused, true
            return write_report(folder, Results(plan, Path(study), prepared, *found), warnings)


def _checked(
    plan: Study, layers: list[Layer], sites: Sites, cache: Cache
) -> tuple[tuple[float, ...], list[list[IncludedSource]]]:
    """The spectra's periods, and the faults of each layer: those of its tectonic regions."""
    kinds = [(own.study.sources, (own.law.mag_edges[0], own.law.mag_edges[-1])) for own in layers]
    settings = kinds, plan.hazard, sites, plan.tree.periods_s
    files = [file_sha256(Path(file)) for file in plan.hazard.source_files if Path(file).is_file()]

    def check() -> tuple[tuple[float, ...], tuple[IncludedSource, ...]]:
        return steps.checked_periods(*settings), read_included(plan.hazard) if files else ()

    periods_s, left = cache.step("settings", (settings, files), check)
    by_layer = []
    for layer in layers:
        regions = regions_of(layer.study.sources)
        by_layer.append([fault for fault in left if fault.tectonic_region in regions])
        left = tuple(fault for fault in left if fault.tectonic_region not in regions)
        if "interface" in layer.study.sources.tectonic_region.lower() and not by_layer[-1]:
            warn(GREAT_EARTHQUAKES)
    if left and plan.faults.cap_within_km is not None:
        warn(f"no layer has the region {left[0].tectonic_region!r}, so its faults cap no cell")
    return periods_s, by_layer


def _models(
    plan: Study, layers: list[Layer], faults: list[list[IncludedSource]], cache: Cache
) -> tuple[list[Modelled], dict[str, Whole]]:
    modelled: list[Modelled] = []
    trees: dict[str, list[Tree]] = {name: [] for name in plan.models}
    for layer, own in zip(layers, faults, strict=True):
        study, first = layer.study, next(iter(modelled), None)
        with about(layer.name):
            inputs = study, layer.events, layer.law, layer.max_mags, cache.of_layer(layer.name)
            modelled.append(found := model_rates(*inputs, partial(_repeat_cautions, study), first))
        max_mags = caps(study.grid, own, plan.faults)
        means = {n: replace(t, mean=capped(t.mean, max_mags)) for n, t in found.trees.items()}
        for name, by_layer in trees.items():  # a layer with a model of its own gives it to all
            by_layer.append(means[name if means.keys() == trees.keys() else found.recommended])
    return modelled, {name: whole_of(layers, own, plan.grid) for name, own in trees.items()}


def _with_checks(
    place: int,
    layer: Layer,
    found: Modelled,
    wholes: dict[str, Whole],
    faults: list[IncludedSource],
) -> LayerResults:
    parts = {name: whole.parts[place] for name, whole in wholes.items()}
    if found.trees.keys() != parts.keys():  # the layer's own model is the same in every whole
        parts = {found.recommended: next(iter(parts.values()))}
    with about(layer.name):
        checks = {
            name: check_part(found.evidence, part, faults, layer.study)
            for name, part in parts.items()
        }
        warn_of_misfits(found.evidence, checks)
    return LayerResults(
        layer, found, {name: checks.get(name, checks[found.recommended]) for name in wholes}
    )


def _detailed_sites(plan: Study, sites: Sites) -> tuple[int, ...]:
    """The named ones, or else the highest."""
    named, most = (
        [site for site, name in enumerate(sites.names or ()) if name],
        plan.tree.detailed_sites,
    )
    if 0 < most < len(named):
        warn(
            f"only the first {most} of {len(named):,} named sites get spectra and a disaggregation;"
            " raise detailed_sites under [logic_tree] for more"
        )
    return tuple((named or [-1])[:most])


def _repeat_cautions(plan: Study, estimate: RecurrenceSummary) -> None:
    """Those of ``init``, for as long as they hold."""
    warn_of_catalogue(estimate)
    for method, reason in plan.left_out.items():
        if method not in (model.settings.method for model in plan.models.values()):
            warn(f"{method} is left out: {reason}")


def _read(study: Study, replacement: PathLike | None) -> Prepared:
    section, sources = study.catalogue, study.catalogue.sources(study.folder)
    if replacement is not None:  # the checksum is that of the study's own file
        section, sources = replace(section, sha256=()), [replacement]
    if not sources:
        raise InputError(
            "the study names no catalogue; set file under [catalogue], or pass --catalogue"
        )
    return prepare(sources, section, study.magnitudes, study.folder)
