"""A study's ``[logic_tree]``. docs/logic-tree.md describes each key."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from hmtk_ext.core.errors import InputError, check_choice, check_positive, check_range
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.evaluation.ensemble import Ensemble
from hmtk_ext.study.declustering import make_declusterer
from hmtk_ext.study.models import Model

_MOST_POINTS = 15


@dataclass(frozen=True)
class TreeSection:
    """What is left at ``None`` comes from the data."""

    rate_and_b: int | tuple[tuple[float, float, float], ...] = 3
    local_rate: int = 3
    max_mags: tuple[tuple[float, float], ...] | None = None
    patterns: Mapping[str, float] | None = None
    declusterers: tuple[Mapping[str, Any], ...] | None = None
    periods_s: tuple[float, ...] | None = None
    detailed_sites: int = 20
    engine_sites: Literal["auto", "all", "none"] = "auto"

    def __post_init__(self) -> None:
        check_range("local_rate", self.local_rate, 1, _MOST_POINTS)
        check_range("detailed_sites", self.detailed_sites, 0)
        if isinstance(self.rate_and_b, int):
            check_range("rate_and_b", self.rate_and_b, 1, _MOST_POINTS)
        else:
            _check_rows("rate_and_b", self.rate_and_b)
            for factor, b_change, _ in self.rate_and_b:
                check_positive("a factor in rate_and_b", factor)
                check_range("a change of b in rate_and_b", b_change, -0.5, 0.5)
        if self.max_mags is not None:
            _check_rows("max_mags", self.max_mags)
            for magnitude, _ in self.max_mags:
                check_range("a magnitude in max_mags", magnitude, 5, 10)
        if self.patterns is not None:
            _check_rows("patterns", self.patterns.items())
        if self.declusterers is not None:
            _check_rows("declusterers", self.weighted_declusterers())
        for period_s in self.periods_s or ():
            check_range("a period in periods_s", period_s, 0, 100)

    def weighted_declusterers(self) -> list[tuple[Declusterer | None, float]]:
        found = []
        for table in map(dict, self.declusterers or ()):
            method, weight = table.pop("method", None), table.pop("weight", None)
            if method is None or not isinstance(weight, int | float):
                raise InputError("each of the declusterers needs a method and a weight")
            found.append((make_declusterer(method, table, "declusterers"), float(weight)))
        return found

    def check_against(
        self, models: Mapping[str, Model], max_mag: Any, sources_max_mag: float | None
    ) -> None:
        for name in self.patterns or ():
            check_choice("model in patterns", name, models)
            if isinstance(models[name].settings, Ensemble):
                raise InputError(
                    f"patterns names the ensemble '{name}', which has its own branches"
                )
        if self.max_mags and (isinstance(max_mag, float) or sources_max_mag):
            raise InputError(
                "max_mags replaces max_mag; remove that from [recurrence] and [sources]"
            )


def _check_rows(name: str, given: Iterable[tuple[Any, ...]]) -> None:
    """Each ends in its weight."""
    rows = list(given)
    for row in rows:
        check_positive(f"a weight in {name}", row[-1])
    if abs((total := math.fsum(row[-1] for row in rows)) - 1) > 1e-6:
        raise InputError(f"the weights of {name} must sum to 1, got {total:g}")
    if len({row[:-1] for row in rows}) < len(rows):
        raise InputError(f"{name} has the same branch twice")
