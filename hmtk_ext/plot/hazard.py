"""Plots of hazard."""

from numbers import Integral

import numpy as np
from matplotlib.axes import Axes

from hmtk_ext.core.errors import InputError, check_choice, check_range
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.plot.axes import given_or_new
from hmtk_ext.report import maps
from hmtk_ext.report.figure import plain, simplify_log_axes
from hmtk_ext.report.hazard import draw_curves
from hmtk_ext.report.labels import chance_label, intensity_label
from oq_sources import HazardResult


def hazard_map(
    result: HazardResult,
    imt: str | None = None,
    poe: float | None = None,
    *,
    quantile: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the ground motion that is exceeded with a given probability.

    Parameters
    ----------
    result
        From `hmtk_ext.compute_hazard` or `oq_sources.run_job`.
    imt
        The intensity measure, such as ``"SA(0.2)"``. By default the result's first.
    poe
        One of the result's probabilities of exceedance. By default its first.
    quantile
        One of the result's quantiles of the logic tree. By default the mean is drawn.
    ax
        By default those of a new figure. A colour bar is added beside them.

    Returns
    -------
    matplotlib.axes.Axes
        In degrees of longitude and latitude. PGA and SA are in g, and PGV in cm/s.
    """
    imt, poe = _measure(result, imt), result.poes[0] if poe is None else poe
    found = result.maps
    if quantile is not None:
        known = list(result.quantile_maps)
        found = result.quantile_maps[known[_place_in("quantile", quantile, known)]]
    values = found[imt][:, _place_in("poe", poe, list(result.poes))]
    scale, ax = maps.hazard_scale([values]), given_or_new(ax)
    maps.draw_map(ax, maps.Places.of(result), values, *scale)
    label = f"{intensity_label(imt)}, {chance_label(poe, result.investigation_years)}"
    maps.draw_colour_bar([ax], label, *scale)
    return ax


def hazard_curve(
    result: HazardResult,
    site: str | int | tuple[float, float] | None = None,
    imt: str | None = None,
    *,
    label: str = "mean",
    ax: Axes | None = None,
) -> Axes:
    """Draw a site's mean hazard curve, with bands between the result's quantiles.

    Parameters
    ----------
    result
        From `hmtk_ext.compute_hazard` or `oq_sources.run_job`.
    site
        Its name, its index, or a longitude and latitude for the nearest site. By default the
        site where the first map is highest. The title says which it is.
    imt
        The intensity measure. By default the result's first.
    label
        In the legend, to tell apart several curves on the same axes.
    ax
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The probability of exceedance against ground motion. Dotted lines mark the maps'
        probabilities.
    """
    imt = _measure(result, imt)
    index, years = _site(result, site, imt), result.investigation_years
    bands = {quantile: own[imt][index] for quantile, own in result.quantile_curves.items()}
    curve, ax = {label: result.curves[imt][index]}, given_or_new(ax)
    earlier = ax.get_xlim() if ax.has_data() else ()
    draw_curves(ax, curve, result.levels[imt], imt, result.poes, years, bands)
    ends = (*earlier, *ax.get_xlim())
    ax.set_xlim(min(ends), max(ends))
    name = result.names[index] if result.names else ""
    ax.set_title(plain(name) or f"Site at {result.lon[index]:g}, {result.lat[index]:g}")
    ax.legend(fontsize=8)
    simplify_log_axes(ax)
    return ax


def _measure(result: HazardResult, imt: str | None) -> str:
    check_choice("intensity measure", imt := imt or next(iter(result.maps)), result.maps)
    return imt


def _place_in(name: str, value: float, known: list[float]) -> int:
    """A probability that came from a return period need not be typed in full."""
    if not (close := np.isclose(value, known, rtol=1e-3, atol=0)).any():
        listed = ", ".join(f"{own:.4g}" for own in known) or "none"
        raise InputError(f"the result has no {name} {value:g}; it has {listed}")
    return int(close.argmax())


def _site(result: HazardResult, site: str | int | tuple[float, float] | None, imt: str) -> int:
    if site is None:
        return int(result.maps[imt][:, 0].argmax())
    if isinstance(site, str):
        if not result.names:
            raise InputError("the sites have no names; give a longitude and latitude instead")
        check_choice("site", site, filter(None, result.names))
        return result.names.index(site)
    if isinstance(site, int | Integral):
        check_range("site", int(site), 0, len(result.lon) - 1)
        return int(site)
    check_range("the site's latitude", site[1], -90, 90)
    return int(
        (cartesian_km(result.lon, result.lat) @ cartesian_km([site[0]], [site[1]])[0]).argmax()
    )
