"""Pairs of site and point, computed rupture by rupture where a table would err or cost more."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oq_sources._io.read_job import Job
from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.rates import PointRates
from oq_sources._model.sphere import frames, unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, jit
from oq_sources._tables.ruptures import Context, Motion, Ruptures
from oq_sources._tables.soils import kinds_of

_PAIRS, _CONTEXTS = 500_000, 400_000  # at once
_EXACT_TWIST_KM, _ALIKE_KM = 0.03, 0.001


@dataclass(frozen=True, eq=False)
class Part:
    """One branch's points in the layer, and the ``rates[motion][site, level]`` that they add to.

    ``sites`` are the job's sites, in rising order, that the rows stand for.
    ``negligible[motion][site, level]`` is a rate below which this layer hardly counts there.
    """

    points: PointRates
    rows: IndexArray
    sites: IndexArray
    rates: Mapping[Motion, Any]
    negligible: Mapping[Motion, Any]
    # By motion, arrays of site, row and weight that the tables left out.
    left_out: dict[Motion, list[FloatArray]] = field(default_factory=lambda: defaultdict(list))


@dataclass(frozen=True, eq=False)
class Pairs:
    """Of a site of the job and a point. On a lattice, most are alike but for their rates."""

    job: Job
    ruptures: Ruptures
    site: IndexArray
    offsets_km: FloatArray
    lat: FloatArray  # of the point
    in_reach: Any

    @classmethod
    def of(
        cls, job: Job, ruptures: Ruptures, points: PointRates, row: IndexArray, site: IndexArray
    ) -> "Pairs":
        lon, lat, site_lon = points.lon[row], points.lat[row], job.lon[site]
        axes, up = frames(lon, lat, ruptures.strike_deg), unit_vectors(site_lon, job.lat[site])
        across, along, ahead = EARTH_RADIUS_KM * np.einsum("pax,px->ap", axes, up)
        rates = points.rates[row, : ruptures.mags.size]
        reach_km, west, east = ruptures.limits(lon, lat, rates, job.lon)
        near = (np.hypot(across, along) <= reach_km) & (west < site_lon) & (site_lon < east)
        return cls(job, ruptures, site, np.column_stack([across, along]), lat, near & (ahead > 0))

    def batches(self) -> Iterator["Batch"]:
        """Those in reach."""
        pair = np.flatnonzero(self.in_reach)
        twist_km = np.tan(np.radians(self.lat[pair])) * self.ruptures.twist_km.max()
        band = np.round(twist_km / _EXACT_TWIST_KM)
        soil = (values[self.site[pair]] for values in self.job.site_parameters.values())
        case = kinds_of([band, *np.round(self.offsets_km[pair].T / _ALIKE_KM), *soil])
        order, size = np.argsort(case, kind="stable"), max(_CONTEXTS // self.ruptures.count, 1)
        starts = np.flatnonzero(np.diff(case[order], prepend=-1))
        for first in range(0, starts.size, size):
            stop = starts[first + size] if first + size < starts.size else None
            own, examples = order[starts[first] : stop], order[starts[first : first + size]]
            contexts = list(self._contexts(pair[examples], band[examples]))
            yield Batch(self.job, pair[own], case[own] - first, self.site[pair[examples]], contexts)

    def _contexts(self, pair: IndexArray, band: FloatArray) -> Iterator[tuple[int, Context]]:
        """Sources share a stand-in where their latitudes twist a rupture alike."""
        by_mag = defaultdict(list)
        for members in np.split(np.arange(pair.size), np.flatnonzero(np.diff(band)) + 1):
            lat = float(np.median(self.lat[pair[members]]))
            for mag, context in self.ruptures.contexts(self.offsets_km[pair[members]], lat):
                context.sids = members[context.sids]
                by_mag[mag].append(context)
        for mag, contexts in by_mag.items():
            yield mag, np.concatenate(contexts).view(np.recarray)


@dataclass(frozen=True, eq=False)
class Batch:
    """Some pairs, and the ruptures of their distinct cases. A context's ``sids`` are cases."""

    job: Job
    pair: IndexArray
    case: IndexArray  # of each pair
    site: IndexArray  # of each case
    contexts: list[tuple[int, Context]]

    def soil(self, motion: Motion, context: Context) -> dict[str, Any]:
        given, site = self.job.site_parameters, self.site[context.sids]
        return {name: given[name][site] for name in motion.site_parameters}

    def exceedance(self, motion: Motion, levels: FloatArray, wanted: Any = True) -> Array:
        """``[case, magnitude, level]`` for a rate of 1, for the cases of the ``wanted`` pairs."""
        used, n_mags = np.zeros(self.site.size, dtype=bool), self.job.mags.size
        used[self.case[wanted]] = True
        found = np.zeros((self.site.size * n_mags, levels.size), F32)
        for mag, every in self.contexts:
            if len(context := every if used.all() else every[used[every.sids]]):
                rate, row = context.occurrence_rate.copy(), context.sids * n_mags + mag
                soil = self.soil(motion, context)
                motion.adding_exceedance(context, soil, rate, row, motion.scaled(levels), found)()
        return found.reshape(self.site.size, n_mags, levels.size)


def add_left_out(job: Job, ruptures: Ruptures, part: Part) -> None:
    """At the true distances and with each site's own parameters."""
    asked = {motion: np.hstack(arrays) for motion, arrays in part.left_out.items()}
    count = part.points.lon.size
    keys = {
        m: row.astype(np.int64) + count * s.astype(np.int64) for m, (s, row, _) in asked.items()
    }
    every = np.unique(np.concatenate([np.zeros(0, np.int64), *keys.values()]))
    weights = {
        motion: np.bincount(np.searchsorted(every, keys[motion]), weight, every.size)
        for motion, (*_, weight) in asked.items()
    }
    sites, rows = np.divmod(every, count)
    by_lat = np.argsort(part.points.lat[rows], kind="stable")
    for start in range(0, every.size, _PAIRS):
        chunk = by_lat[start : start + _PAIRS]
        pairs = Pairs.of(job, ruptures, part.points, rows[chunk], part.sites[sites[chunk]])
        for batch in pairs.batches():
            own = chunk[batch.pair]
            for motion, weight in weights.items():
                chances = batch.exceedance(motion, job.levels[motion.imt], weight[own] > 0)
                rates = part.points.rates[rows[own]] * weight[own, None]
                _add_pairs(chances, batch.case, rates, sites[own], part.rates[motion])


@jit
def _add_pairs(
    chances: Array, case: IndexArray, rates: FloatArray, site: IndexArray, out: Array
) -> None:
    for pair in range(len(case)):
        curve = out[site[pair]]
        for mag in range(rates.shape[1]):
            rate, chance = F32(rates[pair, mag]), chances[case[pair], mag]
            for level in range(len(curve)):
                curve[level] += rate * chance[level]
