"""Polygons from the files that users bring."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.polygon import Polygon
from hmtk_ext.tables import text
from hmtk_ext.tables.gis import read_features
from hmtk_ext.tables.headers import squeezed
from hmtk_ext.tables.points import POINTS, coordinates, warn_of_unused
from hmtk_ext.tables.read import kind_of, read_table
from hmtk_ext.tables.table import as_text
from hmtk_ext.tables.xml import xml_elements

_NAMES = ("name", "region", "zone", "id")


class _Outline(NamedTuple):
    name: str
    rings: Any
    properties: dict[str, Any]


def read_polygons(path: PathLike) -> list[Polygon]:
    """Read the outlines of regions or source zones from a file.

    Parameters
    ----------
    path
        GeoJSON, a shapefile, a GeoPackage, an NRML file with area sources, or a table of corners.
        A table needs longitudes and latitudes in degrees, and a column of names if it holds
        several polygons. A GIS file in another coordinate system is converted to WGS 84.

    Returns
    -------
    list of Polygon
        The polygons in the file's order. Those without a name are called ``region 1``,
        ``region 2`` and so on, by their position.
    """
    return [polygon for polygon, _ in read_with_properties(path)]


def read_with_properties(path: PathLike) -> list[tuple[Polygon, dict[str, Any]]]:
    """Each polygon, with its properties under their names in lower case."""
    outlines = _read_outlines(path)
    if not outlines:
        raise InputError(f"{path} holds no polygon")
    polygons = []
    for number, outline in enumerate(outlines, start=1):
        try:
            rings = tuple(tuple((float(p[0]), float(p[1])) for p in ring) for ring in outline.rings)
            if any(np.abs(ring).max(initial=0) > 720 for ring in rings):
                raise InputError(
                    "the corners are not in degrees, and the file names no coordinate system; "
                    "save it in longitude and latitude, or keep a shapefile's .prj beside it"
                )
            polygon = Polygon(rings, outline.name or f"region {number}")
        except (ValueError, TypeError, LookupError) as error:
            raise InputError(f"{path}: {error}") from None
        polygons.append((polygon, outline.properties))
    return polygons


def warn_of_unused_properties(
    path: PathLike, zones: Iterable[tuple[Polygon, dict[str, Any]]], used: Iterable[str], role: str
) -> None:
    """``used`` holds squeezed names. ``role`` says what the polygons are read as."""
    known = {*used, *_NAMES}
    filled_in = [key for _, properties in zones for key in properties if as_text(properties[key])]
    unused = [key for key in dict.fromkeys(filled_in) if squeezed(key) not in known]
    warn_of_unused(f"{path}, as {role}", unused)


def _read_outlines(path: PathLike) -> list[_Outline]:
    name = str(path)
    features = read_features(path)
    if features is not None:
        return _from_features(features, name)
    raw = text.read_bytes(path)
    content = b"" if text.is_zip(raw) else text.to_utf8(raw, name)[0]
    if kind_of(content) == "xml":
        return [_area_source(source, name) for source in xml_elements(content, name, "areaSource")]
    return _from_corners(path)


def _from_corners(path: PathLike) -> list[_Outline]:
    """From a table in which the rows of one name are the corners of one polygon."""
    table = read_table(path, POINTS)
    lon, lat = coordinates(table)
    used = [POINTS.find(role, table.headers, table.name) for role in POINTS.roles]
    warn_of_unused(table.name, [h for index, h in enumerate(table.headers) if index not in used])
    named = POINTS.find("name", table.headers, table.name)
    names = np.full(len(table), "") if named is None else table.text(named)
    corners = np.c_[lon, lat]
    return [_Outline(str(name), [corners[names == name]], {}) for name in dict.fromkeys(names)]


def read_area(given: Any, folder: Path = Path()) -> Polygon:
    """One area from its corners, or from all the polygons of a file."""
    if not isinstance(given, str | Path):
        return Polygon.of(given)
    return Polygon.union(read_polygons(folder / given))


def _from_features(items: list[dict[str, Any]], name: str) -> list[_Outline]:
    outlines = []
    for number, feature in enumerate(items, start=1):
        geometry = feature["geometry"] or {}
        kind, rings = geometry.get("type"), geometry.get("coordinates")
        if kind not in ("Polygon", "MultiPolygon") or not isinstance(rings, list):
            raise InputError(f"{name}: feature {number} is a {kind}, not a polygon")
        labels = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
        label = next((labels[k] for k in _NAMES if labels.get(k)), None)
        flat = rings if kind == "Polygon" else [ring for part in rings for ring in part]
        outlines.append(_Outline(as_text(label or feature.get("id")), flat, labels))
    return outlines


def _area_source(source: Any, name: str) -> _Outline:
    label = source.get("name") or source.get("id", "")
    try:
        ring = np.array(source.findtext(".//posList").split(), float).reshape(-1, 2)
    except (AttributeError, ValueError):
        raise InputError(f"{name}: area source '{label}' has no list of lon and lat") from None
    law = source.find("truncGutenbergRichterMFD")
    return _Outline(label, [ring], {} if law is None else dict(law.attrib))
