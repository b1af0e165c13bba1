"""The features of a shapefile, a GeoPackage or GeoJSON, in longitude and latitude."""

from typing import Any

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.tables import text
from hmtk_ext.tables.geojson import features
from hmtk_ext.tables.projection import to_degrees
from hmtk_ext.tables.read import kind_of

_SHAPEFILE = b"\x00\x00\x27\x0a"
_GEOPACKAGE = b"SQLite"


def read_features(path: PathLike) -> list[dict[str, Any]] | None:
    """Each with its ``geometry`` and ``properties``; or ``None`` if this is no GIS file."""
    raw = text.read_bytes(path)
    if raw.startswith((_SHAPEFILE, _GEOPACKAGE)):
        return _read_layer(path)
    if text.is_zip(raw):
        return None
    content, _ = text.to_utf8(raw, str(path))
    return features(content, str(path)) if kind_of(content) == "json" else None


def _read_layer(path: PathLike) -> list[dict[str, Any]]:
    import fiona

    try:
        with fiona.open(path) as layer:
            # QGIS keeps its colours in a table of the same file.
            others = set(fiona.listlayers(path)) - {layer.name, "layer_styles"}
            if others:
                warn(
                    f"{path}: only the layer '{layer.name}' is read, and not "
                    f"{', '.join(sorted(others))}; save another to a file of its own to use it"
                )
            convert = to_degrees(layer.crs_wkt, str(path))
            items = []
            for feature in layer:
                geometry = None
                if feature.geometry:
                    shape = feature.geometry
                    geometry = convert({"type": shape.type, "coordinates": shape.coordinates})
                items.append({"geometry": geometry, "properties": dict(feature.properties)})
            return items
    except fiona.errors.FionaError as error:
        raise InputError(
            f"{path} cannot be opened ({error}); keep .shx and .dbf beside it"
        ) from None
