"""A run's posterior: traces, a thinned sample of fields and final states, and running means."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.diagnostics import MAX_R_HAT, MIN_ESS, Summary, summarise
from hmtk_ext.core.errors import check_range
from hmtk_ext.potential.observations import Observations
from hmtk_ext.potential.settings import PRIORS, PotentialSettings
from hmtk_ext.potential.structure import DIRECTIONS

_AXES = ("north_south", "east_west", "vertical")
# Of hundreds of cells, a few pass any limit by chance.
_CELL_SHARE = 0.95
_BY_CELL = ("mu_base", "a_base", "growth")


def scalars(p: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, float]:
    """The parameters that are not fields, one number each."""
    found: dict[str, float] = {}
    for name in names:
        if name == "neighbours" or name.endswith("_dependence"):
            labels = DIRECTIONS if name == "neighbours" else _AXES
            found |= {
                f"{name}_{label}": float(value)
                for label, value in zip(labels, p[name], strict=False)
            }
        elif np.ndim(p[name]) == 0:
            found[name] = float(p[name])
    return found


@dataclass(frozen=True, eq=False)
class Potential:
    """The sampled posterior of the earthquake potential model, from ``fit``.

    Read ``verdict()`` before quoting any value. ``PotentialSettings`` explains the parameters,
    whose units are magnitudes and time steps.

    Attributes
    ----------
    observations
        The data that were fitted.
    settings
        The components and priors of the model.
    traces
        The log-likelihood and each parameter that does not vary by cell, as ``[chain, sweep]``,
        for every sweep after warm-up.
    draws
        All parameters, and the states of the last time step, as ``[chain, draw, ...]``. They are
        thinned to at most 250 draws a chain.
    mean_potential
        The posterior mean of the potential ``theta``, in magnitude units, as ``[cell, step]``.
    """

    observations: Observations
    settings: PotentialSettings
    traces: Mapping[str, FloatArray]
    draws: Mapping[str, FloatArray]
    mean_potential: FloatArray

    def __repr__(self) -> str:
        chains, sweeps = np.shape(self.traces["log_likelihood"])
        state = "not converged" if self.unconverged else "converged"
        return (
            f"Potential({chains} chains of {sweeps:,} sweeps, {state};\n"
            f"          {self.observations!r})"
        )

    @cached_property
    def summary(self) -> dict[str, Summary]:
        """For each trace, its mean, standard deviation, central 95%, R-hat and effective draws."""
        return {name: summarise(values) for name, values in self.traces.items()}

    @cached_property
    def cell_r_hat(self) -> float:
        """The R-hat of ``mu`` that 95% of the cells stay below."""
        values = [summarise(cell).r_hat for cell in np.moveaxis(self.draws["mu"], 2, 0)]
        return float(np.quantile(values, _CELL_SHARE, method="higher"))

    @property
    def unconverged(self) -> list[str]:
        """The quantities whose chains disagree, or are worth too few draws."""
        poor = [name for name, found in self.summary.items() if not found.converged]
        return poor + ["the field mu"] * (self.cell_r_hat > MAX_R_HAT)

    def verdict(self) -> str:
        """Say whether the chains have converged.

        They have if every trace has an R-hat of at most 1.05 and at least 100 effective draws, and
        ``cell_r_hat`` is at most 1.05 too.

        Returns
        -------
        str
            A sentence with the worst figures, which names the quantities that fail.
        """
        worst, least = (
            max(s.r_hat for s in self.summary.values()),
            min(s.ess for s in self.summary.values()),
        )
        figures = f"largest R-hat {worst:.2f}, fewest effective draws {least:.0f}"
        if not self.unconverged:
            return f"the run has converged ({figures})"
        return (
            f"the run has not converged in {', '.join(self.unconverged)} ({figures}; "
            "the limits are "
            f"{MAX_R_HAT} and {MIN_ESS}). Run more sweeps, or give firmer priors"
        )

    def maps(self) -> dict[str, FloatArray]:
        """The posterior mean of each component of the model, by cell.

        Returns
        -------
        dict
            The long-term level ``mu``, and for the components that are switched on: ``short``,
            ``strain`` and ``cycle`` at the last step, all in magnitude units; the short term's
            persistence ``a``; and the ``growth`` of strain, in magnitude units a step.
        """
        settings, mean = (
            self.settings,
            {name: values.mean(axis=(0, 1)) for name, values in self.draws.items()},
        )
        names = [
            "mu",
            *["a", "short"] * settings.short_term,
            *["strain", "growth"] * settings.strain,
        ]
        found = {
            name: mean[name] for name in names + ["cycle"] * (settings.cycle_steps is not None)
        }
        return found | (
            {"growth": mean["growth"] + mean["growth_level"]} if settings.strain else {}
        )

    def as_priors(self, widen: float = 2.0, states: bool = True) -> dict[str, tuple[Any, Any]]:
        """Turn this posterior into the priors of a later run on the same cells.

        The fitted maps of ``mu`` and ``a`` become the later run's ``mu_base`` and ``a_base``, so
        its random fields describe what has changed. ``mu_level``, ``mu_sd`` and ``a_sd`` are not
        passed on. Values are per time step, and are not converted if the later steps differ.

        Parameters
        ----------
        widen
            A factor of 1 or more on the posterior standard deviations. Priors that vary by cell are
            not widened.
        states
            Whether the later run starts from the states of this run's last step. It must then begin
            where this one ends.

        Returns
        -------
        dict
            The value to give ``PotentialSettings`` as ``priors``.
        """
        check_range("widen", widen, 1)
        priors: dict[str, tuple[Any, Any]] = {}
        pooled = {
            name: values.reshape(-1, *values.shape[2:]) for name, values in self.draws.items()
        }
        for name in PRIORS:
            field = name.partition("_")[0]
            # The level of mu stays free, since the limit and the step may change between runs.
            if (
                name not in pooled
                or name in ("mu_level", "mu_sd", "a_sd", "cycle_start")
                or not np.ptp(pooled[name])
            ):
                continue
            values = (
                pooled[field] - pooled[f"{field}_level"][:, None]
                if name.endswith("_base")
                else pooled[name]
            )
            if name == "mu_base":
                values = values - values.mean(axis=1, keepdims=True)
            if name.endswith(
                "_sd"
            ):  # the logarithm of a standard deviation has variance 1/(2·freedom)
                priors[name] = (
                    float(np.exp(np.log(values).mean())),
                    max(0.5 / (widen * np.log(values).std()) ** 2, 1.0),
                )
            else:
                priors[name] = (
                    values.mean(axis=0),
                    np.maximum(values.std(axis=0), 1e-9) * (1 if name in _BY_CELL else widen),
                )
        if states:
            pooled["growth"] = pooled["wobble"] * pooled["growth_sd"][:, None]
            for name in ("short", "strain", "growth", "cycle", "phase"):
                if (values := pooled[name]).std(axis=0).all():
                    priors[f"{name}_start"] = values.mean(axis=0), values.std(axis=0)
        return priors
