"""The conditional intensity: the rate of events at a place and time, given all earlier ones."""

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import InputError, check_range
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.etas.likelihood import Likelihood
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.pairs import Pairs
from hmtk_ext.etas.strain import LARGEST_EXPONENT, Strain


def intensity(
    model: EtasModel,
    time: ArrayLike,
    lon: ArrayLike,
    lat: ArrayLike,
    depth_km: ArrayLike | None = None,
    *,
    history: EventsLike | None = None,
    min_mag: float | None = None,
) -> FloatArray:
    """The expected rate of earthquakes at given places and times, given all earlier events.

    This conditional intensity is the short-term prediction of Holden, Sannan and Bungum (2003),
    their equation (1). It is the background rate plus the rate triggered by each earlier event;
    ``EtasSettings`` gives the terms.

    Parameters
    ----------
    model
        A fitted model, or one with parameters of your own.
    time
        Dates, such as ``"2010-03-01T12:00"``, or decimal years. The times and the coordinates are
        broadcast against each other.
    lon, lat
        Places inside the model's region, in degrees.
    depth_km
        Depths in km. They are required if the model has ``max_depth_km``, and refused otherwise.
    history
        The events that can trigger. Only those before each time count. By default they are the
        events that the model was fitted to.
    min_mag
        The magnitude from which to count, by default the model's own ``min_mag``.

    Returns
    -------
    numpy.ndarray
        Events a day per km², or per km³ with depth, in the broadcast shape of the arguments.
    """
    if (depth_km is None) != (model.settings.max_depth_km is None):
        raise InputError("give depth_km for a model with max_depth_km, and for no other")
    moments = np.asarray(time)
    if moments.dtype.kind != "M":
        dates = [times.parse_date(own, "time") for own in moments.ravel().tolist()]
        moments = np.reshape(dates, moments.shape)
    given = np.broadcast_arrays(
        moments, lon, lat, model.settings.min_mag, np.nan if depth_km is None else depth_km
    )
    moments, lon, lat, magnitude, depth_km = (own.ravel() for own in given)
    points = Events(moments, lon, lat, magnitude, depth_km)
    if len(model._in_model(points)) < len(points):
        raise InputError(f"a place lies outside the model's region, {model.grid}")
    least = model.settings.min_mag if min_mag is None else min_mag
    check_range("min_mag", least, model.settings.min_mag, float(model.law.values[-1]))
    events = (model.history or Events([], [], [], [])) if history is None else as_events(history)
    found = np.empty(len(points))
    found[points.input_row] = _at(model, events, points, least)
    return found.reshape(given[0].shape)


def _at(model: EtasModel, events: Events, points: Events, min_mag: float) -> FloatArray:
    law, values, grid = model.law, model.parameters, model.grid
    start = min([points.time[0], *events.time[:1]])
    seen = Likelihood(model, events, start, points.time[-1] + np.timedelta64(1, "ms"))
    chance = law.probability * (law.values >= min_mag - MAGNITUDE_TOLERANCE)
    rate, cell = model.background().rate, grid.locate(points.lon, points.lat)
    by_band = np.bincount(law.band, chance) if rate.shape[1] > 1 else [chance.sum()]
    background = (rate @ by_band / grid.area_km2 / (model.settings.max_depth_km or 1.0))[cell]
    if model.settings.strain:
        background *= _strain_factor(seen, times.days_since(points.time, seen.origin), cell)
    if not len(seen.events):
        return np.asarray(background)
    pairs = seen.pairs_at(points)
    exact = pairs if isinstance(pairs, Pairs) else pairs.exact
    if not model.settings._is_holden:
        return np.asarray(background + chance.sum() * exact(values)[0])
    smaller = (np.cumsum(chance) - chance)[seen.level]
    return np.asarray(background + exact(values, np.log(np.maximum(smaller, 1e-300)))[0])


def _strain_factor(seen: Likelihood, point_days: FloatArray, cell: IntArray) -> FloatArray:
    """The points go along as events that release nothing. Strain runs from the model's start."""
    model = seen.model
    zero = 0.0 if model.start is None else float(times.days_since(model.start, seen.origin))
    since = seen.days >= zero
    days = np.r_[(point_days - zero).clip(0), seen.days[since] - zero]
    order = np.argsort(days, kind="stable")
    cells, levels = np.r_[cell, seen.cell[since]], np.r_[np.full(len(cell), -1), seen.level[since]]
    strain = Strain.of(model.parameters, model.grid, model._daily_rate, model.law)
    path = strain.follow(days[order], cells[order], levels[order], model._daily_rate)
    at_points = path.at_event[np.argsort(order)[: len(cell)], 0]
    return np.asarray(np.exp(np.minimum(strain.beta6 * at_points, LARGEST_EXPONENT)))
