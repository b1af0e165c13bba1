"""The Bayesian posterior of a fitted model, by Metropolis-Hastings.

With thousands of events the posterior is nearly normal, so most proposals are drawn afresh from
a Student-t fitted to it, and an accepted one is an independent draw. The others are small steps,
which carry the chain where that fit is poor.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from hmtk_ext.core import progress
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.diagnostics import MAX_R_HAT, MIN_ESS
from hmtk_ext.core.errors import InputError, check_positive, check_range, warn
from hmtk_ext.core.settings import check_keys, check_literals
from hmtk_ext.core.tasks import each_task
from hmtk_ext.etas.fitting import likelihood_of
from hmtk_ext.etas.likelihood import Likelihood
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.settings import EtasSettings

_FREEDOM, _FRESH_SHARE, _WARM_UP_STAGES = 6.0, 0.7, 3


@dataclass(frozen=True)
class Prior:
    """The prior distribution of one ETAS parameter, for ``sample_posterior``.

    Parameters
    ----------
    kind
        ``"uniform"``, ``"log-uniform"``, ``"normal"`` or ``"log-normal"``.
    a
        The lower limit of either uniform kind, the mean of a normal, or the median of a log-normal,
        in the parameter's own units.
    b
        The upper limit of either uniform kind, the standard deviation of a normal, or that of the
        natural logarithm for a log-normal.
    """

    kind: Literal["uniform", "log-uniform", "normal", "log-normal"]
    a: float
    b: float

    def __post_init__(self) -> None:
        check_literals(self)
        check_range("a", self.a, -1e300)
        if self.kind.startswith("log"):
            check_positive("a", self.a)
        check_positive("the width of a prior", self.b - self.a * self.kind.endswith("uniform"))

    def _log_density(self, value: float) -> float:
        is_log = self.kind.startswith("log")
        if is_log and value <= 0:
            return -math.inf
        jacobian = -math.log(value) if is_log else 0.0
        if self.kind.endswith("uniform"):
            return jacobian if self.a <= value <= self.b else -math.inf
        return (
            jacobian - ((math.log(value / self.a) if is_log else value - self.a) / self.b) ** 2 / 2
        )


def log_posterior(model: EtasModel, priors: Mapping[str, Prior]) -> Callable[[FloatArray], float]:
    """In the space of the search. A parameter without a prior is flat in its own units."""
    check_keys(priors, list(model.settings.parameters), "priors")
    return partial(_log_posterior, model.settings, likelihood_of(model), dict(priors))


def _log_posterior(
    settings: EtasSettings, likelihood: Likelihood, priors: Mapping[str, Prior], vector: FloatArray
) -> float:
    low, high = settings.bounds
    if not ((vector >= low) & (vector <= high)).all():
        return -math.inf
    values, is_log = (
        settings._to_values(vector),
        [kind.is_log for kind in settings.parameters.values()],
    )
    prior = vector[is_log].sum() + sum(p._log_density(values[name]) for name, p in priors.items())
    with np.errstate(all="ignore"):
        return float(prior if prior == -math.inf else prior + likelihood(values).log_likelihood)


def sample_posterior(
    model: EtasModel,
    *,
    priors: Mapping[str, Prior] | None = None,
    chains: int = 4,
    draws: int = 500,
    seed: int = 0,
) -> EtasModel:
    """Sample the Bayesian posterior of a fitted model's parameters, by Metropolis-Hastings.

    The map of rates and the b-value stay as they were fitted. A warning names any parameter whose
    R-hat is above 1.05, or that has fewer than 100 effective draws.

    Parameters
    ----------
    model
        A model from ``fit``.
    priors
        Priors by the name of the parameter. Any other parameter has a flat prior in its own units,
        within the bounds of the fit.
    chains
        The number of independent chains, at least 2.
    draws
        The draws to keep from each chain, at least 20. Warm-up takes as many steps again.
    seed
        The seed of the random numbers.

    Returns
    -------
    EtasModel
        A copy with ``posterior`` filled in, which ``forecast`` then draws from. Its ``parameters``
        are still the maximum-likelihood estimates.
    """
    check_range("chains", chains, 2, 100)
    check_range("draws", draws, 20, 1e6)
    check_range("seed", seed, 0)
    settings, density = model.settings, log_posterior(model, priors or {})
    centre, spread = _first_proposal(model, priors or {})
    rngs = [np.random.default_rng(stream) for stream in np.random.SeedSequence(seed).spawn(chains)]
    states = [_dispersed_start(density, centre, spread, rng) for rng in rngs]
    lengths = [math.ceil(draws / _WARM_UP_STAGES)] * _WARM_UP_STAGES + [draws]
    with progress.step("Sampling the posterior") as update:
        for stage, length in enumerate(lengths):
            advance = partial(_run, density, centre, np.linalg.cholesky(spread), length)
            runs: list[FloatArray] = []
            starts, rngs = list(zip(states, rngs, strict=True)), []
            for run, rng in each_task(advance, starts, threads=False):
                runs.append(run)
                rngs.append(rng)
                update((sum(lengths[:stage]) + length * len(runs) / chains) / sum(lengths))
            states = [run[-1] for run in runs]
            # The proposal adapts between stages only, so that the last one is a plain Markov chain.
            pooled = np.concatenate([run[length // 4 :] for run in runs])
            centre, spread = pooled.mean(axis=0), 0.85 * np.cov(pooled.T) + 0.15 * spread
    posterior = np.array(
        [[list(settings._to_values(vector).values()) for vector in run] for run in runs]
    )
    result = replace(model, posterior=posterior)
    if poor := [
        name for name, summary in result.posterior_summary().items() if not summary.converged
    ]:
        warn(
            f"the posterior of {', '.join(poor)} has not converged (R-hat above {MAX_R_HAT} or "
            f"fewer than {MIN_ESS} effective draws); ask for more draws, or give priors"
        )
    return result


def _first_proposal(model: EtasModel, priors: Mapping[str, Prior]) -> tuple[FloatArray, FloatArray]:
    """The normal approximation of the fit, moved into the priors' ranges."""
    assert model.covariance is not None
    values = dict(model.parameters)
    for name, prior in priors.items():
        if prior.kind.endswith("uniform"):
            margin = 1e-3 * (prior.b - prior.a)
            values[name] = min(max(values[name], prior.a + margin), prior.b - margin)
    spread = np.nan_to_num(model.covariance)
    spread += np.diag(np.where(np.diag(spread) > 0, 0.0, 0.25))
    return np.clip(model.settings._to_vector(values), *model.settings.bounds), spread


