"""A study's models: what each table asks for, and their rates and skill."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache as once
from functools import partial
from typing import Any

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, check_choice, check_range, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.evaluation.ensemble import Ensemble
from hmtk_ext.evaluation.forward import ForwardTest
from hmtk_ext.evaluation.result import Evaluation, lead, searches_of
from hmtk_ext.evaluation.search import Search
from hmtk_ext.recurrence.checks.counts import RateCheck, rate_check_for
from hmtk_ext.recurrence.checks.peaks import false_peaks, peaks_text
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.smoothing.methods import SMOOTHERS
from hmtk_ext.smoothing.model import Smoother, smooth, tuning_axes
from hmtk_ext.study.cache import Cache
from hmtk_ext.study.declustering import make_declusterer


@dataclass(frozen=True)
class SkillSection:
    """The forward test. ``score_all`` also scores the models that are not tuned."""

    splits: int = 5
    target_mag: float | None = None
    score_all: bool = True

    def __post_init__(self) -> None:
        check_range("splits", self.splits, 2, 100)


@dataclass(frozen=True)
class Model:
    settings: Smoother | Ensemble
    tune: bool = False
    search: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)

    @property
    def needs_splits(self) -> bool:
        return self.tune or bool(self.search) or isinstance(self.settings, Ensemble)

    @property
    def is_recommended(self) -> bool:
        return isinstance(self.settings, Smoother) and self.settings.is_recommended


def model_names() -> list[str]:
    return [*SMOOTHERS, Ensemble.method]


def make_smoother(method: str, settings: Mapping[str, Any], where: str = "") -> Smoother:
    method = str(method).strip().lower()
    check_choice("smoothing method", method, SMOOTHERS)
    return from_mapping(SMOOTHERS[method], settings, where or method)


def make_model(method: str, table: Mapping[str, Any], where: str = "") -> Model:
    """A setting that the table gives stays as it is when the others are tuned."""
    method, options = str(method).strip().lower(), dict(table)
    check_choice("smoothing method", method, model_names())
    wishes: dict[str, Any] = {key: options.pop(key) for key in ("tune", "search") if key in options}
    settings: Smoother | Ensemble
    if method == Ensemble.method:
        for key, make in [("smoothers", make_smoother), ("declusterers", make_declusterer)]:
            if isinstance(options.get(key), list):
                options[key] = [
                    make(*_method_and_settings(item), f"{where or method}.{key}")
                    for item in options[key]
                ]
        settings = from_mapping(Ensemble, options, where or method)
    else:
        settings = make_smoother(method, options, where)
    model = from_mapping(Model, {"settings": settings, **wishes}, where or method)
    if isinstance(settings, Ensemble):
        return model
    axes = tuning_axes(settings)
    joint = {name for axis in axes if axis.joint for name in (axis.name, axis.setting)}
    for key, values in model.search.items():
        for value in () if key in joint else values:  # refused now, not after a long search
            make_smoother(method, {**options, key: value}, f"{where or method}.search")
    tuned = [*(axis.setting for axis in axes), "uniform_share"] if model.tune else []
    fixed = {key: (options[key],) for key in tuned if key in options}
    return Model(settings, model.tune, {**fixed, **model.search})


def _method_and_settings(item: Any) -> tuple[str, dict[str, Any]]:
    settings = dict(item) if isinstance(item, Mapping) else {"method": item}
    return settings.pop("method", ""), settings


def check_model_name(name: Any, taken: Mapping[str, Any], kind: str = "model") -> str:
    """It also names a folder or a file."""
    if not isinstance(name, str) or not re.fullmatch(r"\w([\w+. -]{0,60}\w)?", name):
        raise InputError(f"a {kind}'s name may hold letters, digits, spaces and _+.-, got '{name}'")
    if name.lower() in ("figures", "report.html", "summary.json", "dropped.csv"):
        raise InputError(f"the name '{name}' is used by the report; choose another")
    if name.lower() in (other.lower() for other in taken):
        raise InputError(f"two {kind}s are called '{name}'; give each its own name")
    return name


@dataclass(frozen=True)
class Fitted:
    rates: dict[str, RateGrid]
    evaluations: dict[str, Evaluation]

    def settings(self, name: str, models: Mapping[str, Model]) -> Smoother | Ensemble:
        """As they were tuned."""
        return self.evaluations[name].model if name in self.evaluations else models[name].settings

    def searches(self) -> dict[str, Search]:
        """The searches that tried several settings, each once."""
        found: dict[bytes, tuple[str, Search]] = {}
        for name, evaluation in self.evaluations.items():
            for member, search in searches_of(evaluation).items():
                if search.surface.size > 1:
                    found.setdefault(
                        search.surface.tobytes(),
                        (member if evaluation.rates.branches else name, search),
                    )
        return dict(found.values())

    def recommended(self, models: Mapping[str, Model]) -> str:
        """The first of a recommended method, or else the best forecaster, or else the first."""
        names = (name for name, model in models.items() if model.is_recommended)
        stated, found = next(names, ""), self.evaluations
        best = max(found, key=lambda name: found[name].forward_gain, default=None)
        if stated in found and best and (ratio := lead(found[stated], found[best]))[2] < 1:
            warn(
                f"{best} forecasts clearly better than the recommended model, {stated}, whose gain "
                f"is {ratio[0]:.2f} of it; compare their maps"
            )
        return stated or best or next(iter(self.rates))

    def describe_skill(self) -> dict[str, Any] | None:
        """Each model's gains, and its ratio to the best model's."""
        if not self.evaluations:
            return None
        best = max(self.evaluations, key=lambda name: self.evaluations[name].forward_gain)
        rows = {
            name: {
                "forward_gain": [found.forward_gain, found.low, found.high],
                "ratio_to_best": list(lead(found, self.evaluations[best])),
                "fitted_gain": found.fitted_gain,
                "by_magnitude": found.rates.parameters["skill"]["by_magnitude"],
                "tuned": found.rates.parameters.get("tuned"),
            }
            for name, found in self.evaluations.items()
        }
        skill = self.evaluations[best].rates.parameters["skill"]
        keys = ("cuts", "end", "target_mag", "map_mag", "targets", "sequences")
        test = {key: skill[key] for key in keys}
        return {**test, "best": best, "models": rows}


def fit_models(
    models: Mapping[str, Model],
    events: Events,
    law: RecurrenceModel,
    declusterer: Declusterer | None,
    background: FloatArray,
    skill: SkillSection,
    cache: Cache | None = None,
    evidence: RateCheck | None = None,
) -> Fitted:
    """A model that needs no splits is fitted even if the catalogue is too small to score it."""
    needed = skill.target_mag is not None or any(m.needs_splits for m in models.values())

    @once  # and not at all if every model is in the cache
    def forward_test() -> ForwardTest | str:
        try:
            return ForwardTest(
                events,
                law.grid,
                law,
                declusterer,
                splits=skill.splits,
                target_mag=skill.target_mag,
            )
        except InputError as error:
            if needed:
                raise
            return f"the models are not scored: {error}"

    def fit(name: str, model: Model, scored: bool) -> Evaluation | RateGrid:
        test = forward_test() if scored else ""
        if not isinstance(test, str):
            try:
                found = test.evaluate(model.settings, tune=model.tune, search=model.search)
                if model.tune and model.is_recommended:
                    seen = evidence or rate_check_for(law, events, background)
                    return _without_false_peaks(name, model, found, test, seen)
                return found
            except InputError as error:
                if model.needs_splits:
                    raise
                test = f"{name} is not scored: {error}"
        assert isinstance(model.settings, Smoother)
        rates = smooth(events, law.grid, law, model.settings, background=background)
        if test:
            warn(test)
        return rates

    found = {}
    for name, model in models.items():
        scored = model.needs_splits or skill.score_all
        inputs = model, events, law, declusterer, background, scored and skill
        found[name] = (cache or Cache()).step(
            f"rates of {name}", inputs, partial(fit, name, model, scored)
        )
    evaluations = {name: fit for name, fit in found.items() if isinstance(fit, Evaluation)}
    rates = {name: fit.rates if isinstance(fit, Evaluation) else fit for name, fit in found.items()}
    return Fitted(rates, evaluations)


def _without_false_peaks(
    name: str, model: Model, tuned: Evaluation, test: ForwardTest, evidence: RateCheck
) -> Evaluation:
    """Late aftershocks are targets too, so tuning can learn to pile rate on old sequences."""
    if not (peaks := false_peaks(evidence, tuned.rates)):
        return tuned
    usual = test.evaluate(model.settings, search=model.search)
    if len(false_peaks(evidence, usual.rates)) >= len(peaks):
        return tuned
    warn(
        f"{name} is left untuned, with a gain of {usual.forward_gain:.2f} in place of "
        f"{tuned.forward_gain:.2f}. In the tuned map, {peaks_text(peaks)[:-1]}"
    )
    return usual
