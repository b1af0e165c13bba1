"""``hmtk-ext init``."""

from pathlib import Path

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError


@click.command("init")
@click.argument("catalogue")
@click.option("--out", type=options.FILE, default="study.toml", show_default=True)
@click.option("--force", is_flag=True, help="Replace a study file that is already there.")
@reporting
def command(catalogue: str, out: Path, force: bool) -> Result:
    """Propose a study file for a catalogue."""
    from hmtk_ext.study.propose import write_study

    if out.exists() and not force:
        raise InputError(f"{out} exists; choose another --out, or pass --force to replace it")
    return write_study(catalogue, out), [f"Wrote {out}. Check it, then: hmtk-ext run {out}"]
