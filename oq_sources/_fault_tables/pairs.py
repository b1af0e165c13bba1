"""Pairs of site and rupture that the ground-motion model computes one by one."""

import threading
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from oq_sources._fault_tables.distances import DISTANCES, tiles
from oq_sources._fault_tables.floating import FloatingFault
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, jit
from oq_sources._tables.ruptures import Motion

_PAIRS_AT_ONCE = 1_000_000  # which bounds the memory in use
_HAZARDLIB = threading.Lock()  # its models keep state between their steps


class Pairs(NamedTuple):
    """Each array has a value for every pair."""

    columns: dict[str, FloatArray]  # distances and rupture parameters, by hazardlib's names
    site: IndexArray
    rate: FloatArray
    fault: IndexArray
    bin: IndexArray  # its magnitude, counted through those of all faults

    def select(self, chosen: Any) -> "Pairs":
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return Pairs(columns, *(values[chosen] for values in self[1:]))

    def by_magnitude(self) -> Iterator[IndexArray]:
        """The pairs of each, since some models take one at a time."""
        code = np.rint(1000 * self.columns["mag"]).astype(np.int16)
        order = np.argsort(code, kind="stable")
        return iter(np.split(order, np.flatnonzero(np.diff(code[order])) + 1))


def pairs_within(
    faults: Sequence[FloatingFault], sites_km: FloatArray, within_km: float, names: Collection[str]
) -> Iterator[Pairs]:
    """In batches. Those of one site and bin follow each other."""
    waiting = []
    n_waiting = 0
    first_bin = 0
    for place, fault in enumerate(faults):
        for tile in tiles(fault, sites_km, within_km):
            site, rupture = np.nonzero(within_km >= tile.rrup.T)
            columns = {
                name: tile.of_pairs(name, rupture, site)
                if name in DISTANCES
                else fault.parameters[name][rupture]
                for name in {"mag", "rrup", *names}
            }
            bins = first_bin + fault.mag_of[rupture]
            of_fault = np.full(site.size, place)
            waiting.append(Pairs(columns, tile.sites[site], fault.rates[rupture], of_fault, bins))
            n_waiting += site.size
            if n_waiting > _PAIRS_AT_ONCE:
                yield joined(waiting)
                waiting = []
                n_waiting = 0
        first_bin += fault.mags.size
    if n_waiting:
        yield joined(waiting)


def joined(parts: Iterable[Pairs]) -> Pairs:
    """One after the other."""
    by_part, *others = zip(*parts, strict=True)
    columns = {name: np.concatenate([part[name] for part in by_part]) for name in by_part[0]}
    return Pairs(columns, *map(np.concatenate, others))


def add_pairs(
    pairs: Pairs,
    motion: Motion,
    soil_of_site: Mapping[str, Any],
    levels: FloatArray,
    factors: Array,
    out: Array,
) -> None:
    """Add to ``out[site, variant, level]``, with ``factors[bin, variant]`` on the rates."""
    for chosen in pairs.by_magnitude():
        site = pairs.site[chosen]
        bins = pairs.bin[chosen]
        context = motion.context({name: pairs.columns[name][chosen] for name in motion.inputs})
        soil = {name: soil_of_site[name][site] for name in motion.site_parameters}
        # Ruptures of one site and bin share a curve, which then goes to every variant.
        is_first = np.r_[True, (site[1:] != site[:-1]) | (bins[1:] != bins[:-1])]
        curves = np.zeros((is_first.sum(), levels.size), F32)
        row = is_first.cumsum() - 1
        with _HAZARDLIB:
            add = motion.adding_exceedance(context, soil, pairs.rate[chosen], row, levels, curves)
        add()
        _add_variants(curves, site[is_first], bins[is_first], factors, out)


@jit
def _add_variants(
    curves: Array, site: IndexArray, bins: IndexArray, factors: Array, out: Array
) -> None:
    for row in range(len(curves)):
        curve = curves[row]
        for variant in range(factors.shape[1]):
            factor = factors[bins[row], variant]
            total = out[site[row], variant]
            if factor:
                for level in range(len(curve)):
                    total[level] += factor * curve[level]
