"""Whether strain is more than chance, judged on simulations without it."""

from dataclasses import replace
from functools import partial

import numpy as np

from hmtk_ext.core.errors import InputError, check_range, noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.progress import shown_by
from hmtk_ext.core.tasks import each_task
from hmtk_ext.etas.fitting import fit
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.simulation import simulate


def simulated_p_value(model: EtasModel, *, simulations: int = 99, seed: int = 0) -> EtasModel:
    """The model with the strain row of its ``comparison`` judged by simulation.

    The chi-squared law does not hold here: without strain its shape has no value, and a map from
    the same events' counts ties the strain to zero at both ends. So catalogues are simulated from
    the fit without strain, and each is fitted as the real one was.
    """
    check_range("simulations", simulations, 1, 100_000)
    check_range("seed", seed, 0)
    if not model.settings.strain or "comparison" not in model.results or model.history is None:
        raise InputError("a p-value for strain needs a model that was fitted with strain")
    with noting_warnings(show=False):
        plain = _fitted_like(model, model.history, strain=False)
        seeds = np.random.default_rng(seed).integers(2**31, size=simulations).tolist()
        ratios = np.array(list(each_task(partial(_ratio, plain), seeds, "Fitting simulations")))
    *rows, last = model.results["comparison"]
    if failed := int(np.isnan(ratios).sum()):
        warn(f"{failed} of the simulations could not be fitted, and count against strain")
    reached = int(np.count_nonzero(~(ratios < last["likelihood_ratio"])))
    last = last | {"p_value": (1 + reached) / (1 + simulations), "simulations": simulations}
    return replace(model, results={**model.results, "comparison": [*rows, last]})


def _fitted_like(model: EtasModel, events: Events, strain: bool) -> EtasModel:
    assert model.start is not None and model.end is not None
    region = model.grid if model.rates.method == "counts" else model.rates
    settings = replace(model.settings, strain=strain, free_level=bool(model.settings.free_level))
    return fit(events, region, settings, start=model.start, end=model.end)


def _ratio(plain: EtasModel, seed: int) -> float:
    assert plain.history is not None and plain.start is not None and plain.end is not None
    before = plain.history.between(end=plain.start)
    try:
        with shown_by(None):
            new = simulate(plain, plain.start, plain.end, history=before or None, seed=seed)
            names = ("time", "lon", "lat", "magnitude", "depth_km")
            events = Events(*(np.r_[getattr(before, name), getattr(new, name)] for name in names))
            fitted = _fitted_like(plain, events, strain=True)
    except InputError:
        return np.nan
    return float(fitted.results["comparison"][-1]["likelihood_ratio"])
