"""A whole study: catalogue, declustering, rates, sources, hazard and report."""

import dataclasses
from pathlib import Path
from typing import Any

from hmtk_ext import __version__
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, noting_warnings
from hmtk_ext.core.rate_files import save_rates
from hmtk_ext.smoothing.model import smooth
from hmtk_ext.smoothing.sample import select_sample
from hmtk_ext.study import steps
from hmtk_ext.study.catalogue import Prepared, prepare
from hmtk_ext.study.declustering import describe_clusters, run_declusterer
from hmtk_ext.study.file import load_study
from hmtk_ext.study.report import write_report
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
        events = prepared.events
        select_sample(events, plan.grid, plan.recurrence)  # a bad selection is refused at once
        events = events.between(end=plan.recurrence.end)
        sites = plan.sites.sites(plan.grid, plan.hazard.vs30_m_s, plan.folder)
        steps.check_engine_settings(plan.sources, plan.hazard)

        clusters = run_declusterer(events, plan.declusterer, plan.recurrence.tables[0])
        background = clusters.background
        rates = {
            name: smooth(events, plan.grid, plan.recurrence, model, background=background)
            for name, model in plan.models.items()
        }
        for stale in ("report.html", "summary.json"):
            (folder / stale).unlink(missing_ok=True)
        models = {name: steps.describe_rates(model) for name, model in rates.items()}
        for name, model in rates.items():
            job = (
                steps.point_rates(model),
                sites,
                plan.sources,
                plan.hazard,
                f"{plan.title}: {name}",
            )
            models[name]["sources"] = steps.write_job(folder / name, *job)
            save_rates(model, folder / name / "rates.h5")
            save_rates(model, folder / name / "rates.csv")
        prepared.write_dropped(folder / "dropped.csv")
        results = {name: steps.run_hazard(folder / name) for name in rates if hazard}
        for name, result in results.items():
            models[name]["hazard"] = steps.describe_hazard(result)

        summary = {
            "title": plan.title,
            "versions": {"hmtk-ext": __version__},
            "catalogue": prepared.describe(),
            "declustering": describe_clusters(clusters),
            "models": models,
            "warnings": warnings,
        }
        return write_report(folder, summary, rates, results)


def _read(study: Study, replacement: PathLike | None) -> Prepared:
    section, sources = study.catalogue, study.catalogue.sources(study.folder)
    if replacement is not None:  # the checksum is that of the study's own file
        section, sources = dataclasses.replace(section, sha256=()), [replacement]
    if not sources:
        raise InputError(
            "the study names no catalogue; set file under [catalogue], or pass --catalogue"
        )
    return prepare(sources, section, study.magnitudes)
