"""Figures of an ETAS model."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from hmtk_ext.core.arrays import FloatArray, TimeArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import decimal_year
from hmtk_ext.report.basemap import Bounds, draw_basemap, panel_size_in
from hmtk_ext.report.catalogue import draw_events, drawn, magnitude_span
from hmtk_ext.report.figure import colour, panels


def beside(catalogues: Mapping[str, Events], bounds: Bounds) -> dict[str, Figure]:
    """Maps, and magnitudes against time, on shared scales."""
    maps, places = panels(len(catalogues), *panel_size_in(bounds, 5.2))
    series, axes = panels(len(catalogues), 5.6, 3.2)
    spans = np.array([magnitude_span(events) for events in catalogues.values()])
    span = float(spans.min()), float(spans.max())
    for index, (name, events) in enumerate(catalogues.items()):
        title, rows = f"{name} ({len(events):,})", drawn(events)
        draw_events(places[index], events, bounds, colour(index), span)
        draw_basemap(places[index], bounds)
        places[index].set_title(title)
        axes[index].plot(
            decimal_year(events.time[rows]), events.magnitude[rows], ".", ms=2, c=colour(index)
        )
        axes[index].set(
            xlabel="Year", ylabel="Magnitude", title=title, ylim=(span[0] - 0.1, span[1] + 0.2)
        )
        axes[index].ticklabel_format(axis="x", useOffset=False)
    return {"maps": maps, "magnitudes": series}


def strain_through_time(curves: Mapping[str, tuple[TimeArray, FloatArray]]) -> Figure:
    figure, (axes,) = panels(1, 9.0, 3.2)
    for name, (time, factor) in curves.items():
        axes.plot(decimal_year(time), factor, lw=1, label=name)
    axes.axhline(1, c="k", lw=0.6)
    axes.set(xlabel="Year", ylabel="s, mean over the background", title="Strain factor")
    axes.ticklabel_format(useOffset=False)
    axes.legend()
    return figure


def residuals(transformed: FloatArray) -> Figure:
    figure, (counts, gaps) = panels(2, 5.6, 3.5)
    count, band = np.arange(1, len(transformed) + 1), 1.36 * len(transformed) ** 0.5
    counts.plot(transformed, count - transformed)
    counts.axhspan(-band, band, color="#ddd", zorder=0, label="95% (Kolmogorov-Smirnov)")
    counts.set(
        xlabel="Transformed time", ylabel="Observed less expected events", title="Residual count"
    )
    counts.legend()
    shares = -np.expm1(-np.diff(transformed, prepend=0.0))
    gaps.hist(shares, 20, range=(0, 1), density=True)
    gaps.axhline(1, c="k", ls="--")
    gaps.set(xlabel="1 − exp(−gap)", ylabel="Density", title="Gaps, which should be even")
    return figure
