"""Checks of a model against events: its score, transformed times, and the strain it implies."""

import math

import numpy as np

from hmtk_ext.core import fast_math, times
from hmtk_ext.core.arrays import FloatArray, TimeArray
from hmtk_ext.core.compiled import blocks, in_threads, jit_vector
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import EventsLike, as_events
from hmtk_ext.etas.integrals import OmoriIntegral
from hmtk_ext.etas.likelihood import Likelihood
from hmtk_ext.etas.model import EtasModel

_SHORTEST_DAYS, _KNOTS = 1e-9, 20_000


def _likelihood(
    model: EtasModel, events: EventsLike, start: times.DateLike, end: times.DateLike
) -> Likelihood:
    first, last = times.parse_date(start, "start"), times.parse_date(end, "end")
    likelihood = Likelihood(model, as_events(events), first, last, all_magnitudes=True)
    if likelihood.first == len(likelihood.events):
        raise InputError(
            f"the model has no target from {times.format_date(first)} to {times.format_date(last)}"
        )
    return likelihood


def log_likelihood_per_event(
    model: EtasModel, events: EventsLike, start: times.DateLike, end: times.DateLike
) -> float:
    """Score a model on the events of a period, such as one that it was not fitted to.

    The score is that of times and places, with the intensity summed over magnitudes::

        (sum over the N targets of log(intensity) - integral of the intensity) / N

    Parameters
    ----------
    model
        The model to score.
    events
        The catalogue. Its targets are those in the period and in the model's region and magnitudes.
        Include the earlier events too, since they trigger.
    start, end
        The period, as dates or decimal years.

    Returns
    -------
    float
        The natural log-likelihood per target, for an intensity in events a day per km², or per km³
        with depth. Higher is better.
    """
    value = _likelihood(model, events, start, end)(model.parameters)
    return value.log_likelihood / len(value.scores)


def transformed_times(
    model: EtasModel, events: EventsLike, start: times.DateLike, end: times.DateLike
) -> FloatArray:
    """The number of events that a model expects up to each real one, to check its fit in time.

    This is the residual analysis of Ogata (1988)::

        tau_i = integral of the intensity over the region, from start to the time of target i

    If the model holds, these times are a Poisson process of unit rate, so ``tau_i`` stays near
    ``i``. The cost grows as the square of the number of events.

    Parameters
    ----------
    model
        The model to check.
    events
        The catalogue. Its targets are those in the period and in the model's region and magnitudes.
        Include the earlier events too, since they trigger.
    start, end
        The period, as dates or decimal years.

    Returns
    -------
    numpy.ndarray
        An expected number of events for each target, in order of time.
    """
    likelihood, values = _likelihood(model, events, start, end), model.parameters
    days, by_cell = likelihood.days, model.background().by_cell(model.law)
    moments = np.r_[likelihood.start_day, days[likelihood.first :]]
    if model.settings.strain:
        _, path, rows = likelihood.strain_path(values, by_cell)
        background = path.expected[rows]
    else:
        background = by_cell.sum() * (moments[1:] - moments[0])
    longest = min(model.settings.memory, max(days[-1] - days[0], 1.0))
    table = OmoriIntegral(np.geomspace(_SHORTEST_DAYS, longest, _KNOTS))(values)[0].copy()
    offspring, per_log = (
        likelihood.productivity(values)[0],
        (_KNOTS - 1) / math.log(longest / _SHORTEST_DAYS),
    )
    parts = in_threads(
        lambda span: _triggered(moments[slice(*span)], days, offspring, table, per_log),
        blocks(len(moments), 512),
    )
    triggered = np.concatenate(parts)
    return np.asarray(background + triggered[1:] - triggered[0])


@jit_vector
def _triggered(
    moments: FloatArray, days: FloatArray, offspring: FloatArray, table: FloatArray, per_log: float
) -> FloatArray:
    out = np.zeros(len(moments))
    for i in range(len(moments)):
        total = 0.0
        for j in range(np.searchsorted(days, moments[i])):
            place = min(
                per_log * fast_math.log(max((moments[i] - days[j]) / _SHORTEST_DAYS, 1.0)),
                len(table) - 1.000001,
            )
            knot = np.uint64(place)
            total += offspring[j] * (
                table[knot] + (place - knot) * (table[knot + np.uint64(1)] - table[knot])
            )
        out[i] = total
    return out


def strain_factor(
    model: EtasModel, events: EventsLike, start: times.DateLike, end: times.DateLike
) -> tuple[TimeArray, FloatArray]:
    """``s`` times its starting level, averaged over the background, between each two targets."""
    likelihood = _likelihood(model, events, start, end)
    by_cell = model.background().by_cell(model.law)
    weight = by_cell / by_cell.sum() * model.parameters.get("background_factor", 1.0)
    _, path, rows = likelihood.strain_path(model.parameters, weight)
    steps = np.diff(np.r_[likelihood.start_day, likelihood.days[likelihood.first :]])
    apart = steps > 1e-3
    return likelihood.events.time[likelihood.first :][apart], np.diff(
        path.expected[rows], prepend=0.0
    )[apart] / steps[apart]
