"""``hmtk-ext convert``."""

import dataclasses
from pathlib import Path

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting


@click.command("convert")
@click.option("--out", type=options.FILE, required=True, help="The HMTK CSV file to write.")
@click.option("--dropped", type=options.FILE, help="Also list the rows left out, with their lines.")
@click.option("--study", type=options.FILE, help="Convert magnitudes by this study's rules.")
@reading.declared
@reporting
@reading.gathered
def command(
    catalogue: reading.Catalogue, out: Path, dropped: Path | None, study: Path | None
) -> Result:
    """Write catalogues of any format as one HMTK CSV file."""
    from hmtk_ext.catalogue.write import write_catalogue

    options.check_csv_out(out, catalogue.sources)
    if study:
        from hmtk_ext.study.config.file import load_study

        catalogue = dataclasses.replace(catalogue, conversion=load_study(study).magnitudes)
    prepared = catalogue.read()
    write_catalogue(prepared.events, out)
    if dropped:
        prepared.write_dropped(dropped)
    return {**prepared.describe(), "out": str(out)}, [
        f"Wrote {len(prepared.events):,} events to {out}"
    ]
