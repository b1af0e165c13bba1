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
    """The components and priors of the earthquake potential model.

    This hierarchical Bayesian model describes the largest magnitude in each cell and time step. It
    is the second model of Holden, Sannan and Bungum (2003), whose first is ETAS with strain.

    Parameters
    ----------
    short_term
        Whether to include short-term clustering, which persists in a cell and spreads to its
        neighbours.
    strain
        Whether to include strain, which grows in a cell until an event is observed there.
    cycle_steps
        The period of a long-term cycle, in time steps and at least 3: one value, or one for each
        cell. By default there is no cycle.
    priors
        Pairs of numbers by name, which replace the defaults below. A name that ends in ``_sd``
        takes a typical value and degrees of freedom, for an inverse gamma prior on its square. Any
        other takes the mean and standard deviation of a normal prior.

    Notes
    -----
    The largest magnitude ``Y`` of cell ``x`` in step ``t`` is observed only if it reaches the
    detection limit. It scatters around the potential ``theta``::

        Y(x, t)      = theta(x, t) + noise
        theta(x, t)  = mu(x) + short(x, t) + strain(x, t) + cycle(x, t)
        short(x, t)  = a(x) * short(x, t-1) + sum over n of a_n * short(n, t-1) + noise
        strain(x, t) = (strain(x, t-1) + beta(x, t-1)) * quiet(x, t-1) + noise

    The sum runs over the neighbouring cells, whose weights ``a_n`` are called ``neighbours``.
    ``quiet`` is 0 in a step with an observed event, and 1 otherwise. ``beta`` is a random walk from
    ``growth_level + growth(x)``, and returns there after an event. ``cycle`` and its partner
    ``phase`` rotate by ``2 * pi / cycle_steps`` a step, with noise. ``mu`` and ``a`` are Gaussian
    Markov random fields around ``mu_level + mu_base(x)`` and ``a_level + a_base(x)``.

    The default priors, in magnitude units and time steps, are:

    - Noise of ``Y``: ``noise_sd`` (1, 4).
    - Long-term level: ``mu_level`` (1.5, 3), ``mu_base`` (0, 0.1), ``mu_sd`` (0.5, 4) and
      ``mu_dependence`` (0.2, 0.1).
    - Short term: ``short_sd`` (0.3, 4), ``a_level`` (0.5, 0.3), ``a_base`` (0, 0.02), ``a_sd``
      (0.03, 20), ``a_dependence`` (0.1, 0.05) and ``neighbours`` (0, 0.05).
    - Strain: ``growth_level`` (0, 0.01), ``growth`` (0, 0.001), ``strain_sd`` (0.02, 8) and, for
      the walk of ``beta``, ``growth_sd`` (0.00005, 8).
    - Cycle: ``cycle_sd`` and ``phase_sd`` (0.01, 8).
    - First states: ``short_start`` (0, 0.5), ``strain_start`` (0, 0.1), ``growth_start``
      (0, 0.00005) and ``cycle_start`` (0, 0.2). ``phase_start`` follows ``cycle_start`` unless it
      is given.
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
