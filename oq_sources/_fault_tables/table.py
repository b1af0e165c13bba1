"""A model's chances of exceedance by kind of rupture and distance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from oq_sources._fault_tables.distances import DISTANCES, Tile
from oq_sources._fault_tables.floating import PARAMETERS, FloatingFault
from oq_sources._fault_tables.lookup import (
    MARGIN_NODES,
    add_sums,
    km_at,
    position_of,
    positions_of,
)
from oq_sources._fault_tables.pairs import Pairs
from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, LANES, Array
from oq_sources._tables.one_kind import table_levels
from oq_sources._tables.rows import row_kinds
from oq_sources._tables.ruptures import Context, Motion
from oq_sources._tables.soils import Soil, soils

# Ruptures are of one kind if their motions agree so closely at these distances.
_SAME_MOTION = 0.002
_TRIAL_KM = (0.0, 15.0, 60.0, 200.0)
# With several distances, a table serves as far in as its motions err by no more, on average.
_FAR_ERROR = 0.002
_BAND_RATIO = 1.25
# An error in sigma counts this many times, as far out as hazard looks.
_EPSILON = 2.5

Ruptures = Mapping[str, FloatArray]  # their parameters


class Axis(NamedTuple):
    """The distances of a table's rows."""

    distance: str | None  # None for rrup, on either side of the fault
    nearest_km: float
    farthest_km: float
    first_node: int
    n_nodes: int

    def positions(self, tile: Tile) -> Array:
        """Of each pair among the rows of its kind, or -1."""
        positions = positions_of(
            getattr(tile, self.distance or "rrup"),
            tile.rrup,
            F32(self.nearest_km),
            F32(self.farthest_km),
            F32(self.first_node),
        )
        if not self.distance:
            positions += (tile.is_hanging & (positions >= 0)) * F32(self.n_nodes)
        return positions


