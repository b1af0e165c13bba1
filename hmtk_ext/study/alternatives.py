"""The maps that a model might have been, with another smoother or another declusterer."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache as once
from functools import partial

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.declustering.clusters import Declusterer, run_declusterer
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.declustering.reasenberg import Reasenberg
from hmtk_ext.evaluation.ensemble import by_method
from hmtk_ext.evaluation.result import weight_beside
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.smoothing.model import Smoother, smooth
from hmtk_ext.study.cache import Cache
from hmtk_ext.study.models import Fitted
from hmtk_ext.study.settings import Study

# A test of a few decades cannot rule out a second pattern, nor should that outweigh the first.
_RUNNER_UP_WEIGHTS = (0.2, 0.5)


@dataclass(frozen=True, eq=False)
class Alternative:
    pattern: str
    declusterer: str
    weight: float
    in_mean: float  # its weight in the model's mean, where only stated weights count
    rates: RateGrid


def members_of(rates: RateGrid) -> list[Alternative]:
    """Of an ensemble."""
    return [
        Alternative(*name.partition("+")[::2], weight, weight, own)
        for name, weight, own in rates.branches
    ]


def alternatives(
    name: str,
    study: Study,
    fitted: Fitted,
    events: Events,
    law: RecurrenceModel,
    cache: Cache,
    patterns: Mapping[str, float] | None,
) -> list[Alternative]:
    """Each pattern with each declusterer. Tuned settings stay as they are.

    ``patterns`` replace the usual ones.
    """
    section, main = study.tree, study.declusterer
    if fitted.rates[name].branches:
        if section.patterns or section.declusterers:
            warn(f"{name} has its own members, so patterns and declusterers are not used")
        return members_of(fitted.rates[name])
    patterns = section.patterns or patterns or _usual_patterns(name, fitted)
    methods, shares = zip(
        *section.weighted_declusterers() or _usual_declusterers(main), strict=True
    )

    @once
    def declustered(method: Declusterer | None) -> tuple[RecurrenceModel, FloatArray]:
        background = run_declusterer(events, method, law.table).background
        return fit_rates(law, events, background), background

    def refit(model: Smoother, method: Declusterer | None) -> RateGrid:
        with noting_warnings(show=False):  # the models have given theirs
            own, background = declustered(method)
            return smooth(events, law.grid, own, model, background=background)

    found = []
    for (pattern, weight), ((label, method), share) in itertools.product(
        patterns.items(), zip(by_method(methods).items(), shares, strict=True)
    ):
        rates, model = fitted.rates[pattern], fitted.settings(pattern, study.models)
        if method != main:
            assert isinstance(model, Smoother)
            inputs, work = (model, method, events, law), partial(refit, model, method)
            try:
                rates = cache.step(f"rates of {pattern} with {label}", inputs, work)
            except InputError as error:
                if section.declusterers:
                    raise InputError(f"logic_tree: {pattern} with {label}: {error}") from None
                warn(f"the logic tree takes {pattern} as it is for {label}: {error}")
        in_mean = (weight if section.patterns else pattern == name) * (
            share if section.declusterers else method == main
        )
        found.append(Alternative(pattern, label, weight * share, float(in_mean), rates))
    return found


def _usual_patterns(name: str, fitted: Fitted) -> dict[str, float]:
    """The model, and the best forecaster among the others."""
    scored = {key: own for key, own in fitted.evaluations.items() if not own.rates.branches}
    others = [key for key, own in scored.items() if key != name and own.forward_gain > 0]
    if name not in scored or not others:
        return {name: 1.0}
    second = max(others, key=lambda key: scored[key].forward_gain)
    low, high = _RUNNER_UP_WEIGHTS
    weight = round(min(max(weight_beside(scored[name], scored[second]), low), high), 2)
    return {name: 1 - weight, second: weight}


def _usual_declusterers(main: Declusterer | None) -> list[tuple[Declusterer | None, float]]:
    """Windows remove the most and Reasenberg's method the least. No test tells which is right."""
    if main is None:
        return [(None, 1.0)]
    return [(main, 0.5), (GardnerKnopoff() if isinstance(main, Reasenberg) else Reasenberg(), 0.5)]
