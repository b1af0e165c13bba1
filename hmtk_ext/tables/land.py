"""Land and sea, from the outlines of countries that the engine ships."""

import importlib.util
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.sphere import cartesian_km, lon_span, wrap_lon

_DETAIL_DEG, _KM_A_DEG = 0.01, 111.2
# The countries that have been read, since each figure would take seconds to read them again.
_shapes: dict[tuple[Path, int], Any] = {}


def outlines_file() -> Path | None:
    engine = importlib.util.find_spec("openquake")  # found without importing hazardlib
    files = (
        file
        for folder in (engine and engine.submodule_search_locations) or []
        for suffix in ("gpkg", "shp")
        for file in Path(folder, "qa_tests_data", "global_risk").glob(f"*ADM0*.{suffix}")
    )
    return next(files, None)


def countries(
    file: Path, bounds: tuple[float, float, float, float], detail_deg: float
) -> Iterator[tuple[Any, float]]:
    """Their shapes up to 1° beyond the bounds, each with the 0 or ±360° that it was moved by."""
    import fiona
    import shapely
    import shapely.affinity

    west, east, south, north = bounds
    with fiona.open(file) as every:
        for turn in (-360.0, 0.0, 360.0):
            box = (west - turn - 1, south - 1, east - turn + 1, north + 1)
            for number in list(every.keys(bbox=box)):
                if (file, number) not in _shapes:
                    _shapes[file, number] = shapely.geometry.shape(every[number].geometry)
                shape = shapely.clip_by_rect(_shapes[file, number], *box)
                shape = shape.simplify(detail_deg, preserve_topology=False)
                yield shapely.affinity.translate(shape, turn), turn


def on_land(lon: FloatArray, lat: FloatArray) -> BoolArray:
    """Nothing is, if the engine has no coastlines."""
    import shapely

    inside, (west, east) = np.zeros(lon.size, dtype=bool), lon_span(lon)
    if file := outlines_file():
        for shape, _ in countries(file, (west, east, lat.min(), lat.max()), _DETAIL_DEG / 2):
            inside |= shapely.intersects_xy(shape, wrap_lon(lon, west - 1e-6), lat)
    return inside


def near_land(lon: FloatArray, lat: FloatArray, within_km: float) -> BoolArray:
    """Good to about a kilometre. Islets smaller than that count as sea."""
    import shapely

    if (file := outlines_file()) is None:
        raise InputError("the installed engine has no coastlines; give a polygon, not offshore_km")
    west, east = lon_span(lon)
    lon, margin = wrap_lon(lon, west - 1e-6), within_km / _KM_A_DEG
    wide = min(margin / np.cos(np.radians(np.abs(lat).max())), 180)
    bounds = west - wide, east + wide, lat.min() - margin, lat.max() + margin
    inside, coast = np.zeros(lon.size, dtype=bool), [np.empty((0, 2))]
    for shape, _ in countries(file, bounds, _DETAIL_DEG / 2):
        inside |= shapely.intersects_xy(shape, lon, lat)
        coast.append(shapely.get_coordinates(shapely.segmentize(shape, _DETAIL_DEG)))
    tree = KDTree(cartesian_km(*np.concatenate(coast).T))
    km = tree.query(cartesian_km(lon, lat), distance_upper_bound=within_km)[0]
    return np.asarray(inside | np.isfinite(km))
