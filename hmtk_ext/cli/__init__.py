"""The ``hmtk-ext`` command. Commands import the science only when they run."""

import atexit
import gc
import importlib
from functools import partial

import click

from hmtk_ext import __version__

_COMMANDS = (
    "demo", "init", "run", "convert", "inspect", "decluster", "smooth", "score", "export",
    "sources", "hazard", "rank", "compare", "archive", "outlook", "etas",
    "potential", "influence", "screen",
)  # fmt: skip


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="hmtk-ext")
@click.option(
    "--distribute",
    type=click.Choice(["threads", "processpool", "zmq"]),
    default="threads",
    show_default=True,
    help="Where independent work runs. zmq uses the engine's running workers.",
)
@click.pass_context
def main(context: click.Context, distribute: str) -> None:
    """From an earthquake catalogue to a hazard map, with OpenQuake.

    Try `hmtk-ext demo`. For your own catalogue: `hmtk-ext init FILE`, then
    `hmtk-ext run study.toml`.
    """
    # hazardlib and matplotlib make many long-lived objects, and each collection walks them all.
    context.call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if distribute != "threads":
        from hmtk_ext.core.tasks import distributed

        context.with_resource(distributed(distribute))


for _name in _COMMANDS:
    main.add_command(importlib.import_module(f"hmtk_ext.cli.{_name}").command)
