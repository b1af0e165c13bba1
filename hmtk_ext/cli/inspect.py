"""``hmtk-ext inspect``."""

from pathlib import Path

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.cli.init import told_recurrence


@click.command("inspect")
@click.option("--out", type=options.FOLDER, default="out/inspect", show_default=True)
@click.option("--completeness", metavar="YEAR:MAG[,...]|FILE", help="[default: estimated]")
@reading.declared
@reporting
@reading.gathered
def command(catalogue: reading.Catalogue, out: Path, completeness: str | None) -> Result:
    """Check a catalogue: flaws, blasts, completeness and b-value."""
    from hmtk_ext.report.inspection import write_inspection
    from hmtk_ext.study.config.recurrence import table_or_fit

    table = table_or_fit(completeness or "fit")
    summary = write_inspection(catalogue.read(), table, out)
    return summary, [*told_recurrence(summary), f"Report: {out / 'report.html'}"]
