"""Figures of the potential model."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.potential import Observations, Potential
from hmtk_ext.report.basemap import draw_basemap, panel_size_in
from hmtk_ext.report.figure import panels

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
