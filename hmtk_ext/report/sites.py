"""Figures of single sites: spectra, disaggregation, and where the uncertainty comes from."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.report.figure import colour, panels, plain
from hmtk_ext.report.labels import chance_label, intensity_label, unit_of
from oq_sources import SiteHazard

_TICKS_S = (0, 0.1, 0.3, 0.5, 1, 2, 3, 5, 10)
_MOST_RANKED = 8
_LEAST_RANKED_SHARE = 0.015  # less is the noise of the sampled branches
_SHOWN_SHARE = 0.99  # of a disaggregation, by distance


def draw_bands(
    axes: Axes, x: FloatArray, by_quantile: Mapping[float, FloatArray], shade: str
) -> None:
    """Between the outermost quantiles, then between the next, and so on."""
    ordered = sorted(by_quantile)
    for depth, (low, high) in enumerate(
        zip(ordered[: len(ordered) // 2], ordered[::-1], strict=False)
    ):
        label = f"{100 * low:g} to {100 * high:g}%"
        lower, upper = (np.maximum(by_quantile[quantile], 1e-30) for quantile in (low, high))
        axes.fill_between(
            x, lower, upper, color=shade, alpha=0.13 + 0.07 * depth, lw=0, label=label
        )


def spectra(by_site: Mapping[str, SiteHazard], poes: tuple[float, ...], years: float) -> Figure:
    figure, axes = panels(len(by_site))
    for panel, (title, site) in zip(axes, by_site.items(), strict=True):
        periods_s = np.array(site.periods_s)
        for column, poe in enumerate(poes):
            mean, label = site.spectra[None][:, column], chance_label(poe, years)
            panel.plot(periods_s, mean, "o-", ms=3, color=colour(column), label=label)
        bands = {q: values[:, 0] for q, values in site.spectra.items() if q is not None}
        draw_bands(panel, periods_s, bands, colour(0))
        _frame_spectra(panel, title, periods_s)
    axes[0].legend(fontsize=8)
    title, site = next(iter(by_site.items()))
    mean_g = site.spectra[None][:, 0]
    figure.set_label(
        f"{title}: the spectrum of {chance_label(poes[0], years)} peaks at "
        f"{site.periods_s[mean_g.argmax()]:g} s, with {mean_g.max():.3g} g."
    )
    return figure


def conditional_spectra(by_site: Mapping[str, SiteHazard], poe: float) -> Figure:
    """Those of the first probability, under its uniform hazard spectrum."""
    figure, axes = panels(len(by_site))
    for panel, (title, site) in zip(axes, by_site.items(), strict=True):
        periods_s = np.array(site.periods_s)
        panel.plot(periods_s, site.spectra[None][:, 0], "k--", lw=1, label="uniform hazard")
        for index, item in enumerate(item for item in site.conditional_spectra if item.poe == poe):
            label = f"given {item.conditioning_period_s:g} s"
            panel.plot(periods_s, item.mean, "o-", ms=3, color=colour(index), label=label)
            low, high = item.mean * np.exp(np.outer([-1, 1], item.log_sd))
            panel.fill_between(periods_s, low, high, color=colour(index), alpha=0.15, lw=0)
        _frame_spectra(panel, title, periods_s)
    axes[0].legend(fontsize=8)
    return figure


def _frame_spectra(panel: Axes, title: str, periods_s: FloatArray) -> None:
    panel.set(title=plain(title), xlabel="Period (s)", ylabel="Spectral acceleration (g)")
    panel.set_xscale("function", functions=(_root, np.square))
    panel.set_xticks([tick for tick in _TICKS_S if periods_s[0] <= tick <= periods_s[-1]])
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set_ylim(bottom=0)
    panel.grid(alpha=0.3)


def _root(values: Any) -> Any:
    return np.sqrt(np.maximum(values, 0))


def disaggregations(by_site: Mapping[str, SiteHazard], years: float) -> Figure:
    """The first of each site: by magnitude and distance, and by distance and epsilon."""
    figure, axes = panels(2 * len(by_site), 5.4, 3.5, per_row=2)
    for left, right, (title, site) in zip(axes[::2], axes[1::2], by_site.items(), strict=True):
        split = site.disaggregations[0]
        (mags, km, epsilons), shares = split.edges, 100 * split.rates / split.rates.sum()
        count = int((np.cumsum(shares.sum(axis=(0, 2))) < 100 * _SHOWN_SHARE).sum()) + 1
        km, shares = km[: count + 1], shares[:, :count]
        mesh = left.pcolormesh(km, mags, shares.sum(axis=2), cmap="Blues", vmin=0)
        figure.colorbar(mesh, ax=left, label="Share (%)")
        for name, own, marker in [("mean", split.mean, "X"), ("mode", split.mode, "o")]:
            label = f"{name}: M {own.magnitude:.2f}, {own.distance_km:.0f} km, ε {own.epsilon:.1f}"
            left.plot(
                own.distance_km, own.magnitude, marker, c=colour(1), mec="w", ms=9, label=label
            )
        left.set(title=plain(title), xlabel="Distance to the rupture (km)", ylabel="Magnitude")
        left.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
        tops = np.cumsum(shares.sum(axis=0), axis=1)
        for index in np.flatnonzero(shares.any(axis=(0, 1)))[::-1]:
            shade = colormaps["RdYlBu"]((index + 0.5) / (len(epsilons) - 1))
            label = f"ε {epsilons[index]:g} to {epsilons[index + 1]:g}"
            right.stairs(tops[:, index], km, fill=True, color=shade, label=label)
        value = f"{split.level:.3g} {unit_of(split.imt)}".strip()
        level = f"{split.imt} of {value}, {chance_label(split.poe, years)}"
        right.set(title=level, xlabel="Distance to the rupture (km)", ylabel="Share (%)")
        right.title.set_fontsize(10)
        right.legend(fontsize=8)
    title, site = next(iter(by_site.items()))
    mean = site.disaggregations[0].mean
    figure.set_label(
        f"{title}: the mean earthquake behind the value is an M {mean.magnitude:.1f} at "
        f"{mean.distance_km:.0f} km."
    )
    return figure


def rankings(by_site: Mapping[str, SiteHazard], means: Mapping[str, float]) -> Figure:
    """For the first map: its value under each answer, with the largest influence on top."""
    figure, axes = panels(len(by_site), 6.4, 3.2, per_row=2)
    for panel, (title, site) in zip(axes, by_site.items(), strict=True):
        panel.use_sticky_edges = False
        first = site.ranking[0]
        of_map = [item for item in site.ranking if (item.imt, item.poe) == (first.imt, first.poe)]
        telling = [item for item in of_map if item.share >= _LEAST_RANKED_SHARE] or of_map
        rows = telling[:_MOST_RANKED][::-1]
        for height, own in enumerate(rows):
            low, high = own.values.min(), own.values.max()
            panel.barh(height, high - low, 0.5, low, color=colour(5), alpha=0.6)
            panel.scatter(own.values, np.full(own.values.size, height), 90 * own.weights, colour(0))
        panel.axvline(means[title], color="k", ls=":", lw=0.8)
        labels = [textwrap.fill(f"{row.question}, {row.share:.0%}", 30) for row in rows]
        panel.set_yticks(range(len(rows)), list(map(plain, labels)))
        panel.set(title=plain(title), xlabel=intensity_label(first.imt))
        panel.locator_params(axis="x", nbins=4)  # the long names leave a narrow axis
    title, site = next(iter(by_site.items()))
    first = site.ranking[0]
    figure.set_label(
        f"{title}: the largest share of the uncertainty, {first.share:.0%}, lies in the branches "
        f"of {first.question}."
    )
    return figure
