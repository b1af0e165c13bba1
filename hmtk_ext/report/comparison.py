"""What ``hmtk-ext compare`` writes."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from hmtk_ext.comparison.compare import MapComparison, describe_comparison
from hmtk_ext.report import page
from hmtk_ext.report.figure import colour, panels
from hmtk_ext.report.labels import intensity_label, soil_label
from hmtk_ext.report.maps import Places, hazard_scale, map_figure
from hmtk_ext.report.towns import MOST_IN_A_TABLE, towns_with_sites
from hmtk_ext.tables.write import write_csv

SITES_FILE = "comparison.csv"
_RATIOS = (0.33, 0.5, 0.67, 0.83, 1.2, 1.5, 2, 3)
_MOST_DOTS = 5000
_DECIMALS = 6


def write_comparison(
    comparison: MapComparison, other: Path, folder: Path, warnings: list[str]
) -> dict[str, Any]:
    """The page, with a table of the sites."""
    write_sites(comparison, folder)
    summary = {"title": f"The map beside {other.name}", **describe_comparison(comparison)}
    summary["warnings"] = warnings
    towns = {"compared_towns": compared_towns(comparison)}
    figures = comparison_figures(comparison)
    return page.write_folder("comparison.html", folder, summary, figures, page_only=lambda _: towns)


def compared_towns(comparison: MapComparison) -> dict[str, Any]:
    """For the page: our soil, and the row of ``comparison.csv`` that stands for each town."""
    sites, places = _as_places(comparison)
    rows = sites.round(_DECIMALS).to_dict("records")
    towns = towns_with_sites(places, MOST_IN_A_TABLE)
    return {
        "soil": soil_label(sites.vs30_m_s.to_numpy()) if "vs30_m_s" in sites else "",
        "rows": [(town.name, rows[town.site]) for town in towns],
    }


def _as_places(comparison: MapComparison) -> tuple[pd.DataFrame, Places]:
    sites = comparison.sites.sort_values(["lat", "lon"])  # as a grid's cells run
    return sites, Places.sites(sites.lon.to_numpy(), sites.lat.to_numpy(), None)


def write_sites(comparison: MapComparison, folder: Path) -> None:
    write_csv(dict(comparison.sites.round(_DECIMALS)), folder / SITES_FILE)


def comparison_figures(comparison: MapComparison) -> dict[str, Figure]:
    """The ratio as a map, both maps on one scale, and one against the other."""
    sites, places = _as_places(comparison)
    colours = colormaps["RdBu_r"]
    norm = BoundaryNorm(_RATIOS, colours.N, extend="both")
    label = f"{intensity_label(comparison.imt)}, {comparison.return_period_years:,.0f} years"
    ratio = {"": sites.ratio.to_numpy()}
    both = {"Ours": sites.ours.to_numpy(), "Theirs": sites.theirs.to_numpy()}
    return {
        "compared_ratio": map_figure(
            places, ratio, "Ours over theirs", colours, norm, extend="both"
        ),
        "compared_maps": map_figure(places, both, label, *hazard_scale(list(both.values()))),
        "compared_sites": _scatter(comparison, label),
    }


def _scatter(comparison: MapComparison, label: str) -> Figure:
    figure, [axes] = panels(1, 4.8, 4.4)
    sites = comparison.sites.iloc[:: len(comparison.sites) // _MOST_DOTS + 1]
    size, alpha = (3, 0.4) if len(sites) > 300 else (8, 0.8)
    axes.plot(sites.theirs, sites.ours, ".", c=colour(0), ms=size, alpha=alpha, mew=0)
    ends = np.array([sites.theirs.min() / 1.5, sites.theirs.max() * 1.5])
    for factor, style in [(1, "-"), (1.5, "--"), (1 / 1.5, "--")]:
        axes.plot(ends, factor * ends, style, c="k", lw=0.8)
    axes.set(xscale="log", yscale="log", xlabel=f"Theirs: {label}", ylabel="Ours")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], ends[0] / 10))
    return figure
