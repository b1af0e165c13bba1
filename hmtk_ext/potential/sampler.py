"""One chain of the sampler: Hamiltonian Monte Carlo on the parameters and all shocks together.

Nearly every magnitude is unseen, so the paths are far freer than any one draw of them suggests,
and steps that hold them fixed barely move their parameters. A trajectory moves both at once.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import ndtri

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.potential import fields
from hmtk_ext.potential.censoring import draw_residuals, misfit_terms
from hmtk_ext.potential.coordinates import Coordinates
from hmtk_ext.potential.cycle import draw_cycle
from hmtk_ext.potential.paths import F32, Paths, squares
from hmtk_ext.potential.stability import is_stable
from hmtk_ext.potential.structure import Parameters, Structure

# A shock that the data do not hold swings with a period of 2π. The masses make the parameters swing
# this much faster against fixed shocks, since along the ridges that they share they are slow.
_SHARED_PACE, _CELL_PACE = 5.0, 2.0
_DURATION, _MOST_STEPS, _ACCEPTANCE = 1.6, 100, 0.7
# Early in warm-up a chain is drawn back to this spectral radius, since refusals would freeze it.
_EARLY, _EARLY_RADIUS = 0.2, 0.99


class Chain:
    """``p`` holds the parameters, ``states`` the shocks and the cycle, and ``steps`` the tuning."""

    def __init__(self, model: Structure, rng: np.random.Generator) -> None:
        self.model, self.rng, self._sets = model, rng, fields.colours(model)
        self.p, self.paths, self._axes = (
            _dispersed_start(model, rng),
            Paths(model),
            Coordinates(model),
        )
        self.states: dict[str, Any] = {
            "shocks": rng.standard_normal((3, *model.magnitude.shape), F32)
        }
        for name in ("cycle", "phase"):
            self.states[name] = np.zeros(
                (model.n_cells, 1 if model.angle is None else len(model.limit))
            )
        shared, by_cell = np.split(self._axes.first_curvature(), [self._axes.n_shared])
        self.steps: Parameters = {"size": 0.03, "shared": np.diag(shared), "by_cell": by_cell}
        self.log_likelihood = math.nan
        self._start_map()

    def _start_map(self) -> None:
        """Set ``mu`` so that, with these paths, each cell has about as many events as it had.

        From a higher map the short-term path would sink for good, and hold the chain at the limit
        of stability, where nearly every trajectory is refused.
        """
        seen, p = self.model.observations, self.p
        self.paths.follow(p, self.states["shocks"], self.states["cycle"])
        paths = self.paths.theta[1:].astype(float) - p["mu"]
        share = (np.count_nonzero(seen.magnitude > -np.inf, axis=1) + 0.2) / (len(paths) + 2)
        spread = np.sqrt(p["noise_sd"] ** 2 + paths.var(axis=0).mean())
        p["mu"] = seen.limit.mean() + spread * ndtri(share) - paths.mean(axis=0)
        p["mu_level"] = float(np.mean(p["mu"] - p["mu_base"]))

    def follow(self, p: Parameters, shocks: Any) -> float:
        """Bring ``paths`` up to date. Returns the log-likelihood."""
        self.paths.follow(p, shocks, self.states["cycle"])
        return self._level(p)

    def _level(self, p: Parameters) -> float:
        model, sd = self.model, float(p["noise_sd"])
        misfit = misfit_terms(model.magnitude, model.limit, self.paths.theta, sd)
        return float(misfit - model.n_seen * np.log(sd))

    def sweep(self, adaptation: float = 0.0) -> None:
        """``adaptation`` tunes the step and the masses; it must be 0 once the draws count."""
        model = self.model
        for field in model.fields:
            fields.draw_field_parameters(model, self.p, field, self._sets, self.rng)
        if model.angle is not None:
            self._cycle()
        with np.errstate(all="ignore"):  # a trajectory that runs away is refused
            self._trajectory(adaptation)

    def _cycle(self) -> None:
        model, p, states, rng = self.model, self.p, self.states, self.rng
        self.paths.follow(p, states["shocks"], states["cycle"])
        sd, names = float(p["noise_sd"]), ("cycle_sd", "phase_sd")
        residuals = draw_residuals(model.magnitude, model.limit, self.paths.theta, sd, rng)
        start = np.array([model.priors["cycle_start"], model.priors["phase_start"]])
        spreads = float(p["cycle_sd"]), float(p["phase_sd"]), sd
        assert model.angle is not None
        sums = draw_cycle(
            states["cycle"], states["phase"], residuals, model.angle, spreads, start, rng
        )
        for name, total in zip(names, sums, strict=True):
            p[name] = fields.draw_sd(model, name, total, model.observations.magnitude.size, rng)

    def _trajectory(self, adaptation: float) -> None:
        axes, rng, p, mass = self._axes, self.rng, self.p, _Mass(self.steps)
        size = self.steps["size"] * rng.uniform(0.8, 1.2)
        count = math.ceil(min(_DURATION / self.steps["size"], _MOST_STEPS) * rng.uniform(0.5, 1.5))
        vector, shocks = axes.vector(p), self.states["shocks"].copy()
        momentum, momenta = mass.draw(rng), rng.standard_normal(shocks.shape, F32)

        def energy(level: float) -> float:
            moving = momentum @ mass.velocity(momentum) + squares(momenta)
            return float(
                moving / 2 + self.paths.energy(p, shocks) - level - axes.log_prior(vector, p)
            )

        before, forces = energy(level := self.follow(p, shocks)), []
        for step in range(count + 1):
            kick, drift = size / (2 if step in (0, count) else 1), size * (step < count)
            forces.append(
                axes.gradient(vector, p, self.paths.push(p, shocks, momenta, kick, drift))
            )
            momentum += kick * forces[-1]
            if drift and np.isfinite(momentum).all():
                vector += drift * mass.velocity(momentum)
                p = axes.parameters(vector, p)
                self.paths.follow(p, shocks, self.states["cycle"])
            elif drift:
                break
        is_whole = bool(
            np.isfinite(momentum).all() and all(p[n] > 0 for n in axes.own if n.endswith("_sd"))
        )
        loss = energy(reached := self._level(p)) - before if is_whole else math.nan
        if rng.standard_exponential() > loss:
            while adaptation > _EARLY and not self._is_stable(p, _EARLY_RADIUS):
                p |= {name: 0.99 * p[name] for name in ("a", "a_level", "neighbours")}
            if self._is_stable(p):
                self.p, self.states["shocks"], level = p, shocks, reached
        self.log_likelihood = level
        if adaptation:
            self._tune(adaptation, loss, np.array(forces if abs(loss) < 5 else forces[:1]))

    def _is_stable(self, p: Parameters, radius: float = 1.0) -> bool:
        return not self.model.settings.short_term or is_stable(
            self.model, p["a"] / radius, p["neighbours"] / radius
        )

    def _tune(self, adaptation: float, loss: float, forces: FloatArray) -> None:
        """The mean square of the forces is the mean curvature."""
        steps, chance = self.steps, math.exp(-max(loss, 0)) if loss == loss else 0.0
        steps["size"] = min(steps["size"] * math.exp(adaptation * (chance - _ACCEPTANCE) / 2), 0.3)
        shared, by_cell = np.split(forces, [self._axes.n_shared], axis=1)
        weight = adaptation / (3 if len(forces) > 1 else 20)
        steps["shared"] += weight * (shared.T @ shared / len(forces) - steps["shared"])
        steps["by_cell"] += weight * (np.square(by_cell).mean(axis=0) - steps["by_cell"])


class _Mass:
    def __init__(self, steps: Parameters) -> None:
        shared = steps["shared"] + np.diag(1e-3 * np.diag(steps["shared"]))
        self.root = np.linalg.cholesky(shared) / _SHARED_PACE
        self.inverse = cho_solve((self.root, True), np.eye(len(shared)))
        self.by_cell = steps["by_cell"] / _CELL_PACE**2

    def draw(self, rng: np.random.Generator) -> FloatArray:
        shared = self.root @ rng.standard_normal(len(self.root))
        return np.concatenate([shared, rng.normal(0, np.sqrt(self.by_cell))])

    def velocity(self, momentum: FloatArray) -> FloatArray:
        count = len(self.root)
        return np.concatenate([self.inverse @ momentum[:count], momentum[count:] / self.by_cell])


def _dispersed_start(model: Structure, rng: np.random.Generator) -> Parameters:
    """Spread around the priors' centres."""
    p: Parameters = {}
    for name, (first, second) in model.priors.items():
        if name.endswith("_start"):
            continue
        p[name] = (
            first * math.exp(rng.normal() * min(0.4, second**-0.5))
            if name.endswith("_sd")
            else first + 0.0
        )
    p["mu"] = np.zeros(model.n_cells)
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
