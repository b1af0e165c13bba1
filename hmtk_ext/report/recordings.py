"""Figures of P/S ratios: where they were recorded, and what each correction does to them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.report.basemap import bounds_around, draw_basemap, panel_size_in
from hmtk_ext.report.figure import colour, panels, plain
from hmtk_ext.screening import Amplitudes, Calibration, Scores
from hmtk_ext.screening.amplitudes import RATIOS, select
from hmtk_ext.screening.calibration import residuals

STYLES = {
    "earthquake": (colour(0), ".", 4),
    "": ("#555", "s", 4),
    "explosion": (colour(1), "^", 5),
}


def _by_label(axes: Axes, labels: Any, x: Any, y: Any) -> None:
    for label, (shade, marker, size) in STYLES.items():
        if (rows := np.asarray((labels == label) & ~np.isnan(y))).any():
            style: dict[str, Any] = {"c": shade, "ms": size, "mew": 0, "alpha": 0.6, "zorder": 3}
            axes.plot(x[rows], y[rows], marker, label=label or "unlabelled", **style)


def network_map(amplitudes: Amplitudes, calibration: Calibration) -> Figure:
    a = amplitudes
    bounds = bounds_around(np.r_[a.event_lon, a.station_lon], np.r_[a.event_lat, a.station_lat])
    figure, (axes,) = panels(1, *panel_size_in(bounds, 10.0))
    _by_label(axes, a.label, wrap_lon(a.event_lon, bounds[0]), a.event_lat)
    names, first = np.unique(a.station, return_index=True)
    is_calibrated = np.isin(names, list(calibration.places))
    for rows, shade, label in [
        (first[is_calibrated], "k", "calibrated station"),
        (first[~is_calibrated], "w", "other station"),
    ]:
        lon, lat = wrap_lon(a.station_lon[rows], bounds[0]), a.station_lat[rows]
        axes.plot(lon, lat, "D", c=shade, mec="k", ms=4, zorder=4, label=label * bool(len(rows)))
    draw_basemap(axes, bounds)
    figure.legend(fontsize=8, loc="outside lower center", ncols=5)
    return figure


def ratio_against_distance(amplitudes: Amplitudes, calibration: Calibration) -> Figure:
    ratios = select(amplitudes, calibration.settings)[0]
    figure, axes = panels(len(calibration.trends), 5.4, 3.3, per_row=2)
    for panel, ((ratio, kind), trend) in zip(axes, calibration.trends.items(), strict=True):
        values = np.where(amplitudes.region_type == kind, ratios[RATIOS.index(ratio)], np.nan)
        _by_label(panel, amplitudes.label, amplitudes.distance_deg, values)
        distance = np.linspace(trend.nearest_deg, trend.farthest_deg)
        panel.plot(distance, trend.at(distance), "k", label="distance correction", zorder=4)
        panel.set(xlabel="Distance (°)", ylabel=f"log {ratio}", title=plain(f"{ratio}, {kind}"))
    axes[0].legend(fontsize=8)
    return figure


def corrected_against_distance(scores: Scores) -> Figure:
    table, (figure, axes) = scores.recordings, panels(2, 5.4, 3.3)
    for panel, column, title in zip(axes, "xy", ("For distance", "And by kriging"), strict=True):
        _by_label(panel, table.label, table.distance_deg, table[column])
        panel.set(xlabel="Distance (°)", ylabel="Corrected log Pn/Smax", title=title)
        panel.sharey(axes[0])
    if len(table):
        axes[0].legend(fontsize=8)
    return figure


def stages(
    amplitudes: Amplitudes, calibration: Calibration, scores: Scores, station: str
) -> Figure:
    table = scores.recordings[scores.recordings.station == station]
    ratios = select(amplitudes, calibration.settings)[0]
    shown = {
        "As measured": ratios[[RATIOS.index(name) for name in table.ratio], table.index],
        "Corrected for distance": table.x,
        "And by kriging": table.y,
        "Scaled by its uncertainty": table["lambda"],
    }
    figure, axes = panels(4, 5.4, 3.0)
    for panel, (title, values) in zip(axes, shown.items(), strict=True):
        _by_label(panel, table.label, table.distance_deg, values)
        quakes, blasts = (values[table.label == own] for own in ("earthquake", "explosion"))
        title += f": σ = {np.std(quakes):.2f}" if len(quakes) else ""
        title += f", Δμ = {blasts.mean() - quakes.mean():.2f}" if len(quakes) * len(blasts) else ""
        panel.set(xlabel="Distance (°)", ylabel="log Pn/Smax")
        panel.set_title(title, fontsize=10)
    axes[-1].set_ylabel("λ")
    axes[-1].axhline(ndtri(calibration.settings.significance), c="k", lw=1)
    axes[0].legend(fontsize=8)
    figure.suptitle(plain(station))
    return figure


def surface_figure(
    amplitudes: Amplitudes, calibration: Calibration, station: str, ratio: str
) -> Figure:
    data, (lon, lat) = calibration.stations[station, ratio], calibration.places[station]
    ratios = select(amplitudes, calibration.settings)[0]
    own = residuals(calibration.trends, amplitudes, ratios)[RATIOS.index(ratio)]
    rows = (amplitudes.station == station) & (amplitudes.label == "explosion") & ~np.isnan(own)
    blasts = amplitudes.event_lon[rows], amplitudes.event_lat[rows]
    west, east, south, north = bounds_around(
        np.r_[data.lon, blasts[0], lon], np.r_[data.lat, blasts[1], lat]
    )
    grid = Grid.divided(west - 4, east + 4, max(south - 4, -90), min(north + 4, 90), 80)
    correction, variance = calibration.surface(station, ratio, grid.lon, grid.lat)
    above = own[rows] - calibration.surface(station, ratio, *blasts)[0]
    width_in, height_in = panel_size_in(grid.bounds, 4.6)
    figure, axes = panels(2, width_in + 1.2, height_in + 0.3)
    top = max(float(np.abs(correction).max()), 0.01)
    for panel, values, colours, low, high, label in [
        (axes[0], correction, "RdBu_r", -top, top, "Correction (log units)"),
        (axes[1], variance, "viridis_r", 0, calibration.settings.calibration_sd**2, "Its variance"),
    ]:
        image = panel.imshow(
            grid.as_image(values), colours, vmin=low, vmax=high, origin="lower", extent=grid.bounds
        )
        figure.colorbar(image, label=label, shrink=0.8)
        panel.plot(wrap_lon(data.lon, grid.west), data.lat, "k+", ms=3, mew=0.6, zorder=3)
        sizes, shades = 10 + 50 * np.abs(above), np.where(above > 0, "k", "w")
        panel.scatter(
            wrap_lon(blasts[0], grid.west),
            blasts[1],
            sizes,
            shades,
            marker="^",
            edgecolors=colour(1),
            zorder=4,
        )
        panel.plot(wrap_lon(lon, grid.west), lat, "wD", mec="k", ms=7, zorder=4)
        draw_basemap(panel, grid.bounds)
        panel.set_title(plain(f"{station}, {ratio}"))
    return figure
