"""Fit a layer's smoothers, score their forecasts, and recommend one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache as once
from functools import partial
from typing import Any

from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.evaluation.ensemble import Ensemble
from hmtk_ext.evaluation.forward import ForwardTest
from hmtk_ext.evaluation.result import Evaluation, lead, searches_of
from hmtk_ext.evaluation.search import Search
from hmtk_ext.smoothing.model import Smoother
from hmtk_ext.source_model.candidates import (
    Candidate,
    SkillSettings,
    is_recommended,
    needs_forward_test,
)
from hmtk_ext.source_model.declustered import Declustered
from hmtk_ext.source_model.long_sequences import tuned_unless_it_peaks
from hmtk_ext.source_model.step_cache import NO_CACHE, RATES_STEP, StepCache


@dataclass(frozen=True)
class SmootherFits:
    """By name: each candidate, its rates, and its skill if it was scored."""

    candidates: Mapping[str, Candidate]
    rates: Mapping[str, RateGrid]
    evaluations: Mapping[str, Evaluation]

    def tuned(self, name: str) -> Smoother | Ensemble:
        """The smoother with the settings that made its rates."""
        if name in self.evaluations:
            return self.evaluations[name].model
        return self.candidates[name].settings

    def best_forecaster(self) -> str | None:
        """The one with the highest forward gain, if any was scored."""
        gains = {name: scored.forward_gain for name, scored in self.evaluations.items()}
        return max(gains, key=gains.__getitem__, default=None)

    def recommend(self) -> str:
        """The first of a recommended method, or else the best forecaster, or else the first."""
        best = self.best_forecaster()
        preferred = [name for name, item in self.candidates.items() if is_recommended(item)]
        if not preferred:
            return best or next(iter(self.candidates))
        name = preferred[0]
        if best and name in self.evaluations:
            ratio, _, highest_ratio = lead(self.evaluations[name], self.evaluations[best])
            if highest_ratio < 1:
                warn(
                    f"{best} forecasts clearly better than the recommended model, {name}, whose "
                    f"gain is {ratio:.2f} of it; compare their maps"
                )
        return name

    def searches(self) -> dict[str, Search]:
        """The searches that tried several settings. One that smoothers share is given once."""
        by_surface: dict[bytes, tuple[str, Search]] = {}
        for name, evaluation in self.evaluations.items():
            for member, search in searches_of(evaluation).items():
                title = member if evaluation.rates.branches else name
                if search.surface.size > 1:
                    by_surface.setdefault(search.surface.tobytes(), (title, search))
        return dict(by_surface.values())

    def describe_skill(self) -> dict[str, Any] | None:
        """For ``summary.json``: the test, each smoother's gains, and its ratio to the best."""
        best = self.best_forecaster()
        if best is None:
            return None
        rows = {
            name: {
                "forward_gain": [scored.forward_gain, scored.low, scored.high],
                "ratio_to_best": list(lead(scored, self.evaluations[best])),
                "fitted_gain": scored.fitted_gain,
                "by_magnitude": scored.rates.parameters["skill"]["by_magnitude"],
                "tuned": scored.rates.parameters.get("tuned"),
            }
            for name, scored in self.evaluations.items()
        }
        test = self.evaluations[best].rates.parameters["skill"]
        keys = ("cuts", "end", "target_mag", "map_mag", "targets", "sequences")
        return {**{key: test[key] for key in keys}, "best": best, "models": rows}


def fit_smoothers(
    candidates: Mapping[str, Candidate],
    data: Declustered,
    skill: SkillSettings,
    cache: StepCache = NO_CACHE,
) -> SmootherFits:
    """A smoother with nothing to tune is fitted even if the catalogue is too small to score it."""
    must_score = skill.target_mag is not None or any(map(needs_forward_test, candidates.values()))
    # It is built only once, and not at all if every smoother is in the cache.
    forward_test = once(partial(_forward_test, data, skill, must_score))
    rates = {}
    evaluations = {}
    for name, candidate in candidates.items():
        is_scored = skill.score_all or needs_forward_test(candidate)
        inputs = (candidate, data.events, data.recurrence, data.declusterer, data.background)
        fit = partial(_fit, name, candidate, data, forward_test if is_scored else None)
        result = cache.step(f"{RATES_STEP} {name}", (inputs, is_scored and skill), fit)
        if isinstance(result, Evaluation):
            evaluations[name] = result
            rates[name] = result.rates
        else:
            rates[name] = result
    return SmootherFits(candidates, rates, evaluations)


def _forward_test(data: Declustered, skill: SkillSettings, must_score: bool) -> ForwardTest | str:
    """The test, or else the reason why the catalogue allows none."""
    try:
        return ForwardTest(
            data.events,
            data.recurrence.grid,
            data.recurrence,
            data.declusterer,
            splits=skill.splits,
            target_mag=skill.target_mag,
        )
    except InputError as error:
        if must_score:
            raise
        return f"the models are not scored: {error}"


def _fit(
    name: str,
    candidate: Candidate,
    data: Declustered,
    forward_test: Callable[[], ForwardTest | str] | None,
) -> Evaluation | RateGrid:
    """The smoother's rates with its skill, or its rates alone if it is not scored."""
    test = forward_test() if forward_test else None
    why_unscored = test if isinstance(test, str) else None
    if isinstance(test, ForwardTest):
        try:
            return _evaluate(name, candidate, data, test)
        except InputError as error:
            if needs_forward_test(candidate):
                raise
            why_unscored = f"{name} is not scored: {error}"
    assert isinstance(candidate.settings, Smoother)
    rates = data.smoothed(candidate.settings)
    if why_unscored:
        warn(why_unscored)
    return rates


def _evaluate(name: str, candidate: Candidate, data: Declustered, test: ForwardTest) -> Evaluation:
    """Tune and score one smoother."""
    evaluate = partial(test.evaluate, candidate.settings, search=candidate.search)
    evaluation = evaluate(tune=candidate.tune)
    if candidate.tune and is_recommended(candidate):
        return tuned_unless_it_peaks(name, evaluation, evaluate, data.rate_check)
    return evaluation
