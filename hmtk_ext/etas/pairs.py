"""The intensity that earlier events add at each of some points, with its derivatives.

The power law sums every pair here; ``groups`` is for large catalogues. The Gaussian looks only
within ``exp(-30)`` of its peak, so it misses less than 1e-13 of what the same parents would add at
their own epicentres.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hmtk_ext.core import fast_math
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import blocks, in_threads, jit_vector
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.etas.background import cell_sides_km
from hmtk_ext.etas.integrals import gaussian_sigma_km
from hmtk_ext.etas.settings import EtasSettings

X, Y, Z, DEPTH, DAYS, MAG, LEVEL, INVERSE_D = range(8)
_Point = tuple[float, float, float, float, float, float]
_LATER, _FAR, _SIZE, TERM, _LOG_LAG, _LOG_FAR = range(6)
_CUTOFF, _TILES, SUMS, BLOCK = 30.0, 28, 8, 512


class Law(NamedTuple):
    p: float
    c: float
    decay: float
    memory: float
    steepness: float  # β5 of the Gaussian, or 0
    rho: float


@dataclass(frozen=True, eq=False)
class Pairs:
    """Parents sorted by tile and time, and the points to evaluate. Both are rows of ``X`` to
    ``MAG``.
    """

    settings: EtasSettings
    parents: FloatArray
    order: IntArray
    starts: IntArray
    points: FloatArray
    point_tiles: IntArray
    tile_km: tuple[float, float]

    @classmethod
    def of(
        cls,
        settings: EtasSettings,
        grid: Grid,
        parents: tuple[FloatArray, FloatArray],
        points: tuple[FloatArray, FloatArray],
    ) -> "Pairs":
        """Each of the two is the table of rows, and rows of lon and lat."""
        count = _TILES if settings._is_holden else 1
        west, east, south, north = grid.bounds

        def tiles(place: FloatArray) -> IntArray:
            shares = [
                (place[1] - south) / (north - south),
                (wrap_lon(place[0], west - 1e-6) - west) / (east - west),
            ]
            return np.clip(np.multiply(shares, count).astype(np.int64), 0, count - 1)

        row, column = tiles(parents[1])
        order = np.argsort(row * count + column, kind="stable")
        starts = np.searchsorted((row * count + column)[order], np.arange(count**2 + 1))
        height, width = np.multiply(cell_sides_km(grid), grid.shape) / count
        # The narrowest width, less a tenth for the great circle's short cut across longitudes.
        narrowest = (
            0.9
            * width
            * math.cos(math.radians(max(-south, north)))
            / math.cos(math.radians((south + north) / 2))
        )
        table = np.ascontiguousarray(parents[0][:, order])
        return cls(
            settings,
            table,
            order,
            starts,
            np.ascontiguousarray(points[0]),
            tiles(points[1]),
            (height, narrowest),
        )

    def at(self, some: slice) -> "Pairs":
        points, tiles = (
            np.ascontiguousarray(own[:, some]) for own in (self.points, self.point_tiles)
        )
        return replace(self, points=points, point_tiles=tiles)

    def prepared(
        self, values: Mapping[str, float], log_share: FloatArray | None
    ) -> tuple[FloatArray, Law]:
        """The parents with their rows ``LEVEL`` and ``INVERSE_D``, and the law."""
        level, inverse_d, law = self.levels(values, self.parents[MAG])
        if self.settings._is_holden and log_share is not None:
            level += log_share[self.order]
        return np.vstack([self.parents, level, inverse_d]), law

    def levels(
        self, values: Mapping[str, float], mag: FloatArray
    ) -> tuple[FloatArray, FloatArray, Law]:
        holden = self.settings._is_holden
        level = math.log(max(values["k"], 1e-300)) + values["alpha"] * mag
        d_km2, steepness, rho, dimensions = (
            np.ones(len(mag)),
            0.0,
            0.0,
            3 if self.settings.max_depth_km else 2,
        )
        if holden:
            steepness = 0.5 / gaussian_sigma_km(values) ** 2
            level += dimensions / 2 * math.log(steepness / math.pi)
        else:
            d_km2, rho = values["d_km2"] * np.exp(values["gamma"] * mag), values["rho"]
            level += np.log(rho / (math.pi * d_km2))
        p, c, decay = values["p"], values["c_days"], 1 / values.get("taper_days", math.inf)
        law = Law(float(p), float(c), decay, float(self.settings.memory), steepness, float(rho))
        return level, 1 / d_km2, law

    def likeliest_parents(self, values: Mapping[str, float]) -> IntArray:
        """For the power law: the event that adds the most at each point, or -1."""
        parents, law = self.prepared(values, None)
        spans = blocks(self.points.shape[1], 512)
        return np.concatenate(
            in_threads(lambda span: _likeliest(span, parents, self.points, law), spans)
        )

    def __call__(
        self, values: Mapping[str, float], log_share: FloatArray | None = None
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        """The intensity, and its derivatives in the space of the search.

        ``holden`` counts larger parents only, unless ``log_share`` gives each parent's chance
        that an offspring is smaller, for the intensity of all magnitudes together.
        """
        (parents, law), holden = self.prepared(values, log_share), self.settings._is_holden
        steepness = law.steepness
        rows, columns = (
            math.ceil(math.sqrt(_CUTOFF / steepness) / km) if holden else 0 for km in self.tile_km
        )
        sums, larger_only = np.zeros((self.points.shape[1], SUMS)), holden and log_share is None
        arguments = (
            parents,
            self.starts,
            self.points,
            self.point_tiles,
            (rows, columns),
            law,
            larger_only,
            sums,
        )
        in_threads(lambda span: _sum(span, *arguments), blocks(len(sums), 512))
        return self.with_slopes(sums, law)

    def with_slopes(self, sums: FloatArray, law: Law) -> tuple[FloatArray, dict[str, FloatArray]]:
        p, c, decay, _, steepness, rho = law
        g, by_mag, by_log_lag, by_inverse_lag, by_lag, by_space, by_d, by_d_mag = sums.T
        slopes = {"k": g, "alpha": by_mag, "p": -by_log_lag, "c_days": -p * c * by_inverse_lag}
        if self.settings._is_holden:
            slopes["half_distance_km"] = (
                2 * steepness * by_space - (3 if self.settings.max_depth_km else 2) * g
            )
        else:
            slopes |= {
                "taper_days": decay * by_lag,
                "d_km2": by_d,
                "gamma": by_d_mag,
                "rho": g - rho * by_space,
            }
        return g, slopes


@jit_vector
def _gather(
    parents: FloatArray, first: int, stop: int, point: _Point, law: Law, n: int, work: FloatArray
) -> int:
    """Append the Gaussian pairs that count to the ``n`` in ``work``. Most do not."""
    x, y, z, depth, day, least_mag = point
    for step in range(stop - first):
        j, k = np.uint64(first + step), np.uint64(n)  # unsigned, to spare the checks for negatives
        squared = (parents[X, j] - x) ** 2 + (parents[Y, j] - y) ** 2 + (parents[Z, j] - z) ** 2
        squared += (parents[DEPTH, j] - depth) ** 2
        work[_LATER, k], work[_FAR, k] = day - parents[DAYS, j] + law.c, squared
        work[_SIZE, k], work[TERM, k] = parents[MAG, j], parents[LEVEL, j]
        n += (parents[MAG, j] > least_mag) & (law.steepness * squared < _CUTOFF)
    return n


@jit_vector
def _gaussian(n: int, law: Law, work: FloatArray, sums: FloatArray) -> None:
    later, squared, mag, g, log_lag = (
        work[_LATER],
        work[_FAR],
        work[_SIZE],
        work[TERM],
        work[_LOG_LAG],
    )
    for k in range(n):
        log_lag[k] = fast_math.log(later[k])
    for k in range(n):
        g[k] = fast_math.exp(g[k] - law.p * log_lag[k] - law.steepness * squared[k])
    s0 = s1 = s2 = s3 = s5 = 0.0
    for k in range(n):
        s0, s1, s2 = s0 + g[k], s1 + g[k] * mag[k], s2 + g[k] * log_lag[k]
        s3, s5 = s3 + g[k] / later[k], s5 + g[k] * squared[k]
    for place, value in enumerate((s0, s1, s2, s3, 0.0, s5)):
        sums[place] += value


@jit_vector
def power_terms(
    parents: FloatArray, first: int, n: int, point: _Point, law: Law, work: FloatArray
) -> None:
    """Several short loops keep their constants in registers, where one long loop would not."""
    x, y, z, _, day, _ = point
    later, far, g, log_lag, log_far = (
        work[_LATER],
        work[_FAR],
        work[TERM],
        work[_LOG_LAG],
        work[_LOG_FAR],
    )
    for k in range(n):
        j = np.uint64(first + k)
        squared = (parents[X, j] - x) ** 2 + (parents[Y, j] - y) ** 2 + (parents[Z, j] - z) ** 2
        later[k], far[k] = day - parents[DAYS, j] + law.c, 1 + squared * parents[INVERSE_D, j]
    for k in range(n):
        log_lag[k] = fast_math.log(later[k])
    for k in range(n):
        log_far[k] = fast_math.log(far[k])
    for k in range(n):
        in_time = law.p * log_lag[k] + law.decay * (later[k] - law.c)
        g[k] = fast_math.exp(
            parents[LEVEL, np.uint64(first + k)] - in_time - (1 + law.rho) * log_far[k]
        )


@jit_vector
def power_law(mag: FloatArray, law: Law, work: FloatArray, sums: FloatArray) -> None:
    later, far, g, log_lag, log_far = (
        work[_LATER],
        work[_FAR],
        work[TERM],
        work[_LOG_LAG],
        work[_LOG_FAR],
    )
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = 0.0
    for k in range(len(mag)):
        both = g[k] / (later[k] * far[k])  # one division serves two
        by_d = law.rho * g[k] - (1 + law.rho) * both * later[k]
        s0, s1, s2, s3 = s0 + g[k], s1 + g[k] * mag[k], s2 + g[k] * log_lag[k], s3 + both * far[k]
        s4, s5 = s4 + g[k] * (later[k] - law.c), s5 + g[k] * log_far[k]
        s6, s7 = s6 + by_d, s7 + by_d * mag[k]
    for place, value in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
        sums[place] += value


@jit_vector
def _sum(
    span: tuple[int, int],
    parents: FloatArray,
    starts: IntArray,
    points: FloatArray,
    point_tiles: IntArray,
    reach: tuple[int, int],
    law: Law,
    larger_only: bool,
    sums: FloatArray,
) -> None:
    count, days = round(math.sqrt(len(starts) - 1)), parents[DAYS]
    work = np.empty((6, len(days) + 1 if law.steepness > 0 else BLOCK))
    for i in range(span[0], span[1]):
        day, least_mag = points[DAYS, i], points[MAG, i] + 1e-6 if larger_only else -99.0
        point, own = (
            (points[X, i], points[Y, i], points[Z, i], points[DEPTH, i], day, least_mag),
            sums[i],
        )
        row, column, n = point_tiles[0, i], point_tiles[1, i], 0
        for tile_row in range(max(row - reach[0], 0), min(row + reach[0] + 1, count)):
            for tile_column in range(max(column - reach[1], 0), min(column + reach[1] + 1, count)):
                low, high = (
                    starts[tile_row * count + tile_column],
                    starts[tile_row * count + tile_column + 1],
                )
                first = first_from(days, low, high, day - law.memory)
                stop = first_from(days, first, high, day)
                if law.steepness > 0:
                    n = _gather(parents, first, stop, point, law, n, work)
                    continue
                for start in range(first, stop, BLOCK):
                    size = min(BLOCK, stop - start)
                    power_terms(parents, start, size, point, law, work)
                    power_law(parents[MAG, start : start + size], law, work, own)
        _gaussian(n, law, work, own)


@jit_vector
def first_from(days: FloatArray, low: int, high: int, day: float) -> int:
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if days[middle] < day else (low, middle)
    return low


@jit_vector
def _likeliest(
    span: tuple[int, int], parents: FloatArray, points: FloatArray, law: Law
) -> IntArray:
    found, days = np.full(span[1] - span[0], -1), parents[DAYS]
    work = np.empty((6, len(days)))
    for i in range(span[0], span[1]):
        point = points[X, i], points[Y, i], points[Z, i], 0.0, points[DAYS, i], 0.0
        stop = first_from(days, 0, len(days), points[DAYS, i])
        if stop:
            power_terms(parents, 0, stop, point, law, work)
            found[i - span[0]] = work[TERM, :stop].argmax()
    return found
