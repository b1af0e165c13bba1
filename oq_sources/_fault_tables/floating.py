"""A fault's ruptures as windows on its mesh, with the parameters that hazardlib would give them."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from openquake.hazardlib.source.complex_fault import _float_ruptures

from oq_sources._io.included import ParsedSource
from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.sphere import unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray

PARAMETERS = frozenset({"mag", "rake", "dip", "ztor", "zbot", "width", "hypo_depth"})


@dataclass(frozen=True, eq=False)
class FloatingFault:
    """Its ruptures come by magnitude, and then row by row."""

    nodes_km: FloatArray  # [row, column, xyz], from the Earth's centre
    windows: IndexArray  # [rupture, 4]: its first and last row, and its first and last column
    rates: FloatArray
    mags: FloatArray  # the distinct ones
    mag_of: IndexArray  # of each rupture
    epicentres_km: FloatArray
    parameters: dict[str, FloatArray]

    @functools.cached_property
    def surface_km(self) -> FloatArray:
        """The nodes, as seen from above."""
        return EARTH_RADIUS_KM * directions(self.nodes_km)

    @functools.cached_property
    def top_corners(self) -> tuple[FloatArray, FloatArray]:
        """The directions in which each rupture's top edge starts and ends."""
        first_row, _, first_column, last_column = self.windows.T
        nodes = directions(self.nodes_km)
        return nodes[first_row, first_column], nodes[first_row, last_column]

    @functools.cached_property
    def strike_poles(self) -> FloatArray:
        """For each rupture, the pole of the mean of its top edge and its foot."""
        _, last_row, first_column, last_column = self.windows.T
        nodes = directions(self.nodes_km)
        foot = np.cross(nodes[last_row, first_column], nodes[last_row, last_column])
        return directions(np.cross(*self.top_corners) + foot)


