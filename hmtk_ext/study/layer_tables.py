"""A study file's ``[[layers]]``, each completed from the sections above it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.study.layer_events import RuleSection
from hmtk_ext.study.models import check_model_name
from oq_sources import SourceSettings

# These describe the first layer alone.
_NOT_INHERITED = {
    "recurrence": ("zones", "max_mag"),
    "sources": (
        "zones",
        "max_mag",
        "hypo_depths",
        "upper_depth_km",
        "lower_depth_km",
        "nodal_planes",
    ),
    "logic_tree": ("max_mags",),
}


@dataclass(frozen=True)
class LayerSection:
    name: str
    events: RuleSection | tuple[RuleSection, ...] = ()
    depths: Literal["catalogue", "by cell"] | None = None
    model: Mapping[str, Any] | None = None
    gmpes: tuple[tuple[str, float], ...] = ()
    recurrence: Mapping[str, Any] = field(default_factory=dict)
    declustering: Mapping[str, Any] | None = None
    sources: Mapping[str, Any] = field(default_factory=dict)

    @property
    def rules(self) -> tuple[RuleSection, ...]:
        return (self.events,) if isinstance(self.events, RuleSection) else self.events


def layer_documents(values: dict[str, Any]) -> list[tuple[LayerSection, dict[str, Any]]]:
    """Each layer, with the whole file as it reads for that layer.

    The layers' ground-motion models go into the ``hazard`` that they all share.
    """
    tables, found = values.pop("layers", []), dict[str, tuple[LayerSection, dict[str, Any]]]()
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("layers must be a list of tables; write each as [[layers]]")
    for place, table in enumerate(tables, start=1):
        section = from_mapping(LayerSection, table, where := f"layers[{place}]")
        try:
            if section.name.lower() in ("all", "faults"):
                raise InputError(
                    f"the name '{section.name}' is used by the results; choose another"
                )
            name = check_model_name(section.name, found, "layer")
            found[name] = section, _document(values, section, place == 1)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    if len(rest := [name for name, (section, _) in found.items() if not section.rules]) > 1:
        raise InputError(
            f"layers: '{rest[0]}' and '{rest[1]}' overlap, since a layer without 'events' takes "
            "all that the others leave"
        )
    _share_gmpes(values["hazard"], list(found.values()))
    return list(found.values())


def _document(values: Mapping[str, Any], layer: LayerSection, is_first: bool) -> dict[str, Any]:
    own = dict(values)
    for name, keys in _NOT_INHERITED.items():
        if isinstance(given := values.get(name, {}), dict):  # else it is refused later
            inherited = {key: value for key, value in given.items() if is_first or key not in keys}
            own[name] = inherited | dict(getattr(layer, name, {}))
    if layer.declustering is not None:
        own["declustering"] = layer.declustering
    if layer.model is not None:
        if is_first:
            raise InputError("the first layer takes the study's [[models]]; remove its 'model'")
        own["models"], own["left_out"] = [layer.model], {}
        own["logic_tree"].pop("patterns", None)
    if "bin_width" in layer.sources:
        raise InputError("all layers share one bin_width; set it under [sources]")
    if "hypo_depths" in own["sources"] and layer.depths:
        raise InputError("give either depths or hypo_depths")
    return own


def _share_gmpes(hazard: dict[str, Any], layers: list[tuple[LayerSection, dict[str, Any]]]) -> None:
    regions = [
        own["sources"].get("tectonic_region", SourceSettings.tectonic_region) for _, own in layers
    ]
    given: dict[str, Any] = {}
    for region, (layer, _) in zip(regions, layers, strict=True):
        if not layer.gmpes:
            continue
        taken = "gmpe_logic_tree" in hazard or (region == regions[0] and "gmpes" in hazard)
        if taken or given.setdefault(region, layer.gmpes) != layer.gmpes:
            raise InputError(
                f"layers: '{layer.name}' has gmpes, but {region!r} already has others; give them "
                "once, or give the layer a tectonic_region of its own"
            )
    if regions and regions[0] in given:
        hazard["gmpes"] = given.pop(regions[0])
    if rows := [[region, *row] for region, own in given.items() for row in own]:
        hazard["gmpes_by_region"] = [*hazard.get("gmpes_by_region", ()), *rows]
