"""A whole study: read the catalogue, build the source model, compute its hazard, and report."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.core import progress
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.report.page import remove_report
from hmtk_ext.report.saving import Painter
from hmtk_ext.source_model.build import build_model
from hmtk_ext.source_model.candidates import as_candidates
from hmtk_ext.source_model.coverage import coverage_at
from hmtk_ext.source_model.hooks import Hooks
from hmtk_ext.source_model.prepared import PreparedLayer
from hmtk_ext.source_model.without_places import added_hazard
from hmtk_ext.study.cache import FOLDER, claimed
from hmtk_ext.study.config.catalogue import prepare, warn_of_deep_events
from hmtk_ext.study.config.file import load_study
from hmtk_ext.study.config.study import Study
from hmtk_ext.study.details import GroundMotionCheck, SiteDetails, site_details
from hmtk_ext.study.estimate import CatalogueSize, announce_fallback, announce_run
from hmtk_ext.study.evidence import compare_hazard, rank_models, read_other_map
from hmtk_ext.study.files.fault_files import write_account
from hmtk_ext.study.files.job_folder import TREE_FOLDER, remove_results
from hmtk_ext.study.files.model_folder import ModelFolder, remove_other_models
from hmtk_ext.study.files.report import model_figures, write_report
from hmtk_ext.study.files.tree_folder import write_tree_folder
from hmtk_ext.study.inputs import input_checksums
from hmtk_ext.study.results import ModelResults, StudyResults
from hmtk_ext.study.truth import true_hazard
from hmtk_ext.study.warm_up import WarmUp
from oq_sources import Engine


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    catalogue: PathLike | None = None,
    hazard: bool = True,
    all_outputs: bool = False,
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
    all_outputs
        Whether to write the files of every model and branch, even if the study asks only for the
        usual ones.

    Returns
    -------
    dict
        What ``summary.json`` holds. Look at ``"recommended"``, ``"checks"`` and ``"warnings"``
        first.
    """
    return run_file(
        study, Path(out), catalogue_file=catalogue, wants_hazard=hazard, all_outputs=all_outputs
    )


def run_file(
    file: PathLike,
    out: Path,
    *,
    catalogue_file: PathLike | None = None,
    wants_hazard: bool = True,
    all_outputs: bool = False,
    true_rates: RateGrid | None = None,
) -> dict[str, Any]:
    """`run_study`, with one more argument: the demo compares each map with that of its truth."""
    with noting_warnings() as warnings, ExitStack() as helpers:
        study = load_study(file)
        study = replace(study, writes_all=study.writes_all or all_outputs)
        _warn_of_left_out_methods(study)
        catalogue = _read_catalogue(study, catalogue_file)
        size = CatalogueSize.of(catalogue.events)
        announce_run(study, size, wants_hazard)
        on_fallback = partial(announce_fallback, study, size)
        engine = helpers.enter_context(Engine(out / FOLDER, on_fallback=on_fallback))
        sites = study.mapped_sites
        other_map = read_other_map(study)
        if wants_hazard and not _has_newer_maps(out, study):
            engine.start()  # it loads while the model is built

        rankings = rank_models(study)
        inputs = input_checksums(study)

        with claimed(out) as cache, Painter() as painter, WarmUp() as warm_up:
            ground_motion = GroundMotionCheck(study, sites, cache)

            def check_layers(layers: Sequence[PreparedLayer]) -> None:
                ground_motion.check(layers)
                if wants_hazard:
                    warm_up.start()

            hooks = Hooks(cache, check_layers=check_layers, hazard=study.hazard)
            model = build_model(catalogue.events, study.model, _hooks=hooks)
            coverage = coverage_at(model.fits, sites.lon, sites.lat)
            sites = replace(sites, covered=coverage.is_covered)

            remove_other_models(out, model)
            remove_report(out)
            mapped = model.smoothers if study.compares_maps else (model.smoother,)
            mapped = mapped if wants_hazard else ()
            for name in set(model.smoothers) - set(mapped):
                remove_results(out / name)
                remove_results(out / name / TREE_FOLDER)

            # Each smoother gets a folder. All sources are written before any hazard is computed,
            # so that a mistake in one shows before the long step.
            catalogue.write_lists(out)
            write_account(model, out)
            folders = [
                ModelFolder(
                    out / name,
                    model.with_smoother(name),
                    sites,
                    study,
                    cache,
                    name == model.smoother,
                )
                for name in model.smoothers
            ]
            each_folder = progress.track(folders, "Writing the rates", len(folders))
            written = [folder.write_sources() for folder in each_folder]
            figures = model_figures(folders, model, catalogue.events, rankings, painter)

            warm_up.wait()
            models = {}
            for folder, sources in zip(folders, written, strict=True):
                name = folder.model.smoother
                hazard = None
                if name in mapped:
                    details = SiteDetails()
                    if folder.is_recommended:
                        details = site_details(study, sites, ground_motion.periods_s)
                    hazard = folder.write_hazard(engine, details)
                tree_job = write_tree_folder(folder, engine, hazard)
                models[name] = ModelResults(folder.model, sources, hazard, tree_job)

            added = added_hazard(model, study.hazard, engine, cache) if wants_hazard else {}
            truth = None
            if true_rates and wants_hazard:
                truth = true_hazard(true_rates, sites, study)
            results = StudyResults(
                study=study,
                catalogue=catalogue,
                recommended=model.smoother,
                models=models,
                sites=sites,
                coverage=coverage,
                truth=truth,
                added_hazard=added,
                rankings=rankings,
                comparison=compare_hazard(study, other_map, models[model.smoother].hazard, sites),
                inputs=inputs,
                reused_steps=cache.reused,
            )
            return write_report(out, results, figures, warnings)


def _has_newer_maps(out: Path, study: Study) -> bool:
    """Than the study file. Such a rerun will seldom need the engine."""
    edited = study.file.stat().st_mtime
    return any(file.stat().st_mtime > edited for file in out.glob("*/hazard_map.csv"))


def _read_catalogue(study: Study, replacement: PathLike | None) -> Prepared:
    """The study's own catalogue, or else the file that replaces it."""
    section = study.catalogue
    sources = section.sources(study.folder)
    if replacement is not None:
        section = replace(section, sha256=())  # which is that of the study's own file
        sources = [replacement]
    if not sources:
        raise InputError(
            "the study names no catalogue; set file under [catalogue], or pass --catalogue"
        )
    catalogue = prepare(sources, section, study.magnitudes, study.folder)
    warn_of_deep_events(catalogue.too_deep, section.max_depth_km)
    return catalogue


def _warn_of_left_out_methods(study: Study) -> None:
    """Repeat why ``init`` did without a method, until the study has it."""
    candidates = as_candidates(study.model.layers[0].smoothers).values()
    methods = {candidate.settings.method for candidate in candidates}
    for method, reason in study.left_out.items():
        if method not in methods:
            warn(f"{method} is left out: {reason}")
