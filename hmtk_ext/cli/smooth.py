"""``hmtk-ext smooth``."""

from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting


@click.command("smooth")
@click.option("--method", required=True, metavar="NAME", help="frankel, woo or helmstetter-werner.")
@options.region()
@click.option("--spacing", type=float, required=True, metavar="DEG", help="The size of a cell.")
@click.option(
    "--completeness", required=True, metavar="YEAR:MAG[,...]|FILE", help="As 1970:3,1950:4.5."
)
@click.option("--end", metavar="DATE", help="Exclusive.  [default: after the last event]")
@click.option("--b-value", type=float, help="[default: 1]")
@click.option("--max-mag", type=float, help="[default: the largest magnitude plus 0.5]")
@click.option(
    "--magnitude-step", type=float, help="What magnitudes are rounded to.  [default: found]"
)
@click.option(
    "--scale-to",
    type=click.Choice(["declustered", "full", "raw"]),
    help="The rate that the model is scaled to.  [default: declustered]",
)
@options.declustering
@click.option("--bandwidth", type=float, metavar="KM", help="Frankel's c.  [default: 50]")
@options.settings("--set", "settings", "the method")
@click.option("--out", type=options.FILE, required=True, help="rates.csv or rates.h5.")
@click.option("--map", "picture", type=options.FILE, help="Also draw the rates, as PNG.")
@reading.declared
@reporting
@reading.gathered
def command(
    catalogue: reading.Catalogue,
    completeness: str,
    method: str,
    region: tuple[float, float, float, float],
    spacing: float,
    decluster: str,
    window: str | None,
    decluster_settings: tuple[str, ...],
    bandwidth: float | None,
    settings: tuple[str, ...],
    out: Path,
    picture: Path | None,
    **recurrence: Any,
) -> Result:
    """Smooth a catalogue into annual rates on a grid."""
    import hmtk_ext
    from hmtk_ext.catalogue.inputs import read_completeness
    from hmtk_ext.core.rate_files import check_rates_name
    from hmtk_ext.study.declustering import make_declusterer, run_declusterer
    from hmtk_ext.study.settings import make_smoother
    from hmtk_ext.study.steps import describe_rates

    check_rates_name(out)
    options.check_not_input(out, catalogue.sources)
    model = make_smoother(method, options.parse_settings(settings, bandwidth_km=bandwidth))
    declusterer = make_declusterer(
        decluster, options.parse_settings(decluster_settings, window=window)
    )
    grid = hmtk_ext.Grid(*region, spacing)
    law = hmtk_ext.Recurrence(
        read_completeness(completeness), **options.parse_settings([], **recurrence)
    )
    prepared = catalogue.read()
    # Later events must not decide which of the earlier ones are foreshocks.
    events = prepared.events.between(end=law.end) or prepared.events
    background = run_declusterer(events, declusterer, law.tables[0]).background
    rates = hmtk_ext.smooth(events, grid, law, model, background=background)
    hmtk_ext.save_rates(rates, out)
    if picture:
        from hmtk_ext.report import figure, maps

        figure.save(maps.rate_figure({method: rates}), picture)
    summary, budget = describe_rates(rates), rates.budget
    return {**summary, "catalogue": prepared.describe(), "out": str(out)}, [
        f"{rates.total_rate:.4g} events a year above M {summary['low_mag']:g}",
        f"Catalogue {budget.catalogue_rate:.4g}, raw model {budget.raw_rate:.4g}, "
        f"factor {budget.factor:.3f}",
        f"Wrote {out}",
    ]
