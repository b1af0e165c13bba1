"""Distances from sites to a fault's ruptures, as hazardlib defines them.

A site's distance to each node is found once. That to a rupture is the least in its window.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oq_sources._fault_tables.floating import FloatingFault
from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import F32, Array, jit

DISTANCES = frozenset({"rrup", "rjb", "rx", "ry0", "rhypo", "repi", "rvolc"})
# Nearer than this, hazardlib measures rjb to the rupture's outline and not to its nodes.
_OUTLINE_WITHIN_KM = 40.0
# A tile has about so many pairs of site and rupture, and within these numbers of sites.
_TILE_PAIRS = 100_000
_TILE_SITES = (64, 256)


@dataclass(frozen=True, eq=False)
class Tile:
    """A fault and some sites near it. Distances are ``[rupture, site]``, in km."""

    fault: FloatingFault
    sites: IndexArray
    sites_km: FloatArray  # [site, xyz]

    @cached_property
    def rrup(self) -> Array:
        return _least(_apart(self.fault.nodes_km, self.sites_km), self.fault.windows, 1)

    @cached_property
    def rjb(self) -> Array:
        fault = self.fault
        to_nodes = _apart(fault.surface_km, self.sites_km)
        rjb = _least(to_nodes, fault.windows, 1)
        near = np.flatnonzero(to_nodes.min(axis=(0, 1)) < _OUTLINE_WITHIN_KM)
        if near.size:
            to_outline = _least(_to_cells(fault.surface_km, self.sites_km[near]), fault.windows, 0)
            rjb[:, near] = np.where(rjb[:, near] < _OUTLINE_WITHIN_KM, to_outline, rjb[:, near])
        return rjb

    @cached_property
    def rhypo(self) -> Array:
        return np.hypot(self.repi, self.fault.parameters["hypo_depth"].astype(F32)[:, None])

    @cached_property
    def repi(self) -> Array:
        chord_km = _apart(self.fault.epicentres_km[None], self.sites_km)[0]
        return F32(2 * EARTH_RADIUS_KM) * np.arcsin(chord_km / F32(2 * EARTH_RADIUS_KM))

    @cached_property
    def is_hanging(self) -> Array:
        """Which sites lie to the right of the line between the ends of a rupture's top edge."""
        start, end = self.fault.top_corners
        return np.cross(end, start) @ self.sites_km.T > 0

    def of_pairs(self, name: str, rupture: IndexArray, site: IndexArray) -> FloatArray:
        """Any of the ``DISTANCES``, for some pairs alone."""
        fault = self.fault
        if name == "rvolc":
            return np.zeros(rupture.size)
        if name == "rx":
            return _across(fault.surface_km, fault.windows, self.sites_km, rupture, site)
        if name == "ry0":
            start, end = fault.top_corners
            pole = fault.strike_poles
            before = np.cross(start, pole) @ self.sites_km.T
            beyond = np.cross(pole, end) @ self.sites_km.T
            return np.asarray(np.maximum(before, beyond)[rupture, site].clip(0))
        return np.asarray(getattr(self, name)[rupture, site], dtype=float)


def sites_near(fault: FloatingFault, sites_km: FloatArray, within_km: float) -> IndexArray:
    """Those that any node is so near to."""
    return np.flatnonzero(_is_near(fault.nodes_km.reshape(-1, 3), sites_km, within_km))


