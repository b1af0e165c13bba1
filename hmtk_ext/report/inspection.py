"""What ``hmtk-ext inspect`` writes."""

from pathlib import Path
from typing import Any

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.catalogue.checks import likely_blasts
from hmtk_ext.catalogue.epicentres import spread_epicentres
from hmtk_ext.catalogue.write import write_catalogue
from hmtk_ext.core.errors import noting_warnings, warn
from hmtk_ext.flaws.find import describe_flaws, flaws_of, warn_of_flaws
from hmtk_ext.recurrence.checks.catalogue import warn_of_catalogue
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.settings import Recurrence
from hmtk_ext.recurrence.summary import summarise_catalogue
from hmtk_ext.report import catalogue, page
from hmtk_ext.report.conversions import conversion_figures
from hmtk_ext.report.recurrence import recurrence_figures


def write_inspection(
    prepared: Prepared, completeness: Completeness | str, folder: Path
) -> dict[str, Any]:
    events = prepared.events
    with noting_warnings() as warnings:
        settings = Recurrence(completeness, "fit", "crust")
        found = summarise_catalogue(spread_epicentres(events), settings)
        warn_of_catalogue(found)
        flaws = flaws_of(events, found.recurrence, found.events)
        warn_of_flaws(flaws)
        blasts = likely_blasts(events)
        if blasts.any():
            warn(f"{blasts.sum():,} events look like blasts; likely_blasts.csv lists them")
    summary = {
        "title": f"Checks of {prepared.title}",
        **prepared.describe(),
        **found.describe(),
        "completeness_given": isinstance(completeness, Completeness),
        "flaws": describe_flaws(flaws),
        "likely_blasts": int(blasts.sum()),
        "warnings": warnings,
    }
    figures = {
        "epicentres": catalogue.epicentres(events, blasts),
        "depth_weekday_hour": catalogue.depth_weekday_hour(events),
        **recurrence_figures(found),
        **conversion_figures(events),
    }
    prepared.write_lists(folder)
    write_catalogue(events.select(blasts), folder / "likely_blasts.csv")
    return page.write_folder("inspection.html", folder, summary, figures)
