"""The power law for large catalogues: a group of far or faint parents counts as one, at its centre.

A group is taken whole if no placing of its events within its extent could change a point's
intensity by more than ``TOLERANCE``. The groups are chosen for one set of parameters and then kept,
so that the likelihood stays smooth and its gradient exact.
"""

import math
from collections.abc import Mapping

import numpy as np

from hmtk_ext.core import fast_math
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import blocks, in_threads, jit_vector
from hmtk_ext.etas.group_tree import (
    HIGH_MAG,
    LAST_DAY,
    LEAF,
    LOW_MAG,
    Tree,
    grow,
    totals,
)
from hmtk_ext.etas.pairs import (
    BLOCK,
    DAYS,
    DEPTH,
    INVERSE_D,
    LEVEL,
    MAG,
    SUMS,
    TERM,
    Law,
    Pairs,
    X,
    Y,
    Z,
    first_from,
    power_law,
    power_terms,
)

FROM_EVENTS, TOLERANCE = 4000, 0.001
# This row is free, since the power law has no depth. It holds how far a group's mean magnitude,
# under the present parameters, lies above that of its centre.
_SHIFT = DEPTH
_CHECKED_POINTS, _SPAN = 500, 512


class GroupedPairs:
    """Stands in for ``Pairs``, once ``focus`` has chosen each point's ``terms``."""

    def __init__(self, exact: Pairs) -> None:
        self.exact, self.tree = exact, grow(exact.parents, exact.settings.min_mag)
        self._spans = blocks(exact.points.shape[1], _SPAN)
        self.terms: list[tuple[IntArray, IntArray]] | None = None

    def _table(self, values: Mapping[str, float]) -> tuple[FloatArray, Law]:
        """``[event or group, row]``. From afar an event pulls as ``exp(growth · magnitude)``."""
        tree, own, growth = self.tree, self.exact.parents[MAG], _growth(values)
        table = np.empty((len(tree.centre), INVERSE_D + 1))
        table[:, : MAG + 1], mag = tree.centre, tree.centre[:, MAG]
        table[:, LEVEL], table[:, INVERSE_D], law = self.exact.levels(values, mag)
        pull = np.exp(growth * (own - own.max() / 2))
        total = totals(tree, pull)
        table[:, LEVEL] += np.log(total) - growth * (mag - own.max() / 2)
        table[:, _SHIFT] = totals(tree, pull * own) / total - mag
        return table, law

    def focus(self, values: Mapping[str, float], background: FloatArray) -> None:
        """``background`` is the rest of each point's intensity."""
        (table, law), self.terms = self._table(values), None
        # Without the spread of its kernel, and with that of its narrowest and its widest.
        strength = table[:, LEVEL] - (1 + law.rho) * np.log(table[:, INVERSE_D])
        widths = values["d_km2"] * np.exp(
            values["gamma"] * self.tree.extent[:, [LOW_MAG, HIGH_MAG]]
        )
        bounds = np.column_stack(
            [self.tree.centre[:, : Z + 1], strength, self.tree.extent[:, : LAST_DAY + 1], widths]
        )
        arguments = (
            self.tree,
            bounds,
            self.exact.parents[DAYS],
            self.exact.points,
            background,
            law,
            TOLERANCE,
        )
        self.terms = in_threads(lambda span: _choose(span, *arguments), self._spans)

    def __call__(
        self, values: Mapping[str, float], _: FloatArray | None = None
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        sums, _, law = self._sums(values)
        g, slopes = self.exact.with_slopes(sums[:, :SUMS], law)
        shift, gamma, rho = sums[:, SUMS], values["gamma"], values["rho"]
        for name, factor in {"alpha": 1.0, "gamma": rho, "rho": gamma * rho}.items():
            slopes[name] = slopes[name] + factor * shift
        return g, slopes

    def _sums(self, values: Mapping[str, float]) -> tuple[FloatArray, IntArray, Law]:
        assert self.terms is not None
        (table, law), points = self._table(values), self.exact.points
        sums, likeliest = np.zeros((points.shape[1], SUMS + 1)), np.full(points.shape[1], -1)
        arguments = table, self.exact.parents.shape[1], points, law, sums, likeliest
        tasks = list(zip(self._spans, self.terms, strict=True))
        in_threads(lambda task: _sum(task[0], task[1][0], task[1][1], *arguments), tasks)
        return sums, likeliest, law

    def likeliest_parents(self, values: Mapping[str, float]) -> IntArray:
        """Among those that count singly; -1 for the first event."""
        return self._sums(values)[1]

    def error(self, values: Mapping[str, float], intensity: FloatArray) -> float:
        """The largest share of the ``intensity`` that the groups get wrong, in a sample."""
        some = slice(None, None, len(intensity) // _CHECKED_POINTS + 1)
        exact = self.exact.at(some)(values)[0]
        return float(np.abs((self(values)[0][some] - exact) / intensity[some]).max())


def _growth(values: Mapping[str, float]) -> float:
    return values["alpha"] + values["gamma"] * values["rho"]


@jit_vector
def _term(strength: float, lag: float, squared_km: float, law: Law) -> float:
    if lag > law.memory:
        return 0.0
    in_time = law.p * fast_math.log(lag + law.c) + law.decay * lag
    return fast_math.exp(
        max(strength - in_time - (1 + law.rho) * fast_math.log(squared_km), -700.0)
    )


@jit_vector
def _range(own: FloatArray, points: FloatArray, i: int, law: Law) -> tuple[float, float]:
    """The least and the most that a group can add at a point."""
    x, y, z, strength, radius = own[0], own[1], own[2], own[3], own[4]
    first_day, last_day, narrowest, widest = own[5], own[6], own[7], own[8]
    km = math.sqrt((x - points[X, i]) ** 2 + (y - points[Y, i]) ** 2 + (z - points[Z, i]) ** 2)
    least = _term(strength, points[DAYS, i] - first_day, (km + radius) ** 2 + widest, law)
    return least, _term(
        strength, points[DAYS, i] - last_day, max(km - radius, 0) ** 2 + narrowest, law
    )


@jit_vector
def _choose(
    span: tuple[int, int],
    tree: Tree,
    bounds: FloatArray,
    days: FloatArray,
    points: FloatArray,
    background: FloatArray,
    law: Law,
    tolerance: float,
) -> tuple[IntArray, IntArray]:
    """The events and groups of all the points in a row, and where those of each point end."""
    chosen, ends, n = np.empty(len(days), np.int32), np.zeros(span[1] - span[0], np.int64), 0
    stack = np.empty(128, np.int64)
    for i in range(span[0], span[1]):
        if n + len(days) > len(chosen):
            chosen = np.concatenate((chosen, np.empty(len(chosen), np.int32)))
        # What is sure to be there so far. The latest events come first, since they add the most.
        sure, stop = background[i], first_from(days, 0, len(days), points[DAYS, i])
        place, oldest = stop, points[DAYS, i] - law.memory
        while place and days[place - 1] >= oldest:
            if place % LEAF or stop - place < LEAF:
                place -= 1
                sure, chosen[n], n = sure + _range(bounds[place], points, i, law)[0], place, n + 1
                continue
            level = 0
            while place % (2 * LEAF << level) == 0 and 2 * LEAF << level <= stop - place:
                level += 1
            place, leaves = place - (LEAF << level), 1 << level
            base, stack[0], depth = tree.first[level] + 2 * place // LEAF, 1, 1
            while depth:
                depth -= 1
                node = stack[depth]
                least, most = _range(bounds[base + node], points, i, law)
                if most - least <= tolerance * (sure + least):
                    if tree.centre[base + node, DAYS] >= oldest:
                        sure, chosen[n], n = sure + least, base + node, n + 1
                elif node < leaves:
                    stack[depth], stack[depth + 1], depth = 2 * node, 2 * node + 1, depth + 2
                else:
                    start = place + (node - leaves) * LEAF
                    for slot in range(start, start + LEAF):
                        j = tree.order[level, slot]
                        if days[j] >= oldest:
                            sure, chosen[n], n = (
                                sure + _range(bounds[j], points, i, law)[0],
                                j,
                                n + 1,
                            )
        ends[i - span[0]] = n
    return chosen[:n].copy(), ends


@jit_vector
def _sum(
    span: tuple[int, int],
    chosen: IntArray,
    ends: IntArray,
    table: FloatArray,
    n_events: int,
    points: FloatArray,
    law: Law,
    sums: FloatArray,
    likeliest: IntArray,
) -> None:
    parents, work, first = np.empty((table.shape[1], BLOCK)), np.empty((6, BLOCK)), 0
    for i in range(span[0], span[1]):
        point, most = (points[X, i], points[Y, i], points[Z, i], 0.0, points[DAYS, i], 0.0), -1.0
        for start in range(first, ends[i - span[0]], BLOCK):
            size = min(BLOCK, ends[i - span[0]] - start)
            for k in range(size):
                j = np.uint64(chosen[start + k])
                for row in range(INVERSE_D + 1):
                    parents[row, k] = table[j, row]
            power_terms(parents, 0, size, point, law, work)
            power_law(parents[MAG, :size], law, work, sums[i])
            for k in range(size):
                sums[i, SUMS] += work[TERM, k] * parents[_SHIFT, k]
                if work[TERM, k] > most and chosen[start + k] < n_events:
                    most, likeliest[i] = work[TERM, k], chosen[start + k]
        first = ends[i - span[0]]
