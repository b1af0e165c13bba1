"""Whether strain is more than chance, judged on simulations without it."""

from dataclasses import replace
from functools import partial

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, check_range, noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.progress import shown_by
from hmtk_ext.core.tasks import each_task
from hmtk_ext.etas.fitting import fit
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.simulation import simulate
from hmtk_ext.etas.strain_fit import strained, trial_shapes

_FAINT_BETA6 = 1e-9


def simulated_p_value(model: EtasModel, *, simulations: int = 99, seed: int = 0) -> EtasModel:
    """Test a fitted model's strain against catalogues that are simulated without strain.

    The chi-squared law does not hold for the likelihood ratio. A map made from the events' own
    counts ties each cell's strain to zero at both ends of the period, which mimics strain, and
    the more so the shorter its reach. So the score statistic for ``beta6`` is taken at four
    reaches, and each is measured against its own simulations. The largest excess is the test
    statistic, so the p-value allows for having tried four.

    Parameters
    ----------
    model
        From `fit`, with ``strain=True``.
    simulations
        The smallest possible p-value is ``1 / (1 + simulations)``.
    seed
        Of the random numbers.

    Returns
    -------
    EtasModel
        The model with that p-value in the last row of ``results["comparison"]``, and a row for
        each reach in ``results["strain_test"]``.
    """
    check_range("simulations", simulations, 1, 100_000)
    check_range("seed", seed, 0)
    if not model.settings.strain or "comparison" not in model.results or model.history is None:
        raise InputError("a p-value for strain needs a model that was fitted with strain")
    with noting_warnings(show=False):
        plain = _without_strain(model, model.history)
        seeds = np.random.default_rng(seed).integers(2**31, size=simulations).tolist()
        found = list(each_task(partial(_simulated_scores, plain), seeds, "Fitting simulations"))
    scores = np.array([_scores(plain), *found])
    failed = np.isnan(scores).any(axis=1)
    if failed[1:].all():
        raise InputError("no simulation without strain could be fitted; the events are too few")
    if failed.any():
        warn(f"{failed.sum()} of the simulations could not be fitted, and count against strain")
    # The real catalogue is standardised with the others, which keeps them exchangeable.
    excess = (scores - scores[~failed].mean(axis=0)) / scores[~failed].std(axis=0)
    by_reach = [
        {
            "reach_km": reach_km,
            "score": float(own[0]),
            "simulated_mean": float(np.nanmean(own[1:])),
            "simulated_sd": float(np.nanstd(own[1:])),
            "p_value": _share_reaching_the_first(own),
        }
        for reach_km, own in zip(trial_shapes(plain), scores.T, strict=True)
    ]
    *rows, last = model.results["comparison"]
    p_value = _share_reaching_the_first(excess.max(axis=1))
    rows.append(last | {"p_value": p_value, "simulations": simulations})
    return replace(model, results={**model.results, "comparison": rows, "strain_test": by_reach})


def _share_reaching_the_first(values: FloatArray) -> float:
    return float(np.mean(~(values < values[0])))  # written this way so that NaN counts


def _without_strain(model: EtasModel, events: Events) -> EtasModel:
    assert model.start is not None and model.end is not None
    region = model.grid if model.rates.method == "counts" else model.rates
    settings = replace(model.settings, strain=False, free_level=bool(model.settings.free_level))
    return fit(events, region, settings, start=model.start, end=model.end)


def _scores(plain: EtasModel) -> FloatArray:
    """At each reach, the slope of the log-likelihood in ``beta6`` over its standard deviation."""
    assert plain.history is not None
    likelihood, found = strained(plain, plain.parameters, plain.history), []
    names = list(likelihood.settings.parameters)
    beta6 = names.index("beta6")
    others = [names.index(n) for n, error in plain.standard_errors.items() if np.isfinite(error)]
    for shape in trial_shapes(plain).values():
        value = likelihood({**plain.parameters, **shape, "beta6": _FAINT_BETA6})
        own, rest = value.scores[:, beta6], value.scores[:, others]
        explained = np.linalg.lstsq(rest, own, rcond=None)[0]  # by the other parameters
        slope = value.gradient[beta6] - value.gradient[others] @ explained
        found.append(slope / np.linalg.norm(own - rest @ explained))
    return np.array(found)


def _simulated_scores(plain: EtasModel, seed: int) -> FloatArray:
    assert plain.history is not None and plain.start is not None and plain.end is not None
    before = plain.history.between(end=plain.start)
    try:
        with shown_by(None):
            new = simulate(plain, plain.start, plain.end, history=before or None, seed=seed)
            names = ("time", "lon", "lat", "magnitude", "depth_km")
            events = Events(*(np.r_[getattr(before, name), getattr(new, name)] for name in names))
            return _scores(_without_strain(plain, events))
    except InputError:
        return np.full(len(trial_shapes(plain)), np.nan)
