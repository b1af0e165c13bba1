"""``hmtk-ext demo``."""

from pathlib import Path

import click

from hmtk_ext.cli import options, run
from hmtk_ext.cli.console import Result, reporting


@click.command("demo")
@click.option("--out", type=options.FOLDER, default="out/demo", show_default=True)
@run.no_hazard
@reporting
def command(out: Path, no_hazard: bool) -> Result:
    """Run three smoothers on a synthetic catalogue."""
    from hmtk_ext.study.demo import write_demo
    from hmtk_ext.study.run import run_study

    return run.told(run_study(write_demo(out), out, hazard=not no_hazard), out)
