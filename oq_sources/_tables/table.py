"""A table of hazard around a source, with an estimate of what interpolating it may get wrong."""

from dataclasses import dataclass

import numpy as np

from oq_sources._model.validate import FloatArray
from oq_sources._tables.compiled import F32, Array, jit
from oq_sources._tables.nodes import Nodes


@dataclass(frozen=True, eq=False)
class Table:
    """``values[node and shape, level]``: the rate of exceedance from a unit weight.

    ``variances[level, node and shape]`` is the square of how far interpolation near that node may
    be off. Rates below ``floor`` need only the absolute accuracy that it has.
    ``years`` turns rates into probabilities.
    """

    nodes: Nodes
    levels: FloatArray
    values: Array
    variances: Array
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
    variances = mixed.reshape(levels.size, -1)
    _transposed_squares(by_row(errors), variances)
    return Table(nodes, levels, by_row(values), variances, floor, years)


def unbiased(nodes: Nodes, by_mag: Array) -> Array:
    """``by_mag[node, magnitude, level]``, fit for interpolation but with no estimate of errors."""
    values, errors = np.empty((2, *nodes.shape, by_mag[0].size), F32)
    _unbias(by_mag.reshape(values.shape), nodes.radii_km(), nodes.angles(), values, errors)
    values[-2:] = 0
    return np.maximum(values, 0).reshape(by_mag.shape)


@jit
def _transposed_squares(values: Array, out: Array) -> None:
    """In blocks of rows, which stay in the processor's cache."""
    for start in range(0, len(values), 64):
        for column in range(values.shape[1]):
            for row in range(start, min(start + 64, len(values))):
                out[column, row] = max(values[row, column], F32(1e-15)) ** 2  # clear of subnormals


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

    ``errors`` gets each one's distance from the lines through its neighbours. That is half of a
    step where there is one, and several times the true error where the table is smooth.
    """
    for ring in range(len(radii)):
        i = min(max(ring, 1), len(radii) - 2)
        outward = F32((radii[i] - radii[i - 1]) / (radii[i + 1] - radii[i - 1]))
        # Where the spacing changes, the line hides most of a step on the wider side.
        uneven = F32(0.5) / min(outward, F32(1) - outward)
        for ray in range(len(angles)):
            j = min(max(ray, 1), len(angles) - 2)
            around = F32((angles[j] - angles[j - 1]) / (angles[j + 1] - angles[j - 1]))
            inner = values[i - 1, ray]
            on_ring = values[i, ray]
            outer = values[i + 1, ray]
            earlier = values[ring, j - 1]
            on_ray = values[ring, j]
            later = values[ring, j + 1]
            here = values[ring, ray]
            moved = out[ring, ray]
            error = errors[ring, ray]
            for k in range(len(error)):
                radial = inner[k] + outward * (outer[k] - inner[k]) - on_ring[k]
                angular = earlier[k] + around * (later[k] - earlier[k]) - on_ray[k]
                moved[k] = here[k] - (radial + angular) * F32(1 / 6)
                error[k] = uneven * abs(radial) + abs(angular)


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
