"""``hmtk-ext compare``."""

from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError, noting_warnings


@click.command("compare")
@click.argument("ours", metavar="OUT", type=options.FOLDER)
@click.argument("theirs", metavar="MAP", type=click.Path(path_type=Path))
@click.option("--column", metavar="NAME", help="Of a table; or the number of a raster's band.")
@click.option("--imt", metavar="NAME", help="The map's measure, if it does not say.")
@click.option("--unit", metavar="UNIT", help="Likewise: g, %g, m/s2 or cm/s2.")
@click.option("--return-period", "return_period_years", type=float, help="Likewise, in years.")
@click.option("--vs30", "vs30_m_s", type=float, help="Likewise, in m/s.")
@click.option("--out", type=options.FOLDER, default="out/compare", show_default=True)
@reporting
def command(ours: Path, theirs: Path, out: Path, **settings: Any) -> Result:
    """Set a study's map beside a published table or raster, or beside another study."""
    from hmtk_ext.comparison.compare import compare_map
    from hmtk_ext.report.comparison import write_comparison

    if out.resolve() in (ours.resolve(), theirs.resolve()):
        raise InputError(
            f"{out} holds a study, whose report would be replaced; choose another --out"
        )
    with noting_warnings() as warnings:
        summary = write_comparison(compare_map(ours, theirs, **settings), theirs, out, warnings)
    lines = [
        "{imt} at {return_period_years:,g} years, ours over theirs, at {sites:,} sites",
        "  median ratio {median_ratio:.2f}",
        "  {share_within:.0%} within a factor of 1.5",
        "  ratio at their highest tenth {ratio_at_top_tenth:.2f}",
        *["  theirs is in our band at {share_in_band:.0%}"] * bool(summary["band"]),
    ]
    return summary, [*(line.format(**summary) for line in lines), f"Report: {out / 'report.html'}"]
