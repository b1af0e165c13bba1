"""The search for a smoother's settings, and what that search would have achieved going forward."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.evaluation.pooling import Regression
from hmtk_ext.evaluation.splits import Splits, floored, gains
from hmtk_ext.evaluation.trials import Trials, Values
from hmtk_ext.smoothing.model import Smoother, pool_of, tuning_axes, with_settings
from hmtk_ext.smoothing.tuning import Pool, rounded

FLOORS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)
# A larger floor raises the hazard of all quiet land, so it must gain this much log-likelihood.
_FLOOR_DEMANDED = 2.0


@dataclass(frozen=True, eq=False)
class Search:
    """``fitted`` holds the rows of ``Splits.forecast``, with the best settings."""

    model: Smoother
    fitted: FloatArray
    as_of: dict[int, FloatArray]  # by split: the same, with the settings that were best before it
    axes: dict[str, tuple[Any, ...]]
    surface: FloatArray  # the gain for each combination of the axes, at its best floor, or NaN
    best: dict[str, Any]
    patterns: FloatArray | None = None  # [cell, split] of the best, if they are at hand

    @property
    def is_tuned(self) -> bool:
        return bool(self.axes) or "exponents" in self.best

    def warn_of_bounds(self, name: str) -> None:
        lowest = {axis.name: axis.lowest for axis in tuning_axes(self.model)}
        for key, values in self.axes.items():
            best, ends = self.best[key], (min(values), max(values))
            if (
                len(values) > 2
                and best in ends
                and not isinstance(best, str)
                and best != lowest.get(key)
            ):
                warn(
                    f"{name}: the best {key}, {best:g}, is at the end of the range tried "
                    f"({ends[0]:g} to {ends[1]:g})"
                )
        if self.best["uniform_share"] == FLOORS[-1]:
            warn(f"{name}: the best uniform_share, {FLOORS[-1]:g}, is the largest tried")


def gain(density: FloatArray, weight: FloatArray) -> float:
    with np.errstate(divide="ignore"):
        return float(np.exp(np.average(np.log(density), weights=weight)))


def going_forward(as_of: Mapping[int, FloatArray], splits: Splits) -> FloatArray:
    """Each target's gain as it stood before its split; NaN for the first, which has none."""
    forward = np.full(len(splits.weight), np.nan)
    for split, rows in as_of.items():
        forward[splits.split == split] = gains(rows)[splits.split == split]
    return forward


def search(
    model: Smoother,
    declusterer: Declusterer | None,
    splits: Splits,
    tune: bool,
    ranges: Mapping[str, Sequence[Any]],
) -> Search:
    """``ranges`` replaces the default of any axis, and then every combination is tried."""
    if tune and set(ranges) <= {"uniform_share"} and (pool := _pool(model, declusterer, splits)):
        larger = [floor for floor in FLOORS if floor > model.uniform_share]
        shares = ranges.get("uniform_share", [model.uniform_share, *larger])
        return _regress(model, pool, splits, sorted(shares))
    own = [axis for axis in tuning_axes(model) if tune and axis.stands_for not in ranges]
    axes = {axis.name: values for axis in own if (values := axis.values(splits.scales))}
    axes |= {key: tuple(values) for key, values in ranges.items()}
    floors = np.array(
        axes.pop("uniform_share", FLOORS if tune else (model.uniform_share,)), dtype=float
    )
    trials = Trials(model, declusterer, splits, axes, floors)

    def best_before(split: int) -> Values:
        used = splits.split < split
        stated = any(len(values) > 1 for key, values in ranges.items() if key in axes)
        return trials.best(trials.every(), used) if stated else trials.climb(used)

    def rows_of(values: Values, before: int) -> tuple[FloatArray, float]:
        floor = float(floors[trials.log_gains(values, splits.split < before).argmax()])
        return floored(trials.rows[values], floor), floor

    end = len(splits.cuts)
    best = best_before(end)
    if np.isnan(trials.rows[best]).any():
        cause = trials.errors[0] if trials.errors else "it leaves no rate on the grid"
        raise InputError(
            f"{model.method} cannot be fitted to the early part of the catalogue: {cause}"
        )
    as_of = {s: rows_of(best_before(s), s)[0] for s in np.unique(splits.split)[1:].tolist()}
    best = trials.best(trials.rows)
    for place, (key, values) in enumerate(axes.items()):
        if key not in ranges and any(axis.refine and axis.name == key for axis in own):
            near = [(*best[:place], v, *best[place + 1 :]) for v in _halfway(values, best[place])]
            best = trials.best([best, *near])
    surface = [trials.log_gains(v).max() if v in trials.rows else np.nan for v in trials.every()]
    rows, floor = rows_of(best, end)
    settings = dict(zip(axes, best, strict=True)) | {"uniform_share": floor}
    return Search(
        with_settings(model, settings, splits.target_mag),
        rows,
        as_of,
        axes,
        np.exp(surface).reshape([len(values) for values in axes.values()]),
        settings,
        trials.leader[2] if trials.leader[1] == best else None,
    )


def _pool(model: Smoother, declusterer: Declusterer | None, splits: Splits) -> Pool | None:
    with suppress(InputError):  # the trials then meet the error, and report it
        return pool_of(model, splits.samples(declusterer))
    return None


def _regress(model: Smoother, pool: Pool, splits: Splits, floors: Sequence[float]) -> Search:
    regression = Regression.of(pool, splits)

    def best_before(split: int) -> tuple[dict[str, Any], FloatArray, FloatArray]:
        patterns = regression.patterns(exponents := regression.exponents(split))
        rows, weight = splits.forecast(patterns), splits.weight * (splits.split < split)
        fits = np.array([np.log(gains(floored(rows, f)) + 1e-300) @ weight for f in floors])
        floor = float(floors[(fits >= fits.max() - _FLOOR_DEMANDED).argmax()])
        by_member = dict(zip(pool.exponents, exponents.tolist(), strict=True))
        return {"exponents": by_member, "uniform_share": floor}, floored(rows, floor), patterns

    as_of = {split: best_before(split)[1] for split in np.unique(splits.split)[1:].tolist()}
    best, rows, patterns = best_before(len(splits.cuts))
    chosen = with_settings(model, best, splits.target_mag)
    return Search(chosen, rows, as_of, {}, np.zeros(0), best, patterns)


def _halfway(values: tuple[float, ...], best: float) -> list[float]:
    """The geometric middles between the best value and its neighbours."""
    place = values.index(best)
    return [
        rounded(math.sqrt(best * v)) for v in values[max(place - 1, 0) : place + 2] if v != best
    ]
