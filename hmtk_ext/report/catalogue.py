"""Figures that check a catalogue."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hmtk_ext.catalogue import checks
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.report.basemap import Bounds, bounds_around, draw_basemap, panel_size_in
from hmtk_ext.report.figure import colour, panels

_MAX_DOTS = 60_000


def drawn(events: Events) -> IntArray:
    """The events to draw, smallest first: the largest, and an even sample of the rest."""
    order = np.argsort(events.magnitude, kind="stable")
    small, large = order[: -_MAX_DOTS // 2], order[-_MAX_DOTS // 2 :]
    return np.concatenate([small[:: len(small) // (_MAX_DOTS // 2) + 1], large])


def dot_size(count: int) -> float:
    """In points. Few dots must be large to be seen, and many small not to merge."""
    return float(np.clip(250 / np.sqrt(max(count, 1)), 2.5, 8))


def draw_events(
    axes: Axes, events: Events, bounds: Bounds, shade: str, span: tuple[float, float]
) -> None:
    """Circles that grow from the low to the high end of the magnitude ``span``."""
    rows = drawn(events)
    lon, size = wrap_lon(events.lon[rows], bounds[0]), _area(events.magnitude[rows], span)
    width = dot_size(len(rows)) / 6
    axes.scatter(
        lon, events.lat[rows], size, facecolors="none", edgecolors=shade, lw=width, alpha=0.8
    )


def magnitude_span(events: Events) -> tuple[float, float]:
    return float(events.magnitude.min()), float(events.magnitude.max())


def _area(magnitude: FloatArray, span: tuple[float, float]) -> FloatArray:
    return np.asarray(1.5 * 120 ** ((magnitude - span[0]) / max(span[1] - span[0], 1.0)))


def draw_epicentres(axes: Axes, events: Events, bounds: Bounds) -> list[Line2D]:
    """Returns the entries of a legend."""
    draw_events(axes, events, bounds, colour(0), span := magnitude_span(events))
    draw_basemap(axes, bounds)
    shown = np.arange(np.ceil(span[0]), span[1] + 1e-9)
    return [
        Line2D([], [], ls="", marker="o", ms=area**0.5, mfc="none", mec=colour(0), label=f"M {m:g}")
        for m, area in zip(shown, _area(shown, span), strict=True)
    ]


def epicentres(
    events: Events, blasts: BoolArray | None = None, bounds: Bounds | None = None
) -> Figure:
    bounds = bounds or bounds_around(events.lon, events.lat)
    figure, (axes,) = panels(1, *panel_size_in(bounds, 7.0))
    key = draw_epicentres(axes, events, bounds)
    if blasts is not None and blasts.any():
        lon = wrap_lon(events.lon[blasts], bounds[0])
        key += axes.plot(lon, events.lat[blasts], "x", c=colour(1), ms=4, label="likely blast")
    if key:
        axes.legend(handles=key, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.set_title(f"Epicentres of {len(events):,} events")
    return figure


def depth_weekday_hour(events: Events) -> Figure:
    figure, (depth, weekday, hour) = panels(3, 4.0, 3.1)
    known = events.depth_km[~np.isnan(events.depth_km)]
    depth.hist(known, 40)
    depth.set(xlabel="Depth (km)", ylabel="Events", title=f"Depth, known for {len(known):,}")
    days = checks.solar_days(events)[checks.has_time_of_day(events)]
    for axes, values, count in [(weekday, days % 7, 7), (hour, days % 1 * 24, 24)]:
        axes.hist(values, range(count + 1), rwidth=0.88)
        axes.axhline(len(values) / count, c="k", ls="--", lw=1)
    weekday.set_xticks(np.arange(7) + 0.5, ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
    weekday.set(title="Weekday (dashed: the mean)")
    hour.axvspan(*checks.WORKING_HOURS, color=colour(4), alpha=0.18, zorder=0)
    hour.set(
        xticks=range(0, 25, 6), xlabel="Local solar time (h)", title="Hour (shaded: working hours)"
    )
    if len(days):
        start_h, end_h = checks.WORKING_HOURS
        hours = days % 1 * 24
        share = np.mean((hours >= start_h) & (hours < end_h))
        figure.set_label(
            f"Working hours have {share:.0%} of the events, and {(end_h - start_h) / 24:.0%} of "
            "the day."
        )
    return figure
