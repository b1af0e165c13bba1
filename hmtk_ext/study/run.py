"""A whole study: catalogue, declustering, rates, sources, hazard and report."""

import dataclasses
from pathlib import Path
from typing import Any

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, noting_warnings
from hmtk_ext.core.rate_files import save_rates
from hmtk_ext.declustering.clusters import run_declusterer
from hmtk_ext.smoothing.sample import select_sample
from hmtk_ext.study import steps
from hmtk_ext.study.catalogue import Prepared, prepare
from hmtk_ext.study.file import load_study
from hmtk_ext.study.models import fit_models
from hmtk_ext.study.report import Results, write_report
from hmtk_ext.study.settings import Study


def run_study(
    study: PathLike, out: PathLike, *, catalogue: PathLike | None = None, hazard: bool = True
) -> dict[str, Any]:
    """Run a study file into the folder ``out``, and return what ``summary.json`` holds.

    ``catalogue`` replaces the file that the study names.
    """
    folder = Path(out)
    with noting_warnings() as warnings:
        plan = load_study(study)
        prepared = _read(plan, catalogue)
        grid, recurrence = plan.grid, plan.recurrence
        select_sample(prepared.events, grid, recurrence)  # a bad selection is refused at once
        sites = plan.sites.sites(grid, plan.hazard.vs30_m_s, plan.folder)
        steps.check_engine_settings(plan.sources, plan.hazard)

        # Later events must not decide which of the earlier ones are foreshocks.
        events = prepared.events.between(end=recurrence.end)
        clusters = run_declusterer(events, plan.declusterer, recurrence.tables[0])
        fitted = fit_models(
            plan.models, events, grid, recurrence, plan.declusterer, clusters.background, plan.skill
        )
        for stale in ("report.html", "summary.json"):
            (folder / stale).unlink(missing_ok=True)
        jobs = {}
        for name, rates in fitted.rates.items():
            jobs[name] = steps.write_jobs(
                folder / name,
                rates,
                sites,
                plan.sources,
                plan.hazard,
                f"{plan.title}: {name}",
                plan.split_km,
            )
            save_rates(rates, folder / name / "rates.h5")
            save_rates(rates, folder / name / "rates.csv")
        prepared.write_dropped(folder / "dropped.csv")
        maps = {name: steps.run_hazard(folder / name) for name in jobs if hazard}
        trees = {
            name: steps.run_hazard(folder / name / steps.TREE_FOLDER)
            for name in maps
            if fitted.rates[name].branches
        }
        results = Results(plan, Path(study), prepared, events, clusters, fitted, jobs, maps, trees)
        return write_report(folder, results, warnings)


def _read(study: Study, replacement: PathLike | None) -> Prepared:
    section, sources = study.catalogue, study.catalogue.sources(study.folder)
    if replacement is not None:  # the checksum is that of the study's own file
        section, sources = dataclasses.replace(section, sha256=()), [replacement]
    if not sources:
        raise InputError(
            "the study names no catalogue; set file under [catalogue], or pass --catalogue"
        )
    return prepare(sources, section, study.magnitudes, study.folder)
