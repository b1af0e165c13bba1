"""A whole study: catalogue, declustering, rates, sources, hazard and report."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Any

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.recurrence.cautions import warn_of_catalogue
from hmtk_ext.recurrence.estimate import Estimate
from hmtk_ext.recurrence.misfits import warn_of_misfits
from hmtk_ext.recurrence.survey import survey
from hmtk_ext.study import steps
from hmtk_ext.study.cache import claimed
from hmtk_ext.study.catalogue import prepare, warn_of_deep_events
from hmtk_ext.study.file import load_study
from hmtk_ext.study.max_mags import with_max_mags
from hmtk_ext.study.modelling import model_rates
from hmtk_ext.study.outputs import Outputs
from hmtk_ext.study.rate_check import check_rates
from hmtk_ext.study.report import Results, write_report
from hmtk_ext.study.settings import Study
from hmtk_ext.study.truth import true_hazard
from oq_sources import Engine, Sites


def run_study(
    study: PathLike, out: PathLike, *, catalogue: PathLike | None = None, hazard: bool = True
) -> dict[str, Any]:
    """Run a study file into the folder ``out``, and return what ``summary.json`` holds.

    ``catalogue`` replaces the file that the study names. Steps whose inputs have not changed
    since the last run into ``out`` are not repeated.
    """
    return run_beside_truth(study, Path(out), catalogue, hazard, None)


def run_beside_truth(
    study: PathLike, folder: Path, catalogue: PathLike | None, hazard: bool, truth: RateGrid | None
) -> dict[str, Any]:
    """For a synthetic catalogue, the report also compares each map with that of its ``truth``."""
    with noting_warnings() as warnings, Engine() as engine:
        plan = load_study(study)
        prepared = _read(plan, catalogue)
        # Later events must not decide which of the earlier ones are foreshocks.
        events = prepared.events.between(end=plan.recurrence.end)
        if hazard and not any(folder.glob("*/hazard_map.csv")):
            engine.start()
        law = survey(prepared.events, plan.grid, plan.recurrence)
        law, max_mags = with_max_mags(law, events, plan)
        sites = plan.sites.sites(plan.grid, plan.hazard.vs30_m_s, plan.folder)
        with claimed(folder) as cache:
            settings = plan.sources, plan.hazard, sites, law.mag_edges, plan.tree.periods_s
            periods_s = cache.step("settings", settings, partial(steps.checked_periods, *settings))
            cautions = partial(_repeat_cautions, plan, prepared)
            found = model_rates(plan, events, law, max_mags, cache, cautions)
            for stale in ("report.html", "summary.json"):
                (folder / stale).unlink(missing_ok=True)
            outputs = {
                name: Outputs(folder / name, tree, sites, plan, cache, name == found.recommended)
                for name, tree in found.trees.items()
            }
            jobs = {name: own.sources() for name, own in outputs.items()}
            checks = {
                name: check_rates(found.evidence, tree.mean, plan, folder / name)
                for name, tree in found.trees.items()
            }
            warn_of_misfits(found.evidence, checks)
            prepared.write_dropped(folder / "dropped.csv")
            detailed = {found.recommended: _detailed_sites(plan, sites) if hazard else ()}
            maps = {
                name: own.hazard(engine, detailed.get(name, ()), periods_s)
                for name, own in outputs.items()
                if hazard
            }
            trees = {name: own.engine_tree(engine, maps.get(name)) for name, own in outputs.items()}
            true = true_hazard(truth, sites, plan) if truth and hazard else None
            results = Results(
                plan,
                Path(study),
                prepared,
                events,
                found,
                checks,
                jobs,
                maps,
                trees,
                cache.reused,
                true,
            )
            return write_report(folder, results, warnings)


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


def _repeat_cautions(plan: Study, prepared: Prepared, estimate: Estimate) -> None:
    """Those of ``init``, for as long as they hold."""
    warn_of_deep_events(prepared.too_deep, plan.catalogue.max_depth_km)
    warn_of_catalogue(estimate)
    for method, reason in plan.left_out.items():
        if method not in (model.settings.method for model in plan.models.values()):
            warn(f"{method} is left out: {reason}")


def _read(study: Study, replacement: PathLike | None) -> Prepared:
    section, sources = study.catalogue, study.catalogue.sources(study.folder)
    if replacement is not None:  # the checksum is that of the study's own file
        section, sources = dataclasses.replace(section, sha256=()), [replacement]
    if not sources:
        raise InputError(
            "the study names no catalogue; set file under [catalogue], or pass --catalogue"
        )
    return prepare(sources, section, study.magnitudes, study.folder)
