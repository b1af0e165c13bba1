"""The figures and page that compare declusterers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.core.times import decimal_year
from hmtk_ext.declustering.clusters import Clusters
from hmtk_ext.declustering.comparison import Comparison
from hmtk_ext.report.basemap import bounds_around, draw_basemap, panel_size_in
from hmtk_ext.report.catalogue import dot_size, drawn
from hmtk_ext.report.figure import COLOURS, panels
from hmtk_ext.report.page import write_folder


def cumulative_counts(
    events: Events, found: Mapping[str, Clusters], shown: BoolArray, what: str
) -> Figure:
    """The counts of the ``shown`` events, as they are and as shares, where steady is straight."""
    figure, (counts, shares) = panels(2, 6.0, 4.0)
    year = decimal_year(events.time)
    curves = {"all events": shown} | {name: shown & c.kept for name, c in found.items()}
    for place, (name, keep) in enumerate(curves.items()):
        style = {"c": "#777", "lw": 2.2} if place == 0 else {"lw": 1.3}
        total = np.arange(1, keep.sum() + 1)
        counts.plot(
            year[keep], total, drawstyle="steps-post", label=f"{name} ({keep.sum():,})", **style
        )
        steady = (year[keep] - year[shown][0]) / max(float(np.ptp(year[shown])), 1e-9)
        shares.plot(year[keep], total / max(len(total), 1) - steady, **style)
    counts.set(xlabel="Year", ylabel=f"Cumulative {what}", title="Events kept")
    counts.legend(fontsize=9)
    shares.axhline(0, c="k", lw=0.6)
    shares.set(
        xlabel="Year",
        ylabel="Share of events less share of time",
        title="Departure from a steady rate",
    )
    return figure


def cluster_maps(events: Events, found: Mapping[str, Clusters]) -> Figure:
    bounds = bounds_around(events.lon, events.lat)
    figure, axes = panels(len(found), *panel_size_in(bounds, 6.0 if len(found) == 1 else 4.4))
    rows = drawn(events)
    lon, lat = wrap_lon(events.lon[rows], bounds[0]), events.lat[rows]
    for panel, (name, clusters) in zip(axes, found.items(), strict=True):
        number = clusters.cluster[rows]
        size = dot_size(len(rows))
        panel.plot(lon[number == 0], lat[number == 0], ".", c="#888", ms=size, mew=0, zorder=1)
        shades = np.array(COLOURS[:-1])[number[number > 0] % (len(COLOURS) - 1)]
        panel.scatter(lon[number > 0], lat[number > 0], max(6, size**2 / 3), list(shades), lw=0)
        draw_basemap(panel, bounds)
        panel.set_title(f"{name}: {clusters.cluster.max():,} clusters", fontsize=11)
    return figure


def comparison_figures(comparison: Comparison) -> dict[str, Figure]:
    events, found = comparison.events, comparison.found
    figures = {"clusters": cluster_maps(events, found)}
    if comparison.complete.any():
        what = f"events of M ≥ {comparison.completeness.min_mag:.3g}"
        figures["cumulative"] = cumulative_counts(events, found, comparison.complete, what)
    return figures


def write_comparison(
    prepared: Prepared, comparison: Comparison, warnings: list[str], folder: Path
) -> dict[str, Any]:
    summary = {
        "title": f"Declustering of {prepared.title}",
        **comparison.describe(),
        "catalogue": prepared.describe(),
        "warnings": warnings,
    }
    prepared.write_lists(folder)
    return write_folder("declustering.html", folder, summary, comparison_figures(comparison))
