"""The hazard from the points, of every branch, that have one kind of rupture."""

import math
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from oq_sources._errors import CannotServe
from oq_sources._model.job import Job
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, MapTasks, on_threads
from oq_sources._tables.exact import LeftOut, Target, add_left_out
from oq_sources._tables.kept_layers import KeptTables
from oq_sources._tables.nodes import is_deep, make_nodes
from oq_sources._tables.ruptures import Context, Motion, Ruptures
from oq_sources._tables.shapes import factorise
from oq_sources._tables.soils import SOIL_TOLERANCE, Soil, soils
from oq_sources._tables.spread import Points, count_near, list_near, site_rows, sorted_points
from oq_sources._tables.sums import sum_over_points
from oq_sources._tables.table import Table, make_table

# In the logarithm of the motion, for tables that serve other soils by a shift.
_SHIFTED_LEVEL_STEP = 0.1
# The sites are cut into this many tasks, within these sizes.
_TASKS = 16
_TASK_SITES = (32, 4096)
# More rows of contexts than this are not kept in memory from one table to the next.
_KEPT_CONTEXTS = 5_000_000
# A prime, so that the trial nodes fall on all rays.
_TRIAL_EVERY = 37
# With fewer pairs of site and point than this, making tables would be the longer way.
_PAIRS_A_NODE = 0.5
_NEGLIGIBLE_TWIST_KM = 0.1
# A table's estimate of its error holds for this much twist, so wider ranges of latitude are cut
# into bands.
_BAND_TWIST_KM = 2.5
# Near a pole the bands become too many to tabulate. The emptiest then form one, which comes first,
# and up to so many of its pairs are computed singly.
_MOST_BANDS = 12
_POLAR = -1
_MOST_PAIRS = 20_000_000
# Curves are accurate down to this probability, or a tenth of the lowest that is mapped.
_LOWEST_POE = 1e-4


def add_kind(
    job: Job,
    ruptures: Ruptures,
    motions: Sequence[Motion],
    targets: Sequence[Target],
    map_tasks: MapTasks,
    kept: KeptTables,
) -> Iterator[float]:
    """Add the targets' hazard to their rates. Yields the fraction done as it goes."""
    bands = _bands(ruptures, targets)
    used_bands = np.unique(np.concatenate(bands))
    for index, band in enumerate(used_bands):
        in_band = []
        for target, band_of_row in zip(targets, bands, strict=True):
            rows = target.rows[band_of_row == band]
            if target.points.rates[rows].any():
                in_band.append(replace(target, rows=rows, left_out=defaultdict(list)))
        tasks = None if band == _POLAR else map_tasks
        for done in _add_band(job, ruptures, motions, in_band, tasks, kept) if in_band else ():
            yield (index + done) / used_bands.size


def _bands(ruptures: Ruptures, targets: Sequence[Target]) -> list[IndexArray]:
    """For each target, the band of latitude of each of its points."""
    lats = [target.points.lat[target.rows] for target in targets]
    twist_km = _tangent(np.concatenate(lats)) * ruptures.twist_km.max()
    steps = (twist_km - twist_km.min()) // (2 * _BAND_TWIST_KM)
    _, band, counts = np.unique(steps, return_inverse=True, return_counts=True)
    is_tabulated = np.isin(band, np.argsort(-counts, kind="stable")[:_MOST_BANDS])
    return np.split(np.where(is_tabulated, band, _POLAR), np.cumsum(list(map(len, lats)))[:-1])


def _add_band(
    job: Job,
    ruptures: Ruptures,
    motions: Sequence[Motion],
    targets: Sequence[Target],
    map_tasks: MapTasks | None,
    kept: KeptTables,
) -> Iterator[float]:
    """Add the points of one band of latitude. Without ``map_tasks`` no table is made."""
    band = _Band(job, ruptures, targets)
    if map_tasks is None and band.n_pairs > _MOST_PAIRS:
        raise CannotServe("hazardlib's ruptures change too much with the latitude of the sources")
    if not band.n_pairs:
        return
    sites_done = 0.0
    sites_in_all = len(motions) * sum(target.sites.size for target in targets)
    for place, motion in enumerate(motions):
        needed = list(soils(motion, job.site_parameters, job.sites.lon.size, lambda: band.trials))
        if map_tasks is None or band.n_pairs < _PAIRS_A_NODE * len(band.offsets_km) * len(needed):
            band.leave_all_out(motion)
            continue
        for soil in needed:
            levels = table_levels(motion.scaled(job.levels[motion.imt]), soil)
            key = band.key, place, repr(soil.parameters), levels.tobytes()
            by_mag = kept.table(key, partial(band.chances, motion, soil, levels))
            for count in band.add_soil(motion, soil, levels, by_mag, map_tasks):
                sites_done += count
                yield 0.5 * sites_done / sites_in_all
    for index, target in enumerate(targets):
        for done in add_left_out(job, ruptures, target):
            yield 0.5 + 0.5 * (index + done) / len(targets)


