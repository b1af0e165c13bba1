"""A model as a whole: its layers side by side, their sum, and one logic tree over them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import oq_sources
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateBudget, RateGrid, magnitude_edges
from hmtk_ext.recurrence.bins import centres_of
from hmtk_ext.study.layers import Layer
from hmtk_ext.study.points import point_rates
from hmtk_ext.study.settings import Study
from hmtk_ext.study.tree import Tree, questions
from oq_sources import BranchSet, HazardSettings, PointRates, SourceSettings


@dataclass(frozen=True, eq=False)
class Part:
    """One layer's mean rates, and how they become sources."""

    name: str
    rates: RateGrid
    sources: SourceSettings
    depth_km: FloatArray | None

    def points(self, hazard: HazardSettings, split_km: float | None) -> PointRates:
        return point_rates(
            self.rates, split_km, sources=self.sources, hazard=hazard, depth_km=self.depth_km
        )


@dataclass(frozen=True, eq=False)
class Whole:
    mean: RateGrid
    parts: tuple[Part, ...]
    sets: tuple[BranchSet, ...]
    mag_edges: FloatArray  # of the sets' factors

    @property
    def size(self) -> int:
        return int(np.prod([len(own.weights) for own in self.sets]))

    def describe(self) -> dict[str, Any]:
        return {"source_branches": self.size, "questions": questions(self.sets)}

    def points(self, study: Study) -> PointRates | list[oq_sources.Layer]:
        found = [part.points(study.hazard, study.split_km) for part in self.parts]
        if not study.layers:
            return found[0]
        return [
            oq_sources.Layer(part.name, points, part.sources)
            for part, points in zip(self.parts, found, strict=True)
        ]

    def logic_tree(
        self, study: Study, sites: tuple[int, ...] = (), periods_s: tuple[float, ...] = ()
    ) -> oq_sources.LogicTree:
        quantiles = study.hazard.quantiles or oq_sources.LogicTree.quantiles
        locate = {part.name: part.rates.grid.locate for part in self.parts}
        return oq_sources.LogicTree(
            self.sets, self.mag_edges, locate.get("", locate), quantiles, sites, periods_s
        )


def whole_of(layers: Sequence[Layer], trees: Sequence[Tree], grid: Grid) -> Whole:
    parts = tuple(
        Part(layer.name, tree.mean, layer.study.sources, layer.depth_km)
        for layer, tree in zip(layers, trees, strict=True)
    )
    if not parts[0].name:
        return Whole(trees[0].mean, parts, tuple(trees[0].sets.values()), trees[0].mag_edges)
    edges = np.unique(np.concatenate([tree.mag_edges for tree in trees]).round(9))
    by_layer = {part.name: tree for part, tree in zip(parts, trees, strict=True)}
    sets = tuple(_shared(question, by_layer, edges) for question in trees[0].sets)
    return Whole(_summed([part.rates for part in parts], grid), parts, sets, edges)


def _shared(question: str, trees: Mapping[str, Tree], edges: FloatArray) -> BranchSet:
    """The first layer's branches, which the others follow: where its rate is high, so is theirs."""
    first, factors = next(iter(trees.values())).sets[question], {}
    for name, tree in trees.items():
        if own := tree.sets.get(question):
            assert isinstance(own.factors, np.ndarray)
            rows = _matching(first, own) if "declusterer" in own.labels else slice(None)
            factors[name] = own.factors[rows][
                :, :, np.searchsorted(tree.mag_edges[1:-1], centres_of(edges))
            ]
    return BranchSet(first.labels, first.weights, factors)


def _matching(first: BranchSet, own: BranchSet) -> list[int]:
    """For each branch of the first layer, this one's with the same pattern and declusterer.

    Where the layers' declusterers differ, they are paired in their order.
    """
    ranks = list(dict.fromkeys(first.labels["declusterer"]))
    rows = []
    for pattern, declusterer in zip(*first.labels.values(), strict=True):
        patterns = own.labels["pattern"]
        alike = [
            n
            for n, name in enumerate(patterns)
            if name == (pattern if pattern in patterns else patterns[0])
        ]
        rows.append(alike[ranks.index(declusterer) % len(alike)])
    return rows


def _summed(layers: Sequence[RateGrid], grid: Grid) -> RateGrid:
    """From the lowest magnitude that they all have."""
    low, high = (max(float(own.mag_edges[end]) for own in layers) for end in (0, -1))
    edges = magnitude_edges(low, high)
    rates, totals, budgets = np.zeros((len(grid), len(edges) - 1)), [], np.zeros(2)
    for own in layers:
        above = np.transpose([own.rate_above(edge) for edge in edges])
        rates[grid.locate(own.grid.lon, own.grid.lat)] += (-np.diff(above)).clip(0)
        totals.append(total := above[:, 0].sum())
        assert own.budget
        budgets += (
            np.array([own.budget.catalogue_rate, own.budget.raw_rate]) * total / own.total_rate
        )
    first, (catalogue_rate, raw_rate) = layers[0], budgets.tolist()
    assert first.budget
    return replace(
        first,
        grid=grid,
        mag_edges=edges,
        rates=rates,
        b_value=round(float(np.average([own.b_value for own in layers], weights=totals)), 4),
        budget=RateBudget(
            catalogue_rate, raw_rate, float(sum(totals)) / raw_rate, first.budget.scaled_to
        ),
        branches=(),
    )
