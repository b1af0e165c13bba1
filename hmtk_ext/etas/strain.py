"""Strain, which builds up steadily and is released by each event. It has one value a cell.

Both forms of release are ``amplitude(M) · exp(-steepness(M) · r²)`` between cell centres.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core import fast_math
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import blocks, in_threads, jit_vector
from hmtk_ext.core.grid import Grid
from hmtk_ext.etas.background import cell_sides_km
from hmtk_ext.etas.magnitudes import MagnitudeLaw

# exp(β6·S) is cut here, far above any fit, so that a wild trial step stays finite.
LARGEST_EXPONENT = 100.0


@dataclass(frozen=True, eq=False)
class Strain:
    """Tables by magnitude level, and ``build_up[3, cell]`` a day: itself and two derivatives.

    The derivatives, here and below, are by the amplitude's exponent and by log steepness.
    """

    beta6: float
    amplitude: FloatArray
    excess_mag: FloatArray
    down: FloatArray  # [level, rows apart]: steepness times the squared distance
    across: FloatArray
    build_up: FloatArray
    slope_names: tuple[str | None, str]

    @classmethod
    def of(
        cls, values: Mapping[str, float], grid: Grid, average: FloatArray, law: MagnitudeLaw
    ) -> "Strain":
        excess, is_extent = law.values - law.min_mag, "beta8" not in values
        amplitude = np.exp(excess * (0.0 if is_extent else values["beta7"]))
        steepness = (
            values["beta7"] / 10**law.values if is_extent else np.full(len(excess), values["beta8"])
        )
        down, across = (
            np.outer(steepness, (np.arange(count) * km) ** 2)
            for count, km in zip(grid.shape, cell_sides_km(grid), strict=True)
        )
        weight, image, build_up = (
            law.probability * amplitude,
            average.reshape(grid.shape),
            np.zeros((3, *grid.shape)),
        )
        rows, columns = (np.abs(np.subtract.outer(np.arange(n), np.arange(n))) for n in grid.shape)
        for level in range(len(weight) if is_extent else 1):
            share, by_mag = (weight[level], 0.0) if is_extent else (weight.sum(), weight @ excess)
            y, x = down[level][rows], across[level][columns]
            partly = np.exp(-y) @ image
            plain = partly @ np.exp(-x)
            slope = -(y * np.exp(-y)) @ image @ np.exp(-x) - partly @ (x * np.exp(-x))
            build_up += [share * plain, by_mag * plain, share * slope]
        names = (None, "beta7") if is_extent else ("beta7", "beta8")
        return cls(
            float(values["beta6"]), amplitude, excess, down, across, build_up.reshape(3, -1), names
        )

    def follow(
        self,
        days: FloatArray,
        cell: IntArray,
        level: IntArray,
        weight: FloatArray,
        from_day: float = 0.0,
    ) -> "Path":
        """Follow the strain from zero at day 0 through events; a ``level`` of -1
        releases nothing.
        """
        n_rows, n_columns = self.down.shape[1], self.across.shape[1]
        at_event, integral = np.zeros((len(days), 3)), np.zeros((4, n_rows * n_columns))
        tables = (
            self.amplitude,
            self.excess_mag,
            self.down,
            np.exp(-self.down),
            *_mirrored(self.across),
        )
        final = np.zeros(n_rows * n_columns)

        def band(rows: tuple[int, int]) -> FloatArray:
            gained = np.zeros(len(days))
            events = days, cell, level
            _follow(
                rows,
                *events,
                *tables,
                self.build_up,
                self.beta6,
                weight,
                from_day,
                at_event,
                integral,
                final,
                gained,
            )
            return gained

        gained = np.sum(in_threads(band, blocks(n_rows, 5)), axis=0)
        return Path(at_event, integral, final, np.cumsum(gained))

    def slopes(
        self, by_beta6: FloatArray, by_exponent: FloatArray, by_steepness: FloatArray
    ) -> dict[str, FloatArray]:
        """Derivatives of ``β6·S`` in the space of the search, from ``S`` and its own."""
        named = zip(
            ("beta6", *self.slope_names), (by_beta6, by_exponent, by_steepness), strict=True
        )
        return {name: self.beta6 * change for name, change in named if name}


@dataclass(frozen=True, eq=False)
class Path:
    at_event: FloatArray  # [event, 3]: S in its cell just before it, and the two derivatives
    integral: FloatArray  # [4, cell]: over time, of s and of s times each of those three
    final: FloatArray  # S after the last event
    expected: FloatArray  # the integral of weight times s up to each event


def _mirrored(across: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Tables from the farthest column on the left to that on the right, to be read in one run."""
    both = np.concatenate([across[:, :0:-1], across], axis=1)
    return both, np.exp(-both)


