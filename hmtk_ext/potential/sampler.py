"""One chain of the sampler.

Nearly every magnitude is unseen. Plain Gibbs steps then barely move, because the drawn
magnitudes pin whatever they were drawn from. So only the two Gaussian paths use them. All other
steps integrate them out, and the global ones move a parameter together with its states.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.potential import fields, moves, short_term, slow_terms
from hmtk_ext.potential.censoring import Parts, draw_residuals, levels
from hmtk_ext.potential.structure import Parameters, Structure

STATES = ("short", "walk", "wobble", "drift", "cycle", "phase")
_ACCEPTANCE = 0.4


class Chain:
    """``p`` holds the parameters, ``states`` the paths, and ``steps`` the sizes of the
    proposals.
    """

    def __init__(self, model: Structure, rng: np.random.Generator) -> None:
        self.model, self.rng, self._sets = model, rng, fields.colours(model)
        self.p = _dispersed_start(model, rng)
        self.states = {name: np.zeros(model.magnitude.shape) for name in STATES}
        self.steps: Parameters = {
            "mu": np.full(model.n_cells, 0.2),
            "growth": np.full(model.n_cells, 1e-3),
        }
        self.steps |= {name: np.array(size) for name, (_, size) in moves.available(model).items()}
        self.log_likelihood = math.nan
        self._work = [np.zeros(model.magnitude.shape) for _ in range(2)]

    def parts(
        self, p: Parameters | None = None, short: FloatArray | None = None, short_scale: float = 1.0
    ) -> Parts:
        model, states, p = self.model, self.states, p or self.p
        return Parts(
            model.magnitude, model.limit, float(p["noise_sd"]), p["mu"], float(short_scale),
            states["short"] if short is None else short, p["growth"] + p["growth_level"], model.age,
            float(p["strain_sd"]), states["walk"], float(p["growth_sd"]), states["drift"],
            states["cycle"],
        )  # fmt: skip

    def sweep(self, adaptation: float = 0.0) -> None:
        """``adaptation`` tunes the step sizes; it must be 0 once the draws count."""
        model, p, states, rng, (residuals, shocks) = (
            self.model,
            self.p,
            self.states,
            self.rng,
            self._work,
        )
        if model.settings.short_term or model.angle is not None:
            draw_residuals(self.parts(), rng, residuals)
        if model.settings.short_term:
            self._short_term(residuals, shocks)
        if model.angle is not None:
            spreads, count = (
                (p["cycle_sd"], p["phase_sd"], float(p["noise_sd"])),
                model.observations.magnitude.size,
            )
            sums = slow_terms.draw_cycle(
                states["cycle"],
                states["phase"],
                residuals,
                model.angle,
                spreads,
                model.priors["cycle_start"],
                rng,
            )
            for name, squares in zip(("cycle_sd", "phase_sd"), sums, strict=True):
                p[name] = fields.draw_sd(model, name, squares, count, rng)
        if model.settings.strain:
            slow_terms.draw_strain(self.parts(), states["wobble"], rng)
        level = self._by_cell(
            "mu",
            levels(self.parts()),
            adaptation,
            lambda: (fields.conditional_mean(model, p, "mu"), p["mu_sd"]),
        )
        if model.settings.strain:
            level = self._by_cell("growth", level, adaptation, lambda: model.priors["growth"])
        for field in model.fields:
            fields.draw_field_parameters(model, p, field, self._sets, rng)
        self.log_likelihood = float(level.sum())
        for name, (move, _) in moves.available(model).items():
            self._globally(name, move, adaptation)

    def _short_term(self, residuals: FloatArray, shocks: FloatArray) -> None:
        model, p, short, rng = self.model, self.p, self.states["short"], self.rng
        lattice = p["a"], p["neighbours"], model.neighbour
        short_term.shocks_of(short, *lattice, shocks)
        short_term.draw_paths(
            short, shocks, residuals, *lattice, float(p["short_sd"]), float(p["noise_sd"]), rng
        )
        # A draw that would be unstable is refused, which is a Metropolis step on the truncated
        # normal.
        own, variance, before = np.arange(model.n_cells), p["short_sd"] ** 2, p["a"]
        cross, square = short_term.regression(short, shocks, own)
        for chosen in self._sets:
            total = square / variance + p["a_sd"] ** -2
            mean = (
                (cross + before * square) / variance
                + fields.conditional_mean(model, p, "a") / p["a_sd"] ** 2
            ) / total
            drawn = mean + rng.standard_normal(model.n_cells) / np.sqrt(total)
            p["a"] = np.where(
                chosen & (np.abs(drawn) + np.abs(p["neighbours"]).sum() < 1), drawn, p["a"]
            )
        short_term.take_off(short, shocks, own, p["a"] - before)
        for direction, (prior_mean, prior_sd) in enumerate(
            zip(*model.priors["neighbours"], strict=True)
        ):
            source, weights = model.neighbour[:, direction].copy(), p["neighbours"].copy()
            cross_sum, square_sum = (
                np.sum(short_term.regression(short, shocks, source), axis=1) / variance
            )
            total = square_sum + prior_sd**-2
            weights[direction] = rng.normal(
                (cross_sum + weights[direction] * square_sum + prior_mean / prior_sd**2) / total,
                total**-0.5,
            )
            if model.is_stable(p | {"neighbours": weights}):
                short_term.take_off(
                    short, shocks, source, np.full(model.n_cells, (weights - p["neighbours"]).sum())
                )
                p["neighbours"] = weights
        p["short_sd"] = fields.draw_sd(
            model, "short_sd", float(np.einsum("ij,ij", shocks, shocks)), shocks.size, rng
        )

    def _by_cell(
        self,
        name: str,
        level: FloatArray,
        adaptation: float,
        prior: Callable[[], tuple[FloatArray, FloatArray]],
    ) -> FloatArray:
        """A Metropolis step in every cell, from one pass over the data. Returns the new levels."""
        p, rng = self.p, self.rng
        proposed = p[name] + self.steps[name] * rng.standard_normal(len(level))
        new_level, accepted = (
            levels(self.parts(p | {name: proposed})),
            np.zeros(len(level), dtype=bool),
        )
        for chosen in self._sets:
            mean, sd = prior()
            gain = (
                new_level - level + ((p[name] - mean) ** 2 - (proposed - mean) ** 2) / (2 * sd**2)
            )
            accepted |= chosen & (-rng.standard_exponential(len(level)) < gain)
            p[name] = np.where(accepted, proposed, p[name])
        self.steps[name] = self.steps[name] * np.exp(adaptation * (accepted - _ACCEPTANCE))
        return np.where(accepted, new_level, level)

    def _globally(self, name: str, move: moves.Move, adaptation: float) -> None:
        """The short-term term keeps its standardised shocks, so it follows its parameters."""
        model, p, (spare, shocks), accepted = self.model, self.p, self._work, False
        changes, log_jacobian = move(
            model, p, float(self.steps[name]) * self.rng.standard_normal(), self.rng
        )
        trial = p | changes
        gain = model.log_prior(trial, changes) - model.log_prior(p, changes) + log_jacobian
        if gain > -math.inf:
            short, scale = self.states["short"], trial["short_sd"] / p["short_sd"]
            if "a" in changes or "neighbours" in changes:
                short_term.from_shocks(
                    shocks, trial["a"], trial["neighbours"], model.neighbour, short := spare
                )
            level = float(levels(self.parts(trial, short, scale)).sum())
            if accepted := -self.rng.standard_exponential() < gain + level - self.log_likelihood:
                p.update(changes)
                self.log_likelihood = level
                if scale != 1 or short is spare:
                    np.multiply(short, scale, out=self.states["short"])
                    shocks *= scale
        self.steps[name] = self.steps[name] * math.exp(adaptation * (accepted - _ACCEPTANCE))


def _dispersed_start(model: Structure, rng: np.random.Generator) -> Parameters:
    """Spread around the priors' centres, with the map set by how often each cell has an event."""
    p: Parameters = {}
    for name, (first, second) in model.priors.items():
        p[name] = (
            first * math.exp(rng.normal() * min(0.4, second**-0.5))
            if name.endswith("_sd")
            else first + 0.0
        )
    share = (np.count_nonzero(model.observations.magnitude > -np.inf, axis=1) + 0.2) / (
        len(model.limit) + 1
    )
    p["mu"] = model.observations.limit.mean() + p["noise_sd"] * ndtri(share)
    p["mu_level"] = float(np.mean(p["mu"] - p["mu_base"]))
    p["a_level"] += float(rng.normal() * min(model.priors["a_level"][1], 0.15))
    p["neighbours"] = p["neighbours"] / max(1.0, 2 * np.abs(p["neighbours"]).sum())
    room = 0.98 - np.abs(p["neighbours"]).sum()
    p["a"] = np.clip(
        p["a_level"] + p["a_base"] + p["a_sd"] * rng.standard_normal(model.n_cells), -room, room
    )
    for field in ("mu", "a"):
        p[f"{field}_dependence"] = p[f"{field}_dependence"] / max(
            1.0, 2.02 * np.abs(p[f"{field}_dependence"]).sum()
        )
    if not model.settings.strain:
        p |= {
            "growth": np.zeros(model.n_cells),
            "growth_level": 0.0,
            "strain_sd": 0.0,
            "growth_sd": 0.0,
        }
    return p