@dataclass(frozen=True, eq=False)
class Layout:
    """The rows of one motion's tables."""

    motion: Motion
    faults: Sequence[FloatingFault]
    examples: Ruptures  # one of each kind, by rising magnitude
    kinds: Sequence[IndexArray]  # for each fault, of its ruptures
    nearest_km: float  # the tables hold the pairs whose rrup lies above this
    farthest_km: float  # and not above this
    nodes: IndexArray

    @classmethod
    def of(
        cls,
        motion: Motion,
        faults: Sequence[FloatingFault],
        soil: Mapping[str, Any],
        nearest_km: float,
        farthest_km: float,
    ) -> "Layout":
        """``soil`` is that of any site."""
        ruptures = {
            name: np.concatenate([fault.parameters[name] for fault in faults])
            for name in PARAMETERS
        }
        kind = _kinds(motion, ruptures, soil, nearest_km)
        examples = _select(ruptures, np.unique(kind, return_index=True)[1])
        kinds = np.split(kind, np.cumsum([len(fault.windows) for fault in faults])[:-1])
        # A hypocentre may lie far behind the nearest point of its rupture.
        spans_km = [np.ptp(fault.nodes_km, axis=(0, 1)).sum() for fault in faults]
        last_km = farthest_km * 1.05 + max(spans_km) * (motion.only_distance in ("rhypo", "repi"))
        first, last = (int(position_of(F32(km))) for km in (max(nearest_km, 0), last_km))
        nodes = np.arange(max(first - MARGIN_NODES, 0), last + MARGIN_NODES)
        return cls(motion, faults, examples, kinds, nearest_km, farthest_km, nodes)

    @property
    def n_sides(self) -> int:
        """The hanging wall has rows of its own if the model takes several distances."""
        return 1 if self.motion.only_distance else 2

    @property
    def n_rows(self) -> int:
        return self.examples["mag"].size * self.n_sides * self.nodes.size

    @cached_property
    def axis(self) -> Axis:
        """Layouts with the same axis share their positions."""
        distance = self.motion.only_distance
        return Axis(distance, self.nearest_km, self.farthest_km, self.nodes[0], self.nodes.size)

    def contexts(self, kinds: IndexArray) -> Iterator[tuple[IndexArray, Context]]:
        """For these kinds, by magnitude: their rows of a table, with the context of each."""
        node_km = km_at(self.nodes)
        shape = self.examples["mag"].size, self.n_sides, node_km.size
        for mag in np.unique(self.examples["mag"][kinds]):
            chosen = kinds[self.examples["mag"][kinds] == mag]
            kind, side, node = np.indices((chosen.size, *shape[1:])).reshape(3, -1)
            ruptures = _select(self.examples, chosen[kind])
            rows = np.ravel_multi_index((chosen[kind], side, node), shape)
            yield rows, _broadside(self.motion, ruptures, node_km[node], side == 1)

    def tables(
        self, parameters: Mapping[str, Any], n_sites: int, levels: FloatArray
    ) -> Iterator["Table"]:
        """One for each soil that these sites need."""
        motion = self.motion
        every_kind = np.arange(self.examples["mag"].size)
        one_a_mag = np.unique(self.examples["mag"], return_index=True)[1]
        trials = [context for _, context in self.contexts(one_a_mag)]
        for soil in soils(motion, parameters, n_sites, lambda: trials):
            own_levels = table_levels(levels, soil)
            values = np.zeros((self.n_rows, -(-own_levels.size // LANES) * LANES), F32)
            for rows, context in self.contexts(every_kind):
                rate = np.ones(rows.size)
                motion.adding_exceedance(context, soil.parameters, rate, rows, own_levels, values)()
            yield Table(self, soil, own_levels, values)


@dataclass(frozen=True, eq=False)
class Table:
    """``values[kind, side and node, level]``, with zeros after the last level to fill a vector."""

    layout: Layout
    soil: Soil
    levels: FloatArray
    values: Array

    def add(
        self, place: int, positions: Array, factors: Array, row: IndexArray, out: Array
    ) -> None:
        """Add the fault at this ``place`` to ``out[row, variant, level]``, for rows from 0 up."""
        layout = self.layout
        fault = layout.faults[place]
        n_nodes = layout.n_sides * layout.nodes.size
        ruptures = layout.kinds[place], fault.mag_of, fault.windows[:, 2].copy(), fault.rates
        add_sums(positions, *ruptures, self.values, n_nodes, factors, row, out)


def nearest_served_km(motion: Motion, trials: Pairs, soil: Mapping[str, Any]) -> float:
    """How far in tables can stand for these true pairs, which also need their ``rx``."""
    if motion.only_distance:
        return -1.0
    errors = np.empty(trials.site.size)
    for chosen in trials.by_magnitude():
        columns = _select(trials.columns, chosen)
        true = motion.context({name: columns[name] for name in motion.inputs})
        tabulated = _broadside(motion, columns, columns["rrup"], columns["rx"] > 0)
        apart = _responses(motion, true, soil) - _responses(motion, tabulated, soil)
        errors[chosen] = np.abs(apart).max(axis=0)
    band = (np.log1p(trials.columns["rrup"]) / np.log(_BAND_RATIO)).astype(int)
    is_off = np.bincount(band, errors - _FAR_ERROR) > 0
    return float(_BAND_RATIO ** (np.flatnonzero(is_off).max(initial=0) + 1) - 1)


def _select(columns: Ruptures, chosen: IndexArray) -> dict[str, FloatArray]:
    return {name: values[chosen] for name, values in columns.items()}


def _broadside(motion: Motion, ruptures: Ruptures, km: FloatArray, is_hanging: Array) -> Context:
    """Sites at this distance. If the model takes several, they face the middle of the rupture."""
    columns = dict.fromkeys(DISTANCES, km) | {"rvolc": 0 * km, **_only(PARAMETERS, ruptures)}
    if not motion.only_distance:
        edge_depth_km = np.where(is_hanging, ruptures["zbot"], ruptures["ztor"])
        rjb = np.sqrt((km**2 - edge_depth_km**2).clip(0) / (1 - edge_depth_km / EARTH_RADIUS_KM))
        breadth_km = ruptures["width"] * np.cos(np.radians(ruptures["dip"]))
        columns["rjb"] = rjb
        columns["rx"] = np.where(is_hanging, rjb + breadth_km, -rjb)
        columns["ry0"] = 0 * km
        columns["repi"] = rjb + breadth_km / 2
        columns["rhypo"] = np.hypot(columns["repi"], ruptures["hypo_depth"])
    return motion.context(_only(motion.inputs, columns))


def _only(names: frozenset[str], columns: Ruptures) -> dict[str, FloatArray]:
    return {name: columns[name] for name in names}


def _responses(motion: Motion, context: Context, soil: Mapping[str, Any]) -> FloatArray:
    """``[median or sigma, row]``."""
    normals = motion.normals(context, {name: soil[name] for name in motion.site_parameters})
    # Some models give no motion at all beyond a distance.
    return np.vstack([(normal.mean.clip(-50), _EPSILON * normal.sigma) for normal in normals])


def _kinds(
    motion: Motion, ruptures: Ruptures, soil: Mapping[str, Any], nearest_km: float
) -> IndexArray:
    """The model is tried on each, so that its steps in rake or depth are found too."""
    used = sorted(motion.inputs & PARAMETERS if motion.only_distance else PARAMETERS)
    distinct = row_kinds([ruptures[name].round(6) for name in ("mag", *used)])
    examples = _select(ruptures, np.unique(distinct, return_index=True)[1])
    trial_km = np.unique(np.maximum(_TRIAL_KM, max(nearest_km, 1.0)))
    n_sides = 1 if motion.only_distance else 2
    kind = np.empty(examples["mag"].size, dtype=np.int64)
    n_kinds = 0
    for mag in np.unique(examples["mag"]):
        chosen = np.flatnonzero(examples["mag"] == mag)
        side, trial, example = np.indices((n_sides, trial_km.size, chosen.size)).reshape(3, -1)
        context = _broadside(motion, _select(examples, chosen[example]), trial_km[trial], side == 1)
        responses = _responses(motion, context, soil).reshape(-1, chosen.size)
        kind[chosen] = n_kinds + row_kinds(list(np.rint(responses / _SAME_MOTION)))
        n_kinds = kind[chosen].max() + 1
    return kind[distinct]
