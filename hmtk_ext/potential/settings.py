"""The components of the model, and the priors."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hmtk_ext.core.errors import InputError, check_range
from hmtk_ext.core.settings import check_keys

# A name that ends in _sd has a typical value and degrees of freedom, for an inverse gamma on its
# square. Any other has the mean and standard deviation of a normal. Units are magnitudes and steps.
PRIORS: dict[str, tuple[Any, Any]] = {
    "noise_sd": (1.0, 4.0),
    "mu_level": (1.5, 3.0),
    "mu_base": (0.0, 0.1),
    "mu_sd": (0.5, 4.0),
    "mu_dependence": (0.2, 0.1),
    "short_sd": (0.3, 4.0),
    "a_level": (0.5, 0.3),
    "a_base": (0.0, 0.02),
    "a_sd": (0.03, 20.0),
    "a_dependence": (0.1, 0.05),
    "neighbours": (0.0, 0.05),
    "short_start": (0.0, 0.5),
    "growth_level": (0.0, 0.01),
    "growth": (0.0, 0.001),
    "strain_sd": (0.02, 8.0),
    "growth_sd": (5e-5, 8.0),
    "strain_start": (0.0, 0.1),
    "growth_start": (0.0, 5e-5),
    "cycle_start": (0.0, 0.2),
    "phase_start": (0.0, 0.2),
    "cycle_sd": (0.01, 8.0),
    "phase_sd": (0.01, 8.0),
}


@dataclass(frozen=True, kw_only=True)
class PotentialSettings:
    """``cycle_steps`` switches the long-term cycle on: its period, for all cells or for each.

    ``priors`` replaces any of the defaults that docs/potential.md lists.
    """

    short_term: bool = True
    strain: bool = True
    cycle_steps: float | tuple[float, ...] | None = None
    priors: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.cycle_steps is not None:
            check_range("cycle_steps", float(np.min(self.cycle_steps)), 3)
        check_keys(self.priors, list(PRIORS), "priors")
        for name, pair in self.priors.items():
            try:
                first, second = (np.asarray(part, dtype=float) for part in pair)
                good = np.isfinite(first).all() and (second > 0).all() and np.isfinite(second).all()
            except (TypeError, ValueError):
                good = False
            if not good or (name.endswith("_sd") and not (first > 0).all()):
                kind = (
                    "a typical value and degrees of freedom"
                    if name.endswith("_sd")
                    else "a mean and a standard deviation"
                )
                raise InputError(f"the prior of {name} must be {kind}, got {pair}")
