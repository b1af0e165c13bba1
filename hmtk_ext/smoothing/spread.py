"""Spreading events over a grid, in independent tasks.

The work is cut into bands of rows, where a cell's sum always runs over the events in their
order, or into fixed batches of events. Either way the number of threads changes no digit.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import blocks, in_threads, thread_count
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, wrap_lon
from hmtk_ext.core.tasks import CLUSTER_PARCELS, each_task, is_distributed
from hmtk_ext.smoothing import kernel_math, quadrature
from hmtk_ext.smoothing.far_field import count_levels, far_field
from hmtk_ext.smoothing.kernel_math import Cells, Shape
from hmtk_ext.smoothing.kernels import GAUSSIAN_REACH, Kernel
from hmtk_ext.smoothing.quadrature import Profiles

# A band of the first size stays in the processor's cache. Each band looks at every event, so with
# very many events fewer bands are quicker.
_BAND_VALUES = 700_000
_BAND_VALUES_AN_EVENT = 20
_MOST_BAND_VALUES = 4_000_000  # 32 MB a thread
_LOCAL_BANDS = 24
MIN_WIDTH_KM = 1e-3


def one_layer_each(weight: FloatArray, layer: IntArray | None = None) -> Profiles:
    first = np.zeros(len(weight), np.int64) if layer is None else layer.astype(np.int64)
    return Profiles(first, np.arange(len(weight) + 1), np.array(weight, dtype=float))


def all_layers_each(weights: FloatArray) -> Profiles:
    """Profiles from ``weights[event, layer]``."""
    count, n_layers = weights.shape
    return Profiles(np.zeros(count, np.int64), np.arange(count + 1) * n_layers, weights.flatten())


@dataclass(frozen=True, eq=False)
class Spread:
    """A kernel around each of some points, over a grid."""

    grid: Grid
    kernel: Kernel
    lon: FloatArray
    lat: FloatArray
    width_km: FloatArray

    def __post_init__(self) -> None:
        usable = (self.width_km >= MIN_WIDTH_KM) & np.isfinite(self.width_km)
        if not usable.all():
            raise InputError(
                f"a bandwidth of {self.width_km[~usable][0]:g} km cannot be used; "
                f"it must be finite and at least {MIN_WIDTH_KM:g} km"
            )

    def total(self, weight: FloatArray, label: str = "") -> FloatArray:
        """The weighted sum of the kernels' masses in each cell."""
        return self.by_layer(weight, np.zeros(len(weight), np.int64), 1, label)[:, 0]

    def by_layer(
        self, weight: FloatArray, layer: IntArray, n_layers: int, label: str = ""
    ) -> FloatArray:
        """``[cell, layer]``, where each event belongs to one layer."""
        points, shape, cells = self._compiled
        if shape.kind != kernel_math.POWER_LAW or shape.anisotropy or not count_levels(cells):
            return self.layers(one_layer_each(weight, layer), n_layers, label)

        size = max(1024, len(weight) // 32, len(self.grid) // 100)
        # Neighbours follow one another, so that the sums they add to stay in the cache.
        order = np.lexsort((points[0], points[1] // (32 * cells.lat_step), layer))
        ends = np.searchsorted(layer[order], np.arange(1, n_layers))
        batches = [
            members[start:stop]
            for members in np.split(order, ends)
            for start, stop in blocks(len(members), size)
        ]
        total = np.zeros((n_layers, len(self.grid)))
        results = each_task(partial(self._batch, weight), batches, label)
        for members, masses in zip(batches, results, strict=True):
            total[layer[members[0]]] += masses
        return total.T

    def _batch(self, weight: FloatArray, members: IntArray) -> FloatArray:
        points, shape, cells = self._compiled
        lon, lat, width_km = (values[members] for values in points)
        image, narrow = far_field((lon, lat, width_km), weight[members], shape, cells)
        out = image[self.grid.mask][:, None]
        quadrature.integrate(
            lon[narrow], lat[narrow], width_km[narrow], shape,
            one_layer_each(weight[members][narrow]), cells, (0, self.grid.shape[0]), 0, out,
            np.zeros(narrow.sum()), True,
        )  # fmt: skip
        return np.asarray(out[:, 0])

    def layers(
        self,
        profiles: Profiles,
        n_layers: int,
        label: str = "",
        reduce: Callable[[FloatArray], FloatArray] = np.asarray,
    ) -> FloatArray:
        """``[cell, layer]``; ``reduce`` shrinks each band, so that all need not be held at once."""
        band = partial(self._band, profiles, n_layers, reduce)
        return np.concatenate(list(each_task(band, self._bands(n_layers), label)))

    def _bands(self, n_layers: int) -> list[tuple[int, int]]:
        """Each band lays out the nodes of its events anew, so there are as few as will do."""
        grid, (n_rows, n_columns) = self.grid, self.grid.shape
        most = CLUSTER_PARCELS if is_distributed() else _LOCAL_BANDS
        by_size = min(len(self.lon) * len(grid) // 10**10, most)
        if len(self.lon) and not np.ptp(self.width_km) and self.kernel.shape == "gaussian":
            # Equal kernels cost the same, so equal numbers of events balance the threads.
            count = thread_count() * max(1, by_size // thread_count())
            rows = (self.lat - grid.south) / grid.lat_step_deg
            cuts = np.quantile(rows, np.arange(1, count) / count)
        else:
            cuts = np.linspace(0, n_rows, max(4 * thread_count(), by_size) + 1)
        n_values = min(_BAND_VALUES + _BAND_VALUES_AN_EVENT * len(self.lon), _MOST_BAND_VALUES)
        height = max(1, n_values // (n_columns * n_layers))
        edges = np.unique(np.r_[0, np.clip(np.rint(cuts), 0, n_rows), n_rows]).astype(int)
        return [
            (first + start, first + stop)
            for first, last in itertools.pairwise(edges.tolist())
            for start, stop in blocks(last - first, height)
        ]

    def _band(
        self,
        profiles: Profiles,
        n_layers: int,
        reduce: Callable[[FloatArray], FloatArray],
        rows: tuple[int, int],
    ) -> FloatArray:
        (points, shape, cells), mask = self._compiled, self.grid.mask
        first, count = (
            int(np.count_nonzero(part)) for part in (mask[: rows[0]], mask[slice(*rows)])
        )
        out, kept = np.zeros((count, n_layers)), np.zeros(len(self.lon))
        if count:
            quadrature.integrate(*points, shape, profiles, cells, rows, first, out, kept, False)
        return reduce(out)

    def in_cell(self, cell: int, profiles: Profiles, n_layers: int) -> FloatArray:
        """The layers of one cell."""
        grid = self.grid
        mask = grid.cell_index == cell
        alone = Grid(*grid.bounds, (grid.lon_step_deg, grid.lat_step_deg), mask)
        return np.asarray(replace(self, grid=alone).layers(profiles, n_layers)[0])

    def mass_on_grid(self) -> FloatArray:
        """The share of each kernel that falls on the grid."""
        (lon, lat, width_km), shape, cells = self._compiled
        kept = np.ones(len(lon))
        reach = np.degrees(np.minimum(shape.reach * width_km / EARTH_RADIUS_KM, np.pi))
        across = reach / np.cos(np.radians(np.minimum(np.abs(self.lat) + reach, 90)))
        west, east, south, north = self.grid.bounds
        room = np.minimum(np.degrees(lon) - west, east - np.degrees(lon))
        inside = (across < room) & (reach < np.minimum(self.lat - south, north - self.lat))
        # A kernel that ends inside the grid has all its mass there.
        rest = np.flatnonzero(~(inside & self.grid.mask.all()))

        def block(span: tuple[int, int]) -> None:
            part, mass = rest[slice(*span)], np.zeros(span[1] - span[0])
            none = np.zeros(len(mass) + 1, np.int64)
            quadrature.integrate(
                lon[part], lat[part], width_km[part], shape, Profiles(none, none, np.zeros(0)),
                cells, (0, self.grid.shape[0]), 0, np.zeros((0, 0)), mass, False,
            )  # fmt: skip
            kept[part] = mass

        in_threads(block, blocks(len(rest), 512))
        return kept

    @cached_property
    def _compiled(self) -> tuple[tuple[FloatArray, FloatArray, FloatArray], Shape, Cells]:
        grid = self.grid
        lon = np.radians(wrap_lon(self.lon, grid.west))
        degrees = (grid.west, grid.south, grid.lon_step_deg, grid.lat_step_deg)
        west, south, lon_step, lat_step = map(math.radians, degrees)
        cells = Cells(west, south, lon_step, lat_step, np.array(grid.cell_index))
        points = lon, np.radians(self.lat), np.array(self.width_km, dtype=float)
        return points, _shape(self.kernel), cells


def _shape(kernel: Kernel) -> Shape:
    if kernel.shape == "gaussian":
        kind, reach = kernel_math.GAUSSIAN, min(kernel.cutoff, GAUSSIAN_REACH)
        sharp, norm = reach < GAUSSIAN_REACH, 0.5 / -math.expm1(-(reach**2) / 2)
    elif kernel.shape == "power-law":
        kind, reach, sharp, norm = kernel_math.POWER_LAW, math.inf, False, kernel.exponent - 1
    else:
        kind, reach, sharp, norm = kernel_math.FINITE, 1.0, True, 1.0
    return Shape(
        kind,
        float(kernel.exponent),
        float(kernel.inner_km),
        float(reach),
        sharp,
        norm / (1 + kernel.anisotropy / 2),
        float(kernel.anisotropy),
        math.radians(kernel.strike_deg),
    )
