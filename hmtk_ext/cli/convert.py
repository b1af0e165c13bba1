"""``hmtk-ext convert``."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError


@click.command("convert")
@click.option("--out", type=options.FILE, required=True, help="The HMTK CSV file to write.")
@click.option("--dropped", type=options.FILE, help="Also list the rows left out, with their lines.")
@click.option("--merged", type=options.FILE, help="Also list the reports that were joined.")
@click.option("--study", type=options.FILE, help="Convert magnitudes by this study's rules.")
@options.region(False, "Keep the events of this region, and of a margin around it.")
@click.option(
    "--margin-km",
    type=click.FloatRange(0, 5000),
    help="Of --region.  [default: what its hazard needs, 300 or 500]",
)
@reading.declared
@reporting
@reading.gathered
def command(
    catalogue: reading.Catalogue,
    out: Path,
    dropped: Path | None,
    merged: Path | None,
    study: Path | None,
    region: Any,
    margin_km: float | None,
) -> Result:
    """Write catalogues of any format as one HMTK CSV file."""
    from hmtk_ext.catalogue.write import write_catalogue

    options.check_csv_out(out, catalogue.sources)
    if study:
        from hmtk_ext.study.config.file import load_study

        catalogue = dataclasses.replace(catalogue, conversion=load_study(study).magnitudes)
    if region and catalogue.section.bounds:
        raise InputError("give --region or the catalogue's bounds, not both")
    if region:
        from hmtk_ext.study.propose import region as regions

        margin_km = regions.margin_km(region) if margin_km is None else margin_km
        catalogue = catalogue.cut_to(regions.widened(region, margin_km))
        click.echo(f"Keeping the region and {margin_km:g} km around it", err=True)
    elif margin_km is not None:
        raise InputError("--margin-km widens --region; give that too")
    if merged and len(catalogue.sources) < 2:
        raise InputError("--merged lists what two catalogues share; give several")
    prepared = catalogue.read()
    write_catalogue(prepared.events, out)
    if dropped:
        prepared.write_dropped(dropped)
    if merged:
        prepared.write_merged(merged)
    return {**prepared.describe(), "out": str(out)}, [
        f"Wrote {len(prepared.events):,} events to {out}"
    ]
