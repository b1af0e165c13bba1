"""Stable, active and volcanic crust, by the regions of García et al. (2012) in usgs-strec."""

import functools
from typing import Any

import numpy as np
import orjson
import shapely

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.tectonics.files import strec_file
from hmtk_ext.tectonics.global_cmt import global_cmt

# A volcanic field amid stable crust counts as active if Global CMT has so many events in it.
_ACTIVE_FIELD_EVENTS = 3


def is_stable(lon: FloatArray, lat: FloatArray) -> BoolArray:
    """Whether the crust at each place is stable."""
    return inside(_stable_crust(), lon, lat)


def is_in(name: str, lon: FloatArray, lat: FloatArray) -> BoolArray:
    """Which places lie in the regions called ``volcanic`` or ``backarc``."""
    return inside(_united(name), lon, lat)


def inside(shape: Any, lon: FloatArray, lat: FloatArray) -> BoolArray:
    """For a shape that is cut at the date line."""
    shapely.prepare(shape)
    return np.asarray(shapely.intersects_xy(shape, wrap_lon(lon).clip(-179.999, 179.999), lat))


@functools.cache
def regions(name: str) -> list[tuple[Any, dict[str, Any]]]:
    """The shapes of one file, with their properties."""
    features = orjson.loads(strec_file(f"{name}.geojson").read_bytes())["features"]
    return [
        (shapely.make_valid(shapely.geometry.shape(feature["geometry"])), feature["properties"])
        for feature in features
    ]


@functools.cache
def _united(name: str) -> Any:
    return shapely.union_all([shape for shape, _ in regions(name)])


@functools.cache
def _stable_crust() -> Any:
    """With the volcanic fields in it that are quiet, and without the others."""
    stable = _united("stable").buffer(1e-6)  # which closes the seams between its tiles
    events = global_cmt().events
    for field, _ in regions("volcanic"):
        if inside(field, events.lon, events.lat).sum() >= _ACTIVE_FIELD_EVENTS:
            stable = stable.difference(field)
        elif not field.intersects(_united("active")):
            stable = stable.union(field)
    return stable
