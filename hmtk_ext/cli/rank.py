"""``hmtk-ext rank``."""

from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import noting_warnings


@click.command("rank")
@click.argument("flatfile", type=options.FILE)
@click.option("--gmpe", "gmpes", multiple=True, required=True, metavar="NAME", help="Repeat it.")
@click.option("--imt", "imts", multiple=True, default=["PGA"], show_default=True, help="Repeat it.")
@click.option("--unit", metavar="UNIT", help="Of accelerations: g, %g, mg, cm/s2 or m/s2.")
@click.option("--component", metavar="NAME", help="average, geometric, rotd50 or larger.")
@click.option("--min-mag", type=float, help="Leave out smaller earthquakes.")
@click.option("--max-distance-km", type=float, help="Leave out records from further away.")
@click.option("--seed", type=int, default=0, show_default=True, help="Of the resampling.")
@click.option("--out", type=options.FOLDER, default="out/rank", show_default=True)
@reporting
def command(
    flatfile: Path, gmpes: tuple[str, ...], imts: tuple[str, ...], out: Path, **settings: Any
) -> Result:
    """Rank ground-motion models on recorded shaking."""
    from hmtk_ext.ranking.rank import rank_gmpes
    from hmtk_ext.report.ranking import write_ranking

    with noting_warnings() as warnings:
        summary = write_ranking(rank_gmpes(flatfile, gmpes, imts, **settings), out, warnings)
    verdict = "the best model first" if summary["can_rank"] else "too few to rank the models"
    lines = ["{records:,} records of {events:,} events: ".format(**summary) + verdict]
    width = max(map(len, gmpes))
    for row in summary["models"]:
        interval = " ({llh_low:.2f} to {llh_high:.2f})".format(**row) if summary["can_rank"] else ""
        scatter = "bias {bias:+.2f}, between events {tau:.2f}, within {phi:.2f}".format(**row)
        lines.append(f"  {row['name']:{width}}  LLH {row['llh']:.2f}{interval}, {scatter}")
    return summary, [*lines, f"Report: {out / 'report.html'}"]
