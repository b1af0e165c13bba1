"""The zones of a study's ``[sources]``, with corners in the place of files."""

from pathlib import Path
from typing import Any

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.polygon import Polygon, Ring
from hmtk_ext.tables.headers import squeezed
from hmtk_ext.tables.places import read_area, read_with_properties, warn_of_unused_properties

_REGION = ("tectonicregion", "tectonicr", "trt")  # a shapefile cuts names to ten letters


def source_zones(given: Any, folder: Path) -> Any:
    """A file's name gives a zone for each polygon, in the region of its ``tectonic_region``."""
    if isinstance(given, str):
        zones = []
        polygons = read_with_properties(folder / given)
        warn_of_unused_properties(folder / given, polygons, _REGION, "zones of the sources")
        for polygon, properties in polygons:
            regions = [value for key, value in properties.items() if squeezed(key) in _REGION]
            if not any(regions):
                raise InputError(f"'{given}': the polygon {polygon.name} has no tectonic_region")
            region = next(filter(None, regions))
            zone = {"name": polygon.name, "polygon": _outlines(polygon), "tectonic_region": region}
            zones.append(zone)
        return zones
    return [_with_corners(zone, folder) for zone in given] if isinstance(given, list) else given


def _with_corners(zone: Any, folder: Path) -> Any:
    """The zone's table, with the corners that its file holds."""
    name = zone.get("polygon") if isinstance(zone, dict) else None
    if isinstance(name, str):
        return zone | {"polygon": _outlines(read_area(name, folder))}
    return zone


def _outlines(polygon: Polygon) -> Ring | tuple[Ring, ...]:
    return polygon.rings if len(polygon.rings) > 1 else polygon.rings[0]
