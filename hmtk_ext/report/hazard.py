"""Figures that set the hazard of several models side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.report.figure import colour, panels, plain
from hmtk_ext.report.maps import Places, intensity_label, map_figure
from hmtk_ext.report.sites import draw_bands

_RATIOS = (0.33, 0.5, 0.67, 0.8, 0.95, 1.05, 1.25, 1.5, 2, 3)
_SHOWN_FROM = 1 / 20  # of the peak; ratios of tiny values would take the eye


def differences(places: Places, maps: Mapping[str, FloatArray], imt: str) -> Figure:
    mean = np.mean(list(maps.values()), axis=0)
    mean = np.where(mean > _SHOWN_FROM * mean.max(), mean, np.nan)
    colours = colormaps["RdBu_r"].with_extremes(bad="#dddddd")
    norm = BoundaryNorm(_RATIOS, colours.N, extend="both")
    ratios = {name: values / mean for name, values in maps.items()}
    return map_figure(
        places, ratios, f"{imt} over the mean of the models", colours, norm, extend="both"
    )


def curves(
    by_site: Mapping[str, Mapping[str, FloatArray]],
    levels: FloatArray,
    imt: str,
    poes: tuple[float, ...],
    years: float,
    bands: Mapping[str, Mapping[float, FloatArray]],
) -> Figure:
    """``by_site[site][model]`` holds the probability of exceeding each level, and
    ``bands[site][quantile]`` those of the first model's tree.
    """
    figure, axes = panels(len(by_site))
    for panel, (site, models) in zip(axes, by_site.items(), strict=True):
        # From where exceedance stops being certain, to where it is too rare to matter.
        curves = np.array(list(models.values()))
        first = max(int((curves.min(axis=0) > (1 + max(poes)) / 2).sum()) - 1, 0)
        last = int((curves.max(axis=0) > min(poes) / 1000).sum()) + 1
        ends = levels[min(first, len(levels) - 2)], levels[min(last, len(levels) - 1)]
        panel.set(xscale="log", yscale="log", xlim=ends, ylim=(min(poes) / 1000, 1.2))
        for name, curve in models.items():
            panel.plot(levels, np.maximum(curve, 1e-30), label=plain(name))
        draw_bands(panel, levels, bands[site], colour(0))
        for poe in poes:
            panel.axhline(poe, color="k", ls=":", lw=0.8)
        panel.set(
            title=plain(site), xlabel=intensity_label(imt), ylabel=f"Probability in {years:g} years"
        )
        panel.grid(alpha=0.3)
    axes[0].legend(fontsize=8)
    return figure
