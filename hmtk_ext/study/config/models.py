"""A study's ``[[models]]``: smoothers from the names and settings in a file or a command."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from hmtk_ext.core.errors import InputError, check_choice
from hmtk_ext.core.settings import check_keys, from_mapping
from hmtk_ext.evaluation.ensemble import Ensemble
from hmtk_ext.smoothing.methods import SMOOTHERS
from hmtk_ext.smoothing.model import Smoother, tuning_axes
from hmtk_ext.source_model.candidates import Candidate
from hmtk_ext.study.config.messages import in_section
from hmtk_ext.study.config.methods import make_declusterer

# Those of Pirchiner and Assumpção.
_DEFAULT_METHODS = ("frankel", "woo", "helmstetter-werner")
# A model's folder would stand in the place of these.
_REPORT_FILES = ("figures", "report.html", "summary.json", "dropped.csv", "merged_pairs.csv")


def model_names() -> list[str]:
    """The methods that a model can have."""
    return [*SMOOTHERS, Ensemble.method]


def read_models(tables: Sequence[Mapping[str, Any]]) -> dict[str, Candidate]:
    """Each table's smoother, by name."""
    candidates: dict[str, Candidate] = {}
    tables = tables or [{"method": method} for method in _DEFAULT_METHODS]
    for number, table in enumerate(tables, start=1):
        where = f"models[{number}]"
        with in_section(where):
            options = dict(table)
            if "method" not in options:
                misspelt = [key for key in options if key.startswith("met")]
                check_keys(dict.fromkeys(misspelt), ["method"])
                raise InputError("'method' is missing")
            method = options.pop("method")
            name = options.pop("name", None)
            candidate = make_candidate(method, options, where)
            name = candidate.settings.method if name is None else name
            check_name(name, candidates, "model")
            candidates[name] = candidate
    return candidates


def check_name(name: Any, taken: Collection[str], kind: str) -> None:
    """Of a model or a layer, which also names a folder or a file."""
    if not isinstance(name, str) or not re.fullmatch(r"\w([\w+. -]{0,60}\w)?", name):
        raise InputError(f"a {kind}'s name may hold letters, digits, spaces and _+.-, got '{name}'")
    if name.lower() in _REPORT_FILES:
        raise InputError(f"the name '{name}' is used by the report; choose another")
    if name.lower() in (other.lower() for other in taken):
        raise InputError(f"two {kind}s are called '{name}'; give each its own name")


def make_smoother(method: str, settings: Mapping[str, Any], where: str = "") -> Smoother:
    """``where`` names the settings in an error."""
    method = str(method).strip().lower()
    check_choice("smoothing method", method, SMOOTHERS)
    return from_mapping(SMOOTHERS[method], settings, where or method)


def make_candidate(method: str, table: Mapping[str, Any], where: str = "") -> Candidate:
    """A setting that the table gives stays as it is when the others are tuned."""
    method = str(method).strip().lower()
    check_choice("smoothing method", method, model_names())
    where = where or method
    options = dict(table)
    tuning: dict[str, Any] = {key: options.pop(key) for key in ("tune", "search") if key in options}
    if method == Ensemble.method:
        return from_mapping(Candidate, {"settings": _ensemble(options, where), **tuning}, where)

    smoother = make_smoother(method, options, where)
    candidate = from_mapping(Candidate, {"settings": smoother, **tuning}, where)
    axes = tuning_axes(smoother)
    joint_keys = {key for axis in axes if axis.joint for key in (axis.name, axis.setting)}
    for key, values in candidate.search.items():
        for value in () if key in joint_keys else values:  # refused now, not after a long search
            make_smoother(method, {**options, key: value}, f"{where}.search")
    tunable = [*(axis.setting for axis in axes), "uniform_share"] if candidate.tune else []
    held = {key: (options[key],) for key in tunable if key in options}
    return Candidate(smoother, candidate.tune, {**held, **candidate.search})


def _ensemble(table: Mapping[str, Any], where: str) -> Ensemble:
    """Each member is the name of a method, or a table of its method and settings."""
    options = dict(table)
    for key, make in [("smoothers", make_smoother), ("declusterers", make_declusterer)]:
        if not isinstance(table.get(key), list):
            continue
        options[key] = []
        for item in table[key]:
            settings = dict(item) if isinstance(item, Mapping) else {"method": item}
            method = settings.pop("method", "")
            options[key].append(make(method, settings, f"{where}.{key}"))
    return from_mapping(Ensemble, options, where)
