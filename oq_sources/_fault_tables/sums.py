"""Rates of exceedance from the floating faults of one tectonic region, in every variant."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from threadpoolctl import threadpool_limits

from oq_sources._fault_tables.distances import DISTANCES, sites_near, tiles
from oq_sources._fault_tables.floating import PARAMETERS, FloatingFault
from oq_sources._fault_tables.pairs import Pairs, add_pairs, joined, pairs_within
from oq_sources._fault_tables.table import Layout, Table, nearest_served_km
from oq_sources._model.job import Job
from oq_sources._model.sphere import cartesian_km
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, on_threads
from oq_sources._tables.motions import Key, Rates
from oq_sources._tables.ruptures import Motion
from oq_sources._tables.sums import at_levels

_TASK_SITES = 2048
# Tables are summed together, and so share their distances, until they take this much memory.
_TABLE_BYTES = 300_000_000
# With fewer pairs of site and rupture than this for each row, a table is the longer way.
_PAIRS_A_ROW = 1.0
# A model of several distances is tried on so many faults, and on so many sites and pairs of each.
_TRIAL_FAULTS = 30
_TRIAL_SITES = 100
_TRIAL_PAIRS = 1000


@dataclass(frozen=True, eq=False)
class FaultSums:
    """``factors`` are on the rates of each fault, as ``[magnitude, variant]``."""

    job: Job
    faults: Sequence[FloatingFault]
    factors: Sequence[Array]
    max_distance_km: float

    def rates(self, motions: Mapping[Key, Motion], progress: Callable[[float], None]) -> Rates:
        """As ``[site, variant, level]``."""
        n_sites = len(self._sites_km)
        shape = n_sites, self.factors[0].shape[1]
        out = {item: np.zeros((*shape, self._levels(item).size), F32) for item in motions.values()}
        spans = [slice(start, start + _TASK_SITES) for start in range(0, n_sites, _TASK_SITES)]
        layouts = {motion: self._layout(motion) for motion in out}
        singly_within_km = {
            motion: layout.nearest_km if layout else self.max_distance_km
            for motion, layout in layouts.items()
            if not layout or layout.nearest_km > 0
        }
        with threadpool_limits(1, "blas"):  # our threads each multiply their own matrices
            for tables in self._batches(filter(None, layouts.values())):
                for done, _ in enumerate(on_threads(partial(self._add_tables, tables, out), spans)):
                    progress(0.5 * (done + 1) / len(spans))
            add_singly = partial(self._add_singly, singly_within_km, out)
            for done, _ in enumerate(on_threads(add_singly, spans if singly_within_km else ())):
                progress(0.5 + 0.5 * (done + 1) / len(spans))
        return {key: out[motion] for key, motion in motions.items()}

    @cached_property
    def _sites_km(self) -> FloatArray:
        return cartesian_km(self.job.sites.lon, self.job.sites.lat)

    @cached_property
    def _n_pairs(self) -> int:
        return sum(
            len(fault.windows) * sites_near(fault, self._sites_km, self.max_distance_km).size
            for fault in self.faults
        )

    @cached_property
    def _trials(self) -> Pairs | None:
        """Some of the job's own pairs, with all that any model may take."""
        rng = np.random.default_rng(0)
        parts = []
        for place in rng.permutation(len(self.faults)):
            fault = self.faults[place]
            near = rng.permutation(sites_near(fault, self._sites_km, self.max_distance_km))
            sites_km = self._sites_km[near[:_TRIAL_SITES]]
            for pairs in pairs_within(
                [fault], sites_km, self.max_distance_km, DISTANCES | PARAMETERS
            ):
                parts.append(pairs.select(rng.integers(pairs.site.size, size=_TRIAL_PAIRS)))
            if len(parts) >= _TRIAL_FAULTS:
                break
        return joined(parts) if parts else None

    def _levels(self, motion: Motion) -> FloatArray:
        return motion.scaled(self.job.levels[motion.imt])

    def _layout(self, motion: Motion) -> Layout | None:
        """``None`` if all pairs are better computed one by one."""
        soil = {name: values[0] for name, values in self.job.site_parameters.items()}
        nearest_km = -1.0
        if not motion.only_distance:
            nearest_km = nearest_served_km(motion, self._trials, soil) if self._trials else np.inf
        if nearest_km >= self.max_distance_km:
            return None
        layout = Layout.of(motion, self.faults, soil, nearest_km, self.max_distance_km)
        return layout if self._n_pairs > _PAIRS_A_ROW * layout.n_rows else None

    def _batches(self, layouts: Iterable[Layout]) -> Iterator[list[Table]]:
        batch: list[Table] = []
        for layout in layouts:
            levels = self._levels(layout.motion)
            for table in layout.tables(self.job.site_parameters, len(self._sites_km), levels):
                batch.append(table)
                if sum(item.values.nbytes for item in batch) > _TABLE_BYTES:
                    yield batch
                    batch = []
        if batch:
            yield batch

    def _add_tables(
        self, tables: Sequence[Table], out: Mapping[Motion, Array], span: slice
    ) -> None:
        """Each table has rows for the sites of its soil."""
        sites_km = self._sites_km[span]
        n_variants = self.factors[0].shape[1]
        served = [
            slice(*np.searchsorted(item.soil.sites, [span.start, span.stop])) for item in tables
        ]
        rows = np.full((len(tables), len(sites_km)), -1)
        sums = []
        for table, of_soil, row in zip(tables, served, rows, strict=True):
            sites = table.soil.sites[of_soil]
            row[sites - span.start] = np.arange(sites.size)
            sums.append(np.zeros((sites.size, n_variants, table.values.shape[1]), F32))

        for place, fault in enumerate(self.faults):
            for tile in tiles(fault, sites_km, self.max_distance_km):
                positions = {}
                for table, row, total in zip(tables, rows[:, tile.sites], sums, strict=True):
                    if row.max() < 0:
                        continue
                    axis = table.layout.axis
                    if axis not in positions:
                        positions[axis] = axis.positions(tile)
                    table.add(place, positions[axis], self.factors[place], row.copy(), total)

        for table, of_soil, total in zip(tables, served, sums, strict=True):
            self._add_sums(table, np.arange(of_soil.start, of_soil.stop), total, out)

    def _add_sums(
        self, table: Table, served: IndexArray, sums: Array, out: Mapping[Motion, Array]
    ) -> None:
        """Those of some of the sites of the table's soil, on the job's levels."""
        # Memory that is never written costs nothing, and a megathrust reaches few sites.
        is_reached = sums[:, :, 0].any(axis=1)
        served = served[is_reached]
        rates = sums[is_reached, :, : table.levels.size]
        soil = table.soil
        wanted = self._levels(table.layout.motion)
        if not np.array_equal(table.levels, wanted):
            rates = at_levels(table.levels, rates, wanted - soil.shift[served, None, None])
        out[table.layout.motion][soil.sites[served]] += soil.weight[served, None, None] * rates

    def _add_singly(
        self, within_km: Mapping[Motion, float], out: Mapping[Motion, Array], span: slice
    ) -> None:
        """The pairs that no table holds."""
        names = {name for motion in within_km for name in motion.inputs}
        soil = {name: values[span] for name, values in self.job.site_parameters.items()}
        factors = np.concatenate(self.factors)
        farthest_km = max(within_km.values())
        for pairs in pairs_within(self.faults, self._sites_km[span], farthest_km, names):
            for motion, km in within_km.items():
                near = pairs.select(pairs.columns["rrup"] <= F32(km)) if km < farthest_km else pairs
                if near.site.size:
                    add_pairs(near, motion, soil, self._levels(motion), factors, out[motion][span])
