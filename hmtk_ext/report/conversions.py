"""The figure of the conversions to Mw."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmtk_ext.catalogue.magnitudes import text_column
from hmtk_ext.conversions.pairs import MW, Magnitudes, magnitudes_of
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.report.figure import colour, panels, plain

_MOST_PANELS = 9
_MOST_DOTS = 3000
# Rounded magnitudes would hide each other.
_JITTER = 0.04


def conversion_figures(events: Events) -> dict[str, Figure]:
    """A panel for each scale that a rule has converted, if any has."""
    rule = text_column(events, "magnitudeRule")
    is_converted = ~np.isin(rule, ["", "already mw", "kept as they were"])
    if not is_converted.any():
        return {}
    magnitudes = magnitudes_of(events)
    scales, counts = np.unique(magnitudes.main_scale[is_converted], return_counts=True)
    scales = scales[np.argsort(-counts, kind="stable")][:_MOST_PANELS]
    figure, axes = panels(len(scales), 3.9, 3.7)
    for scale, panel in zip(scales, axes, strict=True):
        _draw_scale(panel, scale, magnitudes, events, is_converted)
    return {"conversions": figure}


def _draw_scale(
    axes: Axes, scale: str, magnitudes: Magnitudes, events: Events, is_converted: BoolArray
) -> None:
    values = magnitudes.by_scale[scale]
    is_its = is_converted & (magnitudes.main_scale == scale)
    listed_mw = magnitudes.by_scale.get(MW, magnitudes.global_mw) if scale != MW else np.nan
    is_measured = np.isfinite(listed_mw) & ~magnitudes.is_derived
    mw = np.where(is_measured, listed_mw, magnitudes.global_mw)
    is_chained = np.isnan(mw) & is_converted & ~is_its
    _draw_pairs(axes, values[is_chained], events.magnitude[is_chained], "another scale", "0.65")
    _draw_pairs(axes, values, mw, "Mw", colour(0))

    converted = np.unique(np.c_[values[is_its].round(1), events.magnitude[is_its]], axis=0)
    axes.plot(*converted.T, "o", c=colour(1), ms=3, label=f"{is_its.sum():,} converted")
    middle = float(converted[:, 0].mean())
    axes.axline((middle, middle), slope=1, c="k", ls="--", lw=0.8)
    axes.set(xlabel=plain(scale or "Magnitudes of no type"), ylabel="Mw")
    axes.legend(fontsize=8, loc="upper left", markerscale=1.5)


def _draw_pairs(axes: Axes, values: FloatArray, mw: FloatArray, other: str, shade: str) -> None:
    pairs = np.c_[values, mw][np.isfinite(values + mw)]
    if len(pairs):
        dots = pairs[:: len(pairs) // _MOST_DOTS + 1]
        dots = dots + np.random.default_rng(0).uniform(-_JITTER, _JITTER, dots.shape)
        axes.plot(
            *dots.T, ".", c=shade, ms=3, alpha=0.6, label=f"{len(pairs):,} pairs with {other}"
        )
