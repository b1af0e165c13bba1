"""The ``hmtk-ext`` command. Commands import the science only when they run."""

import click

from hmtk_ext import __version__
from hmtk_ext.cli import (
    convert,
    decluster,
    demo,
    export,
    hazard,
    init,
    inspect,
    run,
    score,
    smooth,
    sources,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="hmtk-ext")
def main() -> None:
    """From an earthquake catalogue to a hazard map, with OpenQuake.

    Try `hmtk-ext demo`. For your own catalogue: `hmtk-ext init FILE`, then
    `hmtk-ext run study.toml`.
    """


for _module in (
    demo,
    init,
    run,
    convert,
    inspect,
    decluster,
    smooth,
    score,
    export,
    sources,
    hazard,
):
    main.add_command(_module.command)
