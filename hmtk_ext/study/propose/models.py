"""The smoothers that ``init`` proposes, each tried on the catalogue first."""

import dataclasses
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from hmtk_ext.core import progress
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.times import DAYS_PER_YEAR
from hmtk_ext.evaluation.forward import FEW_SEQUENCES, ForwardTest
from hmtk_ext.recurrence.checks.catalogue import SHORT_YEARS
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.summary import RecurrenceSummary
from hmtk_ext.smoothing.model import smooth
from hmtk_ext.smoothing.woo import USUAL_SHRINKAGE_EVENTS
from hmtk_ext.study.config.models import make_smoother

# A trial only has to show whether a method works, so it takes a grid of so many cells a side.
_TRIAL_CELLS = 12
# Helmstetter-Werner's settings for decades of record. More steps than the last only take longer.
_STEP_DAYS = 30
_DAYS_PER_KM = 300
_MOST_STEPS = 400
# Woo's own fit spreads large events over the whole region. These are 8 to 130 km wide at M 5.
_WOO_SCALES_KM = [0.4, 0.8, 1.6, 3.2, 6.4]


class _Proposal(NamedTuple):
    method: str
    settings: Mapping[str, Any]
    tuning: Mapping[str, Any]  # the keys to add if the catalogue has events enough


def propose_models(summary: RecurrenceSummary) -> list[dict[str, Any]]:
    """Each model's table as ``settings``, and its ``problem`` if it cannot work here."""
    recurrence = summary.recurrence
    trial_grid = Grid.divided(*recurrence.grid.bounds, _TRIAL_CELLS)
    coarse = dataclasses.replace(recurrence, grid=trial_grid)
    can_tune = _can_tune(summary.events, coarse)
    # The steepest power law of the paper keeps large events from raising all the quiet land.
    woo = {"uniform_share": 0.01, "a0_km": 1.6, "a1": 0.6, "exponent": 2.0}
    woo["shrinkage_events"] = USUAL_SHRINKAGE_EVENTS
    proposals = [
        _Proposal("pooled", {"local_correction": True}, {"tune": True}),
        _Proposal("frankel", {"bandwidth_km": 50.0, "uniform_share": 0.01}, {}),
        _Proposal("woo", woo, {"search": {"a0_km": _WOO_SCALES_KM}}),
        _Proposal("helmstetter-werner", _helmstetter_werner(recurrence), {}),
    ]
    models = []
    for proposal in proposals:
        problem = _problem(proposal, summary, coarse)
        if problem:
            warn(f"{proposal.method} is left out: {problem}")
        table = {"method": proposal.method, **proposal.settings}
        if can_tune:
            table |= proposal.tuning
        models.append({"settings": table, "problem": problem})
    return models


def _helmstetter_werner(recurrence: RecurrenceModel) -> dict[str, Any]:
    """Its scales of time shrink with a short record."""
    years = recurrence.end_year - recurrence.well_recorded_year()
    shrink = min(years / SHORT_YEARS, 1)
    step_days = max(_STEP_DAYS * shrink, years * DAYS_PER_YEAR / _MOST_STEPS)
    return {
        "k": 2,
        "a_days_per_km": float(f"{_DAYS_PER_KM * shrink:.2g}"),
        "uniform_share": 0.03,
        "step_days": float(f"{step_days:.2g}"),
    }


def _problem(
    proposal: _Proposal, summary: RecurrenceSummary, coarse: RecurrenceModel
) -> str | None:
    """The error of a trial, or a warning in it that names the method."""
    smoother = make_smoother(proposal.method, proposal.settings)
    events = summary.mainshocks if smoother.needs_declustering else summary.events
    try:
        with noting_warnings(show=False) as warnings, progress.shown_by(None):
            smooth(events, coarse.grid, coarse, smoother)
    except InputError as error:
        return str(error)
    return next((message for message in warnings if proposal.method in message.lower()), None)


def _can_tune(events: Events, recurrence: RecurrenceModel) -> bool:
    """Whether a forward test has targets enough to choose settings by."""
    with suppress(InputError), noting_warnings(show=False):
        test = ForwardTest(events, recurrence.grid, recurrence)
        return bool(test.describe()["sequences"] >= FEW_SEQUENCES)
    return False
