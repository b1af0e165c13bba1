"""A study file's layers, as the settings of a source model.

In the file, layers inherit from the sections above them, and the first layer is special. Here each
gets all of its settings, so that nothing further on needs to know. A file without ``[[layers]]``
has one layer, without a name.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.source_model.settings import FROM_EVENTS, LayerSettings
from hmtk_ext.study.config.document import Document, read_document
from hmtk_ext.study.config.messages import in_section
from hmtk_ext.study.config.methods import make_declusterer
from hmtk_ext.study.config.models import check_name, read_models
from hmtk_ext.study.config.region import Area
from hmtk_ext.tables.places import read_area
from hmtk_ext.tectonics.rules import EventRule, lies_in_a_slab
from oq_sources import SourceSettings

# In the sections above the layers, these keys describe the first layer alone.
_NOT_INHERITED = {
    "recurrence": ("zones", "max_mag", "max_mag_floor"),
    "sources": ("zones", "max_mag", *FROM_EVENTS),
    "logic_tree": ("max_mags",),
}
# Ruptures get this much room below a layer's deepest stated hypocentre.
_RUPTURE_ROOM_KM = 20.0


@dataclass(frozen=True)
class RuleSection:
    """One table of a layer's ``events``."""

    min_depth_km: float = -math.inf
    max_depth_km: float = math.inf
    min_mag: float = -math.inf
    polygon: Area | None = None
    column: str | None = None
    values: tuple[str | float, ...] = ()
    slab: str | None = None
    slab_km: tuple[float, float] | None = None
    kind: str | tuple[str, ...] = ()

    def rule(self, folder: Path) -> EventRule:
        """With its files read from this folder."""
        return EventRule(
            min_depth_km=self.min_depth_km,
            max_depth_km=self.max_depth_km,
            min_mag=self.min_mag,
            area=None if self.polygon is None else read_area(self.polygon, folder),
            column=self.column,
            values=self.values,
            slab=None if self.slab is None else folder / self.slab,
            slab_km=self.slab_km,
            kind=self.kind,
        )


@dataclass(frozen=True)
class LayerSection:
    """One of the ``[[layers]]``."""

    name: str
    events: RuleSection | tuple[RuleSection, ...] = ()
    depths: Literal["catalogue", "by cell"] | None = None
    model: Mapping[str, Any] | None = None
    gmpes: tuple[tuple[str, float], ...] = ()
    max_distance_km: float | None = None
    recurrence: Mapping[str, Any] = field(default_factory=dict)
    declustering: Mapping[str, Any] | None = None
    sources: Mapping[str, Any] = field(default_factory=dict)


def layer_sections(tables: Any) -> list[LayerSection]:
    """Check the keys and the names of the ``[[layers]]``."""
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("layers must be a list of tables; write each as [[layers]]")
    sections: list[LayerSection] = []
    for number, table in enumerate(tables, start=1):
        where = f"layers[{number}]"
        section = from_mapping(LayerSection, table, where)
        with in_section(where):
            check_name(section.name, [earlier.name for earlier in sections], "layer")
        sections.append(section)
    return sections


def only_layer(document: Document, folder: Path) -> LayerSettings:
    """That of a file without layers. It takes every event, and its sources are as stated."""
    with in_section("recurrence"):
        recurrence = document.recurrence.recurrence(folder)
    with in_section("declustering"):
        options = dict(document.declustering)
        method = options.pop("method", GardnerKnopoff.method)
        declusterer = make_declusterer(method, options, "declustering")
    smoothers = read_models(document.models)
    with in_section("logic_tree"):  # all that is left to refuse is a tree that contradicts these
        return LayerSettings(
            recurrence=recurrence,
            declusterer=declusterer,
            smoothers=smoothers,
            skill=document.skill,
            sources=document.sources,
            tree=document.logic_tree.branches(),
        )


