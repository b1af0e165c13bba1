"""GeoJSON features, and catalogues of them as the USGS publishes them."""

import json
from typing import Any

from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.projection import to_degrees
from hmtk_ext.tables.table import Table, from_records


class NotGeoJson(InputError):
    """Valid JSON of another kind."""


def json_documents(content: bytes, name: str) -> list[Any]:
    """The items of a list, or those that follow each other, as one a line."""
    text, documents, place = content.decode().strip(), [], 0
    try:
        while place < len(text):
            document, place = json.JSONDecoder().raw_decode(text, place)
            documents += document if isinstance(document, list) else [document]
            while place < len(text) and text[place].isspace():
                place += 1
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON, or is cut short: {error}") from None
    return documents


def features(content: bytes, name: str) -> list[dict[str, Any]]:
    """In degrees, those of a collection, one feature, a bare geometry, or one feature a line."""
    items: list[dict[str, Any]] = []
    for document in json_documents(content, name):
        inner = document.get("features") if isinstance(document, dict) else None
        convert = to_degrees(_named_system(document), name)
        for item in inner if isinstance(inner, list) else [document]:
            feature = _as_feature(item, f"{name} is JSON but not GeoJSON: item {len(items) + 1}")
            if feature["geometry"]:
                feature["geometry"] = convert(feature["geometry"])
            items.append(feature)
    return items


def _named_system(document: Any) -> Any:
    """Today's GeoJSON is always in degrees, but GIS programs still write the ``crs`` of 2008."""
    crs = document.get("crs") if isinstance(document, dict) else None
    if not isinstance(crs, dict):
        return crs
    properties = crs.get("properties")
    if not isinstance(properties, dict):
        return crs
    return properties.get("name") or properties.get("code") or crs


def _as_feature(item: Any, label: str) -> dict[str, Any]:
    if isinstance(item, dict) and "coordinates" in item:
        return {"geometry": item}
    if not (
        isinstance(item, dict)
        and "geometry" in item
        and all(isinstance(item.get(key) or {}, dict) for key in ("geometry", "properties"))
    ):
        raise NotGeoJson(f"{label} is not a feature")
    return item


def read_geojson(content: bytes, name: str) -> Table:
    records, from_height = [], False
    for number, feature in enumerate(features(content, name), start=1):
        point = (feature["geometry"] or {}).get("coordinates") or []
        if not isinstance(point, list) or any(isinstance(part, list | dict) for part in point):
            raise InputError(f"{name}: feature {number} is not a point")
        record = {
            key: json.dumps(value) if isinstance(value, list | dict) else value
            for key, value in (feature.get("properties") or {}).items()
        }
        if "id" in feature:
            record["eventID"] = feature["id"]
        record["longitude"], record["latitude"], third = [*point, None, None, None][:3]
        # The USGS puts depth there. Those who put a height there also have a depth property.
        if not any(key.lower().startswith("depth") for key in record) and third is not None:
            record["depth"], from_height = third, True
        records.append(record)
    table = from_records(records, name, "GeoJSON")
    if {"mag", "time"} <= set(table.headers):  # the USGS's, in which 1971 could pass for seconds
        table.headers[table.headers.index("time")] = "time (ms)"
    if from_height:
        table.notes.append("depth in km from the third coordinate")
    return table
