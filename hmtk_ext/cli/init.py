"""``hmtk-ext init``."""

from pathlib import Path

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError


@click.command("init")
@click.option("--out", type=options.FILE, default="study.toml", show_default=True)
@click.option("--force", is_flag=True, help="Replace a study file that is already there.")
@reading.declared
@reporting
@reading.gathered
def command(catalogue: reading.Catalogue, out: Path, force: bool) -> Result:
    """Propose a study file: region, completeness and b-value."""
    from hmtk_ext.study.propose import write_study

    if out.exists() and not force:
        raise InputError(f"{out} exists; choose another --out, or pass --force to replace it")
    study = write_study(
        catalogue.sources, catalogue.read(), catalogue.section, catalogue.conversion, out
    )
    return {**study, "out": str(out)}, [
        "Region {:g} {:g} {:g} {:g}".format(*study["bounds"])
        + f", in cells of {study['spacing_deg']:g}°",
        "Complete: " + ", ".join(f"M {m:g} from {year:.10g}" for year, m in study["completeness"]),
        f"b = {study['b_value']:g} ({study['b_reason']})",
        f"Wrote {out}. Check it, then: hmtk-ext run {out}",
    ]