class _Sorted(NamedTuple):
    """A target's points, sorted for the search around each site."""

    target: Target
    points: Points
    rows: IndexArray  # of each of those in the target's rates
    shapes: FloatArray  # the magnitude distributions that their weights refer to
    n_near: IndexArray  # points, for each of the target's sites


class _Band:
    """Points that lie at so like a latitude that one stand-in source serves for all."""

    def __init__(self, job: Job, ruptures: Ruptures, targets: Sequence[Target]) -> None:
        self.job = job
        self.ruptures = ruptures
        lats = np.concatenate([target.points.lat[target.rows] for target in targets])
        low, high = _tangent(np.array([lats.min(), lats.max()]))
        is_twisted = ruptures.twist_km.max() * max(-low, high) > _NEGLIGIBLE_TWIST_KM
        # Rounded, so that models whose points differ a little have the same tables.
        middle = round((low + high) / 2, 2) if is_twisted else 0.0
        self.lat = math.degrees(math.atan(middle))
        self.twist_km = ruptures.twist_km * max(high - middle, middle - low)
        quadrants = 4 if is_twisted else ruptures.quadrants
        is_dense = any(target.is_dense for target in targets)
        every = 2 if is_dense and not is_deep(ruptures.settings) else 1
        self.nodes = make_nodes(
            ruptures.settings, ruptures.max_distance_km, ruptures.reach_km, quadrants, every
        )
        # With the job's settings, this is all that its tables depend on.
        self.key = ruptures.settings, ruptures.mags.tobytes(), self.lat, self.nodes
        self.offsets_km = self.nodes.offsets_km()
        self.sites = site_rows(job.sites.lon, job.sites.lat)
        lowest_poe = min(_LOWEST_POE, min(job.hazard.poes) / 10)
        self.floor = lowest_poe / job.hazard.investigation_years
        self.sorted = [self._sorted(target) for target in targets]

    def _sorted(self, target: Target) -> _Sorted:
        rates = target.points.rates[target.rows, : self.ruptures.mags.size]
        weights, shapes = factorise(rates)
        lon = target.points.lon[target.rows]
        lat = target.points.lat[target.rows]
        limits = self.ruptures.limits(lon, lat, rates, self.job.sites.lon)
        points, order = sorted_points(lon, lat, weights, self.ruptures.strike_deg, limits)
        n_near = count_near(points, self.nodes, self.sites[target.sites])
        return _Sorted(target, points, target.rows[order], shapes, n_near)

    @cached_property
    def trials(self) -> list[Context]:
        """A few of a table's contexts."""
        offsets_km = self.offsets_km[::_TRIAL_EVERY]
        return [context for _, context in self.ruptures.contexts(offsets_km, self.lat)]

    @cached_property
    def _kept_contexts(self) -> list[tuple[int, Context]]:
        return list(self.ruptures.contexts(self.offsets_km, self.lat))

    def _contexts(self) -> Iterable[tuple[int, Context]]:
        """With very many planes and depths they are made anew for each table, to spare memory."""
        if len(self.offsets_km) * self.ruptures.count <= _KEPT_CONTEXTS:
            return self._kept_contexts
        return self.ruptures.contexts(self.offsets_km, self.lat)

    @property
    def n_pairs(self) -> int:
        """The number of pairs of site and point that may be in reach."""
        return sum(int(each.n_near.sum()) for each in self.sorted)

    def leave_all_out(self, motion: Motion) -> None:
        """Hand every pair over to be computed rupture by rupture."""
        for each in self.sorted:
            site, point = list_near(each.points, self.nodes, self.sites[each.target.sites]).T
            each.target.left_out[motion].append(LeftOut(site, each.rows[point], np.ones(site.size)))

    def chances(self, motion: Motion, soil: Soil, levels: FloatArray) -> Array:
        """``[node, magnitude, level]``: the rate of exceedance from a rate of 1."""
        shape = len(self.offsets_km), self.ruptures.mags.size
        return chances_at_nodes(motion, soil, self._contexts(), shape, levels)

    def add_soil(
        self, motion: Motion, soil: Soil, levels: FloatArray, by_mag: Array, map_tasks: MapTasks
    ) -> Iterator[float]:
        """Make one soil's table and sum it. Yields the number of sites done since the last time."""
        is_shifted = not np.array_equal(levels, motion.scaled(self.job.levels[motion.imt]))
        for each in self.sorted:
            _, in_target, in_soil = np.intersect1d(
                each.target.sites, soil.sites, assume_unique=True, return_indices=True
            )
            is_reached = each.n_near[in_target] > 0
            if not is_reached.any():
                continue
            table = make_table(
                self.nodes,
                levels,
                by_mag,
                each.shapes,
                self.twist_km,
                shift_error=SOIL_TOLERANCE if is_shifted else 0.0,
                floor=self.floor,
                years=self.job.hazard.investigation_years,
            )
            served = in_soil[is_reached]
            reached = Soil(
                soil.parameters, in_target[is_reached], soil.weight[served], soil.shift[served]
            )
            yield from self._add_table(table, each, motion, reached, map_tasks)

    def _add_table(
        self, table: Table, each: _Sorted, motion: Motion, soil: Soil, map_tasks: MapTasks
    ) -> Iterator[float]:
        """Sum a table over one target's points. Here the soil's ``sites`` are the target's."""
        target = each.target
        size = int(np.clip(soil.sites.size // _TASKS, *_TASK_SITES))
        spans = [slice(start, start + size) for start in range(0, soil.sites.size, size)]
        tasks = []
        for span in spans:
            sites = soil.sites[span]
            places = self.sites[target.sites[sites]]
            tasks.append((places, soil.shift[span], target.negligible[motion][sites]))
        wanted = motion.scaled(self.job.levels[motion.imt])
        work = partial(sum_over_points, table, each.points, wanted, target.is_dense)
        results = map_tasks(work, tasks)
        for span, (rates, left_out) in zip(spans, results, strict=True):
            sites = soil.sites[span]
            weight = soil.weight[span]
            target.rates[motion][sites] += weight[:, None] * rates
            site, point = left_out.T
            target.left_out[motion].append(LeftOut(sites[site], each.rows[point], weight[site]))
            yield float(weight.sum())


def _tangent(lat: FloatArray) -> FloatArray:
    """The tangent of the latitude, to which the twist of a rupture is proportional."""
    return np.asarray(np.clip(np.tan(np.radians(lat)), -1e4, 1e4))


def chances_at_nodes(
    motion: Motion,
    soil: Soil,
    contexts: Iterable[tuple[int, Context]],
    shape: tuple[int, int],
    levels: FloatArray,
) -> Array:
    """``[node, magnitude, level]``: the rate of exceedance from a rate of 1."""
    n_nodes, n_mags = shape
    chances = np.zeros((n_nodes * n_mags, levels.size), F32)
    additions = (  # each has rows of its own
        motion.adding_exceedance(
            context,
            soil.parameters,
            rate=context.occurrence_rate.copy(),
            row=context.sids * n_mags + mag,
            levels=levels,
            out=chances,
        )
        for mag, context in contexts
    )
    list(on_threads(operator.call, additions))
    return chances.reshape(n_nodes, n_mags, levels.size)


def table_levels(wanted: FloatArray, soil: Soil) -> FloatArray:
    """The wanted levels, or even ones that hold them at every shift of the soil's sites."""
    if np.abs(soil.shift).max() < 1e-9:
        return wanted
    lowest = wanted[0] - soil.shift.max()
    highest = wanted[-1] - soil.shift.min()
    return np.asarray(np.arange(lowest, highest + _SHIFTED_LEVEL_STEP, _SHIFTED_LEVEL_STEP))
