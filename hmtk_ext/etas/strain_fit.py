"""Adding strain to a fitted model."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hmtk_ext.core.events import Events
from hmtk_ext.etas import optimise
from hmtk_ext.etas.background import cell_sides_km
from hmtk_ext.etas.likelihood import Likelihood
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.optimise import Optimum

# Below this gain in log-likelihood, strain has no effect, and its shape cannot be known.
_NO_EFFECT = 0.01
_REACH_CELLS = (1.0, 4.0, 16.0, 1000.0)


def strained(model: EtasModel, values: Mapping[str, float], events: Events) -> Likelihood:
    """The likelihood with strain, of a model that has these values and no strain yet."""
    settings = replace(model.settings, strain=True)
    off = {name: kind.low for name, kind in settings.parameters.items()} | dict(values)
    assert model.start is not None and model.end is not None
    return Likelihood(
        replace(model, settings=settings, parameters=off), events, model.start, model.end
    )


def trial_shapes(model: EtasModel) -> dict[float, dict[str, float]]:
    """By its reach in km, the shape of the smallest events' release."""
    side_km, settings = math.sqrt(np.prod(cell_sides_km(model.grid))), model.settings
    return {
        km: {"beta7": 0.0, "beta8": km**-2}
        if settings.release == "amplitude"
        else {"beta7": km**-2 * 10**settings.min_mag}
        for km in (cells * side_km for cells in _REACH_CELLS)
    }


def with_strain(
    plain: Likelihood, best: Optimum, initial: Mapping[str, float] | None
) -> tuple[Likelihood, Optimum]:
    """Start from the most promising of several reaches and strengths, and from none at all."""
    model, values = plain.model, plain.settings._to_values(best.vector)
    likelihood = strained(model, values, plain.events)
    settings, off = likelihood.settings, likelihood.model.parameters
    kinds = settings.parameters
    starts = [values | {n: initial[n] for n in kinds if n not in values}] if initial else []
    for cells, shape in zip(_REACH_CELLS, trial_shapes(model).values(), strict=True):
        near = len(best.value.scores) * min(3 * cells**2 / len(model.grid), 1)
        starts += [
            values | shape | {"beta6": strength / math.sqrt(near)} for strength in (0.003, 0.1)
        ]
    tried = [_levelled(likelihood, start) for start in starts]
    # The last two reach over the whole region, where no slope leads back to a shorter reach.
    chosen = dict.fromkeys(max(some, key=_height) for some in (tried[:-2], tried))
    found = max((optimise.maximise(likelihood, own.vector) for own in chosen), key=_height)
    if found.value.log_likelihood < best.value.log_likelihood + _NO_EFFECT:
        none, free = (
            optimise.assess(likelihood, settings._to_vector(off)),
            dict(zip(values, best.free, strict=True)),
        )
        is_free = np.array([free.get(name, False) for name in kinds])
        return likelihood, Optimum(none.vector, none.value, is_free, 0.0)
    return likelihood, found


def _height(point: Optimum) -> float:
    return point.value.log_likelihood


def _levelled(likelihood: Likelihood, values: dict[str, float]) -> Optimum:
    """With the level at which the background expects as many events as it is given."""
    settings = likelihood.settings

    def assess(own: Mapping[str, float]) -> Optimum:
        return optimise.assess(likelihood, np.clip(settings._to_vector(own), *settings.bounds))

    value = (first := assess(values)).value
    if not settings.free_level:
        return first
    given = np.sum(value.background / np.maximum(value.background + value.triggered, 1e-300))
    ratio = given / max(value.expected - value.expected_triggered, 1e-300)
    return assess(values | {"background_factor": values["background_factor"] * ratio})
