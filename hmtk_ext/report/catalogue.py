"""Figures that check a catalogue."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hmtk_ext.catalogue import checks
from hmtk_ext.catalogue.completeness_fit import BAND_WIDTH
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.completeness import MAGNITUDE_TOLERANCE, Completeness
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.core.times import decimal_year
from hmtk_ext.report.basemap import Bounds, bounds_around, draw_basemap, panel_size_in
from hmtk_ext.report.figure import colour, panels

_MAX_DOTS = 60_000


def drawn(events: Events) -> IntArray:
    """The events to draw, smallest first: the largest, and an even sample of the rest."""
    order = np.argsort(events.magnitude, kind="stable")
    small, large = order[: -_MAX_DOTS // 2], order[-_MAX_DOTS // 2 :]
    return np.concatenate([small[:: len(small) // (_MAX_DOTS // 2) + 1], large])


def draw_events(
    axes: Axes, events: Events, bounds: Bounds, shade: str, span: tuple[float, float]
) -> None:
    """Circles that grow from the low to the high end of the magnitude ``span``."""
    rows = drawn(events)
    lon, size = wrap_lon(events.lon[rows], bounds[0]), _area(events.magnitude[rows], span)
    axes.scatter(
        lon, events.lat[rows], size, facecolors="none", edgecolors=shade, lw=0.5, alpha=0.7
    )


def magnitude_span(events: Events) -> tuple[float, float]:
    return float(events.magnitude.min()), float(events.magnitude.max())


def _area(magnitude: FloatArray, span: tuple[float, float]) -> FloatArray:
    return np.asarray(1.5 * 120 ** ((magnitude - span[0]) / max(span[1] - span[0], 1.0)))


def epicentres(
    events: Events, blasts: BoolArray | None = None, bounds: Bounds | None = None
) -> Figure:
    bounds, span = bounds or bounds_around(events.lon, events.lat), magnitude_span(events)
    figure, (axes,) = panels(1, *panel_size_in(bounds, 7.0))
    draw_events(axes, events, bounds, colour(0), span)
    shown = np.arange(np.ceil(span[0]), span[1] + 1e-9)
    key = [
        Line2D([], [], ls="", marker="o", ms=area**0.5, mfc="none", mec=colour(0), label=f"M {m:g}")
        for m, area in zip(shown, _area(shown, span), strict=True)
    ]
    if blasts is not None and blasts.any():
        lon = wrap_lon(events.lon[blasts], bounds[0])
        key += axes.plot(lon, events.lat[blasts], "x", c=colour(1), ms=4, label="likely blast")
    draw_basemap(axes, bounds)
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
    return figure


def history(events: Events, completeness: Completeness, end_year: float) -> Figure:
    figure, (counts, sizes) = panels(2, 6.0, 3.4)
    year, rows = decimal_year(events.time), drawn(events)
    if end_year - year[0] >= 5:
        step, first = float(np.ceil((end_year - year[0]) / 250)), np.floor(year[0])
    else:
        step, first = max(end_year - year[0], 0.01) / 40, year[0]
    edges = np.minimum(np.arange(first, end_year + step * 0.999, step), end_year)
    counts.stairs(np.histogram(year, edges)[0] / np.diff(edges), edges, fill=True)
    counts.set(xlabel="Year", ylabel="Events a year", title="Events a year")
    sizes.plot(year[rows], events.magnitude[rows], ".", ms=2.5, alpha=0.5, mew=0)
    starts, thresholds = np.transpose(completeness.rows[::-1])
    line = (
        np.r_[starts[0], starts, end_year],
        np.r_[events.magnitude.max(), thresholds, thresholds[-1]],
    )
    sizes.step(*line, where="post", c=colour(1), label="complete above")
    sizes.set(xlabel="Year", ylabel="Magnitude", title="Magnitude against time")
    sizes.legend(loc="lower left")
    for axes in (counts, sizes):
        axes.ticklabel_format(axis="x", useOffset=False)
    return figure


def recurrence(
    events: Events,
    completeness: Completeness,
    end_year: float,
    bins: tuple[FloatArray, FloatArray, FloatArray],
    laws: dict[str, tuple[float, float]],
) -> Figure:
    """Stepp's plot, and rates by magnitude. A law is a b-value and a rate at the first edge."""
    figure, (stepp, rates) = panels(2, 6.0, 4.0)
    _stepp(stepp, events, completeness, end_year)
    edges, counts, years = bins
    rate = counts / np.maximum(years, 1e-12)
    above, error = (
        np.cumsum(rate[::-1])[::-1],
        np.cumsum((rate / np.maximum(years, 1e-12))[::-1])[::-1],
    )
    seen = counts > 0
    rates.errorbar(
        edges[:-1][seen],
        above[seen],
        0.999 * error[seen] ** 0.5,
        fmt="o",
        ms=4,
        label="cumulative ± σ",
    )
    rates.plot(
        edges[:-1][seen] + 0.05, rate[seen], "s", ms=3, mfc="none", c="#777", label="in bins of 0.1"
    )
    for style, (label, (b_value, total)) in zip(("-", "--"), laws.items(), strict=False):
        rates.plot(
            edges, total * 10 ** (-b_value * (edges - edges[0])), style, c=colour(1), label=label
        )
    rates.set(
        yscale="log", xlabel="Magnitude", ylabel="Events a year", title="Frequency and magnitude"
    )
    if seen.any():
        rates.set_ylim(bottom=rate[seen].min() / 5)
    rates.legend(fontsize=9)
    return figure


def _stepp(axes: Axes, events: Events, completeness: Completeness, end_year: float) -> None:
    """While a band is complete, σ = √(rate/T) falls as 1/√T; it drops below that line after."""
    age = end_year - decimal_year(events.time)
    span = np.geomspace(max(age.max(), 1e-3) / 60, max(age.max(), 1e-3), 30)
    band = (events.magnitude - completeness.min_mag + MAGNITUDE_TOLERANCE) // BAND_WIDTH
    for index in range(min(int(band.max()) + 1, 7)):
        low, ages = completeness.min_mag + index * BAND_WIDTH, np.sort(age[band == index])
        years = end_year - float(completeness.start_year(low))
        count, complete = (
            np.searchsorted(ages, span, "right"),
            np.searchsorted(ages, years, "right"),
        )
        if complete:
            sigma = np.where(count > 0, count**0.5 / span, np.nan)
            axes.plot(span, sigma, ".", c=colour(index), label=f"M {low:g} to {low + BAND_WIDTH:g}")
            axes.plot(span, (complete / years / span) ** 0.5, c=colour(index), lw=0.7)
            axes.plot(years, complete**0.5 / years, "|", c=colour(index), ms=16, mew=2)
    axes.set(
        xscale="log", yscale="log", xlabel="Years before the end", ylabel="σ of the annual rate"
    )
    axes.set_title("Stepp's plot (bars: complete back to here)")
    if axes.lines:
        axes.legend(fontsize=8, loc="lower left")
