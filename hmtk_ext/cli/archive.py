"""``hmtk-ext archive``."""

from pathlib import Path

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting


@click.command("archive")
@click.argument("study", type=options.FILE)
@click.option("--results", type=options.FOLDER, default="out", show_default=True, help="The run's.")
@click.option("--out", type=options.FILE, default="study.zip", show_default=True)
@click.option("--no-inputs", is_flag=True, help="Give only the checksums of the input files.")
@reporting
def command(study: Path, results: Path, out: Path, no_inputs: bool) -> Result:
    """Pack a study that has been run, for a reviewer to check and repeat."""
    from hmtk_ext.study.archive import archive_study

    manifest = archive_study(study, results, out, with_inputs=not no_inputs)
    size_mb = out.stat().st_size / 1e6
    return manifest, [f"Wrote {out}: {len(manifest['files']) + 1:,} files, {size_mb:,.1f} MB"]
