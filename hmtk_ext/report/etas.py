"""The figures and pages of an ETAS fit and of its forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hmtk_ext import etas
from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray, TimeArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rate_files import save_rates
from hmtk_ext.core.times import decimal_year
from hmtk_ext.etas.residuals import strain_factor
from hmtk_ext.report import chains, page
from hmtk_ext.report.basemap import Bounds, draw_basemap, panel_size_in
from hmtk_ext.report.catalogue import draw_events, drawn, magnitude_span
from hmtk_ext.report.figure import colour, panels
from hmtk_ext.report.maps import density_figure, rate_figure
from hmtk_ext.tables.write import write_csv

_SHOWN = np.timedelta64(3652, "D")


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


def frequencies(model: etas.EtasModel, seed: int) -> Figure:
    """The paper's Figure 5: simulations without aftershocks, at two values of β6."""
    figure, axes = panels(2, 5.6, 3.2)
    start, beta6 = np.datetime64("2000", "ms"), model.parameters["beta6"]
    edges = times.add_days(start, 30 * np.arange(121))
    for panel, own in zip(axes, (beta6, min(1000 * beta6, 10)), strict=True):
        values = {**model.parameters, "k": 0.0, "beta6": own}
        values |= {"background_factor": 1.0} if "background_factor" in values else {}
        simulated = etas.simulate(replace(model, parameters=values), start, edges[-1], seed=seed)
        counts = np.diff(np.searchsorted(simulated.time, edges))
        panel.stairs(counts, times.days_since(edges, start) / times.DAYS_PER_YEAR, baseline=None)
        title = f"β6 = {own:.2g}: {counts.mean():.1f} ± {counts.std():.1f}"
        panel.set(xlabel="Years", ylabel="Events in 30 days", title=title)
        panel.sharey(axes[0])
    return figure


def intensity_figure(model: etas.EtasModel, moment: np.datetime64) -> Figure:
    """Halfway down, if the model has depth."""
    grid, thickness_km = Grid.divided(*model.grid.bounds, 150), model.settings.max_depth_km
    daily = etas.intensity(model, moment, grid.lon, grid.lat, thickness_km and thickness_km / 2)
    annual = daily * (thickness_km or 1) * grid.area_km2 * times.DAYS_PER_YEAR
    title = f"Intensity on {times.format_date(moment)}"
    return density_figure(grid, {title: annual}, f"Events above M {model.settings.min_mag:g}")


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


def write_fit_report(
    model: etas.EtasModel, summary: dict[str, Any], folder: Path, seed: int
) -> None:
    events, start, end = model.history, model.start, model.end
    assert events is not None and start is not None and end is not None
    figures = {"residuals": residuals(etas.transformed_times(model, events, start, end))}
    figures["intensity"] = intensity_figure(model, end)
    since = start if end - start < _SHOWN else end - _SHOWN
    curves = {"observed": strain_factor(model, events, start, end)} if model.settings.strain else {}
    try:
        before = events.between(end=since)
        simulated = etas.simulate(
            model, since, end, history=before if len(before) else None, seed=seed
        )
    except InputError as error:
        warn(f"no simulation is shown: {error}")
    else:
        if len(simulated) and len(events.between(since)):
            figures |= beside(
                {"Observed": events.between(since), "Simulated": simulated}, model.grid.bounds
            )
    if curves:
        whole = etas.simulate(model, start, end, seed=seed)
        figures["strain"] = strain_through_time(
            curves | {"simulated": strain_factor(model, whole, start, end)}
        )
        figures["frequencies"] = frequencies(model, seed)
    if model.posterior is not None:
        figures["traces"] = chains.traces(
            dict(zip(model.settings.parameters, np.moveaxis(model.posterior, 2, 0), strict=True))
        )
    page.write_folder("etas.html", folder, summary, figures)


def write_forecast(
    forecast: etas.Forecast,
    magnitudes: Sequence[float],
    windows: int,
    folder: Path,
    warnings: list[str],
) -> dict[str, Any]:
    grid, counts, rates = forecast.model.grid, forecast.table(magnitudes, windows), forecast.rates()
    cells = [
        pd.DataFrame(
            {
                "lon": grid.lon,
                "lat": grid.lat,
                "start": times.format_date(start),
                "end": times.format_date(end),
                "min_mag": magnitude,
            }
            | forecast.by_cell(magnitude, start, end)
        )
        for start, end in forecast.windows(windows)
        for magnitude in magnitudes
    ]
    write_csv(pd.DataFrame(counts), folder / "counts.csv")
    write_csv(pd.concat(cells), folder / "cells.csv")
    save_rates(rates, folder / "rates.h5")
    etas.write_csep_catalogues(forecast, folder / "csep_catalogues.csv")
    summary = {
        "title": f"ETAS forecast from {times.format_date(forecast.start)} to "
        f"{times.format_date(forecast.end)}",
        "simulations": forecast.simulations,
        "parameters_from": forecast.parameters_from,
        "counts": counts,
        "warnings": warnings,
    }
    return page.write_folder(
        "forecast.html", folder, summary, {"rates": rate_figure({"forecast": rates})}
    )
