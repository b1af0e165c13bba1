"""The zones of a study's ``[sources]``, with corners in the place of files."""

from pathlib import Path
from typing import Any

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.polygon import Polygon, Ring
from hmtk_ext.tables.headers import squeezed
from hmtk_ext.tables.places import read_area, read_with_properties

_REGION = ("tectonicregion", "tectonicr", "trt")  # a shapefile cuts names to ten letters


def source_zones(given: Any, folder: Path) -> Any:
    """A file's name gives a zone for each polygon, in the region of its ``tectonic_region``."""
    if isinstance(given, str):
        zones = []
        for polygon, properties in read_with_properties(folder / given):
            regions = [value for key, value in properties.items() if squeezed(key) in _REGION]
            if not any(regions):
                raise InputError(f"'{given}': the polygon {polygon.name} has no tectonic_region")
            ring = _outline(polygon, f"{polygon.name} in '{given}'")
            zones.append({"name": polygon.name, "polygon": ring, "tectonic_region": regions[0]})
        return zones
    return [_with_corners(zone, folder) for zone in given] if isinstance(given, list) else given


def _with_corners(zone: Any, folder: Path) -> Any:
    """The zone's table, with the corners that its file holds."""
    name = zone.get("polygon") if isinstance(zone, dict) else None
    if isinstance(name, str):
        return zone | {"polygon": _outline(read_area(name, folder), f"'{name}'")}
    return zone


def _outline(polygon: Polygon, what: str) -> Ring:
    if len(polygon.rings) > 1:
        raise InputError(f"{what} has {len(polygon.rings)} outlines, and a zone takes one")
    return polygon.rings[0]
