"""A table of hazard around a source, with an estimate of what interpolating it may get wrong."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_sources._model.validate import FloatArray
from oq_sources._tables.compiled import BLOCK_LEVELS, F32, Array, jit
from oq_sources._tables.nodes import Nodes

# An even bend leaves an error of at most a sixth of itself.
_EVEN_BEND_ERROR = 0.2


@dataclass(frozen=True, eq=False)
class Table:
    """``blocks[node, block of levels, shape, 2, level]`` holds two things for a unit weight.

    They are the rate of exceedance, and how far interpolation near that node may be off.
    Rates below ``floor`` need only the absolute accuracy that it has.
    ``years`` turns rates into probabilities.
    """

    nodes: Nodes
    levels: FloatArray
    blocks: Array
    floor: float
    years: float


def make_table(
    nodes: Nodes,
    levels: FloatArray,
    by_mag: Array,
    shapes: FloatArray,
    twist_km: FloatArray,
    shift_error: float,
    floor: float,
    years: float,
) -> Table:
    """From ``by_mag[node, magnitude, level]``.

    ``twist_km`` is the error in each magnitude's outline. ``shift_error`` is that in the motion of
    the sites that the table serves with a shift, or 0 if it serves none.
    """
    radii_km = nodes.radii_km()
    angles = nodes.angles()
    mixed = np.empty((len(by_mag), len(shapes), levels.size), F32)
    values = np.empty_like(mixed)
    errors = np.empty_like(mixed)

    def by_ring(array: Array) -> Array:
        return array.reshape(*nodes.shape, -1)

    def by_row(array: Array) -> Array:
        return array.reshape(-1, levels.size)

    _mix(shapes.astype(F32), by_mag, mixed)
    _unbias(by_ring(mixed), radii_km, angles, by_ring(values), by_ring(errors))
    if shift_error:
        _add_level_errors(by_row(mixed), shift_error / (levels[1] - levels[0]), by_row(errors))
    if twist_km.max() > 0.01:
        # Neighbours twist alike, so these errors do not cancel, and count double.
        _mix((2 * np.abs(shapes) * twist_km).astype(F32), by_mag, mixed)
        _add_slopes(by_ring(mixed), radii_km, angles, by_ring(errors))
    by_ring(values)[-2:] = by_ring(errors)[-2:] = 0  # points out of reach are put here
    return Table(nodes, levels, _in_blocks(values, errors), floor, years)


def unbiased(nodes: Nodes, by_mag: Array) -> Array:
    """``by_mag[node, magnitude, level]``, fit for interpolation but with no estimate of errors."""
    values, errors = np.empty((2, *nodes.shape, by_mag[0].size), F32)
    _unbias(by_mag.reshape(values.shape), nodes.radii_km(), nodes.angles(), values, errors)
    values[-2:] = 0
    return np.maximum(values, 0).reshape(by_mag.shape)


@jit
def _in_blocks(values: Array, errors: Array) -> Array:
    """From ``[node, shape, level]``. numba aligns its arrays for vectors, and NumPy does not."""
    n_nodes, n_shapes, n_levels = values.shape
    n_blocks = -(-n_levels // BLOCK_LEVELS)
    blocks = np.zeros((n_nodes, n_blocks, n_shapes, 2, BLOCK_LEVELS), F32)
    for node in range(n_nodes):
        for shape in range(n_shapes):
            for block in range(n_blocks):
                levels = slice(block * BLOCK_LEVELS, (block + 1) * BLOCK_LEVELS)
                value = values[node, shape, levels]
                error = errors[node, shape, levels]
                for level in range(len(value)):
                    blocks[node, block, shape, 0, level] = value[level]
                    blocks[node, block, shape, 1, level] = error[level]
    return blocks


@jit
def _mix(shapes: Array, by_mag: Array, out: Array) -> None:
    """``out[node, shape, level]``: the chances by magnitude, summed with each shape's shares."""
    for node in range(len(out)):
        for shape in range(len(shapes)):
            curve = out[node, shape]
            curve[:] = 0
            for mag in range(shapes.shape[1]):
                share = shapes[shape, mag]
                chances = by_mag[node, mag]
                if share:
                    for level in range(len(curve)):
                        curve[level] += share * chances[level]


