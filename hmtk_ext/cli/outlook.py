"""``hmtk-ext outlook``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError, noting_warnings


@click.command("outlook")
@click.option("--date", required=True, metavar="TIME", help="From when, in UTC: 1999-08-18T06:00.")
@click.option(
    "--study", type=options.FILE, help="Take its layers, faults, sites, models and rules."
)
@options.region(False, "The map.  [default: around the sequence]")
@click.option("--sites", type=options.FILE, help="Named places to add, with their Vs30 if known.")
@click.option("--trace", type=options.FILE, help="The mainshock's rupture, as a line or a table.")
@click.option("--min-mag", type=float, help="Of completeness in quiet times.  [default: estimated]")
@click.option("--imt", metavar="NAME", help="[default: PGA, or the study's first]")
@click.option("--level", "levels", type=float, multiple=True, help="Repeatable.  [default: to 1 g]")
@click.option("--simulations", default=10_000, show_default=True)
@options.seed
@click.option("--out", type=options.FOLDER, default="out/outlook", show_default=True)
@reading.declared
@reporting
@reading.gathered
def command(
    catalogue: reading.Catalogue,
    date: str,
    study: Path | None,
    region: Any,
    sites: Path | None,
    out: Path,
    **settings: Any,
) -> Result:
    """Forecast earthquakes and shaking for the next day, week, month and year.

    This is a research tool, and no operational warning service.
    """
    from hmtk_ext.report.outlook import write_outlook
    from hmtk_ext.study.config.catalogue import CatalogueSection, prepare
    from hmtk_ext.study.config.file import load_study
    from hmtk_ext.study.outlook import aftershock_outlook, sites_around

    with noting_warnings() as warnings:
        if study:
            has_options = (
                catalogue.section != CatalogueSection() or catalogue.conversion or catalogue.to_mw
            )
            if region or sites or has_options:
                raise InputError("the study says where the sites are and how the catalogue is read")
            plan = load_study(study)
            section = replace(plan.catalogue, sha256=())  # the files may be newer than the study's
            events = prepare(catalogue.sources, section, plan.magnitudes, plan.folder).events
            places = plan.mapped_sites
            settings |= {"model": plan.model, "hazard": plan.hazard}
        else:
            if catalogue.to_mw == "none":
                raise InputError(
                    "an outlook needs Mw; give --mw-rule types=all to keep the magnitudes"
                )
            events = catalogue.read().events
            places = sites_around(events, date, region, sites)
        outlook = aftershock_outlook(events, date, sites=places, **settings)
        summary = write_outlook(outlook, out, warnings)
    where = "within {radius_km:g} km of {lon:g}, {lat:g}".format(**outlook.zone)
    lines = [f"The chance of an earthquake {where}. This is no operational warning service."]
    for magnitude, rows in outlook.earthquakes.groupby("min_mag"):
        chances = ", ".join(f"{row.chance:.1%} in a {row.period}" for row in rows.itertuples())
        lines.append(f"  M ≥ {magnitude:g}: {chances}")
    return summary, [*lines, f"Report: {out / 'report.html'}"]
