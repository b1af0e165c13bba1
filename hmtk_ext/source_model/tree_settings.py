"""The branches that a layer adds to the logic tree."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hmtk_ext.core.errors import InputError, check_positive, check_range
from hmtk_ext.declustering.clusters import Declusterer

# More points than this describe a normal distribution no better.
_MOST_BRANCHES = 15


@dataclass(frozen=True, kw_only=True)
class TreeSettings:
    """The branches of a layer's logic tree. Those that are not stated come from the data.

    Branches from the data are centred on the fitted rates, so they leave the mean as it is. Those
    of Mmax, and all that are stated, are taken as they are and do move the mean.

    Parameters
    ----------
    rate_and_b
        The number of branches of the regional rate and b-value. Or rows of a factor on the rate at
        M 5, a change of b, and a weight.
    local_rate
        The number of branches of each cell's rate, which differ most where events are few.
    max_mags
        Rows of Mmax and weight, in place of the recurrence's ``max_mag``.
    vary_max_mag
        Whether an Mmax of ``"crust"`` gets up to three branches. They multiply with those of
        every other layer, so a study gives them to its first layer alone.
    patterns
        A weight for each of the layer's smoothers, by name. By default the recommended one shares
        the weight with the best forecaster among the others.
    declusterers
        Rows of declusterer and weight. By default the layer's own has half the weight, and
        Reasenberg's the other half; beside Reasenberg's it is Gardner and Knopoff's.
    """

    rate_and_b: int | tuple[tuple[float, float, float], ...] = 3
    local_rate: int = 3
    max_mags: tuple[tuple[float, float], ...] | None = None
    vary_max_mag: bool = True
    patterns: Mapping[str, float] | None = None
    declusterers: tuple[tuple[Declusterer | None, float], ...] | None = None

    def __post_init__(self) -> None:
        check_range("local_rate", self.local_rate, 1, _MOST_BRANCHES)
        if isinstance(self.rate_and_b, int):
            check_range("rate_and_b", self.rate_and_b, 1, _MOST_BRANCHES)
        else:
            _check_rows("rate_and_b", self.rate_and_b, "factor, change of b, weight")
            for factor, b_change, _ in self.rate_and_b:
                check_positive("a factor in rate_and_b", factor)
                check_range("a change of b in rate_and_b", b_change, -0.5, 0.5)
        if self.max_mags is not None:
            _check_rows("max_mags", self.max_mags, "magnitude, weight")
            for magnitude, _ in self.max_mags:
                check_range("a magnitude in max_mags", magnitude, 5, 10)
        if self.patterns is not None:
            _check_rows("patterns", self.patterns.items(), "name, weight")
        if self.declusterers is not None:
            _check_rows("declusterers", self.declusterers, "declusterer, weight")


def _check_rows(name: str, given: Iterable[Any], columns: str) -> None:
    """Each row is a branch, and ends in its weight."""
    rows = [tuple(row) if isinstance(row, Iterable) else (row,) for row in given]
    for row in rows:
        if len(row) != len(columns.split(",")):
            raise InputError(f"each row of {name} must hold {columns}; got {row}")
        check_positive(f"a weight in {name}", row[-1])
    total = math.fsum(row[-1] for row in rows)
    if abs(total - 1) > 1e-6:
        raise InputError(f"the weights of {name} must sum to 1, got {total:g}")
    if len({row[:-1] for row in rows}) < len(rows):
        raise InputError(f"{name} has the same branch twice")
