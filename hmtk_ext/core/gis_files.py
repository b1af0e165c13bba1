"""Maps for a GIS, in WGS 84 longitude and latitude: GeoJSON and GeoTIFF."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson
from PIL import Image, TiffImagePlugin, TiffTags

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateGrid

# GeoTIFF's key directory: a geographic model, pixels as areas, and EPSG:4326.
_GEO_KEYS = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)


def write_geotiff(grid: Grid, values: FloatArray, path: PathLike, description: str) -> None:
    """One band of 32-bit floats, with NaN outside the grid's mask."""
    west, _, _, north = grid.bounds
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    for number, kind, value in [
        (270, TiffTags.ASCII, description.replace("·", " ")),
        (33550, TiffTags.DOUBLE, (grid.lon_step_deg, grid.lat_step_deg, 0.0)),
        (33922, TiffTags.DOUBLE, (0.0, 0.0, 0.0, west, north, 0.0)),
        (34735, TiffTags.SHORT, _GEO_KEYS),
        (42113, TiffTags.ASCII, "nan"),
    ]:
        tags.tagtype[number], tags[number] = kind, value
    with replacing(path) as scratch:
        Image.fromarray(grid.as_image(values)[::-1].astype(np.float32)).save(
            scratch, "TIFF", tiffinfo=tags
        )


def write_geojson(
    lon: FloatArray,
    lat: FloatArray,
    columns: Mapping[str, Sequence[Any]],
    path: PathLike,
    cell_deg: tuple[float, float] | None = None,
) -> None:
    """A point at each place, or with ``cell_deg`` the cell around it."""
    place, kind = np.column_stack([lon, lat]), "Point"
    if cell_deg:
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * cell_deg / 2
        place, kind = place[:, None, None] + corners, "Polygon"
    features = (
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": coordinates},
            "properties": dict(zip(columns, values, strict=True)),
        }
        for coordinates, *values in zip(place.round(7), *columns.values(), strict=True)
    )
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(b'{"type": "FeatureCollection", "features": [')
        for index, feature in enumerate(features):
            file.write(b",\n" if index else b"\n")
            file.write(orjson.dumps(feature, option=orjson.OPT_SERIALIZE_NUMPY))
        file.write(b"\n]}\n")


def rates_to_gis(rates: RateGrid, path: PathLike, min_mag: float | None = None) -> None:
    """A raster if ``path`` ends in .tif or .tiff, and else GeoJSON."""
    grid, rate = rates.grid, rates.rate_above(min_mag)
    low = float(rates.mag_edges[0]) if min_mag is None else min_mag
    if str(path).lower().endswith((".tif", ".tiff")):
        write_geotiff(grid, rate, path, f"events a year per cell above M {low:g}")
        return
    columns = {
        "rate": rate.tolist(),
        "rate_per_km2": (rate / grid.area_km2).tolist(),
        "low_mag": [low] * len(grid),
    }
    write_geojson(grid.lon, grid.lat, columns, path, (grid.lon_step_deg, grid.lat_step_deg))
