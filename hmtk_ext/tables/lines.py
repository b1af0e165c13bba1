"""One line on the map, from a GIS file or a table of its points."""

import numpy as np
import shapely

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.gis import read_features
from hmtk_ext.tables.points import POINTS, coordinates, warn_of_unused
from hmtk_ext.tables.read import read_table


def read_line(path: PathLike) -> FloatArray:
    """``[vertex, lon and lat]``. Pieces are joined in their order along the whole."""
    features = read_features(path)
    if features is None:
        table = read_table(path, POINTS)
        places = [POINTS.find(role, table.headers, table.name) for role in POINTS.marks]
        warn_of_unused(
            table.name, [name for at, name in enumerate(table.headers) if at not in places]
        )
        return np.column_stack(coordinates(table))
    geometries = [feature["geometry"] or {} for feature in features]
    if not geometries or any("LineString" not in str(item.get("type")) for item in geometries):
        raise InputError(f"{path} must hold lines and nothing else")
    parts = shapely.get_parts([shapely.geometry.shape(item) for item in geometries])
    pieces = [shapely.get_coordinates(part) for part in parts]
    if len(pieces) == 1:
        return np.asarray(pieces[0])
    points = np.concatenate(pieces)
    direction = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
    forward = [piece[::-1] if (piece[-1] - piece[0]) @ direction < 0 else piece for piece in pieces]
    return np.concatenate(sorted(forward, key=lambda piece: piece.mean(axis=0) @ direction))
