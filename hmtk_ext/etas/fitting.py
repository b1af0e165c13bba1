"""Maximum likelihood, and the comparison of Poisson, ETAS and ETAS with strain."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import chi2

from hmtk_ext.core import progress, times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE, lower_edge, rounding_step
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.settings import check_keys
from hmtk_ext.etas import optimise
from hmtk_ext.etas.groups import GroupedPairs
from hmtk_ext.etas.likelihood import Likelihood
from hmtk_ext.etas.model import EtasModel, check_region, in_model
from hmtk_ext.etas.optimise import Optimum
from hmtk_ext.etas.settings import EtasSettings, for_a_fit
from hmtk_ext.etas.smoothed_background import SmoothedBackground
from hmtk_ext.etas.strain_fit import with_strain
from hmtk_ext.recurrence.completeness.coverage import check_on_grid
from hmtk_ext.smoothing.model import with_floor

MIN_TARGETS = 50
_BACKGROUND_ROUNDS, _BACKGROUND_TOLERANCE = 30, 0.003
_REGROUPINGS = 2


def fit(
    events: EventsLike,
    region: Grid | RateGrid,
    settings: EtasSettings,
    *,
    start: times.DateLike,
    end: times.DateLike,
    history_start: times.DateLike | None = None,
    initial: Mapping[str, float] | None = None,
) -> EtasModel:
    """Fit an ETAS model to a catalogue by maximum likelihood.

    The targets are the events in the region, from ``start`` to ``end``, that reach
    ``settings.min_mag``. The fit needs 50 of them, and maximises::

        log L = sum over targets of log(intensity) - integral of the intensity

    where the integral runs over the region and the period. ``EtasSettings`` gives the intensity.
    Holden, Sannan and Bungum (2003) take that integral as a constant; here it is computed.

    Parameters
    ----------
    events
        The catalogue, with its aftershocks. It must be complete from ``settings.min_mag``.
    region
        A rectangular grid, at most 90° of longitude wide and within 80° of the equator. With a
        ``Grid``, the map of rates comes from the targets: their counts by cell for ``holden``, and
        a smoothed background for ``power-law``. A ``RateGrid`` gives the map instead. For
        ``holden`` it must be the average rate of all events, aftershocks included.
    settings
        The form of the model.
    start, end
        The period of the targets, as dates such as ``"2006-01-01"`` or as decimal years.
    history_start
        Events from this date to ``start`` can trigger targets, without being targets themselves. By
        default all earlier events of the catalogue can.
    initial
        Starting values of the search, for any of the parameters by name.

    Returns
    -------
    EtasModel
        The fitted parameters with their errors, and a comparison with simpler models.

    Raises
    ------
    hmtk_ext.InputError
        If there are too few targets, or the search does not converge.

    Notes
    -----
    Events that the network missed just after a large one bias ``c_days`` and ``alpha``. The
    standard errors hold the map and the b-value fixed.
    """
    first, last = times.parse_date(start, "start"), times.parse_date(end, "end")
    since = None if history_start is None else times.parse_date(history_start, "history_start")
    if not first < last or (since is not None and since > first):
        raise InputError("the dates must run from history_start through start to end")
    grid, catalogue = region.grid if isinstance(region, RateGrid) else region, as_events(events)
    check_region(grid)
    if len(catalogue):
        check_on_grid(catalogue, grid)
    seen = in_model(catalogue, settings, grid).between(since, last)
    targets = seen.between(start=first)
    if len(targets) < MIN_TARGETS:
        raise InputError(
            f"only {len(targets)} events of M ≥ {settings.min_mag:g} lie in the region from "
            f"{times.format_date(first)} to {times.format_date(last)}, and a fit needs "
            f"{MIN_TARGETS}"
        )
    settings = for_a_fit(settings)
    model = _first_guess(seen, targets, region, settings, first, last)
    check_keys(initial or {}, list(settings.parameters), "initial")
    guess = (
        {name: kind.start for name, kind in settings.parameters.items()}
        | dict(model.parameters)
        | dict(initial or {})
    )
    with progress.step(f"Fitting {settings.model}"):
        likelihood = Likelihood(model, seen, first, last)
        vector = np.clip(model.settings._to_vector(guess), *model.settings.bounds)
        if settings._is_holden or isinstance(region, RateGrid):
            plain, best = _poisson(likelihood), optimise.maximise(likelihood, vector)
            for _ in range(_REGROUPINGS):
                if likelihood.focus(model.settings._to_values(best.vector)):
                    best = optimise.maximise(likelihood, best.vector)
        else:
            plain, best = _with_background(likelihood, vector, targets)
        _require_convergence(best)
        levels = {"poisson": (plain, int(not settings._is_holden or bool(settings.free_level)))}
        levels["etas"] = best.value.log_likelihood, len(best.vector)
        if settings.strain:
            likelihood, best = with_strain(likelihood, best, guess if initial else None)
            _require_convergence(best)
            levels["etas with strain"] = best.value.log_likelihood, len(best.vector)
        return _finish(likelihood, best, levels)


def _first_guess(
    seen: Events,
    targets: Events,
    region: Grid | RateGrid,
    settings: EtasSettings,
    first: np.datetime64,
    last: np.datetime64,
) -> EtasModel:
    """The model without strain, with its magnitude law and its map filled in."""
    largest, days = float(seen.magnitude.max()), float(times.days_since(last, first))
    if settings.max_mag is not None and largest > settings.max_mag + MAGNITUDE_TOLERANCE:
        raise InputError(f"max_mag is {settings.max_mag:g}, but the region has had M {largest:g}")
    if targets.magnitude.min() > settings.min_mag + 0.15:
        warn(
            f"min_mag is {settings.min_mag:g}, but the smallest target is M "
            f"{targets.magnitude.min():g}"
        )
    _warn_if_uncovered(targets, first, last)
    low = float(lower_edge(settings.min_mag, rounding_step(targets.magnitude)))
    aki_b = math.log10(math.e) / max(float(targets.magnitude.mean()) - low, 0.1)
    b_value = settings.b_value or (
        region.b_value if isinstance(region, RateGrid) else round(aki_b, 4)
    )
    settings = replace(
        settings,
        strain=False,
        b_value=b_value,
        max_mag=settings.max_mag or math.ceil(largest * 10 + 5) / 10,
    )
    step = 0.1 if np.allclose(seen.magnitude, seen.magnitude.round(1), rtol=0, atol=1e-5) else 0.01
    if isinstance(region, Grid):
        shares = with_floor(region.count(targets.lon, targets.lat), region, settings.uniform_share)
        annual = shares[:, None] * len(targets) / days * times.DAYS_PER_YEAR
        edges = np.array([lower_edge(settings.min_mag, step), settings.max_mag])
        region = RateGrid(region, edges, annual, b_value, "counts")
    values = {name: kind.start for name, kind in settings.parameters.items()}
    if not settings._is_holden:
        values["background_per_day"] = len(targets) / days / 2
    model = EtasModel(settings, values, region, step, seen, first, last)
    if empty := np.count_nonzero(
        model._daily_rate[region.grid.locate(targets.lon, targets.lat)] == 0
    ):
        raise InputError(
            f"{empty:,} targets lie where the given rates are zero; make them with a uniform_share"
        )
    ratio = model._daily_rate.sum() * days / len(targets)
    if settings._is_holden and not 0.67 < ratio < 1.5:
        warn(
            f"the given rates are {ratio:.2f} times the catalogue's; holden needs the average of "
            "all events, aftershocks included"
        )
    return model


def _warn_if_uncovered(targets: Events, first: np.datetime64, last: np.datetime64) -> None:
    covered = float(
        times.days_since(targets.time[-1], targets.time[0]) / times.days_since(last, first)
    )
    if (1 - covered) > max(0.05, 30 / len(targets)):
        warn(
            f"the targets cover only {covered:.0%} of the period; check start and end against "
            "the catalogue"
        )


def _poisson(likelihood: Likelihood) -> float:
    model, cell = likelihood.model, likelihood.cell[likelihood.first :]
    rate, days = model._daily_rate, likelihood.end_day - likelihood.start_day
    if not model.settings._is_holden or model.settings.free_level:
        rate = rate * len(cell) / (rate.sum() * days)
    volume = model.grid.area_km2 * (model.settings.max_depth_km or 1.0)
    return float(np.log((rate / volume)[cell] * likelihood.others_share).sum() - rate.sum() * days)


def _with_background(
    likelihood: Likelihood, vector: FloatArray, targets: Events
) -> tuple[float, Optimum]:
    """Alternate between the parameters and the map, until neither moves.

    First comes the Poisson model's log-likelihood, on a map that is smoothed in the same way.
    """
    smoothed = SmoothedBackground(targets, likelihood.model.grid, likelihood.settings)

    def remake(probability: FloatArray) -> FloatArray:
        model = likelihood.model
        with progress.shown_by(None):
            shares, likelihood.others_share = smoothed(probability)
        annual = shares[:, None] * probability.sum() / (likelihood.end_day / times.DAYS_PER_YEAR)
        likelihood.model = replace(
            model, rates=replace(model.rates, rates=annual, method="etas-background")
        )
        return np.asarray(shares[likelihood.cell[likelihood.first :]] * likelihood.others_share)

    probability = np.full(len(targets), 0.5)
    density = remake(probability)
    plain, best = _poisson(likelihood), optimise.assess(likelihood, vector)
    for _ in range(_BACKGROUND_ROUNDS):
        if not np.isfinite(best.promise):
            break
        best = optimise.improve(likelihood, best, steps=8)
        background, before = best.value.background, probability
        for _ in range(3):  # the triggered part stays as it is, and it is the costly one
            probability = np.maximum(background / (background + best.value.triggered), 1e-9)
            background, density = background / density, remake(probability)
            background = background * density
        likelihood.focus(likelihood.settings._to_values(best.vector))
        best = optimise.assess(likelihood, best.vector)
        if np.abs(probability - before).mean() < _BACKGROUND_TOLERANCE and best.promise < 5:
            return plain, optimise.maximise(likelihood, best.vector)
    return plain, replace(best, promise=max(best.promise, 1.0))


def _require_convergence(best: Optimum) -> None:
    if not best.converged:
        raise InputError(
            f"the fit did not converge: a further step promises {best.promise:.3g} in "
            "log-likelihood. "
            "Check the catalogue for repeated events and for completeness at min_mag, or give "
            "other initial values"
        )


def _finish(
    likelihood: Likelihood, best: Optimum, levels: Mapping[str, tuple[float, int]]
) -> EtasModel:
    settings, value = likelihood.settings, best.value
    comparison: list[dict[str, Any]] = []
    for name, (level, count) in levels.items():
        row = {
            "model": name,
            "log_likelihood": level,
            "parameters": count,
            "aic": 2 * (count - level),
        }
        if comparison:
            ratio = max(2 * (level - comparison[-1]["log_likelihood"]), 0.0)
            row |= {
                "likelihood_ratio": ratio,
                "p_value": float(chi2.sf(ratio, count - comparison[-1]["parameters"])),
            }
        comparison.append(row)
    results = {
        "targets": len(value.scores),
        "log_likelihood": value.log_likelihood,
        "expected_events": value.expected,
        "aftershock_share": float(
            np.mean(value.triggered / np.maximum(value.background + value.triggered, 1e-300))
        ),
        "expected_aftershock_share": value.expected_triggered / value.expected,
        "comparison": comparison,
    }
    if isinstance(likelihood.pairs, GroupedPairs):
        intensity = value.background + value.triggered
        results["intensity_error"] = likelihood.pairs.error(
            settings._to_values(best.vector), intensity
        )
    model = replace(
        likelihood.model,
        parameters=settings._to_values(best.vector),
        covariance=optimise.covariance(likelihood, best, best.free),
        results=results,
        others_share=likelihood.others_share
        if isinstance(likelihood.others_share, np.ndarray)
        else None,
    )
    held = [
        n
        for n, free in zip(settings.parameters, best.free, strict=True)
        if not free and not n.startswith(("beta", "taper"))
    ]
    if held:
        warn(
            f"the fit ends on a bound of {', '.join(held)}, so the model suits these events poorly"
        )
    if comparison[1]["p_value"] > 0.01:
        warn("the events show no clear triggering, so the aftershock parameters mean little")
    if imbalance := imbalance_in(results):
        warn(f"{imbalance}. For forecasts use the power-law model, whose aftershocks have any size")
    if not settings._is_holden and model.branching_ratio() >= 1:
        warn(
            f"the branching ratio is {model.branching_ratio():.2f}, so sequences would "
            "grow without "
            "end; lower max_mag, or set memory_days, before simulating"
        )
    if (excess := model.background().excess) > 0.02:
        warn(
            "aftershocks alone pass the average rate of the smallest events, so simulations run "
            f"over {excess:.0%} high"
        )
    return model


def imbalance_in(results: Mapping[str, Any]) -> str:
    """``holden`` ties its background to its aftershocks, so its optimum need not match a count."""
    if "expected_aftershock_share" not in results:
        return ""
    count, share = results["targets"], results["aftershock_share"]
    found, expected = (
        count * share,
        results["expected_events"] * results["expected_aftershock_share"],
    )
    if abs(found - expected) <= max(0.05 * count, 4 * math.sqrt(count)):
        return ""
    return (
        f"the fit takes {found:,.0f} of the {count:,} targets for aftershocks, but expects "
        f"{expected:,.0f} of {results['expected_events']:,.0f}, and its simulations follow that"
    )


def likelihood_of(model: EtasModel) -> Likelihood:
    """The likelihood that a fitted model maximises."""
    if (
        model.history is None
        or model.start is None
        or model.end is None
        or model.covariance is None
    ):
        raise InputError("this needs a model from fit, with the events that it was fitted to")
    likelihood = Likelihood(model, model.history, model.start, model.end)
    if model.others_share is not None:
        likelihood.others_share = model.others_share
    likelihood.focus(model.parameters)
    return likelihood
