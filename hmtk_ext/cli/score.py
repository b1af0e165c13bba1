"""``hmtk-ext score``."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting


@click.command("score")
@click.argument("rates", type=options.FILE)
@click.option("--start", metavar="DATE", help="[default: the first target]")
@click.option("--end", metavar="DATE", help="Exclusive.  [default: after the last target]")
@click.option("--min-mag", type=float, help="[default: the lowest of the rates]")
@options.region(required=False)
@click.option(
    "--against", type=options.FILE, help="A second forecast, compared on the shared cells."
)
@click.option("--years", type=float, help="The period that a CSEP file forecasts.")
@click.option("--block-days", type=float, help="For the interval.  [default: a year]")
@reading.declared
@reporting
@reading.gathered
def command(
    catalogue: reading.Catalogue,
    rates: Path,
    region: tuple[float, float, float, float] | None,
    against: Path | None,
    years: float | None,
    block_days: float | None,
    **selection: Any,
) -> Result:
    """Score RATES on the target events in FILE."""
    from hmtk_ext import Grid, compare, read_forecast, score

    model, events = read_forecast(rates, years), catalogue.read().events
    if region:
        selection["within"] = Grid.divided(*region, 1)
    if against is None:
        found, summary, lines = score(model, events, **selection), {}, []
    else:
        lead = compare(
            model, read_forecast(against, years), events, block_days=block_days, **selection
        )
        found, summary = lead.first, {"against": dataclasses.asdict(lead.second)}
        summary["difference"] = {
            key: getattr(lead, key) for key in ("per_target", "low", "high", "blocks", "is_clear")
        }
        lines = [
            f"{against.name}: gain {lead.second.gain:.3f}",
            f"Difference in log-likelihood: {lead.per_target:+.3f} a target, 95% interval "
            f"{lead.low:+.3f} to {lead.high:+.3f} "
            f"({'clear' if lead.is_clear else 'within chance'})",
        ]
    expected = f"; {found.expected_events:.1f} were expected" if found.expected_events else ""
    return {**dataclasses.asdict(found), **summary}, [
        f"{found.targets:,} targets in {found.cells:,} cells{expected}",
        f"{rates.name}: gain {found.gain:.3f}, log-likelihood {found.log_likelihood:.2f}",
        *lines,
    ]
