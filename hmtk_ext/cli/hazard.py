"""``hmtk-ext hazard``."""

from pathlib import Path

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting


@click.command("hazard")
@click.argument("folder", type=options.FOLDER, metavar="DIR")
@reporting
def command(folder: Path) -> Result:
    """Run the job in a folder through the OpenQuake engine."""
    from hmtk_ext.study import steps
    from oq_sources import Engine

    with Engine() as engine:
        result = steps.run_hazard(engine, folder)
    steps.draw_hazard(result, folder)
    summary = steps.describe_hazard(result)
    lines = [
        "Peak {imt} at {poe:.3g} in {years:g} years: {value:.3g} at {lon:g}, {lat:g}".format(
            years=summary["years"], **peak
        )
        for peak in summary["peaks"]
    ]
    return summary, [*lines, f"Wrote {folder / 'hazard_map.csv'}, with curves and a map beside it"]
