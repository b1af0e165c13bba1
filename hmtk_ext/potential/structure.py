"""What stays fixed in a run: the lattice, the data, and the priors with their density."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.potential.observations import Observations
from hmtk_ext.potential.settings import PRIORS, PotentialSettings

# A name for each parameter: a number, or an array by cell, axis or direction.
Parameters = dict[str, Any]
DIRECTIONS = ("north", "south", "east", "west", "below", "above")


class Structure:
    """``magnitude[step, cell]`` and ``limit`` have a step 0, for the state before the first."""

    def __init__(self, observations: Observations, settings: PotentialSettings) -> None:
        self.observations, self.settings = observations, settings
        layers, rows, columns = observations.shape
        self.n_cells, self.sizes = (
            layers * rows * columns,
            (rows, columns, layers)[: 2 + (layers > 1)],
        )
        padded = np.pad(np.arange(self.n_cells).reshape(observations.shape), 1, constant_values=-1)
        shifts = [
            np.roll(padded, shift, axis)[1:-1, 1:-1, 1:-1].ravel()
            for axis in (1, 2, 0)
            for shift in (-1, 1)
        ]
        # [cell, direction], -1 at an edge. The opposite of direction d is d ^ 1.
        self.neighbour = np.column_stack(shifts[: 2 * len(self.sizes)])
        self.offsets = np.outer([columns, 1, rows * columns][: len(self.sizes)], [1, -1]).ravel()
        self.magnitude = np.full((len(observations.limit) + 1, self.n_cells), np.nan, np.float32)
        self.magnitude[1:] = observations.magnitude.T
        self.n_seen = int(np.count_nonzero(~np.isnan(self.magnitude)))
        self.limit = np.r_[np.inf, observations.limit]
        self.fields = ("mu", "a") if settings.short_term else ("mu",)
        given = PRIORS | dict(settings.priors)
        given["phase_start"] = settings.priors.get("phase_start", given["cycle_start"])
        self.priors = {name: self._prior(name, pair) for name, pair in given.items()}
        self.angle = None
        if settings.cycle_steps is not None:
            self.angle = (
                2 * np.pi / self._sized("cycle_steps", settings.cycle_steps, (self.n_cells,))
            )

    def _shape_of(self, name: str) -> tuple[int, ...]:
        if name.endswith(("_base", "_start")) or name == "growth":
            return (self.n_cells,)
        return (
            (len(self.sizes),)
            if name.endswith("_dependence")
            else (2 * len(self.sizes),)
            if name == "neighbours"
            else ()
        )

    def _sized(self, name: str, values: Any, shape: tuple[int, ...]) -> Any:
        if np.shape(values) not in ((), shape):
            raise InputError(f"{name} takes one value or {math.prod(shape)}, got {np.size(values)}")
        return np.full(shape, values, dtype=float) if shape else float(values)

    def _prior(self, name: str, pair: tuple[Any, Any]) -> tuple[Any, Any]:
        return self._sized(name, pair[0], self._shape_of(name)), self._sized(
            name, pair[1], self._shape_of(name)
        )

    @cached_property
    def with_prior(self) -> tuple[str, ...]:
        """The parameters that have a prior of their own."""
        names = [
            "noise_sd",
            *(
                f"{field}_{part}"
                for field in self.fields
                for part in ("level", "base", "sd", "dependence")
            ),
        ]
        names += ["short_sd", "neighbours"] * self.settings.short_term
        names += ["growth_level", "growth", "strain_sd", "growth_sd"] * self.settings.strain
        return (*names, *["cycle_sd", "phase_sd"] * (self.angle is not None))

    def around(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        """Each cell's weighted sum of its neighbours, with a weight for each direction."""
        return np.asarray(np.append(values, 0.0)[self.neighbour] @ weights)

    def deviation(self, p: Parameters, field: str) -> FloatArray:
        return np.asarray(p[field] - p[f"{field}_level"] - p[f"{field}_base"])

    def field_form(self, p: Parameters, field: str) -> float:
        """``d'(I - B)d`` of the Markov random field."""
        deviation = self.deviation(p, field)
        return float(
            deviation @ (deviation - self.around(deviation, np.repeat(p[f"{field}_dependence"], 2)))
        )

    @cached_property
    def cosines(self) -> FloatArray:
        """``[axis, mode]``: the eigenvalues of each axis's links. The modes are sine waves."""
        waves = [2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in self.observations.shape]
        layers, rows, columns = (own.ravel() for own in np.meshgrid(*waves, indexing="ij"))
        return np.array([rows, columns, layers][: len(self.sizes)])

    def field_density(self, p: Parameters, field: str) -> float:
        """On a lattice the eigenvalues of ``I - B`` are known, and with them its determinant."""
        dependence, sd = p[f"{field}_dependence"], p[f"{field}_sd"]
        if 2 * np.abs(dependence).sum() >= 1:  # the field would not be proper
            return -math.inf
        return float(
            np.log(1 - dependence @ self.cosines).sum() / 2
            - self.n_cells * math.log(sd)
            - self.field_form(p, field) / (2 * sd**2)
        )

    def own_density(self, p: Mapping[str, Any], name: str) -> float:
        """For a standard deviation, the density of its logarithm."""
        first, second = self.priors[name]
        if name.endswith("_sd"):
            return float(-second * (math.log(p[name]) + (first / p[name]) ** 2 / 2))
        return float(-np.sum(((p[name] - first) / second) ** 2) / 2)