def _dispersed_start(
    density: Callable[[FloatArray], float],
    centre: FloatArray,
    spread: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    for attempt in range(200):
        vector = rng.multivariate_normal(centre, spread * 4 * 0.9**attempt)
        if density(vector) > -math.inf:
            return vector
    raise InputError("the priors rule out every value near the fit; widen them")


def _run(
    density: Callable[[FloatArray], float],
    centre: FloatArray,
    root: FloatArray,
    length: int,
    start: tuple[FloatArray, np.random.Generator],
) -> tuple[FloatArray, np.random.Generator]:
    state, rng = start
    count, level, inverse = len(state), density(state), np.linalg.inv(root)

    def log_student(vector: FloatArray) -> float:
        return (
            -(_FREEDOM + count)
            / 2
            * math.log1p(np.sum((inverse @ (vector - centre)) ** 2) / _FREEDOM)
        )

    chain = np.empty((length, count))
    for step in range(length):
        jump = root @ rng.standard_normal(count)
        if rng.random() < _FRESH_SHARE:
            proposal = centre + jump / math.sqrt(rng.chisquare(_FREEDOM) / _FREEDOM)
            correction = log_student(state) - log_student(proposal)
        else:
            proposal, correction = (
                state + jump * 2.4 / math.sqrt(count) * rng.choice([0.2, 1.0]),
                0.0,
            )
        new_level = density(proposal)
        if -rng.standard_exponential() < new_level - level + correction:
            state, level = proposal, new_level
        chain[step] = state
    return chain, rng
