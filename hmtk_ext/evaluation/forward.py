"""Testing, tuning and combining models on rolling splits, then refitting on everything."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, check_range, warn
from hmtk_ext.core.events import EventsLike, as_events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateBudget, RateGrid
from hmtk_ext.core.settings import check_keys
from hmtk_ext.declustering.clusters import Declusterer, run_declusterer
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.evaluation.by_magnitude import gains_by_magnitude
from hmtk_ext.evaluation.ensemble import Ensemble, stacking_weights
from hmtk_ext.evaluation.result import Evaluation, Trace, lead
from hmtk_ext.evaluation.search import Search, gain, going_forward
from hmtk_ext.evaluation.search import search as run_search
from hmtk_ext.evaluation.splits import gains, make_splits
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.sample import RecurrenceLike, Sample, sample_of
from hmtk_ext.recurrence.settings import as_recurrence
from hmtk_ext.smoothing.model import Smoother, fit_sample, to_rates, tuning_axes

FEW_SEQUENCES = 50
_DECLUSTERER = GardnerKnopoff()


class ForwardTest:
    """Test, tune and combine smoothed models by forecasting the later part of a catalogue.

    The last 60% of the fully complete years is cut into equal periods, called splits. Each is
    forecast from the events before it, which are declustered anew. The earthquakes to be
    forecast are the targets, and those of one sequence share a weight of 1. The completeness
    and the b-value are set once, for the whole catalogue.

    Use one test for all the models that you compare, because they share much of the work.

    Parameters
    ----------
    events
        The catalogue, with its aftershocks. Events from ``recurrence.end`` on are ignored.
    grid
        The cells to forecast.
    recurrence
        A ``Recurrence``. A completeness table alone, such as ``"1970:3.0,1940:4.0"``, implies
        b = 1. ``"fit"`` estimates both the completeness and b from the catalogue.
    declusterer
        The declustering for single smoothers, or ``None`` for none. It also sets the total rate
        of an ensemble. The default is ``GardnerKnopoff()``.
    splits
        Number of periods, from 2 to 100.
    target_mag
        Smallest magnitude of the targets. By default it is the highest that leaves 500
        sequences, but no lower than the completeness allows.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> country = hx.synthetic_country(0)
    >>> grid = hx.Grid(*country.rates.grid.bounds, 0.5)
    >>> test = hx.ForwardTest(country.events, grid, "1985:3.5")
    >>> found = test.evaluate(hx.Frankel(uniform_share=0.01))
    >>> found.low > 1  # clearly better than a uniform map
    True
    """

    def __init__(
        self,
        events: EventsLike,
        grid: Grid,
        recurrence: RecurrenceLike,
        declusterer: Declusterer | None = _DECLUSTERER,
        *,
        splits: int = 5,
        target_mag: float | None = None,
    ) -> None:
        check_range("splits", splits, 2, 100)
        past = as_events(events)
        settings = (
            recurrence.settings
            if isinstance(recurrence, RecurrenceModel)
            else as_recurrence(recurrence)
        )
        # Cut first, so that nothing below can depend on a later event.
        past = past.between(end=settings.end) or past
        if not isinstance(recurrence, RecurrenceModel):
            recurrence = fit_completeness(past, grid, settings)
            if not recurrence.is_stated:
                clusters = run_declusterer(past, declusterer, recurrence.table)
                recurrence = fit_rates(recurrence, past, clusters.background)
        whole = sample_of(past, grid, recurrence, None)
        self._splits = make_splits(past, whole, int(splits), target_mag)
        self._declusterer = declusterer
        self._samples: dict[Declusterer | None, Sample] = {None: whole}
        self._searches: dict[str, Search] = {}

    def describe(self) -> dict[str, Any]:
        """Summarise the periods and the targets of the test.

        Returns
        -------
        dict
            ``cuts`` lists the dates on which the splits start, and ``end`` is when the last ends.
            ``target_mag`` is the smallest magnitude of the targets, and ``map_mag`` that of the
            map which is scored. ``targets`` is their number, and ``sequences`` their total weight.
        """
        splits = self._splits
        return {
            "cuts": [times.format_date(cut) for cut in splits.cuts],
            "end": times.format_date(splits.whole.end),
            "target_mag": splits.target_mag,
            "map_mag": math.ceil(10 * splits.scored_mag - 1e-6) / 10,
            "targets": len(splits.targets),
            "sequences": float(splits.weight.sum()),
        }

    def evaluate(
        self,
        model: Smoother | Ensemble,
        *,
        tune: bool = False,
        search: Mapping[str, Sequence[Any]] | None = None,
    ) -> Evaluation:
        """Measure a model's forecast skill, and then fit it to the whole catalogue.

        Parameters
        ----------
        model
            A smoother or an ``Ensemble``.
        tune
            Whether to search for the best bandwidth settings, or exponents of ``Pooled``, and the
            best ``uniform_share``. Bandwidths given in ``model`` are then replaced.
        search
            Values to try, by setting, such as ``{"k": [2, 4]}``. Every combination is tried, and
            a list of one value holds a setting fixed. An ensemble does not accept this.

        Returns
        -------
        Evaluation
            The probability gains, the chosen settings and the final rates.
        """
        if (
            tune or search or isinstance(model, Ensemble)
        ) and self._splits.weight.sum() < FEW_SEQUENCES:
            warn(
                f"only {self._splits.weight.sum():.0f} sequences are targets, too few to choose "
                "settings or weights with any confidence"
            )
        if isinstance(model, Ensemble):
            if search:
                raise InputError(
                    "search is for one smoother; give an ensemble several smoothers instead"
                )
            return self._ensemble(model, tune)
        found = self._search(model, self._declusterer, tune, search or {})
        found.warn_of_bounds(model.method)
        rates = self._refit(found, self._declusterer)
        member = 1.0, found, self._declusterer if model.needs_declustering else None
        return self._evaluation(found.model, rates, found.as_of, {model.method: member})

    def lead(self, first: Evaluation, second: Evaluation) -> tuple[float, float, float]:
        """Find out whether one model forecasts better than another.

        Parameters
        ----------
        first, second
            Two results of this test's ``evaluate``.

        Returns
        -------
        tuple of float
            The first forward gain divided by the second, then the lower and upper ends of its
            95% interval, from resampling blocks of time. Above 1, the first model is better.
        """
        return lead(first, second)

    def _search(
        self,
        model: Smoother,
        declusterer: Declusterer | None,
        tune: bool,
        ranges: Mapping[str, Sequence[Any]],
    ) -> Search:
        known = [field.name for field in dataclasses.fields(model)]
        check_keys(ranges, [*known, *(axis.name for axis in tuning_axes(model))], "search")
        if not all(
            isinstance(values, list | tuple | np.ndarray) and len(values)
            for values in ranges.values()
        ):
            raise InputError("search needs a list of values for each setting")
        if any(isinstance(value, Mapping) for values in ranges.values() for value in values):
            raise InputError("search cannot try tables, such as exponents; tune = true finds those")
        declusterer = declusterer if model.needs_declustering else None
        key = repr((model, declusterer, tune, ranges))
        if key not in self._searches:
            self._searches[key] = run_search(model, declusterer, self._splits, tune, ranges)
        return self._searches[key]

    def _sample(self, declusterer: Declusterer | None) -> Sample:
        if declusterer not in self._samples:
            events, whole = self._splits.events, self._splits.whole
            clusters = run_declusterer(events, declusterer, whole.recurrence.table)
            self._samples[declusterer] = sample_of(
                events, whole.grid, whole.recurrence, clusters.background
            )
        return self._samples[declusterer]

    def _refit(self, found: Search, declusterer: Declusterer | None) -> RateGrid:
        sample = self._sample(declusterer)
        rates = to_rates(sample, found.model, fit_sample(found.model, sample))
        return (
            replace(rates, parameters={**rates.parameters, "tuned": found.best})
            if found.is_tuned
            else rates
        )

    def _evaluation(
        self,
        model: Smoother | Ensemble,
        rates: RateGrid,
        as_of: Mapping[int, FloatArray],
        members: Mapping[str, tuple[float, Search, Declusterer | None]],
    ) -> Evaluation:
        splits = self._splits
        searches = {name: replace(member[1], patterns=None) for name, member in members.items()}
        trace = Trace(splits.weight, splits.block, going_forward(as_of, splits), searches)
        fitted = np.sum([weight * found.fitted for weight, found, _ in members.values()], axis=0)
        skill = (*trace.gain_over(1.0), gain(gains(fitted), trace.weight))
        names = ("forward_gain", "low", "high", "fitted_gain")
        by_magnitude = {"by_magnitude": gains_by_magnitude(list(members.values()), splits)}
        stored = {
            **rates.parameters,
            "skill": dict(zip(names, skill, strict=True)) | self.describe() | by_magnitude,
        }
        return Evaluation(model, replace(rates, parameters=stored), *skill, trace)

    def _ensemble(self, model: Ensemble, tune: bool) -> Evaluation:
        splits, members, found = self._splits, model.members, {}
        if splits.whole.recurrence.settings.scale_to == "raw":
            raise InputError("an ensemble's members must share one total; scale_to cannot be 'raw'")
        for name, (smoother, declusterer) in members.items():
            if model.weights is None:
                try:
                    found[name] = self._search(smoother, declusterer, tune, {})
                except InputError as error:
                    warn(f"the ensemble does without {name}: {error}")
            elif model.weights.get(name):
                found[name] = self._search(smoother, declusterer, tune, {})
        if not found:
            raise InputError(
                "no member of the ensemble can be fitted to the early part of the catalogue"
            )

        def weights_on(used: Any, rows: FloatArray) -> FloatArray:
            if model.weights is not None:
                return np.array([model.weights[name] for name in found])
            return stacking_weights(gains(rows)[:, used], splits.weight[used], model.min_weight)

        as_of = {}
        for split in np.unique(splits.split)[1:].tolist():
            then = np.array([search.as_of[split] for search in found.values()])
            as_of[split] = np.tensordot(weights_on(splits.split < split, then), then, 1)
        rows = np.array([search.fitted for search in found.values()])
        weights = dict(zip(found, weights_on(splits.split >= 0, rows).tolist(), strict=True))
        chosen = {name: (w, found[name], members[name][1]) for name, w in weights.items() if w}
        return self._evaluation(model, self._combine(model, found, weights), as_of, chosen)

    def _combine(
        self, model: Ensemble, found: Mapping[str, Search], weights: Mapping[str, float]
    ) -> RateGrid:
        """Skill in space says nothing about the level, so all members get one total."""
        reference, splits = self._sample(self._declusterer), self._splits
        recurrence, scaled_to = reference.recurrence, reference.recurrence.settings.scale_to
        level = float(reference.weichert_rate @ reference.scaled_weight) * recurrence.pivot_share
        branches, table, raw_rate = [], {}, 0.0
        for name, search in found.items():
            forward = going_forward(search.as_of, splits)
            scored = ~np.isnan(forward)
            table[name] = {
                "weight": weights[name],
                "forward_gain": gain(forward[scored], splits.weight[scored]),
                "settings": search.best,
            }
            if weights[name]:
                search.warn_of_bounds(name)
                own = self._refit(search, model.members[name][1])
                assert own.budget is not None
                scaled = own.rates * (level / own.rate_above(recurrence.pivot_mag).sum())
                total = float(scaled.sum())
                budget = RateBudget(
                    total, own.budget.raw_rate, total / own.budget.raw_rate, scaled_to
                )
                branches.append((name, weights[name], replace(own, rates=scaled, budget=budget)))
                raw_rate += weights[name] * budget.raw_rate
        mean = np.sum([weight * rates.rates for _, weight, rates in branches], axis=0)
        total = float(mean.sum())
        return RateGrid(
            reference.grid,
            reference.mag_edges,
            mean,
            recurrence.slopes.typical,
            model.method,
            {"members": table, "weights_given": model.weights is not None, **reference.describe()},
            RateBudget(total, raw_rate, total / raw_rate, scaled_to),
            tuple(branches),
        )
