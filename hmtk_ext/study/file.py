"""Read and check a study file."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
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
from hmtk_ext.study.models import Model, SkillSection, check_model_name, make_model
from hmtk_ext.study.recurrence import RecurrenceSection
from hmtk_ext.study.settings import Study
from hmtk_ext.study.toml_text import parse_toml
from hmtk_ext.study.tree_settings import TreeSection
from hmtk_ext.tables.places import read_area
from hmtk_ext.tables.text import read_text
from oq_sources import SourceSettings

FORMAT_VERSION = 2  # which only adds keys to version 1
_REPLACES = {"gmpe_logic_tree": ("gmpes", "gmpes_by_region"), "return_periods_years": ("poes",)}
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
        _read_zone_files(values, file.parent)
        if isinstance(hazard := values.setdefault("hazard", {}), dict):
            _check_replaced_keys(hazard)
            if version in (None, 1):  # whose mean over ground-motion models is of probabilities
                hazard.setdefault("use_rates", False)
        return _study(from_mapping(_Document, values), file.parent)
    except ValueError as error:
        line = _line_of(str(error), text)
        raise InputError(f"{file}{f', line {line}' if line else ''}: {error}") from None


def _read_zone_files(values: dict[str, Any], folder: Path) -> None:
    """Put corners in the place of a source zone's file name."""
    sources = values.get("sources")
    zones = sources.get("zones") if isinstance(sources, dict) else None
    for zone in zones if isinstance(zones, list) else []:
        if isinstance(zone, dict) and isinstance(name := zone.get("polygon"), str):
            rings = read_area(name, folder).rings
            if len(rings) > 1:
                raise InputError(
                    f"sources: '{name}' has {len(rings)} outlines, and a zone takes one"
                )
            zone["polygon"] = rings[0]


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


def _study(document: _Document, folder: Path) -> Study:
    with _section("region"):
        grid = document.region.grid(folder)
    with _section("recurrence"):
        recurrence = document.recurrence.recurrence(folder)
    with _section("declustering"):
        options = dict(document.declustering)
        method = options.pop("method", GardnerKnopoff.method)
        declusterer = make_declusterer(method, options, "declustering")
    with _section("hazard"):
        hazard = document.hazard.settings(document.sources, folder)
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
