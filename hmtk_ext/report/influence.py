"""The figures, tables and page of an influence matrix."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure

from hmtk_ext.core.polygon import Polygon
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.influence import Influence
from hmtk_ext.influence.summary import beside, best_of
from hmtk_ext.report import page
from hmtk_ext.report.basemap import bounds_around, draw_basemap, panel_size_in
from hmtk_ext.report.catalogue import drawn
from hmtk_ext.report.figure import colour, panels, plain
from hmtk_ext.tables.write import write_csv


def heat_maps(fits: dict[str, Influence], level: float) -> Figure:
    size_in = 2.6 + 0.42 * len(next(iter(fits.values())).names)
    figure, axes = panels(len(fits), size_in + 0.6, size_in)
    for panel, (title, fit) in zip(axes, fits.items(), strict=True):
        image, names, stands = (
            panel.imshow(fit.matrix, "Blues", vmin=0, vmax=1),
            [plain(n) for n in fit.names],
            fit.significant(level),
        )
        large = fit.large()
        for row, column in np.argwhere(fit.matrix >= 0.005):
            share = fit.matrix[row, column]
            text = f"{share:.2f}".removeprefix("0") + "*" * bool(stands[row, column])
            panel.text(
                column,
                row,
                text,
                ha="center",
                va="center",
                size=8,
                c="w" if share > 0.55 else "k",
                weight="bold" if large[row, column] else "normal",
            )
        panel.set_xticks(range(len(names) + 1), ["Poisson", *names], rotation=45, ha="right")
        panel.set_yticks(range(len(names)), names)
        panel.set(xlabel="Driven by", title=f"{title}: τ = {fit.tau_days:g} days, r = {fit.r:g}")
    figure.colorbar(image, ax=axes, label="Share of the row's activity", shrink=0.7)
    return figure


def arrow_map(fit: Influence, regions: Sequence[Polygon], level: float) -> Figure:
    rings = [
        [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(r.shape))]
        for r in regions
    ]
    corners = np.concatenate([ring for own in rings for ring in own])
    bounds, rows = bounds_around(corners[:, 0], corners[:, 1]), drawn(fit.events)
    figure, (axes,) = panels(1, *panel_size_in(bounds, 7.0))
    axes.plot(
        wrap_lon(fit.events.lon[rows], bounds[0]), fit.events.lat[rows], ".", c="#999", ms=2, mew=0
    )
    centres = []
    for name, region, own in zip(fit.names, regions, rings, strict=True):
        for ring in own:
            axes.plot(wrap_lon(ring[:, 0], bounds[0]), ring[:, 1], c=colour(0), lw=1)
        point = region.shape.representative_point()
        centres.append((float(wrap_lon(point.x, bounds[0])), point.y))
        axes.text(
            *centres[-1],
            plain(name),
            ha="center",
            va="center",
            size=8,
            zorder=6,
            bbox={"fc": "w", "alpha": 0.75, "lw": 0, "pad": 1},
        )
    stands, large = fit.significant(level), fit.large()
    for row, column in np.argwhere(stands | large):
        style = {
            "arrowstyle": "-|>",
            "color": colour(1) if stands[row, column] else "#777",
            "lw": 1 + 8 * fit.matrix[row, column],
            "shrinkA": 10,
            "shrinkB": 10,
        }
        axes.annotate(
            "",
            centres[row],
            centres[column - 1],
            arrowprops=style | {"connectionstyle": "arc3,rad=0.2"},
            zorder=5,
        )
    draw_basemap(axes, bounds)
    axes.set_title(f"Links: {large.sum()} large, {stands.sum()} significant at {level:g}")
    return figure


def write_influence(
    sweeps: Mapping[str, Sequence[Influence]],
    regions: Sequence[Polygon],
    summary: dict[str, Any],
    folder: Path,
) -> None:
    best, level = best_of(sweeps[summary["declustering"]]), summary["level"]
    for name in ("matrix", "std", "p_value"):
        table = pd.DataFrame(
            getattr(best, name), columns=["Poisson share", *(f"from {n}" for n in best.names)]
        )
        write_csv({"region": best.names, **table}, folder / f"{name}.csv")
    write_csv(pd.DataFrame(summary["sweep"]), folder / "sweep.csv")
    every = [
        pd.DataFrame(
            {"declustering": name, "tau_days": fit.tau_days, "r": fit.r}
            | {
                "to": np.repeat(fit.names, len(fit.names) + 1),
                "from": np.tile(["Poisson", *fit.names], len(fit.names)),
            }
            | {"share": fit.matrix.ravel(), "std": fit.std.ravel(), "p_value": fit.p_value.ravel()}
        )
        for name, fits in sweeps.items()
        for fit in fits
    ]
    write_csv(pd.concat(every), folder / "all_shares.csv")
    titled = {
        "All events" if name == "none" else f"After {name}": beside(fits, best)
        for name, fits in sweeps.items()
    }
    figures = {
        "matrices": heat_maps(titled, level),
        "links": arrow_map(best, regions, level),
    }
    page.write_folder("influence.html", folder, summary, figures)