@jit
def _unbias(
    values: Array, radii: FloatArray, angles: FloatArray, out: Array, errors: Array
) -> None:
    """``values[ring, ray, :]`` moved so that interpolating them is right on average.

    ``errors`` gets how far it may still be off. Where the table bends evenly, that is a small part
    of the bend. Where it has a kink or a step, neighbours bend differently, which counts fully.
    """
    n_rings, n_rays, n_values = values.shape
    radial = np.empty_like(values)
    angular = np.empty_like(values)
    _bends(values.reshape(1, n_rings, -1), radii, radial.reshape(1, n_rings, -1))
    _bends(values, angles, angular)
    for ring in range(n_rings):
        i = min(max(ring, 1), n_rings - 2)
        outward = (radii[i] - radii[i - 1]) / (radii[i + 1] - radii[i - 1])
        # Where the spacing changes, the line hides most of a step on the wider side.
        uneven = F32(0.5 / min(outward, 1 - outward))
        for ray in range(n_rays):
            j = min(max(ray, 1), n_rays - 2)
            inner = radial[i - 1, ray]
            on_ring = radial[i, ray]
            outer = radial[i + 1, ray]
            earlier = angular[ring, j - 1]
            on_ray = angular[ring, j]
            later = angular[ring, j + 1]
            here = values[ring, ray]
            moved = out[ring, ray]
            error = errors[ring, ray]
            for k in range(n_values):
                moved[k] = here[k] - (on_ring[k] + on_ray[k]) * F32(1 / 6)
                error[k] = uneven * _error_of(inner[k], on_ring[k], outer[k])
                error[k] += _error_of(earlier[k], on_ray[k], later[k])


@jit
def _bends(values: Array, places: FloatArray, out: Array) -> None:
    """How far each of ``values[:, place, :]`` lies below the line through its neighbours."""
    for row in range(len(values)):
        for place in range(len(places)):
            i = min(max(place, 1), len(places) - 2)
            share = F32((places[i] - places[i - 1]) / (places[i + 1] - places[i - 1]))
            before = values[row, i - 1]
            here = values[row, i]
            after = values[row, i + 1]
            bend = out[row, place]
            for k in range(len(bend)):
                bend[k] = before[k] + share * (after[k] - before[k]) - here[k]


@jit
def _error_of(before: Any, bend: Any, after: Any) -> Any:
    """From a node's bend and those of its neighbours. It is never more than the bend itself."""
    roughness = abs(bend - F32(0.5) * (before + after))
    return min(F32(_EVEN_BEND_ERROR) * abs(bend) + roughness, abs(bend))


@jit
def _add_slopes(values: Array, radii: FloatArray, angles: FloatArray, errors: Array) -> None:
    """How much ``values[ring, ray, :]`` change over a kilometre."""
    for ring in range(len(radii) - 1):
        outward = F32(1 / (radii[ring + 1] - radii[ring]))
        for ray in range(len(angles)):
            j = ray + 1 if ray + 1 < len(angles) else ray - 1
            around = F32(1 / ((radii[ring] + 1) * abs(angles[j] - angles[ray])))
            here = values[ring, ray]
            outer = values[ring + 1, ray]
            beside = values[ring, j]
            error = errors[ring, ray]
            for k in range(len(error)):
                error[k] += outward * abs(outer[k] - here[k]) + around * abs(beside[k] - here[k])


@jit
def _add_level_errors(values: Array, shift_steps: float, errors: Array) -> None:
    """From interpolating ``log(values[:, level])``, and from an error in the level itself."""
    for row in range(len(values)):
        low = values[row, :-2]
        middle = values[row, 1:-1]
        high = values[row, 2:]
        error = errors[row, 1:]
        for k in range(len(low)):
            bend = abs(np.sqrt(abs(low[k] * high[k])) - abs(middle[k]))
            error[k] += F32(0.5) * (bend + F32(shift_steps) * abs(high[k] - low[k]))
