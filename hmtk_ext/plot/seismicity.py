"""Plots of a catalogue and of its rates."""

from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import EventsLike, as_events
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.plot.axes import given_or_new
from hmtk_ext.recurrence.checks.counts import rate_check_for
from hmtk_ext.recurrence.checks.rows import ALL
from hmtk_ext.recurrence.sample import RecurrenceLike, background_of, sample_of
from hmtk_ext.report import maps
from hmtk_ext.report.basemap import bounds_around
from hmtk_ext.report.catalogue import draw_epicentres
from hmtk_ext.report.figure import simplify_log_axes
from hmtk_ext.report.rate_check import draw_rate_check


def epicentres(events: EventsLike, *, ax: Axes | None = None) -> Axes:
    """Map a catalogue, with circles that grow with magnitude.

    Parameters
    ----------
    events
        Of more than 60,000, the largest 30,000 and an even sample of the rest are drawn.
    ax
        By default those of a new figure. On another map, such as `rate_map`, the circles are
        added and its extent is kept.

    Returns
    -------
    matplotlib.axes.Axes
        In degrees of longitude and latitude. Longitudes run on past 180 at the date line.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> from hmtk_ext import plot
    >>> ax = plot.epicentres(hx.synthetic_country(0).events)
    >>> ax.figure.savefig("epicentres.png")
    """
    if not len(own := as_events(events)):
        raise InputError("there are no events to draw")
    ax = given_or_new(ax)
    is_map = ax.has_data()
    bounds = (*ax.get_xlim(), *ax.get_ylim()) if is_map else bounds_around(own.lon, own.lat)
    ax.legend(handles=draw_epicentres(ax, own, bounds), fontsize=8)
    return ax


def rate_map(rates: RateGrid, magnitude: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Map the annual rate of earthquakes per 10,000 km², on a logarithmic scale.

    Parameters
    ----------
    rates
        From `hmtk_ext.smooth`, or any other model's.
    magnitude
        The rate is that above this moment magnitude. By default, the lower edge of the first bin.
    ax
        By default those of a new figure. A colour bar is added beside them.

    Returns
    -------
    matplotlib.axes.Axes
        In degrees of longitude and latitude.
    """
    density = maps.per_area(rates.grid, rates.rate_above(magnitude))
    scale, ax = maps.density_scale(float(density.max())), given_or_new(ax)
    maps.draw_map(ax, maps.Places.cells(rates.grid), density, *scale)
    low = rates.mag_edges[0] if magnitude is None else magnitude
    maps.draw_colour_bar([ax], maps.density_label(f"Events above M {low:g}"), *scale, "min")
    return ax


def rate_check(
    rates: RateGrid,
    events: EventsLike,
    recurrence: RecurrenceLike,
    *,
    background: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Compare the counts that a model expects with those observed, by magnitude.

    Both are counts in the complete years, over the whole grid. A cross marks a difference that
    is both large and beyond chance.

    Parameters
    ----------
    rates
        The model.
    events, recurrence, background
        As they were given to `hmtk_ext.smooth`. Without ``background`` every event counts.
    ax
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The number of events at or above each magnitude.
    """
    fitted = sample_of(events, rates.grid, recurrence, background).recurrence
    catalogue = as_events(events)
    weight = background_of(events, catalogue, background)
    rows = rate_check_for(fitted, catalogue, weight).rows(rates)
    draw_rate_check(ax := given_or_new(ax), {rates.method: [r for r in rows if r.zone == ALL]})
    ax.legend(fontsize=8)
    simplify_log_axes(ax)
    return ax
