"""Figures that show how the smoothers and the forward test work on this catalogue."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.evaluation.search import Search
from hmtk_ext.recurrence.sample import Sample
from hmtk_ext.report.basemap import draw_basemap, panel_size_in
from hmtk_ext.report.catalogue import draw_events, magnitude_span
from hmtk_ext.report.figure import colour, panels, plain
from hmtk_ext.smoothing.diagram import Diagram

_STYLES = {"line": "-", "dotted": "k:", "points": "o"}


def diagram_figure(diagram: Diagram) -> Figure:
    """The page finds the caption in the figure's label."""
    figure, axes = panels(len(diagram.charts), min(12.4 / min(len(diagram.charts), 3), 6.0), 3.6)
    for panel, chart in zip(axes, diagram.charts, strict=True):
        panel.ticklabel_format(useOffset=False)
        panel.set(**{f"{axis}scale": "log" for axis in chart.log_axes})
        for series in chart.series:
            if series.style == "bars":
                panel.stairs(series.y, series.x, fill=True, label=series.label)
            else:
                panel.plot(series.x, series.y, _STYLES[series.style], lw=1.1, label=series.label)
        panel.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
        if chart.y_limits:
            panel.set_ylim(chart.y_limits)
        if any(series.label for series in chart.series):
            panel.legend(fontsize=9)
    figure.set_label(diagram.caption)
    return figure


def learning_and_targets(sample: Sample, first_cut: np.datetime64, target_mag: float) -> Figure:
    bounds, complete = sample.grid.bounds, sample.events
    later = complete.between(first_cut)
    targets = later.select(later.magnitude >= target_mag - MAGNITUDE_TOLERANCE)
    figure, axes = panels(2, *panel_size_in(bounds, 5.0))
    cut, end = str(first_cut)[:10], str(sample.end)[:10]
    for index, (title, events) in enumerate(
        [
            (f"Learning, first split: before {cut}", complete.between(end=first_cut)),
            (f"Targets: M ≥ {target_mag:g}, {cut} to {end}", targets),
        ]
    ):
        draw_events(axes[index], events, bounds, colour(index), magnitude_span(complete))
        draw_basemap(axes[index], bounds)
        axes[index].set_title(f"{title} ({len(events):,})", fontsize=10)
    return figure


def surfaces(searches: Mapping[str, Search]) -> Figure:
    """The gain over the settings tried. Any further axes are at their best."""
    figure, axes = panels(len(searches), 4.4, 3.4)
    for panel, (name, search) in zip(axes, searches.items(), strict=True):
        keys = sorted(search.axes, key=lambda key: -len(search.axes[key]))
        gains = search.surface.transpose([list(search.axes).index(key) for key in keys])
        gains = np.where(gains > 0, gains, np.nan)
        if len(keys) == 1 or len(search.axes[keys[1]]) == 1:
            panel.plot(gains.ravel(), "o-", ms=4)
            panel.set_ylabel("Gain")
        else:
            image = np.fmax.reduce(gains.reshape(*gains.shape[:2], -1), axis=2).T
            figure.colorbar(panel.imshow(image, origin="lower", aspect="auto"), label="Gain")
            panel.plot(*np.unravel_index(np.nanargmax(image), image.shape)[::-1], "r*", ms=11)
            panel.set_yticks(range(len(image)), [_short(v) for v in search.axes[keys[1]]])
            panel.set_ylabel(keys[1])
        _label(panel, keys[0], search.axes[keys[0]])
        panel.set_title(plain(name), fontsize=11)
    return figure


def _label(panel: Axes, key: str, values: tuple[Any, ...]) -> None:
    places = range(0, len(values), 1 + len(values) // 7)
    panel.set_xticks(places, [_short(values[place]) for place in places])
    panel.set_xlabel(key)


def _short(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"