def tiles(fault: FloatingFault, sites_km: FloatArray, within_km: float) -> Iterator[Tile]:
    """The sites near the fault, a few at a time."""
    near = sites_near(fault, sites_km, within_km)
    size = min(max(_TILE_PAIRS // len(fault.windows), _TILE_SITES[0]), _TILE_SITES[1])
    for start in range(0, near.size, size):
        sites = near[start : start + size]
        yield Tile(fault, sites, sites_km[sites])


@jit
def _is_near(nodes_km: FloatArray, sites_km: FloatArray, within_km: float) -> Array:
    middle_km = nodes_km[len(nodes_km) // 2]
    radius_km = np.sqrt(((nodes_km - middle_km) ** 2).sum(axis=1).max())
    is_near = np.zeros(len(sites_km), np.bool_)
    for site in range(len(sites_km)):
        if _squared_km(middle_km, sites_km[site]) > (radius_km + within_km) ** 2:
            continue
        for node in range(len(nodes_km)):
            if _squared_km(nodes_km[node], sites_km[site]) <= within_km**2:
                is_near[site] = True
                break
    return is_near


@jit
def _squared_km(one: FloatArray, other: FloatArray) -> float:
    return float((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2)


@jit
def _apart(nodes_km: FloatArray, sites_km: FloatArray) -> Array:
    """``[row, column, site]``. From a nearby origin, single precision is enough."""
    origin_km = nodes_km[0, 0]
    x = (sites_km[:, 0] - origin_km[0]).astype(F32)
    y = (sites_km[:, 1] - origin_km[1]).astype(F32)
    z = (sites_km[:, 2] - origin_km[2]).astype(F32)
    apart_km = np.empty((nodes_km.shape[0], nodes_km.shape[1], len(sites_km)), F32)
    for row in range(nodes_km.shape[0]):
        for column in range(nodes_km.shape[1]):
            x0 = F32(nodes_km[row, column, 0] - origin_km[0])
            y0 = F32(nodes_km[row, column, 1] - origin_km[1])
            z0 = F32(nodes_km[row, column, 2] - origin_km[2])
            out = apart_km[row, column]
            for site in range(len(out)):
                out[site] = np.sqrt((x[site] - x0) ** 2 + (y[site] - y0) ** 2 + (z[site] - z0) ** 2)
    return apart_km


@jit
def _least(values: Array, windows: IndexArray, extra: int) -> Array:
    """``[rupture, site]``. Its nodes have one ``extra`` row and column over its cells."""
    least = np.empty((len(windows), values.shape[2]), F32)
    by_column = np.empty(values.shape[1:], F32)
    all_columns = by_column.reshape(-1)
    for rupture in range(len(windows)):
        top, foot, left, right = windows[rupture]
        if rupture == 0 or top != windows[rupture - 1, 0] or foot != windows[rupture - 1, 1]:
            _lesser(values[top].reshape(-1), values[top].reshape(-1), all_columns)
            for row in range(top + 1, foot + extra):
                _lower(all_columns, values[row].reshape(-1))
        _lesser(by_column[left], by_column[right + extra - 1], least[rupture])
        for column in range(left + 1, right + extra - 1):
            _lower(least[rupture], by_column[column])
    return least


@jit
def _lesser(one: Array, other: Array, out: Array) -> None:
    for index in range(len(out)):
        out[index] = one[index] if one[index] < other[index] else other[index]


@jit
def _lower(values: Array, other: Array) -> None:
    for index in range(len(values)):
        values[index] = values[index] if values[index] < other[index] else other[index]


@jit
def _to_cells(surface_km: FloatArray, sites_km: FloatArray) -> Array:
    """``[row, column, site]``: the distance to each cell as seen from above, and 0 inside it."""
    n_rows = surface_km.shape[0] - 1
    n_columns = surface_km.shape[1] - 1
    apart_km = np.empty((n_rows, n_columns, len(sites_km)), F32)
    nodes_km = surface_km.reshape(-1, 3)
    for site in range(len(sites_km)):
        # On the plane that touches the Earth at the site, which is its origin.
        one_way = np.cross(sites_km[site], np.array([0.3, 0.5, 0.8]))
        one_way /= np.sqrt((one_way**2).sum())
        other_way = np.cross(sites_km[site], one_way) / EARTH_RADIUS_KM
        flat_km = (nodes_km @ one_way + 1j * (nodes_km @ other_way)).reshape(n_rows + 1, -1)
        for row in range(n_rows):
            for column in range(n_columns):
                above = flat_km[row]
                below = flat_km[row + 1]
                corners = above[column], above[column + 1], below[column + 1], below[column]
                apart_km[row, column, site] = _to_cell(corners)
    return apart_km


@jit
def _to_cell(corners: tuple[complex, complex, complex, complex]) -> float:
    """From the origin. It lies inside if all four sides pass it on the same hand."""
    squared_km = np.inf
    hands = 0
    for index in range(4):
        start = corners[index]
        side = corners[(index + 1) % 4] - start
        turn = start.real * side.imag - start.imag * side.real
        hands += int(turn > 1e-9) - int(turn < -1e-9)
        ahead = -(start.real * side.real + start.imag * side.imag)
        share = min(max(ahead / max(side.real**2 + side.imag**2, 1e-12), 0.0), 1.0)
        nearest = start + share * side
        squared_km = min(squared_km, nearest.real**2 + nearest.imag**2)
    return 0.0 if abs(hands) == 4 else float(np.sqrt(squared_km))


@jit
def _across(
    surface_km: FloatArray,
    windows: IndexArray,
    sites_km: FloatArray,
    rupture: IndexArray,
    site: IndexArray,
) -> FloatArray:
    """rx: to the nearest piece of the top edge, whose ends run on; positive on its right."""
    sides_km = surface_km[:, 1:] - surface_km[:, :-1]
    lengths_km = np.sqrt((sides_km**2).sum(axis=2))
    poles = np.cross(sides_km, surface_km[:, :-1])
    rx = np.empty(len(rupture))
    for pair in range(len(rupture)):
        row, _, first, last = windows[rupture[pair]]
        least_km2 = np.inf
        for column in range(first, last):
            ahead_km = 0.0
            right_km = 0.0
            for axis in range(3):
                offset_km = sites_km[site[pair], axis] - surface_km[row, column, axis]
                ahead_km += offset_km * sides_km[row, column, axis]
                right_km += offset_km * poles[row, column, axis]
            ahead_km /= lengths_km[row, column]
            right_km /= lengths_km[row, column] * EARTH_RADIUS_KM
            before_km = 0.0 if column == first else -ahead_km
            beyond_km = 0.0 if column == last - 1 else ahead_km - lengths_km[row, column]
            squared_km = right_km**2 + max(before_km, beyond_km, 0.0) ** 2
            if squared_km < least_km2:
                least_km2 = squared_km
                rx[pair] = np.copysign(np.sqrt(squared_km), right_km)
    return rx
