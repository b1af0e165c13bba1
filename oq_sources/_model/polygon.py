"""Which points a zone's polygon holds, on either side of the date line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oq_sources._errors import SourceError
from oq_sources._model import validate
from oq_sources._model.validate import FloatArray

Ring = tuple[tuple[float, float], ...]

# Cell centres often lie on a border, and rounding must not decide on which side they fall.
_BORDER_DEG = 1e-7


def check_ring(name: str, ring: Ring) -> None:
    """A zone's outline must be a simple polygon that does not circle the Earth."""
    import shapely

    if len(set(ring)) < 3:
        raise SourceError(f"zone {name!r} needs at least three different (lon, lat) vertices")
    validate.coordinates(f"zone {name!r}:", *np.array(ring).T)
    vertices = _unwrapped(ring)
    if abs(vertices[-1, 0] - vertices[0, 0]) > 180:
        raise SourceError(
            f"zone {name!r} goes all the way round the Earth; split it, and keep each edge "
            "shorter than 180° of longitude"
        )
    polygon = _polygon(ring)
    if not polygon.is_valid:
        raise SourceError(
            f"zone {name!r} is not a simple polygon ({shapely.is_valid_reason(polygon)}); list "
            "its vertices in order round the outline, less than 180° of longitude apart"
        )


def locate(
    rings: Sequence[Ring], lon: FloatArray, lat: FloatArray
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Masks of the points inside or on the border, and of those strictly inside."""
    import shapely

    polygon = _area(rings)
    west = polygon.bounds[0] - 2 * _BORDER_DEG
    lon = (lon - west) % 360 + west
    covered = shapely.contains_xy(polygon.buffer(_BORDER_DEG), lon, lat)
    inside = shapely.contains_xy(polygon.buffer(-_BORDER_DEG), lon, lat)
    return covered, inside


def _area(rings: Sequence[Ring]) -> Any:
    """What lies inside an odd number of the rings."""
    from shapely.affinity import translate

    area, *others = map(_polygon, rings)
    middle_lon = area.centroid.x
    for other in others:
        turns = round((middle_lon - other.centroid.x) / 360)
        area = area.symmetric_difference(translate(other, 360 * turns))
    return area


def _unwrapped(ring: Ring) -> FloatArray:
    """The closed ring, with longitudes that run on past the date line."""
    vertices = np.array([*ring, ring[0]], dtype=np.float64)
    vertices[:, 0] = np.unwrap(vertices[:, 0], period=360)
    return vertices


def _polygon(ring: Ring) -> Any:
    import shapely

    return shapely.Polygon(_unwrapped(ring)[:-1])