def named_layer(
    section: LayerSection, number: int, tables: Mapping[str, Any], folder: Path
) -> LayerSettings:
    """The layer with this number, counted from 1, completed from the file's other ``tables``."""
    is_first = number == 1
    where = f"layers[{number}]"
    with in_section(where):
        inherited = _inherited(tables, section, is_first)
        stated_sources = inherited["sources"]
        document = read_document(inherited | {"sources": _with_room(stated_sources)}, folder)
        events = [section.events] if isinstance(section.events, RuleSection) else section.events
        rules = [rule.rule(folder) for rule in events]
    with in_section("" if is_first else where):  # the sections above describe the first
        layer = only_layer(document, folder)

    has_depths = "hypo_depths" in stated_sources
    estimable = ("nodal_planes",) if has_depths else FROM_EVENTS
    follows_slab = any(map(lies_in_a_slab, rules)) and not (section.depths or has_depths)
    return replace(
        layer,
        name=section.name,
        rules=rules,
        from_events=[key for key in estimable if key not in stated_sources],
        depths_by_cell=section.depths == "by cell" or follows_slab,
        # Branches of Mmax in every layer would multiply beyond use, unless the tree is sampled.
        tree=replace(layer.tree, vary_max_mag=is_first or document.logic_tree.independent_layers),
    )


def _inherited(tables: Mapping[str, Any], layer: LayerSection, is_first: bool) -> dict[str, Any]:
    """The file's tables as they read for one layer."""
    merged = dict(tables)
    for name, first_only in _NOT_INHERITED.items():
        above = tables.get(name, {})
        if isinstance(above, dict):  # else it is refused when it is read
            kept = {key: value for key, value in above.items() if is_first or key not in first_only}
            merged[name] = kept | dict(getattr(layer, name, {}))
    if layer.declustering is not None:
        merged["declustering"] = layer.declustering
    if layer.model is not None:
        if is_first:
            raise InputError("the first layer takes the study's [[models]]; remove its 'model'")
        merged["models"] = [layer.model]
        merged["logic_tree"].pop("patterns", None)
    if "bin_width" in layer.sources:
        raise InputError("all layers share one bin_width; set it under [sources]")
    if "hypo_depths" in merged["sources"] and layer.depths:
        raise InputError("give either depths or hypo_depths")
    return merged


def _with_room(sources: dict[str, Any]) -> dict[str, Any]:
    """Until a layer's events are read, its other depths must agree with the stated ones."""
    with suppress(TypeError, ValueError, LookupError):  # it is refused when it is read
        upper_km = float(sources.get("upper_depth_km", SourceSettings.upper_depth_km))
        deepest_km = max([upper_km, *(row[1] for row in sources.get("hypo_depths", ()))])
        lower_km = max(deepest_km + _RUPTURE_ROOM_KM, SourceSettings.lower_depth_km)
        lower_km = float(sources.get("lower_depth_km", lower_km))
        midway = [[1, (upper_km + lower_km) / 2]]
        return {"lower_depth_km": lower_km, "hypo_depths": midway} | sources
    return sources


def with_layer_gmpes(
    hazard: Mapping[str, Any], sections: Sequence[LayerSection], layers: Sequence[LayerSettings]
) -> dict[str, Any]:
    """The table ``[hazard]``, with each layer's ground-motion models under its tectonic region."""
    main_region = layers[0].sources.tectonic_region
    by_region: dict[str, tuple[tuple[str, float], ...]] = {}
    for section, layer in zip(sections, layers, strict=True):
        if not section.gmpes:
            continue
        region = layer.sources.tectonic_region
        is_stated = "gmpe_logic_tree" in hazard or (region == main_region and "gmpes" in hazard)
        if is_stated or by_region.setdefault(region, section.gmpes) != section.gmpes:
            raise InputError(
                f"layers: '{layer.name}' has gmpes, but {region!r} already has others; give them "
                "once, or give the layer a tectonic_region of its own"
            )
    merged = dict(hazard)
    if main_region in by_region:
        merged["gmpes"] = by_region.pop(main_region)
    rows = [[region, *row] for region, gmpes in by_region.items() for row in gmpes]
    if rows:
        merged["gmpes_by_region"] = [*hazard.get("gmpes_by_region", ()), *rows]
    return merged


def with_layer_distances(
    hazard: Mapping[str, Any], sections: Sequence[LayerSection], layers: Sequence[LayerSettings]
) -> dict[str, Any]:
    """The table ``[hazard]``, with each layer's maximum distance under its tectonic region."""
    by_region: dict[str, float] = {}
    for section, layer in zip(sections, layers, strict=True):
        region = layer.sources.tectonic_region
        distance_km = section.max_distance_km
        if distance_km is not None and by_region.setdefault(region, distance_km) != distance_km:
            raise InputError(
                f"layers: '{layer.name}' has a max_distance_km, but {region!r} already has "
                "another; give it once, or give the layer a tectonic_region of its own"
            )
    rows = [*hazard.get("max_distance_by_region", ()), *by_region.items()]
    return {**hazard, "max_distance_by_region": rows}
