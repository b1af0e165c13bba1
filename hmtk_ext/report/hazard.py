"""Figures that set the hazard of several models side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, to_hex
from matplotlib.figure import Figure

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.report.figure import panels, plain
from hmtk_ext.report.labels import intensity_label
from hmtk_ext.report.maps import Places, map_figure
from hmtk_ext.report.sites import draw_bands

_RATIOS = (0.33, 0.5, 0.67, 0.8, 0.95, 1.05, 1.25, 1.5, 2, 3)
_SHOWN_FROM = 1 / 20  # of the peak; ratios of tiny values would take the eye
_APART = 1.5


def differences(places: Places, maps: Mapping[str, FloatArray], imt: str) -> Figure:
    mean = np.mean(list(maps.values()), axis=0)
    mean = np.where(mean > _SHOWN_FROM * mean.max(), mean, np.nan)
    colours = colormaps["RdBu_r"].with_extremes(bad="#dddddd")
    norm = BoundaryNorm(_RATIOS, colours.N, extend="both")
    ratios = {name: values / mean for name, values in maps.items()}
    label = f"{imt} over the mean of the models"
    figure = map_figure(places, ratios, label, colours, norm, extend="both")
    shown = np.array(list(ratios.values()))[:, ~np.isnan(mean)]
    if shown.size:
        is_apart = shown.max(axis=0) > _APART * shown.min(axis=0)
        figure.set_label(
            f"The highest model is over {_APART:g} times the lowest at {is_apart.mean():.0%} of "
            "the sites shown: there the choice of smoother matters."
        )
    return figure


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
        draw_curves(panel, models, levels, imt, poes, years, bands[site])
        panel.set_title(plain(site))
    axes[0].legend(fontsize=8)
    return figure


def draw_curves(
    axes: Axes,
    curves: Mapping[str, FloatArray],
    levels: FloatArray,
    imt: str,
    poes: tuple[float, ...],
    years: float,
    bands: Mapping[float, FloatArray],
) -> None:
    """From a fifth of the first curve's lowest map value, to where exceedance is negligible."""
    highest, rarest = np.max(list(curves.values()), axis=0), min(poes) / 100
    mapped = levels[max(int((next(iter(curves.values())) >= max(poes)).sum()) - 1, 0)]
    last = min(int((highest >= rarest).sum()) + 1, len(levels) - 1)
    ends = max(mapped / 5, levels[0]), levels[last]
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=(rarest, 1.1))
    lines = [
        axes.plot(levels, np.maximum(curve, 1e-30), label=plain(name))[0]
        for name, curve in curves.items()
    ]
    lines[0].set(linewidth=2.5, zorder=3)
    draw_bands(axes, levels, bands, to_hex(lines[0].get_color()))
    for poe in poes:
        axes.axhline(poe, color="k", ls=":", lw=0.8)
    axes.set(xlabel=intensity_label(imt), ylabel=f"Probability of exceedance in {years:g} years")
    axes.grid(alpha=0.3)
