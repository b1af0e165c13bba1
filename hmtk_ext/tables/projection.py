"""Geometries from any coordinate system to longitude and latitude on WGS 84."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hmtk_ext.core.errors import InputError

Geometry = dict[str, Any]  # as in GeoJSON

# An edge that is straight in a projection is curved in degrees, so a long one gets more corners.
_LONGEST_EDGE_M = 20_000.0


def to_degrees(crs: Any, name: str) -> Callable[[Geometry], Geometry]:
    """The conversion from ``crs``, which is whatever pyproj takes. Without one, nothing changes."""
    if not crs:
        return lambda geometry: geometry

    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{name}: the coordinate system '{str(crs)[:80]}' is unknown; save the file in "
            "longitude and latitude (EPSG:4326)"
        ) from None
    is_on_earth = system.is_geographic or system.is_projected
    if not is_on_earth or system.equals("EPSG:4326", ignore_axis_order=True):
        return lambda geometry: geometry
    transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    longest_edge = None
    if system.is_projected:
        longest_edge = _LONGEST_EDGE_M / system.axis_info[0].unit_conversion_factor

    def convert(geometry: Geometry) -> Geometry:
        try:
            coordinates = _converted(geometry["coordinates"], transformer, longest_edge)
        except (pyproj.exceptions.ProjError, LookupError, TypeError, ValueError):
            raise InputError(
                f"{name}: a {geometry.get('type')} has coordinates that do not fit its coordinate "
                f"system, {system.name}"
            ) from None
        return geometry | {"coordinates": coordinates}

    return convert


def _converted(coordinates: Any, transformer: Any, longest_edge: float | None) -> list[Any]:
    """A point, a line, or lists of lines. A third coordinate stays as it is."""
    import shapely

    if len(coordinates) == 0:
        return []
    if not isinstance(coordinates[0], list | tuple):
        east, north, *height = coordinates
        return [*transformer.transform(east, north, errcheck=True), *height]
    if isinstance(coordinates[0][0], list | tuple):
        return [_converted(part, transformer, longest_edge) for part in coordinates]
    line = np.array(coordinates, dtype=float)
    if longest_edge and len(line) > 1:
        divided = shapely.segmentize(shapely.LineString(line), longest_edge)
        line = shapely.get_coordinates(divided, include_z=line.shape[1] > 2)
    line[:, 0], line[:, 1] = transformer.transform(line[:, 0], line[:, 1], errcheck=True)
    return list(line.tolist())