@jit_vector
def _follow(
    rows: tuple[int, int],
    days: FloatArray,
    cell: IntArray,
    level: IntArray,
    amplitude: FloatArray,
    excess_mag: FloatArray,
    down: FloatArray,
    down_decay: FloatArray,
    across: FloatArray,
    across_decay: FloatArray,
    build_up: FloatArray,
    beta6: float,
    weight: FloatArray,
    from_day: float,
    at_event: FloatArray,
    integral: FloatArray,
    final: FloatArray,
    gained: FloatArray,
) -> None:
    n_columns = (across.shape[1] + 1) // 2
    first, stop = rows[0] * n_columns, rows[1] * n_columns
    # Separate arrays of this band's own, which the compiler can tell apart.
    rate, rate_a, rate_q = (
        build_up[0, first:stop].copy(),
        build_up[1, first:stop].copy(),
        build_up[2, first:stop].copy(),
    )
    n, own = stop - first, weight[first:stop].copy()
    strain, strain_a, strain_q = np.zeros(n), np.zeros(n), np.zeros(n)
    total, total_s, total_a, total_q = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    for i in range(len(days)):
        step = days[i] - (days[i - 1] if i else 0.0)
        counted, gain = step if days[i] > from_day else 0.0, 0.0
        for x in range(n):
            z = min(beta6 * rate[x] * step, LARGEST_EXPONENT)
            grown, start = (
                fast_math.exp(z),
                counted * fast_math.exp(min(max(beta6 * strain[x], -300.0), LARGEST_EXPONENT)),
            )
            # The means of exp(zu) and of u·exp(zu) for u from 0 to 1, by series where they cancel.
            inverse = 1 / max(z, 1e-3)
            mean = 1 + z * (1 / 2 + z * (1 / 6 + z / 24)) if z < 1e-3 else (grown - 1) * inverse
            moment = (
                1 / 2 + z * (1 / 3 + z * (1 / 8 + z / 30)) if z < 1e-3 else (grown - mean) * inverse
            )
            plain, late = start * mean, start * moment * step
            gain += own[x] * plain
            total[x] += plain
            total_s[x] += plain * strain[x] + late * rate[x]
            total_a[x] += plain * strain_a[x] + late * rate_a[x]
            total_q[x] += plain * strain_q[x] + late * rate_q[x]
            strain[x] += rate[x] * step
            strain_a[x] += rate_a[x] * step
            strain_q[x] += rate_q[x] * step
        gained[i] = gain
        if step > 0 or i == 0:  # simultaneous events all see the strain before any of them
            for tied in range(i, len(days)):
                if days[tied] > days[i]:
                    break
                place = cell[tied] - first
                if 0 <= place < n:
                    at_event[tied, 0], at_event[tied, 1] = strain[place], strain_a[place]
                    at_event[tied, 2] = strain_q[place]
        m = level[i]
        if m < 0:
            continue
        shift = n_columns - 1 - cell[i] % n_columns
        for row in range(rows[0], rows[1]):
            apart = abs(row - cell[i] // n_columns)
            height, base, mag, up = (
                amplitude[m] * down_decay[m, apart],
                (row - rows[0]) * n_columns,
                excess_mag[m],
                down[m, apart],
            )
            for column in range(n_columns):
                here, there = np.uint64(base + column), np.uint64(shift + column)
                release = height * across_decay[m, there]
                strain[here] -= release
                strain_a[here] -= release * mag
                strain_q[here] += release * (up + across[m, there])
    final[first:stop] = strain
    integral[0, first:stop], integral[1, first:stop] = total, total_s
    integral[2, first:stop], integral[3, first:stop] = total_a, total_q


@jit_vector
def thin(
    days: FloatArray,
    cell: IntArray,
    level: IntArray,
    root: IntArray,
    mark: FloatArray,
    tables: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    beta6: float,
    strain: FloatArray,
    ceiling: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Keep a background candidate if its mark lies below ``s``, and with it all its offspring.

    Stops early if ``s`` passes a cell's ``ceiling``, since candidates are missing then. Returns
    who is kept, and each cell's largest ``log s``. A ``root`` of -1 is a real event's family.
    """
    amplitude, down_decay, across_decay, rate = tables
    n_columns, limit = across_decay.shape[1], np.log(ceiling)
    kept, highest, now = np.zeros(len(days), np.bool_), beta6 * strain, 0.0
    for i in range(len(days)):
        if root[i] == i:
            kept[i] = math.log(mark[i]) < beta6 * (
                strain[cell[i]] + rate[cell[i]] * (days[i] - now)
            )
        else:
            kept[i] = root[i] < 0 or kept[root[i]]
        if not kept[i]:
            continue
        over = 0
        for x in range(len(strain)):
            strain[x] += rate[x] * (days[i] - now)
            highest[x] = max(highest[x], beta6 * strain[x])
            over += highest[x] > limit[x]
        if over or level[i] < 0:
            break
        now = days[i]
        for row in range(down_decay.shape[1]):
            height = amplitude[level[i]] * down_decay[level[i], abs(row - cell[i] // n_columns)]
            for column in range(n_columns):
                strain[row * n_columns + column] -= (
                    height * across_decay[level[i], abs(column - cell[i] % n_columns)]
                )
    return kept, highest
