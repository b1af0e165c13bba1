"""Read and check a study file."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hmtk_ext.catalogue.magnitudes import MagnitudeConversion
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.settings import check_keys, from_mapping
from hmtk_ext.core.stored import check_version
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.study import settings
from hmtk_ext.study.catalogue import CatalogueSection
from hmtk_ext.study.declustering import make_declusterer
from hmtk_ext.study.faults import FaultsSection
from hmtk_ext.study.layer_tables import layer_documents
from hmtk_ext.study.models import Model, SkillSection, check_model_name, make_model
from hmtk_ext.study.recurrence import RecurrenceSection
from hmtk_ext.study.settings import Study
from hmtk_ext.study.source_zones import source_zones
from hmtk_ext.study.toml_text import parse_toml
from hmtk_ext.study.tree_settings import TreeSection
from hmtk_ext.tables.text import read_text
from oq_sources import SourceSettings

FORMAT_VERSION = 2  # which only adds keys to version 1
_REPLACES = {"gmpe_logic_tree": ("gmpes", "gmpes_by_region"), "return_periods_years": ("poes",)}
_ROOM_KM = 20.0  # below a layer's deepest stated hypocentre
_DEFAULT_MODELS = ("frankel", "woo", "helmstetter-werner")


@dataclass(frozen=True)
class _Document:
    region: settings.RegionSection
    recurrence: RecurrenceSection = field(default_factory=RecurrenceSection)
    format_version: int = 1
    title: str = Study.title
    catalogue: CatalogueSection = field(default_factory=CatalogueSection)
    magnitudes: MagnitudeConversion | None = None
    declustering: Mapping[str, Any] = field(default_factory=dict)
    models: tuple[Mapping[str, Any], ...] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)
    skill: SkillSection = field(default_factory=SkillSection)
    sources: SourceSettings = field(default_factory=SourceSettings)
    hazard: settings.HazardSection = field(default_factory=settings.HazardSection)
    sites: settings.SitesSection = field(default_factory=settings.SitesSection)
    logic_tree: TreeSection = field(default_factory=TreeSection)
    faults: FaultsSection = field(default_factory=FaultsSection)


def load_study(path: PathLike) -> Study:
    """Open a study file. Everything that can be checked without the catalogue is checked."""
    file = Path(path)
    if not file.exists():
        raise InputError(f"{file}: no such file; `hmtk-ext init CATALOGUE` writes one")
    text = read_text(file)
    values = parse_toml(text, file)
    if isinstance(version := values.get("format_version"), int):
        check_version(file, "study file", version, FORMAT_VERSION)
    try:
        if isinstance(hazard := values.setdefault("hazard", {}), dict):
            _check_replaced_keys(hazard)
            if version in (None, 1):  # whose mean over ground-motion models is of probabilities
                hazard.setdefault("use_rates", False)
        return _layered(values, file.parent)
    except ValueError as error:
        line = _line_of(str(error), text)
        raise InputError(f"{file}{f', line {line}' if line else ''}: {error}") from None


def _layered(values: dict[str, Any], folder: Path) -> Study:
    """With layers, the study is that of the first, and holds them all."""
    if not isinstance(values["hazard"], dict) or not (tables := layer_documents(values)):
        return _study(document := _document(values, folder), [document.sources], folder)
    from_mapping(_Document, values | {"sources": {}})  # a mistake up here is no layer's
    documents, layers = [], []
    for place, (_, own) in enumerate(tables, start=1):
        with _section(f"layers[{place}]"):
            documents.append(_document(own | {"sources": _with_room(own["sources"])}, folder))
    every = [document.sources for document in documents]
    for place, ((layer, own), document) in enumerate(zip(tables, documents, strict=True), start=1):
        study = _study(document, every, folder, f"layers[{place}]" * (place > 1))
        with _section(f"layers[{place}]"):
            rules = tuple(section.rule(folder) for section in layer.rules)
        layers.append(settings.LayerPlan(layer.name, rules, layer.depths, own["sources"], study))
    return replace(layers[0].study, layers=tuple(layers))


def _with_room(sources: dict[str, Any]) -> dict[str, Any]:
    """Until a layer's events are read, its other depths must agree with the stated ones."""
    with suppress(TypeError, ValueError, LookupError):  # it is refused when it is read
        upper_km = float(sources.get("upper_depth_km", 0))
        deepest_km = max([upper_km, *(row[1] for row in sources.get("hypo_depths", ()))])
        lower_km = float(sources.get("lower_depth_km", max(deepest_km + _ROOM_KM, 30)))
        return {
            "lower_depth_km": lower_km,
            "hypo_depths": [[1, (upper_km + lower_km) / 2]],
        } | sources
    return sources


