"""Pairs of site and point, computed rupture by rupture where a table would err or cost more."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.job import Job
from oq_sources._model.rates import PointRates
from oq_sources._model.sphere import frames, unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, jit
from oq_sources._tables.nodes import least_depth_km
from oq_sources._tables.rows import row_kinds
from oq_sources._tables.ruptures import Context, Motion, Ruptures

# These bound the memory in use.
_PAIRS_AT_ONCE = 500_000
_CONTEXTS_AT_ONCE = 400_000
# Pairs count as one case if their ruptures' outlines and their offsets agree this closely.
_SAME_TWIST_KM = 0.03
_SAME_TWIST_BY_DEPTH = 0.002  # no site is near a deep source
_SAME_OFFSET_KM = 0.001


class LeftOut(NamedTuple):
    """Pairs that a table did not sum, each with the weight that the table has at its site."""

    site: IndexArray  # among the target's
    row: IndexArray
    weight: FloatArray


@dataclass(frozen=True, eq=False)
class Target:
    """Points of one kind of rupture, and the ``rates[motion][site, level]`` that they add to.

    ``sites`` are the job's sites, in rising order, that the rows of those rates stand for.
    ``negligible[motion][site, level]`` is a rate below which these points hardly count there.
    """

    points: PointRates
    rows: IndexArray
    sites: IndexArray
    rates: Mapping[Motion, Any]
    negligible: Mapping[Motion, Any]
    is_dense: bool  # they belong to so many that the errors of single points average out
    left_out: dict[Motion, list[LeftOut]] = field(default_factory=lambda: defaultdict(list))


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of a site of the job and a point. On a lattice, most are alike but for their rates."""

    job: Job
    ruptures: Ruptures
    site: IndexArray
    offsets_km: FloatArray  # of the site, across the strike and along it
    lat: FloatArray  # of the point
    in_reach: Any

    @classmethod
    def of(
        cls, job: Job, ruptures: Ruptures, points: PointRates, row: IndexArray, site: IndexArray
    ) -> "Pairs":
        """Pair each ``row`` of the points with the ``site`` beside it."""
        lon = points.lon[row]
        lat = points.lat[row]
        site_lon = job.sites.lon[site]
        axes = frames(lon, lat, ruptures.strike_deg)
        towards_site = unit_vectors(site_lon, job.sites.lat[site])
        across, along, up = EARTH_RADIUS_KM * np.einsum("pax,px->ap", axes, towards_site)
        rates = points.rates[row, : ruptures.mags.size]
        reach_km, west, east = ruptures.limits(lon, lat, rates, job.sites.lon)
        in_box = (west < site_lon) & (site_lon < east)
        in_reach = (np.hypot(across, along) <= reach_km) & in_box & (up > 0)
        return cls(job, ruptures, site, np.column_stack([across, along]), lat, in_reach)

    def batches(self) -> Iterator["Batch"]:
        """Those in reach, sorted into cases that have the same ruptures and soil."""
        pair = np.flatnonzero(self.in_reach)
        twist_km = np.tan(np.radians(self.lat[pair])) * self.ruptures.twist_km.max()
        depth_km = least_depth_km(self.ruptures.settings)
        band = np.round(twist_km / max(_SAME_TWIST_KM, _SAME_TWIST_BY_DEPTH * depth_km))
        offsets = np.round(self.offsets_km[pair].T / _SAME_OFFSET_KM)
        soil = [values[self.site[pair]] for values in self.job.site_parameters.values()]
        case = row_kinds([band, *offsets, *soil])
        by_case = np.argsort(case, kind="stable")
        starts = np.flatnonzero(np.diff(case[by_case], prepend=-1))
        n_cases = max(_CONTEXTS_AT_ONCE // self.ruptures.count, 1)
        for first in range(0, starts.size, n_cases):
            stop = starts[first + n_cases] if first + n_cases < starts.size else None
            members = by_case[starts[first] : stop]
            examples = by_case[starts[first : first + n_cases]]
            yield Batch(
                job=self.job,
                pair=pair[members],
                case=case[members] - first,
                site=self.site[pair[examples]],
                contexts=list(self._contexts(pair[examples], band[examples])),
            )

    def _contexts(self, pair: IndexArray, band: FloatArray) -> Iterator[tuple[int, Context]]:
        """Sources share a stand-in where their latitudes twist a rupture alike."""
        by_mag = defaultdict(list)
        for members in np.split(np.arange(pair.size), np.flatnonzero(np.diff(band)) + 1):
            lat = float(np.median(self.lat[pair[members]]))
            for mag, context in self.ruptures.contexts(self.offsets_km[pair[members]], lat):
                context.sids = members[context.sids]
                by_mag[mag].append(context)
        for mag, contexts in by_mag.items():
            yield mag, _joined(contexts)


@dataclass(frozen=True, eq=False)
class Batch:
    """Some pairs, and the ruptures of their distinct cases. A context's ``sids`` are cases."""

    job: Job
    pair: IndexArray
    case: IndexArray  # of each pair
    site: IndexArray  # of each case
    contexts: list[tuple[int, Context]]

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """Those of one region as one, which takes fewer calls of the models. They are used up."""
        by_mag = defaultdict(list)
        cases = []
        n_cases = 0
        for batch in batches:
            cases.append(n_cases + batch.case)
            for mag, context in batch.contexts:
                context["sids"] += n_cases
                by_mag[mag].append(context)
            n_cases += batch.site.size
        return cls(
            job=batches[0].job,
            pair=np.concatenate([batch.pair for batch in batches]),
            case=np.concatenate(cases),
            site=np.concatenate([batch.site for batch in batches]),
            contexts=[(mag, _joined(contexts)) for mag, contexts in sorted(by_mag.items())],
        )

    def soil(self, motion: Motion, context: Context) -> dict[str, Any]:
        """The site parameters that the model takes, for each row of the context."""
        site = self.site[context.sids]
        return {name: self.job.site_parameters[name][site] for name in motion.site_parameters}

    def exceedance(self, motion: Motion, levels: FloatArray, wanted: Any = True) -> Array:
        """``[case, magnitude, level]`` for a rate of 1, for the cases of the ``wanted`` pairs."""
        n_mags = self.job.mags.size
        is_used = np.zeros(self.site.size, dtype=bool)
        is_used[self.case[wanted]] = True
        chances = np.zeros((self.site.size * n_mags, levels.size), F32)
        for mag, whole in self.contexts:
            context = whole if is_used.all() else whole[is_used[whole.sids]]
            if not len(context):
                continue
            add = motion.adding_exceedance(
                context,
                self.soil(motion, context),
                rate=context.occurrence_rate.copy(),
                row=context.sids * n_mags + mag,
                levels=motion.scaled(levels),
                out=chances,
            )
            add()
        return chances.reshape(self.site.size, n_mags, levels.size)


def _joined(contexts: Sequence[Context]) -> Context:
    """As bytes, since NumPy would compare the types of their columns one by one."""
    parts = [context.view(np.ndarray).view(np.uint8) for context in contexts]
    return np.concatenate(parts).view(contexts[0].dtype).view(np.recarray)


def add_left_out(job: Job, ruptures: Ruptures, target: Target) -> Iterator[float]:
    """Add the pairs that the tables left out, at their true distances and on their own soil.

    Yields the fraction done as it goes.
    """
    sites, rows, weights = _distinct_pairs(target)
    n_done = 0
    by_lat = np.argsort(target.points.lat[rows], kind="stable")
    for start in range(0, rows.size, _PAIRS_AT_ONCE):
        chunk = by_lat[start : start + _PAIRS_AT_ONCE]
        pairs = Pairs.of(job, ruptures, target.points, rows[chunk], target.sites[sites[chunk]])
        for batch in pairs.batches():
            pair = chunk[batch.pair]
            for motion, weight in weights.items():
                chances = batch.exceedance(motion, job.levels[motion.imt], weight[pair] > 0)
                rates = target.points.rates[rows[pair]] * weight[pair, None]
                _add_pairs(chances, batch.case, rates, sites[pair], target.rates[motion])
            n_done += pair.size
            yield n_done / rows.size


def _distinct_pairs(target: Target) -> tuple[IndexArray, IndexArray, dict[Motion, FloatArray]]:
    """The site and row of each pair that any motion left out, and its weight in each motion."""
    n_points = target.points.lon.size
    codes = {}
    weights = {}
    for motion, left_out in target.left_out.items():
        site, row, weights[motion] = map(np.concatenate, zip(*left_out, strict=True))
        codes[motion] = row.astype(np.int64) + n_points * site.astype(np.int64)
    distinct = np.unique(np.concatenate([np.zeros(0, np.int64), *codes.values()]))
    for motion, code in codes.items():
        pair = np.searchsorted(distinct, code)
        weights[motion] = np.bincount(pair, weights[motion], distinct.size)
    sites, rows = np.divmod(distinct, n_points)
    return sites, rows, weights


@jit
def _add_pairs(
    chances: Array, case: IndexArray, rates: FloatArray, site: IndexArray, out: Array
) -> None:
    """Add each pair's rates, times the chances of its case, to the curve of its site."""
    for pair in range(len(case)):
        curve = out[site[pair]]
        for mag in range(rates.shape[1]):
            rate = F32(rates[pair, mag])
            chance = chances[case[pair], mag]
            for level in range(len(curve)):
                curve[level] += rate * chance[level]
