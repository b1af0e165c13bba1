"""The figures, tables and page of the potential model."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.rate_files import save_rates
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.potential import Observations, Potential, Prediction, save_potential
from hmtk_ext.report import chains, maps, page
from hmtk_ext.report.basemap import draw_basemap, panel_size_in
from hmtk_ext.report.figure import panels
from hmtk_ext.tables.write import write_csv

_TITLES = {
    "mu": "Time-independent field (M)",
    "a": "Short-term memory a",
    "short": "Short-term term, last step (M)",
    "strain": "Strain, last step (M)",
    "growth": "Growth of strain (M a step)",
    "cycle": "Cycle, last step (M)",
}


def components(seen: Observations, means: Mapping[str, FloatArray]) -> Figure:
    grid, layers = seen.grid, seen.shape[0]
    width_in, height_in = panel_size_in(grid.bounds, 3.6)
    figure, axes = panels(len(means) * layers, width_in + 1.0, height_in + 0.3)
    free = iter(axes)
    for name, values in means.items():
        for layer, part in enumerate(np.split(values, layers)):
            panel = next(free)
            image = panel.imshow(
                grid.as_image(part),
                "magma_r",
                vmin=values.min(),
                vmax=values.max(),
                origin="lower",
                extent=grid.bounds,
            )
            draw_basemap(panel, grid.bounds)
            depth = f", from {seen.depth_edges_km[layer]:g} km" if layers > 1 else ""
            panel.set_title(_TITLES[name] + depth, fontsize=10)
            figure.colorbar(image, ax=panel, shrink=0.8)
    return figure


def history(model: Potential) -> Figure:
    """The busiest cell through time."""
    seen = model.observations
    cell, year = (
        int(np.isfinite(seen.magnitude).sum(axis=1).argmax()),
        times.decimal_year(seen.edges[:-1]),
    )
    figure, (panel,) = panels(1, 10.0, 3.0)
    panel.plot(year, model.mean_potential[cell], lw=1, label="mean potential")
    panel.plot(year, seen.magnitude[cell], ".", label="largest magnitude")
    panel.plot(year, seen.limit, "k--", lw=0.8, label="detection limit")
    place = cell % len(seen.grid)
    title = f"The cell at {seen.grid.lon[place]:g}, {seen.grid.lat[place]:g}"
    panel.set(xlabel="Year", ylabel="Magnitude", title=title)
    panel.legend(fontsize=9, ncols=3)
    return figure


def write_potential(
    model: Potential,
    prediction: Prediction | None,
    rates: RateGrid | None,
    prepared: Prepared,
    folder: Path,
    warnings: list[str],
) -> dict[str, Any]:
    seen, means = model.observations, model.maps()
    for stale in ("prediction.csv", "rates.h5"):
        (folder / stale).unlink(missing_ok=True)
    save_potential(model, folder / "model.h5")
    write_csv(pd.DataFrame(_cells(seen) | means), folder / "components.csv")
    prepared.write_lists(folder)
    drawn = {
        "components": components(seen, means),
        "history": history(model),
        "traces": chains.traces(model.traces),
    }
    if prediction and rates:
        steps = [
            pd.DataFrame(
                _cells(seen)
                | {"start": times.format_date(start)}
                | {f"p_m{mag:g}": found[:, step] for mag, found in prediction.probability.items()}
            )
            for step, start in enumerate(prediction.edges[:-1])
        ]
        write_csv(pd.concat(steps), folder / "prediction.csv")
        save_rates(rates, folder / "rates.h5")
        drawn["rates"] = maps.rate_figure({"predicted": rates})
    summary = {
        "title": f"Earthquake potential of {prepared.title}",
        "start": times.format_date(seen.edges[0]),
        "end": times.format_date(seen.edges[-1]),
        "cells": len(seen.magnitude),
        "steps": len(seen.limit),
        "seen": int(np.isfinite(seen.magnitude).sum()),
        "converged": not model.unconverged,
        "verdict": model.verdict(),
        "posterior": {name: dataclasses.asdict(found) for name, found in model.summary.items()},
        "catalogue": prepared.describe(),
        "warnings": warnings,
    }
    return page.write_folder("potential.html", folder, summary, drawn)


def _cells(seen: Observations) -> dict[str, Any]:
    layers = seen.shape[0]
    place = {"lon": np.tile(seen.grid.lon, layers), "lat": np.tile(seen.grid.lat, layers)}
    if seen.depth_edges_km:
        place["top_km"] = np.repeat(seen.depth_edges_km[:-1], len(seen.grid))
    return place
