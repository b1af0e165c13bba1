"""``hmtk-ext hazard``."""

from pathlib import Path

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.cli.run import told_check, told_peak


@click.command("hazard")
@click.argument("folder", type=options.FOLDER, metavar="DIR")
@click.option(
    "--calculator",
    type=click.Choice(["engine", "tables"]),
    default="engine",
    show_default=True,
    help="tables is far faster, and the engine checks a sample of it.",
)
@reporting
def command(folder: Path, calculator: str) -> Result:
    """Compute the hazard of the job in a folder."""
    from hmtk_ext.report.figure import save
    from hmtk_ext.study.files import job_folder
    from hmtk_ext.study.files.descriptions import describe_hazard
    from oq_sources import Engine

    with Engine() as engine:
        result = job_folder.run_folder(folder, engine, calculator)
    save(job_folder.map_picture(result, folder.resolve().name), folder / job_folder.MAP_PICTURE)
    summary = describe_hazard(result)
    lines = [
        f"Peak {told_peak(peak)}, at {peak['lon']:g}, {peak['lat']:g}" for peak in summary["peaks"]
    ]
    if checked := told_check(summary):
        lines.append(f"From tables, {checked}")
    return summary, [*lines, f"Wrote {folder / 'hazard_map.csv'}, with curves and a map beside it"]
