"""``hmtk-ext decluster``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hmtk_ext.cli import options, reading
from hmtk_ext.cli.console import Result, reporting
from hmtk_ext.core.errors import InputError, noting_warnings

if TYPE_CHECKING:
    from hmtk_ext.catalogue.account import Prepared
    from hmtk_ext.declustering.clusters import Clusters
    from hmtk_ext.recurrence.completeness.table import Completeness


@click.command("decluster")
@click.option("--method", metavar="NAME", cls=options.ListsDeclusterers)
@click.option("--window", metavar="NAME", help="gardner-knopoff, uhrhammer or gruenthal.")
@options.settings("--set", "settings", "the method")
@click.option("--out", type=options.FILE, help="The kept events, as HMTK CSV.")
@click.option(
    "--labelled", type=options.FILE, help="All events, with cluster, flag and background."
)
@click.option(
    "--compare", type=options.FOLDER, help="Report on this method, or without one on all."
)
@click.option("--completeness", metavar="YEAR:MAG[,...]|FILE", help="[default: estimated]")
@reading.declared
@reporting
@reading.gathered
def command(
    catalogue: reading.Catalogue,
    method: str | None,
    window: str | None,
    settings: tuple[str, ...],
    out: Path | None,
    labelled: Path | None,
    compare: Path | None,
    completeness: str | None,
) -> Result:
    """Remove foreshocks and aftershocks, or compare the methods."""
    from hmtk_ext.catalogue.write import write_catalogue
    from hmtk_ext.core.events import hmtk_columns
    from hmtk_ext.declustering.clusters import run_declusterer
    from hmtk_ext.declustering.comparison import describe_clusters
    from hmtk_ext.recurrence.files import read_completeness
    from hmtk_ext.study.config.methods import make_declusterer
    from hmtk_ext.tables.write import write_csv

    if not (compare or out or labelled) or (not method and (out or labelled or window or settings)):
        raise InputError("give --method NAME with --out FILE, or --compare DIR")
    for file in filter(None, (out, labelled)):
        options.check_csv_out(file, catalogue.sources)
    table = read_completeness(completeness) if completeness else None
    given = options.parse_settings(settings, window=window)
    declusterer = make_declusterer(method, given) if method else None
    prepared = catalogue.read()
    events = prepared.events
    summary: dict[str, Any] = {"events": len(events), "catalogue": prepared.describe()}
    lines, found = [], {}
    if method:
        found[method] = clusters = run_declusterer(events, declusterer, table)
        summary |= {"method": method, **describe_clusters(clusters)}
        lines.append(f"{method} keeps {summary['kept']:,} of {len(events):,} events")
        if out:
            write_catalogue(events.select(clusters.kept), out)
        if labelled:
            labels = {
                "cluster": clusters.cluster,
                "flag": clusters.flag,
                "background": clusters.background,
            }
            write_csv(hmtk_columns(events) | labels, labelled)
    if compare:
        summary |= _compare(prepared, found, table, compare)
        for name, row in summary["methods"].items():
            test = row["poisson"]
            lines.append(
                f"{name:20}{row['kept']:>10,} kept"
                + (f", dispersion {test['dispersion']:.2f}" if test else "")
            )
    return summary, lines + [
        f"Wrote {path}" for path in (out, labelled, compare and compare / "report.html") if path
    ]


def _compare(
    prepared: "Prepared", found: dict[str, "Clusters"], table: "Completeness | None", folder: Path
) -> dict[str, Any]:
    """Report on the declusterings ``found``, or else on the usual ones."""
    from hmtk_ext.declustering.clusters import run_declusterer
    from hmtk_ext.declustering.comparison import Comparison
    from hmtk_ext.recurrence.completeness.coverage import default_end
    from hmtk_ext.recurrence.summary import fitted_table
    from hmtk_ext.report.declustering import write_comparison
    from hmtk_ext.study.config.methods import usual_declusterers

    events = prepared.events
    with noting_warnings() as warnings:
        table = table or fitted_table(events)
        found = found or {
            name: run_declusterer(events, method, table)
            for name, method in usual_declusterers(events).items()
        }
    comparison = Comparison(events, found, table, default_end(events))
    return write_comparison(prepared, comparison, warnings, folder)
