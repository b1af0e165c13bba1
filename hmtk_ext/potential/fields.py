"""Updates of the two Markov random fields, equations (15) and (16), and of their parameters."""

import math

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.potential.structure import Parameters, Structure

_TRIES = 3


def colours(model: Structure) -> list[BoolArray]:
    """The two sets of a chequerboard. Cells of one set are independent given the other."""
    parity = np.indices(model.observations.shape).sum(axis=0).ravel() % 2
    return [parity == 0, parity == 1]


def conditional_mean(model: Structure, p: Parameters, field: str) -> FloatArray:
    """Of each cell, given all the others."""
    deviation = model.deviation(p, field)
    return np.asarray(
        p[field] - deviation + model.around(deviation, np.repeat(p[f"{field}_dependence"], 2))
    )


def draw_sd(
    model: Structure, name: str, squares: float, count: int, rng: np.random.Generator
) -> float:
    """From the inverse gamma, given ``count`` normal values with this sum of squares."""
    typical, freedom = model.priors[name]
    return math.sqrt((freedom * typical**2 + squares) / rng.chisquare(freedom + count))


def draw_field_parameters(
    model: Structure, p: Parameters, field: str, sets: list[BoolArray], rng: np.random.Generator
) -> None:
    base, level, dependence = (f"{field}_{part}" for part in ("base", "level", "dependence"))
    precision = p[f"{field}_sd"] ** -2
    prior_mean, prior_sd = model.priors[base]
    for chosen in sets:
        total = precision + prior_sd**-2
        mean = (
            precision * (p[base] + p[field] - conditional_mean(model, p, field))
            + prior_mean / prior_sd**2
        ) / total
        p[base] = np.where(
            chosen, mean + rng.standard_normal(model.n_cells) / np.sqrt(total), p[base]
        )

    row_sums = 1 - model.around(np.ones(model.n_cells), np.repeat(p[dependence], 2))
    prior_mean, prior_sd = model.priors[level]
    total = precision * row_sums.sum() + prior_sd**-2
    mean = (precision * row_sums @ (p[field] - p[base]) + prior_mean / prior_sd**2) / total
    p[level] = float(mean + rng.standard_normal() / math.sqrt(total))
    p[f"{field}_sd"] = draw_sd(model, f"{field}_sd", model.field_form(p, field), model.n_cells, rng)

    # Metropolis steps. Near the edge of properness only a trade between two axes can move.
    def density(own: Parameters) -> float:
        return model.field_density(own, field) + model.own_density(own, dependence)

    before = density(p)
    for trade in (False, True) * _TRIES:
        step = (
            rng.standard_normal(len(p[dependence]))
            * 10 ** rng.uniform(-1.5, 0)
            / math.sqrt(model.n_cells)
        )
        trial = p | {dependence: p[dependence] + step - trade * step.mean()}
        if -rng.standard_exponential() < (after := density(trial)) - before:
            p[dependence], before = trial[dependence], after
