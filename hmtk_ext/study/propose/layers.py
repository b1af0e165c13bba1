"""The layers that ``init`` proposes for a catalogue with deep earthquakes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from hmtk_ext.catalogue.depths import is_measured
from hmtk_ext.catalogue.mechanisms import typical_planes
from hmtk_ext.core.arrays import IntArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.polygon import Polygon
from hmtk_ext.faults.overlap import GREAT_EARTHQUAKES
from hmtk_ext.tectonics.depth_limits import DEEP_KM, INTERFACE_KM, SLAB_KM
from hmtk_ext.tectonics.forearc import forearc
from hmtk_ext.tectonics.rules import EventRule, assign_layers

# A layer needs this many events for a rate and a b-value.
_LEAST_EVENTS = 30
# A slab needs this share of all events, since a few deep ones may be mislocated. With the second,
# it needs no more than there are.
_SLAB_SHARE = 0.05
_ALL_SLAB_SHARE = 0.9
# Signs of an interface among the shallow events: a magnitude that is rare in the crust, or this
# share of them at the interface's depths.
_GREAT_MAG = 7.5
_INTERFACE_SHARE = 0.25


class _Kind(NamedTuple):
    """What is usual for one kind of subduction earthquake."""

    tectonic_region: str
    scaling_relation: str
    nodal_plane: list[float]  # probability, strike, dip and rake
    gmpe_suffix: str


_SLAB = _Kind("Subduction IntraSlab", "StrasserIntraslab", [1.0, 0, 90, -90], "SSlab")
# The plane is nearly flat, so that its strike matters little.
_INTERFACE = _Kind("Subduction Interface", "StrasserInterface", [1.0, 0, 10, 90], "SInter")


class ProposedLayers(NamedTuple):
    """The ``[[layers]]`` of a study file. There are none unless many events are deep."""

    tables: list[dict[str, Any]]
    layer_of: IntArray  # for each event
    files: Mapping[str, str]  # the text of those that the tables name


def propose_layers(events: Events, outline_file: str) -> ProposedLayers:
    """The outline of an interface is to be written under the name ``outline_file``."""
    n_slab = int((events.depth_km >= SLAB_KM).sum())
    n_deep = int((events.depth_km >= DEEP_KM).sum())
    has_slab = n_slab >= max(_LEAST_EVENTS, _SLAB_SHARE * len(events))
    if not has_slab and n_slab < _ALL_SLAB_SHARE * len(events):
        return ProposedLayers([], np.zeros(len(events), dtype=int), {})

    rules: dict[str, list[EventRule]] = {}
    if len(events) - n_slab >= _LEAST_EVENTS:
        rules["crust"] = []
    # By place, since old depths are defaults: a cut by depth would send large events to the crust.
    area = _interface_area(events)
    if area:
        rules["interface"] = [EventRule(area=area, max_depth_km=SLAB_KM)]
        warn(GREAT_EARTHQUAKES)
    if min(n_deep, n_slab - n_deep) >= _LEAST_EVENTS:  # on a map, these may lie over each other
        rules["slab"] = [EventRule(min_depth_km=SLAB_KM, max_depth_km=DEEP_KM)]
        rules["deep slab"] = [EventRule(min_depth_km=DEEP_KM)]
    else:
        rules["slab"] = [EventRule(min_depth_km=SLAB_KM)] if rules else []

    layer_of = assign_layers(events, rules)
    tables = []
    for index, (name, its_rules) in enumerate(rules.items()):
        table: dict[str, Any] = {"name": name}
        if its_rules:
            table["events"] = [_rule_table(rule, outline_file) for rule in its_rules]
        if name != "crust":
            kind = _INTERFACE if name == "interface" else _SLAB
            table |= _subduction_keys(kind, events.select(layer_of == index))
        if index:  # these have too few events to compare several smoothers on
            table["model"] = {"method": "pooled", "local_correction": True}
        tables.append(table)
    files = {outline_file: shapely.to_geojson(area.shape) + "\n"} if area else {}
    return ProposedLayers(tables, layer_of, files)


def _interface_area(events: Events) -> Polygon | None:
    """The forearc, if the events show signs of one, and enough of them lie on each side."""
    is_shallow = events.depth_km < SLAB_KM
    measured_km = events.depth_km[is_shallow & is_measured(events.depth_km)]
    has_great = (events.magnitude[is_shallow] >= _GREAT_MAG).any()
    many_lie_deep = (measured_km >= INTERFACE_KM).sum() > _INTERFACE_SHARE * measured_km.size
    if not (has_great or many_lie_deep):
        return None
    rings = shapely.get_rings(shapely.get_parts(forearc(events)))
    if not len(rings):
        return None
    area = Polygon(tuple(tuple(ring.coords) for ring in rings))
    is_inside = area.contains(events.lon[is_shallow], events.lat[is_shallow])
    return area if min(is_inside.sum(), (~is_inside).sum()) >= _LEAST_EVENTS else None


def _rule_table(rule: EventRule, outline_file: str) -> dict[str, Any]:
    """A rule of place and depth, as the study file spells it."""
    limits = {"min_depth_km": rule.min_depth_km, "max_depth_km": rule.max_depth_km}
    table: dict[str, Any] = {"polygon": outline_file} if rule.area else {}
    return table | {key: km for key, km in limits.items() if np.isfinite(km)}


def _subduction_keys(kind: _Kind, events: Events) -> dict[str, Any]:
    """The depths, ground-motion models and sources of a layer with these events."""
    sources: dict[str, Any] = {
        "tectonic_region": kind.tectonic_region,
        "scaling_relation": kind.scaling_relation,
    }
    if not typical_planes(events):  # else the run takes them from the events
        sources["nodal_planes"] = [kind.nodal_plane]
    gmpes = [
        [f"{name}{kind.gmpe_suffix}", 0.5] for name in ("ParkerEtAl2020", "AbrahamsonEtAl2015")
    ]
    return {"depths": "by cell", "gmpes": gmpes, "sources": sources}