def _document(values: dict[str, Any], folder: Path) -> _Document:
    if isinstance(sources := values.get("sources"), dict) and "zones" in sources:
        with _section("sources"):
            values = values | {
                "sources": sources | {"zones": source_zones(sources["zones"], folder)}
            }
    return from_mapping(_Document, values)


def _check_replaced_keys(hazard: Mapping[str, Any]) -> None:
    for key, others in _REPLACES.items():
        if key in hazard and hazard.keys() & others:
            raise InputError(f"hazard: '{key}' replaces {' and '.join(others)}; give only one")


@contextmanager
def _section(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        named = str(error).startswith(name)
        raise InputError(str(error) if named else f"{name}: {error}") from None


def _study(
    document: _Document, layers: list[SourceSettings], folder: Path, where: str = ""
) -> Study:
    if where:
        with _section(where):
            return _study(document, layers, folder)
    with _section("region"):
        grid = document.region.grid(folder)
    with _section("recurrence"):
        recurrence = document.recurrence.recurrence(folder)
    with _section("declustering"):
        options = dict(document.declustering)
        method = options.pop("method", GardnerKnopoff.method)
        declusterer = make_declusterer(method, options, "declustering")
    with _section("hazard"):
        hazard = document.hazard.settings(layers, document.faults, folder)
    with _section("sites"):
        document.sites.sites(grid, document.hazard.vs30_m_s, folder)
    models: dict[str, Model] = {}
    tables = document.models or [{"method": method} for method in _DEFAULT_MODELS]
    for place, table in enumerate(tables, start=1):
        with _section(where := f"models[{place}]"):
            options = dict(table)
            if "method" not in options:
                check_keys({key: 0 for key in options if key[:3].lower() == "met"}, ["method"])
                raise InputError("'method' is missing")
            method = options.pop("method")
            name = options.pop("name", None)
            model = make_model(method, options, where)
            models[check_model_name(model.settings.method if name is None else name, models)] = (
                model
            )
    with _section("logic_tree"):
        document.logic_tree.check_against(models, recurrence.max_mag, document.sources.max_mag)
    return Study(
        grid,
        recurrence,
        models,
        declusterer,
        document.title,
        document.catalogue,
        document.magnitudes,
        document.sources,
        hazard,
        document.sites,
        document.skill,
        document.region.split_km,
        folder,
        document.hazard.calculator,
        document.left_out,
        document.logic_tree,
        document.faults,
    )


def _line_of(message: str, text: str) -> int | None:
    """The line that a message is about: that of a key or value it names, within its section."""
    lines = text.splitlines()
    headers = [n for n, line in enumerate(lines) if re.match(r"\s*\[+\s*[A-Za-z]", line)]
    start, stop = 0, len(lines)
    if section := re.match(r"(\w+)(?:\[(\d+)\])?[.:]", message):
        own = [n for n in headers if re.match(rf"\s*\[+\s*{section[1]}\s*\]", lines[n])]
        if len(own) >= (place := int(section[2] or 1)):
            start = own[place - 1]
            later = [n for n in headers if n > start and f"{section[1]}." not in lines[n]]
            stop, message = min(later, default=stop), message[section.end() :]
    quoted = [
        rf"""(?<![\w-]){re.escape(word)}(?![\w-])""" for word in re.findall("'(.+?)'", message)
    ]
    keys = [rf"\b{word}\s*=" for word in re.findall(r"[A-Za-z_]\w+", message)]
    for pattern in quoted[:1] + keys:
        for number in range(start, stop):
            if re.search(pattern, lines[number].partition("#")[0]):
                return number + 1
    return start + 1 if start else None
