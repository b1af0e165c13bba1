"""Declusterers from the names and settings that a study file or a command gives."""

from collections.abc import Mapping
from typing import Any

from hmtk_ext.core.errors import InputError, check_choice
from hmtk_ext.core.events import Events
from hmtk_ext.core.loading import loading_hazardlib
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.declustering.methods import DECLUSTERERS

_AFTERAN_EVENTS = 10_000  # about ten seconds


def declusterer_names() -> list[str]:
    """The last two are slow to import, so they are not in the list of methods."""
    return [*DECLUSTERERS, "afteran", "etas"]


def make_declusterer(
    method: str, settings: Mapping[str, Any], where: str = ""
) -> Declusterer | None:
    """``None`` for the method ``"none"``. ``where`` names the settings in an error."""
    method = str(method).strip().lower()
    check_choice("declustering method", method, [*declusterer_names(), "none"])
    if method == "none":
        if settings:
            raise InputError(f"declustering is 'none', which has no '{next(iter(settings))}'")
        return None
    if method == "etas":
        from hmtk_ext.etas import EtasBackground

        return from_mapping(EtasBackground, settings, where or method)
    if method == "afteran":
        with loading_hazardlib():
            from hmtk_ext.plugin.afteran import Afteran

        return from_mapping(Afteran, settings, where or method)
    return from_mapping(DECLUSTERERS[method], settings, where or method)


def usual_declusterers(events: Events) -> dict[str, Declusterer]:
    """Those of Pirchiner and Assumpção's comparison, and the newer ones."""
    tables: dict[str, tuple[str, dict[str, str]]] = {
        "gardner-knopoff": ("gardner-knopoff", {}),
        "uhrhammer windows": ("gardner-knopoff", {"window": "uhrhammer"}),
        "gruenthal windows": ("gardner-knopoff", {"window": "gruenthal"}),
        **{name: (name, {}) for name in DECLUSTERERS},
    }
    if len(events) <= _AFTERAN_EVENTS:
        tables["afteran"] = ("afteran", {})
    made = {name: make_declusterer(*table) for name, table in tables.items()}
    return {name: declusterer for name, declusterer in made.items() if declusterer}
