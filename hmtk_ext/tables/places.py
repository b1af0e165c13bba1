"""Sites and polygons from the files that users bring."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.polygon import Polygon
from hmtk_ext.tables import text
from hmtk_ext.tables.geojson import features
from hmtk_ext.tables.headers import LATITUDE, LONGITUDE, Schema, spellings, squeezed
from hmtk_ext.tables.read import filled, kind_of, read_table
from hmtk_ext.tables.table import BLANKS, Table, as_text
from hmtk_ext.tables.xml import xml_elements

_Outline = tuple[str, Any, dict[str, Any]]  # name, rings and properties
_POINTS = Schema(
    {
        "longitude": LONGITUDE + " x",
        "latitude": LATITUDE + " y",
        "name": "name site|sitename|city|zone|region customsiteid|id",
        "vs30": "vs30|vs30ms",
    },
    ("longitude", "latitude"),
    positions={2: ("longitude", "latitude")},
    text_roles=("name",),
)


def read_points(path: PathLike, parameters: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Rows with ``lon``, ``lat`` and ``name``; and ``vs30_m_s`` and ``parameters`` if given."""
    table = read_table(path, _POINTS)
    lon, lat = filled(table, _POINTS, "longitude", "WE"), filled(table, _POINTS, "latitude", "SN")
    if (bad := (np.abs(lat) > 90) | (np.abs(lon) > 360)).any():
        row = int(bad.argmax())
        raise table.error(
            row, f"({lon[row]:g}, {lat[row]:g}) is no place; are lon and lat swapped?"
        )
    named, soil = (_POINTS.find(role, table.headers, table.name) for role in ("name", "vs30"))
    wanted = {squeezed(name): name for name in parameters}
    columns = {}
    for index, header in enumerate(table.headers):
        if name := wanted.get(spellings(header)[1]):
            # A column called region holds either a model's number for it, or a name.
            if name == "region" and not all(re.fullmatch(r"\d*", t) for t in table.text(index)):
                continue
            columns[name], named = _values(table, index), None if index == named else named
    names = [""] * len(table) if named is None else table.text(named)
    vs30 = np.full(len(table), np.nan) if soil is None else table.numbers(soil)
    return [
        {"name": names[row], "lon": float(lon[row]), "lat": float(lat[row])}
        | ({} if np.isnan(vs30[row]) else {"vs30_m_s": float(vs30[row])})
        | ({"parameters": {key: values[row] for key, values in columns.items()}} if columns else {})
        for row in range(len(table))
    ]


def _values(table: Table, index: int) -> list[Any]:
    """Numbers where the column has them, with true and false as 1 and 0; else its text."""
    text = table.text(index)
    if table.has_digits(index)[~np.isin(text, list(BLANKS))].all():
        return list(table.numbers(index).tolist())
    return [{"true": 1, "false": 0}.get(item.lower(), item) for item in text]


def read_polygons(path: PathLike) -> list[Polygon]:
    """Read the outlines of regions or source zones from a file.

    Parameters
    ----------
    path
        GeoJSON, a shapefile, a GeoPackage, an NRML file with area sources, or a table of corners.
        A table needs longitudes and latitudes in degrees, and a column of names if it holds
        several polygons. A projected shapefile or GeoPackage is converted to degrees.

    Returns
    -------
    list of Polygon
        The polygons in the file's order. Those without a name are called ``region 1``,
        ``region 2`` and so on, by their position.
    """
    return [polygon for polygon, _ in read_with_properties(path)]


def read_with_properties(path: PathLike) -> list[tuple[Polygon, dict[str, Any]]]:
    name, raw = str(path), text.read_bytes(path)
    if raw.startswith((b"\x00\x00\x27\x0a", b"SQLite")):
        found = _from_features(_gis_features(path), name)
    else:
        content = b"" if text.is_zip(raw) else text.to_utf8(raw, name)[0]
        if kind_of(content) == "json":
            found = _from_features(features(content, name), name)
        elif kind_of(content) == "xml":
            found = [
                _area_source(source, name) for source in xml_elements(content, name, "areaSource")
            ]
        else:
            corners: dict[str, list[tuple[float, float]]] = {}
            for point in read_points(path):
                corners.setdefault(point["name"], []).append((point["lon"], point["lat"]))
            found = [(label, [ring], {}) for label, ring in corners.items()]
    if not found:
        raise InputError(f"{name} holds no polygon")
    try:
        return [
            (
                Polygon(
                    tuple(tuple((float(p[0]), float(p[1])) for p in ring) for ring in rings),
                    label or f"region {number}",
                ),
                properties,
            )
            for number, (label, rings, properties) in enumerate(found, start=1)
        ]
    except (ValueError, TypeError, LookupError) as error:
        raise InputError(f"{name}: {error}") from None


def read_area(given: Any, folder: Path = Path()) -> Polygon:
    """One area from its corners, or from all the polygons of a file."""
    if not isinstance(given, str | Path):
        return Polygon.of(given)
    return Polygon.union(read_polygons(folder / given))


def _from_features(items: list[dict[str, Any]], name: str) -> list[_Outline]:
    found = []
    for number, feature in enumerate(items, start=1):
        geometry = feature["geometry"] or {}
        kind, rings = geometry.get("type"), geometry.get("coordinates")
        if kind not in ("Polygon", "MultiPolygon") or not isinstance(rings, list):
            raise InputError(f"{name}: feature {number} is a {kind}, not a polygon")
        labels = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
        label = next((labels[k] for k in ("name", "region", "zone", "id") if labels.get(k)), None)
        flat = rings if kind == "Polygon" else [ring for part in rings for ring in part]
        found.append((as_text(label or feature.get("id")), flat, labels))
    return found


def _gis_features(path: PathLike) -> list[dict[str, Any]]:
    import fiona
    from fiona.transform import transform_geom

    try:
        with fiona.open(path) as layer:
            items = []
            for feature in layer:
                geometry = feature.geometry
                if layer.crs and not layer.crs.is_geographic:
                    geometry = transform_geom(layer.crs, "EPSG:4326", geometry)
                shape = geometry and {"type": geometry.type, "coordinates": geometry.coordinates}
                items.append({"geometry": shape, "properties": dict(feature.properties)})
            return items
    except fiona.errors.FionaError as error:
        raise InputError(
            f"{path} cannot be opened ({error}); keep .shx and .dbf beside it"
        ) from None


def _area_source(source: Any, name: str) -> _Outline:
    label = source.get("name") or source.get("id", "")
    try:
        ring = np.array(source.findtext(".//posList").split(), float).reshape(-1, 2)
    except (AttributeError, ValueError):
        raise InputError(f"{name}: area source '{label}' has no list of lon and lat") from None
    law = source.find("truncGutenbergRichterMFD")
    return label, [ring], {} if law is None else dict(law.attrib)
