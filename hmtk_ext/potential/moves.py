"""Global Metropolis proposals. Each gives the changed parameters and the log Jacobian.

A standard deviation moves by a factor, and its prior is that of its logarithm, so it adds no term.
"""

import math
from collections.abc import Callable

import numpy as np

from hmtk_ext.potential.structure import Parameters, Structure

Move = Callable[[Structure, Parameters, float, np.random.Generator], tuple[Parameters, float]]

# More variance makes events likelier. Lowering the field by about this much for each unit of it
# keeps their number, so that the move can go further.
_LOWERING = 1.2


def _lowered(p: Parameters, added_variance: float) -> Parameters:
    return {name: p[name] - _LOWERING * added_variance for name in ("mu", "mu_level")}


def _scaling(name: str, lowers: bool = False) -> Move:
    def move(
        _: Structure, p: Parameters, step: float, __: np.random.Generator
    ) -> tuple[Parameters, float]:
        new = p[name] * math.exp(step)
        return {name: new} | (_lowered(p, new**2 - p[name] ** 2) if lowers else {}), 0.0

    return move


def _shifting(*names: str) -> Move:
    return lambda _, p, step, __: ({name: p[name] + step for name in names}, 0.0)


def _stretch(
    model: Structure, p: Parameters, step: float, _: np.random.Generator
) -> tuple[Parameters, float]:
    """Everything about the detection limit. What was not seen cannot tell the difference."""
    factor, limit = math.exp(step), model.observations.limit.mean()
    changes = {name: limit + factor * (p[name] - limit) for name in ("mu", "mu_level")}
    spreads = [
        name
        for name in ("noise_sd", "mu_sd", "short_sd", "strain_sd", "growth_sd")
        if name in model.with_prior
    ]
    return changes | {name: p[name] * factor for name in spreads}, (model.n_cells + 1) * step


def _trade(
    _: Structure, p: Parameters, step: float, __: np.random.Generator
) -> tuple[Parameters, float]:
    """Between the noise and the short-term shocks, at a fixed sum of their squares."""
    noise, short = p["noise_sd"], p["short_sd"]
    factor = math.hypot(noise, short) / math.hypot(noise, short * math.exp(step))
    # In the logarithms this shifts their difference and keeps the radius, which preserves volume.
    return {"noise_sd": noise * factor, "short_sd": short * math.exp(step) * factor}, 0.0


def _memory(
    _: Structure, p: Parameters, step: float, __: np.random.Generator
) -> tuple[Parameters, float]:
    """A longer memory with smaller shocks."""
    return {
        "a": p["a"] + step,
        "a_level": p["a_level"] + step,
        "short_sd": p["short_sd"] * math.exp(-1.5 * step),
    }, 0.0


def _variation(
    model: Structure, p: Parameters, step: float, _: np.random.Generator
) -> tuple[Parameters, float]:
    change = math.expm1(step) * model.deviation(p, "a")
    return {"a": p["a"] + change, "a_sd": p["a_sd"] * math.exp(step)}, model.n_cells * step


def _neighbours(
    _: Structure, p: Parameters, step: float, rng: np.random.Generator
) -> tuple[Parameters, float]:
    return {"neighbours": p["neighbours"] + step * rng.standard_normal(len(p["neighbours"]))}, 0.0


def available(model: Structure) -> dict[str, tuple[Move, float]]:
    """The moves for this model, each with a first step size."""
    found = {
        "move_stretch": (_stretch, 0.02),
        "move_noise": (_scaling("noise_sd", lowers=True), 0.02),
    }
    if model.settings.short_term:
        found |= {"move_trade": (_trade, 0.03), "move_memory": (_memory, 0.02)}
        found |= {"move_variation": (_variation, 0.1), "move_neighbours": (_neighbours, 0.005)}
    if model.settings.strain:
        found |= {
            "move_strain": (_scaling("strain_sd"), 0.1),
            "move_wobble": (_scaling("growth_sd"), 0.1),
        }
        found["move_growth"] = _shifting("growth_level"), 3e-4
    return found
