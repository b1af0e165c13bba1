"""The layers that ``init`` proposes for a catalogue with deep earthquakes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from hmtk_ext.catalogue.depths import is_measured
from hmtk_ext.catalogue.forearc import DEEP_KM, INTERFACE_KM, SLAB_KM, forearc
from hmtk_ext.core.arrays import IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.polygon import Polygon
from hmtk_ext.study.layer_events import Rule, RuleSection, assign

_GREAT_MAG = 7.5  # which is rare in the crust
_LEAST_EVENTS, _DEEP_SHARE, _INTERFACE_SHARE = 30, 0.05, 0.25
_SLAB = {
    "tectonic_region": "Subduction IntraSlab",
    "scaling_relation": "StrasserIntraslab",
    "nodal_planes": [[1.0, 0, 90, -90]],
}
_INTERFACE = {
    "tectonic_region": "Subduction Interface",
    "scaling_relation": "StrasserInterface",
    "nodal_planes": [[1.0, 0, 10, 90]],  # nearly flat, so that its strike matters little
}


class Layers(NamedTuple):
    tables: list[dict[str, Any]]
    owner: IntArray  # each event's layer
    files: Mapping[str, str]  # the text of those that the tables name


def propose_layers(events: Events, outline_file: str) -> Layers:
    """There are none unless many events are deep."""
    depth_km, count = events.depth_km, len(events)
    slab, deep = (int((depth_km >= km).sum()) for km in (SLAB_KM, DEEP_KM))
    if slab < max(_LEAST_EVENTS, _DEEP_SHARE * count) and slab < 0.9 * count:
        return Layers([], np.zeros(count, dtype=int), {})
    layers: list[dict[str, Any]] = [{"name": "crust"}] * (count - slab >= _LEAST_EVENTS)
    # By place, since old depths are defaults: a cut by depth would send large events to the crust.
    if area := _interface(events):
        rule = {"polygon": outline_file, "max_depth_km": SLAB_KM}
        layers.append(_layer("interface", [rule], _INTERFACE, "SInter"))
    ranges = {"slab": {"min_depth_km": SLAB_KM}}
    if min(deep, slab - deep) >= _LEAST_EVENTS:  # on a map, these may lie under shallower ones
        ranges = {
            "slab": ranges["slab"] | {"max_depth_km": DEEP_KM},
            "deep slab": {"min_depth_km": DEEP_KM},
        }
    layers += [_layer(name, [rule], _SLAB, "SSlab") for name, rule in ranges.items()]
    if layers[0]["name"] == "slab" and len(layers) == 1:
        del layers[0]["events"]
    by_name = {
        own["name"]: [
            Rule(RuleSection(**rule), area if "polygon" in rule else None, None)
            for rule in own.get("events", ())
        ]
        for own in layers
    }
    files = {outline_file: shapely.to_geojson(area.shape) + "\n"} if area else {}
    return Layers(layers, assign(events, by_name), files)


def _interface(events: Events) -> Polygon | None:
    shallow = events.depth_km < SLAB_KM
    measured_km = events.depth_km[shallow & is_measured(events.depth_km)]
    has_great = (events.magnitude[shallow] >= _GREAT_MAG).any()
    if not (has_great or (measured_km >= INTERFACE_KM).sum() > _INTERFACE_SHARE * measured_km.size):
        return None
    if not len(rings := shapely.get_rings(shapely.get_parts(forearc(events)))):
        return None
    area = Polygon(tuple(tuple(ring.coords) for ring in rings))
    taken = area.contains(events.lon[shallow], events.lat[shallow])
    return area if min(taken.sum(), (~taken).sum()) >= _LEAST_EVENTS else None


def _layer(name: str, rules: list[Any], sources: dict[str, Any], suffix: str) -> dict[str, Any]:
    gmpes = [[f"ParkerEtAl2020{suffix}", 0.5], [f"AbrahamsonEtAl2015{suffix}", 0.5]]
    return {
        "name": name,
        "events": rules,
        "depths": "by cell",
        "gmpes": gmpes,
        "sources": dict(sources),
    }
