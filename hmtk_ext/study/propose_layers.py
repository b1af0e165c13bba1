"""The layers that ``init`` proposes for a catalogue with deep earthquakes."""

from pathlib import Path
from typing import Any

import numpy as np

from hmtk_ext.catalogue.depths import is_measured
from hmtk_ext.core.arrays import IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.study.layer_events import RuleSection, assign

INTERFACE_KM, SLAB_KM, DEEP_KM = 25.0, 60.0, 300.0
# Crustal ruptures larger than this are rare, and need faults. Above a slab, such an event is
# likelier to have been on the interface, whatever depth it was given.
GREAT_MAG = 7.5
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


def propose_layers(events: Events) -> tuple[list[dict[str, Any]], IntArray]:
    """Their tables, and each event's layer. There are none unless many events are deep."""
    depth_km, count = events.depth_km, len(events)
    slab, deep = (int((depth_km >= km).sum()) for km in (SLAB_KM, DEEP_KM))
    if slab < max(_LEAST_EVENTS, _DEEP_SHARE * count) and slab < 0.9 * count:
        return [], np.zeros(count, dtype=int)
    between = (depth_km >= INTERFACE_KM) & (depth_km < SLAB_KM)
    great, measured = (depth_km < SLAB_KM) & (events.magnitude >= GREAT_MAG), is_measured(depth_km)
    shallow = measured & (depth_km < SLAB_KM)
    layers: list[dict[str, Any]] = [{"name": "crust"}] * (count - slab >= _LEAST_EVENTS)
    if min(between.sum(), count - slab - between.sum()) >= _LEAST_EVENTS and (
        great.any() or (between & measured).sum() > _INTERFACE_SHARE * shallow.sum()
    ):
        rules = [{"min_depth_km": INTERFACE_KM, "max_depth_km": SLAB_KM}]
        rules += [{"max_depth_km": INTERFACE_KM, "min_mag": GREAT_MAG}] * bool(great.any())
        layers.append(_layer("interface", rules, _INTERFACE, "SInter"))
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
        own["name"]: [RuleSection(**r).rule(Path()) for r in own.get("events", ())]
        for own in layers
    }
    return layers, assign(events, by_name)


def _layer(name: str, rules: list[Any], sources: dict[str, Any], suffix: str) -> dict[str, Any]:
    gmpes = [[f"ParkerEtAl2020{suffix}", 0.5], [f"AbrahamsonEtAl2015{suffix}", 0.5]]
    return {
        "name": name,
        "events": rules,
        "depths": "by cell",
        "gmpes": gmpes,
        "sources": dict(sources),
    }
