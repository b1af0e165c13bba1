"""The keys of a proposed layer, each with its reason."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hmtk_ext.catalogue.depths import FEW_DEPTHS, is_measured, typical_depths
from hmtk_ext.catalogue.mechanisms import (
    LEAST_MECHANISMS,
    REVERSE,
    Plane,
    planes_of,
    typical_planes,
)
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.study.propose.layers import CRUSTS, FITTED_FROM, FOLDED_KM, ProposedLayer
from hmtk_ext.study.propose.usual import USUAL, Usual
from hmtk_ext.tables.land import on_land
from hmtk_ext.tectonics.depth_limits import SLAB_KM
from hmtk_ext.tectonics.global_cmt import global_cmt
from hmtk_ext.tectonics.kinds import INTERFACE, kinds_of
from oq_sources import SourceSettings


class Line(NamedTuple):
    """One key of a study file. A dot in it leads into a table."""

    key: str
    value: Any
    reason: str = ""


def layer_lines(
    layer: ProposedLayer,
    layers: Sequence[ProposedLayer],
    sources: Sequence[Line],
    table: Completeness,
    usual: Usual,
) -> list[Line]:
    """Those under its ``[[layers]]``. The sections above describe the first, if it is a crust."""
    lines = [Line("name", layer.name), _events_line(layer)]
    is_first = layer is layers[0]
    if is_first and layer.kind in CRUSTS:
        return lines
    if layer.kind not in CRUSTS:
        lines.append(Line("depths", "by cell"))
    if not is_first:  # comparing several smoothers in every layer would take too long
        lines.append(Line("model", {"method": "pooled", "local_correction": True}))
        lines.append(Line("recurrence.max_mag_floor", *usual.max_mag_floor))
    if not is_first and layer.n_mainshocks < FITTED_FROM:
        reason = f"the first layer's, since {layer.n_mainshocks} mainshocks are too few to fit"
        lines.append(Line("recurrence.completeness", table.rows, reason))
        lines.append(Line("recurrence.b_value", 1.0, "likewise, the world's usual value"))
        lines.append(Line("recurrence.max_mag", "crust"))
    gmpes = [[name, weight] for name, weight, _ in usual.gmpes]
    lines.append(Line("gmpes", gmpes, "; ".join(data for _, _, data in usual.gmpes)))
    lines.append(Line("max_distance_km", *usual.max_distance_km))
    return lines + [line._replace(key=f"sources.{line.key}") for line in sources]


def as_table(lines: Sequence[Line]) -> dict[str, Any]:
    """As TOML would read them."""
    table: dict[str, Any] = {}
    for key, value, _ in lines:
        section, _, name = key.rpartition(".")
        (table.setdefault(section, {}) if section else table)[name] = value
    return table


def _events_line(layer: ProposedLayer) -> Line:
    limits = {"min_depth_km": layer.min_depth_km, "max_depth_km": layer.max_depth_km}
    limits = {key: km for key, km in limits.items() if math.isfinite(km)}
    kinds = [layer.kind]
    if layer.name == "crust":
        kinds = list(CRUSTS)
    kinds += [kind for kind in layer.folded_in if kind == INTERFACE]
    rules: list[dict[str, Any]] = [{"kind": kinds if kinds[1:] else kinds[0], **limits}]
    deeper = [kind for kind in layer.folded_in if kind not in kinds]
    if deeper:
        rules.append({"kind": deeper if deeper[1:] else deeper[0], "max_depth_km": FOLDED_KM})
    reason = f"{int(layer.is_taken.sum()):,} events"
    if layer.folded_in:
        reason += f", with those that matter too little for a layer: {', '.join(layer.folded_in)}"
    return Line("events", rules if deeper else rules[0], reason)


def source_lines(layer: ProposedLayer, events: Events, grid: Grid) -> list[Line]:
    """The keys of the layer's sources. ``events`` are its own."""
    usual = USUAL[layer.kind]
    lines = _crustal_depths(events) if layer.kind in CRUSTS else []
    lines.append(_nodal_planes(layer, events, grid))
    if usual.scaling_relation:
        lines.append(Line("scaling_relation", usual.scaling_relation))
    return [*lines, Line("tectonic_region", usual.tectonic_region)]


def _crustal_depths(events: Events) -> list[Line]:
    measured = events.select(is_measured(events.depth_km) & (events.depth_km < SLAB_KM))
    if len(measured) < FEW_DEPTHS:
        reason = "probability, km; the catalogue has too few measured depths to tell"
        usual_lines = [Line("hypo_depths", [[1.0, 10.0]], reason)]
        return [*usual_lines, Line("upper_depth_km", 0), Line("lower_depth_km", 30)]
    hypo_depths = typical_depths(measured)
    _, deepest_km = hypo_depths[-1]
    lower_km = max(round(SourceSettings.lower_depth_km), 10 * math.ceil(deepest_km / 10) + 10)
    reason = f"probability, km; from {len(measured)} depths that are no defaults"
    return [
        Line("hypo_depths", hypo_depths, reason),
        Line("upper_depth_km", 0),
        Line("lower_depth_km", lower_km),
    ]


def _nodal_planes(layer: ProposedLayer, events: Events, grid: Grid) -> Line:
    """From the catalogue's own mechanisms, or else from those of Global CMT."""
    columns = "probability, strike, dip, rake"
    planes = typical_planes(events)
    reason = f"{columns}; from the focal mechanisms"
    if not planes:
        planes, count = _global_planes(layer, grid)
        reason = f"{columns}; from {count:,} events of Global CMT"
    if not planes:
        return Line(
            "nodal_planes", [USUAL[layer.kind].nodal_plane], f"{columns}; too few are known"
        )
    if layer.kind not in CRUSTS:  # its models ignore the rake, and each plane costs tables
        planes = [(1.0, *max(planes)[1:])]
    return Line("nodal_planes", planes, reason)


def _global_planes(layer: ProposedLayer, grid: Grid) -> tuple[list[Plane] | None, int]:
    """With the number of events that they rest on."""
    world = global_cmt()
    here = world.select(grid.locate(world.events.lon, world.events.lat) >= 0)
    if not len(here.events):
        return None, 0
    depth_km = here.events.depth_km
    is_alike = kinds_of(here.events) == layer.kind
    is_alike &= (layer.min_depth_km <= depth_km) & (depth_km < layer.max_depth_km)
    if layer.kind == INTERFACE:
        is_alike &= here.mechanisms.style == REVERSE
    if layer.kind in CRUSTS:  # a ridge far out at sea says little of the faults under the sites
        ashore = is_alike & on_land(here.events.lon, here.events.lat)
        is_alike = ashore if ashore.sum() >= LEAST_MECHANISMS else is_alike
    return planes_of(here.mechanisms.select(is_alike)), int(np.sum(is_alike))
