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
    """Run a study of a synthetic catalogue, and compare its maps with the truth."""
    from hmtk_ext.study.demo import write_demo
    from hmtk_ext.study.run import run_file
    from hmtk_ext.synthetic.demo import true_rates

    summary = run_file(write_demo(out), out, wants_hazard=not no_hazard, true_rates=true_rates())
    return run.told(summary, out)