def directions(vectors: FloatArray) -> FloatArray:
    """With a length of 1."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


@functools.lru_cache(maxsize=10_000)
def floating_fault(parsed: ParsedSource) -> FloatingFault | None:
    """``None`` for any other kind of source, and for one whose ruptures the engine would refuse."""
    source = parsed.source
    lay_out = {b"S": _simple_windows, b"C": _complex_windows, b"K": _kite_windows}.get(source.code)
    if not (lay_out and parsed.is_poissonian) or len(getattr(source, "hypo_list", ())):
        return None
    mesh = parsed.mesh
    by_mag = [(mag, rate, windows) for mag, rate, windows in lay_out(source, mesh) if rate > 0]
    if not by_mag:
        return None
    mags, rates, windows_by_mag = zip(*by_mag, strict=True)
    counts = list(map(len, windows_by_mag))
    windows = np.concatenate([rows[np.lexsort(rows.T[::-1])] for rows in windows_by_mag])
    if (windows[:, ::2] >= windows[:, 1::2]).any():
        return None

    mag_of = np.repeat(np.arange(len(mags)), counts)
    depth_km = mesh.depths.astype(float)
    nodes_km = unit_vectors(mesh.lons, mesh.lats) * (EARTH_RADIUS_KM - depth_km[..., None])
    epicentres_km, hypo_depth_km = _hypocentres(source.code, nodes_km, depth_km, windows)
    dip_deg, width_km = _dips_and_widths(source.code, mesh, nodes_km, windows)
    first_row, last_row, first_column, last_column = windows.T
    parameters = {
        "mag": np.round(mags, 3)[mag_of],
        "rake": np.full(len(windows), float(source.rake)),
        "dip": dip_deg,
        "ztor": _along(np.minimum, depth_km, first_row, first_column, last_column),
        "zbot": _along(np.maximum, depth_km, last_row, first_column, last_column),
        "width": width_km,
        "hypo_depth": hypo_depth_km,
    }
    # A kite's mesh has gaps, which no rupture covers. Any node may stand in for them.
    is_gap = np.isnan(nodes_km).any(axis=2)
    nodes_km[is_gap] = nodes_km[~is_gap][0]
    rupture_rates = (np.array(rates) / counts)[mag_of]
    return FloatingFault(
        nodes_km, windows, rupture_rates, np.array(mags), mag_of, epicentres_km, parameters
    )


def _simple_windows(source: Any, mesh: Any) -> Iterator[tuple[float, float, IndexArray]]:
    """Each magnitude with its rate and its windows."""
    n_rows, n_columns = mesh.shape
    length_km = float((n_columns - 1) * source.rupture_mesh_spacing)
    width_km = float((n_rows - 1) * source.rupture_mesh_spacing)
    for mag, rate in source.get_annual_occurrence_rates():
        columns, rows = source._get_rupture_dimensions(length_km, width_km, mag)
        row, column = np.indices((n_rows - rows + 1, n_columns - columns + 1)).reshape(2, -1)
        yield mag, rate, np.column_stack([row, row + rows - 1, column, column + columns - 1])


def _complex_windows(source: Any, mesh: Any) -> Iterator[tuple[float, float, IndexArray]]:
    _, cell_length_km, _, cell_area_km2 = mesh.get_cell_dimensions()
    n_rows, n_columns = mesh.shape
    for mag, rate in source.get_annual_occurrence_rates():
        area_km2 = source.magnitude_scaling_relationship.get_median_area(mag, source.rake)
        length_km = math.sqrt(area_km2 * source.rupture_aspect_ratio)
        spans = _float_ruptures(area_km2, length_km, cell_area_km2, cell_length_km)
        if spans == [slice(None)]:
            spans = [(slice(0, n_rows), slice(0, n_columns))]
        windows = [
            (down.start, down.stop - 1, along.start, along.stop - 1) for down, along in spans
        ]
        yield mag, rate, np.array(windows)


def _kite_windows(source: Any, mesh: Any) -> Iterator[tuple[float, float, IndexArray]]:
    places = zip(mesh.lons.flat, mesh.lats.flat, mesh.depths.flat, strict=True)
    index_of = dict(zip(places, np.ndindex(mesh.shape), strict=True))
    for mag, rate, parts in source._gen_meshes():
        corners = [(part.lons[0, 0], part.lats[0, 0], part.depths[0, 0]) for part in parts]
        row, column = np.transpose([index_of[corner] for corner in corners])
        rows, columns = parts[0].shape
        windows = np.column_stack([row, row + rows - 1, column, column + columns - 1])
        yield mag, rate * len(parts), windows


def _hypocentres(
    code: bytes, nodes_km: FloatArray, depth_km: FloatArray, windows: IndexArray
) -> tuple[FloatArray, FloatArray]:
    """Their epicentres and depths: amid the middle nodes of a window, or on one of a kite's."""
    first = windows[:, ::2].T
    last = windows[:, 1::2].T
    rows, columns = np.stack([(first + last) // 2, (first + last + 1) // 2], axis=1)
    if code == b"K":
        rows, columns = np.stack([first + np.rint((last - first + 1) / 2).astype(int)] * 2, axis=1)
    middle = rows[:, None], columns
    # Halving twice gives the very digits of hazardlib, which decide at a model's step in depth.
    middle_depth_km = depth_km[middle].mean(axis=1).mean(axis=0)
    towards = directions(nodes_km[middle].sum(axis=(0, 1)))
    return EARTH_RADIUS_KM * towards, middle_depth_km


def _dips_and_widths(
    code: bytes, mesh: Any, nodes_km: FloatArray, windows: IndexArray
) -> tuple[FloatArray, FloatArray]:
    """Each kind of fault takes its means in its own way."""
    first_row, last_row, first_column, last_column = windows.T
    steps_km = np.diff(nodes_km, axis=0)
    step_km = np.linalg.norm(steps_km, axis=2)
    length_km = _sums(step_km, first_row, last_row, first_column, last_column + 1)
    width_km = length_km / (last_column + 1 - first_column)
    if code == b"K":
        drop_km = np.diff(mesh.depths, axis=0)
        dips_deg = np.degrees(np.arcsin((drop_km / step_km).clip(-1, 1)))
        weighted = _sums(dips_deg * step_km, first_row, last_row, first_column, last_column + 1)
        return weighted / length_km, width_km

    # The normals of the cells are as long as those are large.
    normals = np.cross(nodes_km[1:, 1:] - nodes_km[:-1, :-1], nodes_km[:-1, 1:] - nodes_km[1:, :-1])
    up = directions(nodes_km[1:, 1:] + nodes_km[:-1, :-1])
    flat = (normals * up).sum(axis=2)
    upright = np.linalg.norm(np.cross(normals, up), axis=2)
    cells = first_row, first_row + 1 if code == b"S" else last_row, first_column, last_column
    return np.degrees(np.arctan2(_sums(upright, *cells), np.abs(_sums(flat, *cells)))), width_km


def _sums(
    values: FloatArray, top: IndexArray, foot: IndexArray, left: IndexArray, right: IndexArray
) -> FloatArray:
    """Over each ``values[top:foot, left:right]``."""
    total = np.zeros(np.add(values.shape, 1))
    total[1:, 1:] = np.nan_to_num(values).cumsum(axis=0).cumsum(axis=1)
    return np.asarray(total[foot, right] - total[top, right] - total[foot, left] + total[top, left])


def _along(
    extreme: Any, values: FloatArray, row: IndexArray, first: IndexArray, last: IndexArray
) -> FloatArray:
    """The least or the greatest value in a stretch of each of these rows."""
    start = row * values.shape[1]
    bounds = np.column_stack([start + first, start + last + 1]).ravel()
    return np.asarray(extreme.reduceat(np.append(values, 0.0), bounds)[::2])
