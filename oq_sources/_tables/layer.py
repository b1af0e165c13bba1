"""The hazard from one layer: the points, of every branch, that have the same ruptures."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from oq_sources._errors import CannotServe
from oq_sources._io.read_job import Job
from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.sphere import unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, on_threads
from oq_sources._tables.exact import Part, add_left_out
from oq_sources._tables.nodes import make_nodes
from oq_sources._tables.ruptures import Context, Motion, Ruptures
from oq_sources._tables.shapes import factorise
from oq_sources._tables.soils import SOIL_TOLERANCE, Soil, soils
from oq_sources._tables.spread import Points, count_near, list_near, sorted_points
from oq_sources._tables.sums import sum_over_points
from oq_sources._tables.table import make_table

MapTasks = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

_SHIFTED_LEVEL_STEP = 0.1
_TASKS, _TASK_SITES = 16, (32, 4096)
_KEPT_CONTEXTS = 5_000_000
# With fewer pairs of site and point than this, making tables would be the longer way.
_PAIRS_A_NODE = 0.5
_NEGLIGIBLE_TWIST_KM = 0.1
# A table's estimate of its error holds for this much twist, so wider ranges of latitude are cut
# into bands. Near a pole those become too many to tabulate.
_BAND_TWIST_KM, _MOST_BANDS, _MOST_PAIRS = 2.5, 12, 20_000_000
# Curves are accurate down to this probability, or a tenth of the lowest that is mapped.
_LOWEST_POE = 1e-4


class _Arranged(NamedTuple):
    part: Part
    points: Points
    rows: IndexArray  # of each of those in the part's rates
    shapes: FloatArray
    n_near: IndexArray  # points, for each of the part's sites


class _Layer:
    def __init__(self, job: Job, ruptures: Ruptures, parts: Sequence[Part]) -> None:
        self.job, self.ruptures = job, ruptures
        lats = np.concatenate([part.points.lat[part.rows] for part in parts])
        low, high = _tangent(np.array([lats.min(), lats.max()]))
        twisted = ruptures.twist_km.max() * max(-low, high) > _NEGLIGIBLE_TWIST_KM
        middle = (low + high) / 2 if twisted else 0.0
        self.lat = math.degrees(math.atan(middle))
        self.twist_km = ruptures.twist_km * max(high - middle, middle - low)
        quadrants = 4 if twisted else ruptures.quadrants
        self.nodes = make_nodes(
            ruptures.settings, job.max_distance_km, ruptures.reach_km, quadrants
        )
        self.offsets_km = self.nodes.offsets_km()
        up = unit_vectors(job.lon, job.lat)
        self.places = np.column_stack([EARTH_RADIUS_KM * up, job.lon, job.lat])
        self.floor = min([_LOWEST_POE, *(poe / 10 for poe in job.poes)]) / job.investigation_years
        self.parts = [self._arranged(part) for part in parts]

    def _arranged(self, part: Part) -> _Arranged:
        rates = part.points.rates[part.rows, : self.ruptures.mags.size]
        weights, shapes = factorise(rates)
        lon, lat = part.points.lon[part.rows], part.points.lat[part.rows]
        limits = self.ruptures.limits(lon, lat, rates, self.job.lon)
        points, order = sorted_points(lon, lat, weights, self.ruptures.strike_deg, limits)
        return _Arranged(
            part,
            points,
            part.rows[order],
            shapes,
            count_near(points, self.nodes, self.places[part.sites]),
        )

    @cached_property
    def trials(self) -> list[Context]:
        """A few of a table's contexts."""
        return [rows for _, rows in self.ruptures.contexts(self.offsets_km[::37], self.lat)]

    @cached_property
    def _kept(self) -> list[tuple[int, Context]]:
        return list(self.ruptures.contexts(self.offsets_km, self.lat))

    def _contexts(self) -> Iterable[tuple[int, Context]]:
        """With very many planes and depths they are made anew for each table, to spare memory."""
        if len(self.offsets_km) * self.ruptures.count <= _KEPT_CONTEXTS:
            return self._kept
        return self.ruptures.contexts(self.offsets_km, self.lat)

    @property
    def n_pairs(self) -> int:
        return sum(int(part.n_near.sum()) for part in self.parts)

    def leave_all_out(self, motion: Motion) -> None:
        for part, points, rows, *_ in self.parts:
            site, point = list_near(points, self.nodes, self.places[part.sites]).T
            part.left_out[motion].append(np.stack([site, rows[point], np.ones(site.size)]))

    def add_soil(self, motion: Motion, soil: Soil, map_tasks: MapTasks) -> Iterator[float]:
        """Yields the number of sites done since the last time."""
        wanted = motion.scaled(self.job.levels[motion.imt])
        levels = table_levels(wanted, soil)
        doubt = 0.0 if levels is wanted else SOIL_TOLERANCE
        shape = len(self.offsets_km), self.ruptures.mags.size
        by_mag = chances_at_nodes(motion, soil, self._contexts(), shape, levels)
        for part, points, rows, shapes, n_near in self.parts:
            _, own, served = np.intersect1d(part.sites, soil.sites, True, return_indices=True)
            own, served = own[n_near[own] > 0], served[n_near[own] > 0]
            if not own.size:
                continue
            accuracy = doubt, self.floor, self.job.investigation_years
            table = make_table(self.nodes, levels, by_mag, shapes, self.twist_km, *accuracy)
            size = int(np.clip(own.size // _TASKS, *_TASK_SITES))
            spans = [slice(start, start + size) for start in range(0, own.size, size)]
            small = part.negligible[motion]
            tasks = [
                (self.places[part.sites[own[s]]], soil.shift[served[s]], small[own[s]])
                for s in spans
            ]
            results = map_tasks(partial(sum_over_points, table, points, wanted), tasks)
            for span, (rates, left_out) in zip(spans, results, strict=True):
                sites, weight, (site, point) = own[span], soil.weight[served[span]], left_out.T
                part.rates[motion][sites] += weight[:, None] * rates
                part.left_out[motion].append(np.stack([sites[site], rows[point], weight[site]]))
                yield float(weight.sum())


def add_layer(
    job: Job,
    ruptures: Ruptures,
    motions: Sequence[Motion],
    parts: Sequence[Part],
    map_tasks: MapTasks,
) -> Iterator[float]:
    """Yields the fraction done as it goes."""
    twists_km = [_tangent(p.points.lat[p.rows]) * ruptures.twist_km.max() for p in parts]
    lowest_km = min(twist_km.min() for twist_km in twists_km)
    bands = [(twist_km - lowest_km) // (2 * _BAND_TWIST_KM) for twist_km in twists_km]
    used = np.unique(np.concatenate(bands))
    if used.size > _MOST_BANDS:
        yield from _add_band(job, ruptures, motions, parts, None)
        return
    for index, band in enumerate(used):
        inside = [
            Part(part.points, part.rows[own == band], part.sites, part.rates, part.negligible)
            for part, own in zip(parts, bands, strict=True)
            if part.points.rates[part.rows[own == band]].any()
        ]
        for done in _add_band(job, ruptures, motions, inside, map_tasks) if inside else ():
            yield (index + done) / used.size


def _tangent(lat: FloatArray) -> FloatArray:
    return np.asarray(np.clip(np.tan(np.radians(lat)), -1e4, 1e4))


def _add_band(
    job: Job,
    ruptures: Ruptures,
    motions: Sequence[Motion],
    parts: Sequence[Part],
    map_tasks: MapTasks | None,
) -> Iterator[float]:
    """Without ``map_tasks`` no table is made."""
    layer = _Layer(job, ruptures, parts)
    if map_tasks is None and layer.n_pairs > _MOST_PAIRS:
        raise CannotServe("hazardlib's ruptures change too much with the latitude of the sources")
    if not (layer.n_pairs and layer.trials):  # out of reach, or deeper than the maximum distance
        return
    done, total = 0.0, len(motions) * sum(part.sites.size for part in parts)
    for motion in motions:
        needed = list(soils(motion, job.site_parameters, job.lon.size, layer.trials))
        if map_tasks is None or layer.n_pairs < _PAIRS_A_NODE * len(layer.offsets_km) * len(needed):
            layer.leave_all_out(motion)
            continue
        for soil in needed:
            for count in layer.add_soil(motion, soil, map_tasks):
                done += count
                yield 0.9 * done / total
    for part in parts:
        add_left_out(job, ruptures, part)


def chances_at_nodes(
    motion: Motion,
    soil: Soil,
    contexts: Iterable[tuple[int, Context]],
    shape: tuple[int, int],
    levels: FloatArray,
) -> Array:
    """``[node, magnitude, level]``: the rate of exceedance from a rate of 1."""
    found = np.zeros((math.prod(shape), levels.size), F32)
    additions = (  # each has rows of its own
        motion.adding_exceedance(
            rows,
            soil.parameters,
            rows.occurrence_rate.copy(),
            rows.sids * shape[1] + mag,
            levels,
            found,
        )
        for mag, rows in contexts
    )
    list(on_threads(operator.call, additions))
    return found.reshape(*shape, levels.size)


def table_levels(wanted: FloatArray, soil: Soil) -> FloatArray:
    if np.abs(soil.shift).max() < 1e-9:
        return wanted
    low, high = wanted[0] - soil.shift.max(), wanted[-1] - soil.shift.min()
    return np.asarray(np.arange(low, high + _SHIFTED_LEVEL_STEP, _SHIFTED_LEVEL_STEP))
