"""Figures of completeness, and of frequency against magnitude."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.core.times import decimal_year
from hmtk_ext.recurrence.checks.rows import ALL, CountRow
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.mfd.weichert import binned
from hmtk_ext.recurrence.summary import RecurrenceSummary
from hmtk_ext.report.catalogue import dot_size, drawn
from hmtk_ext.report.figure import colour, panels
from hmtk_ext.report.recurrence_maps import recurrence_maps

_BAND_WIDTH = 0.5


def recurrence_figures(
    found: RecurrenceSummary, check: Sequence[CountRow] = ()
) -> dict[str, Figure]:
    """The rows of a model's rate ``check`` have the rates that its sources hold."""
    period = found.completeness, found.recurrence.end_year
    figures = {"history": _history(found.events, *period), **recurrence_maps(found.recurrence)}
    if len(found.mainshocks):
        figures["recurrence"] = _rates(found, check)
    return figures


def _history(events: Events, completeness: Completeness, end_year: float) -> Figure:
    figure, (counts, sizes) = panels(2, 6.0, 3.4)
    year, rows = decimal_year(events.time), drawn(events)
    if end_year - year[0] >= 5:
        step, first = float(np.ceil((end_year - year[0]) / 250)), np.floor(year[0])
    else:
        step, first = max(end_year - year[0], 0.01) / 40, year[0]
    edges = np.minimum(np.arange(first, end_year + step * 0.999, step), end_year)
    counts.stairs(np.histogram(year, edges)[0] / np.diff(edges), edges, fill=True)
    counts.set(xlabel="Year", ylabel="Events a year", title="Events a year")
    sizes.plot(year[rows], events.magnitude[rows], ".", ms=dot_size(len(rows)), alpha=0.6, mew=0)
    starts, thresholds = np.transpose(completeness.rows[::-1])
    line = (
        np.r_[starts[0], starts, end_year],
        np.r_[events.magnitude.max(), thresholds, thresholds[-1]],
    )
    sizes.step(*line, where="post", c=colour(1))
    sizes.set(xlabel="Year", ylabel="Magnitude", title="Magnitude against time")
    for axes in (counts, sizes):
        axes.ticklabel_format(axis="x", useOffset=False)
    return figure


def _rates(summary: RecurrenceSummary, check: Sequence[CountRow]) -> Figure:
    """Stepp's plot, and rates by magnitude."""
    figure, (stepp, rates) = panels(2, 6.0, 4.4)
    events = summary.mainshocks
    fit = summary.weichert
    period = summary.completeness, summary.recurrence.end_year
    _stepp(stepp, events, *period)
    edges, counts, years = binned(events, *period, summary.recurrence.recording.gaps)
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
    if fit:
        line = fit.rate * 10 ** (-fit.b_value * (edges - edges[0]))
        label = f"Weichert, for comparison: b = {fit.b_value:.2f} ± {fit.b_error:.2f}"
        rates.plot(edges, line, "--", c="#777", lw=1, label=label)
    if rows := [(r.min_mag, r.rate, r.rate_low, r.rate_high) for r in check if r.zone == ALL]:
        magnitude, held, low, high = np.transpose([row for row in rows if row[1]])
        rates.plot(magnitude, held, c=colour(1), label="in the model, 5 to 95%")
        rates.fill_between(magnitude, low, high, color=colour(1), alpha=0.18, lw=0)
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
    band = (events.magnitude - completeness.min_mag + MAGNITUDE_TOLERANCE) // _BAND_WIDTH
    for index in range(min(int(band.max()) + 1, 7)):
        low, ages = completeness.min_mag + index * _BAND_WIDTH, np.sort(age[band == index])
        years = end_year - float(completeness.start_year(low))
        count, complete = (
            np.searchsorted(ages, span, "right"),
            np.searchsorted(ages, years, "right"),
        )
        if complete:
            sigma = np.where(count > 0, count**0.5 / span, np.nan)
            label = f"M {low:.3g} to {low + _BAND_WIDTH:.3g}"
            axes.plot(span, sigma, ".", c=colour(index), label=label)
            axes.plot(span, (complete / years / span) ** 0.5, c=colour(index), lw=0.7)
            axes.plot(years, complete**0.5 / years, "|", c=colour(index), ms=16, mew=2)
    axes.set(
        xscale="log", yscale="log", xlabel="Years before the end", ylabel="σ of the annual rate"
    )
    axes.set_title("Stepp's plot (bars: complete back to here)")
    if axes.lines:
        below: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, -0.14),
            "frameon": False,
        }
        axes.legend(fontsize=8, ncols=4, columnspacing=0.8, handletextpad=0.1, **below)
