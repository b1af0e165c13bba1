"""Polygons in longitude and latitude that may cross the date line."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.sphere import wrap_lon

Ring = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Polygon:
    """An area on the map, such as a study region or a source zone.

    Its edges are straight lines in longitude and latitude. Each takes the short way round the
    globe, so a polygon may cross the date line. ``Polygon.of`` makes one from a list of corners,
    and ``read_polygons`` reads them from a file.

    Parameters
    ----------
    rings
        One or more outlines, each of at least three ``(lon, lat)`` corners in degrees. An
        outline may not cross itself, and one that lies inside another is a hole.
    name
        A label for messages and results.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> fiji = hx.Polygon.of([(176, -20), (-178, -20), (-178, -15), (176, -15)], "Fiji")
    >>> fiji.contains([179.0, -179.0, 170.0], [-18.0, -18.0, -18.0]).tolist()
    [True, True, False]
    """

    rings: tuple[Ring, ...]
    name: str = ""

    def __post_init__(self) -> None:
        if self.shape.is_empty:
            raise InputError(f"{self._label} has no area")

    @classmethod
    def of(cls, corners: Sequence[Sequence[float]], name: str = "") -> "Polygon":
        """Make a polygon from a single outline.

        Parameters
        ----------
        corners
            ``(lon, lat)`` in degrees, in order around the outline. The first need not be
            repeated at the end.
        name
            A label for messages and results.

        Returns
        -------
        Polygon
            The area inside the outline.
        """
        return cls((tuple((float(point[0]), float(point[1])) for point in corners),), name)

    @classmethod
    def union(cls, parts: Sequence["Polygon"]) -> "Polygon":
        """Merge several polygons into one.

        Parameters
        ----------
        parts
            One or more polygons, which may overlap or lie apart.

        Returns
        -------
        Polygon
            The area that any of them covers.
        """
        import shapely

        if len(parts) == 1:
            return parts[0]
        shapes = [shape_near(part, parts[0]) for part in parts]
        rings = shapely.get_rings(shapely.get_parts(shapely.union_all(shapes)))
        return cls(tuple(tuple((x, y) for x, y in ring.coords) for ring in rings))

    @property
    def _label(self) -> str:
        return f"polygon '{self.name}'" if self.name else "the polygon"

    @cached_property
    def shape(self) -> Any:
        """The Shapely geometry. Its longitudes run on past ±180 if it crosses the date line."""
        import shapely

        shape = shapely.Polygon()
        for ring in self.rings:
            corners = np.array(ring, dtype=float)
            if len(corners) < 3 or not np.isfinite(corners).all():
                raise InputError(f"{self._label} needs at least three corners of lon and lat")
            if np.abs(corners[:, 1]).max() > 90:
                raise InputError(f"{self._label} has a latitude beyond 90; write lon, then lat")
            lon = np.unwrap(corners[:, 0], period=360.0)
            corners[:, 0] = lon + 360.0 * np.round((self.rings[0][0][0] - lon.mean()) / 360.0)
            piece = shapely.Polygon(corners)
            if not piece.is_valid:
                raise InputError(
                    f"{self._label} is not a simple outline ({shapely.is_valid_reason(piece)}); "
                    "list its corners in order"
                )
            shape = shape.symmetric_difference(piece)
        shapely.prepare(shape)
        return shape

    def contains(self, lon: FloatArray, lat: FloatArray) -> BoolArray:
        """Test which points lie in the polygon.

        Parameters
        ----------
        lon, lat
            The points, in degrees.

        Returns
        -------
        numpy.ndarray
            True for each point that lies inside or on the border.
        """
        import shapely

        west = self.shape.bounds[0]
        return np.asarray(shapely.intersects_xy(self.shape, wrap_lon(lon, west - 1e-9), lat))


def shape_near(polygon: Polygon, other: Polygon) -> Any:
    """The first one's ``shape``, moved by whole turns to lie beside the other's."""
    from shapely.affinity import translate

    turns = round((other.shape.centroid.x - polygon.shape.centroid.x) / 360.0)
    return translate(polygon.shape, 360.0 * turns)
