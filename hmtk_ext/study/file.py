"""Read and check a study file."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.settings import check_keys, from_mapping
from hmtk_ext.core.stored import check_version
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.smoothing.model import Smoother
from hmtk_ext.study import settings
from hmtk_ext.study.settings import Study
from oq_sources import HazardSettings, SourceSettings

FORMAT_VERSION = 1
_DEFAULT_MODELS = ("frankel", "woo", "helmstetter-werner")


@dataclass(frozen=True)
class _Document:
    region: settings.RegionSection
    recurrence: settings.RecurrenceSection
    format_version: int = 1
    title: str = Study.title
    catalogue: settings.CatalogueSection = field(default_factory=settings.CatalogueSection)
    declustering: Mapping[str, Any] = field(default_factory=dict)
    models: tuple[Mapping[str, Any], ...] = ()
    sources: SourceSettings = field(default_factory=SourceSettings)
    hazard: HazardSettings = field(default_factory=HazardSettings)
    sites: settings.SitesSection = field(default_factory=settings.SitesSection)


def load_study(path: PathLike) -> Study:
    """Open a study file. Everything that can be checked without the catalogue is checked."""
    file = Path(path)
    try:
        text = file.read_text(encoding="utf-8-sig")
        values = tomllib.loads(text)
    except FileNotFoundError:
        raise InputError(f"{file}: no such file; `hmtk-ext init CATALOGUE` writes one") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{file} is not valid TOML: {error}") from None
    if isinstance(version := values.get("format_version"), int):
        check_version(file, "study file", version, FORMAT_VERSION)
    try:
        return _study(from_mapping(_Document, values), file.parent)
    except ValueError as error:
        line = _line_of(str(error), text)
        raise InputError(f"{file}{f', line {line}' if line else ''}: {error}") from None


@contextmanager
def _section(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        named = str(error).startswith(name)
        raise InputError(str(error) if named else f"{name}: {error}") from None


def _study(document: _Document, folder: Path) -> Study:
    with _section("region"):
        grid = document.region.grid()
    with _section("recurrence"):
        recurrence = document.recurrence.recurrence()
    with _section("declustering"):
        options = dict(document.declustering)
        method = options.pop("method", GardnerKnopoff.method)
        declusterer = settings.make_declusterer(method, options, "declustering")
    with _section("sites"):
        document.sites.sites(grid, document.hazard.vs30_m_s)
    models: dict[str, Smoother] = {}
    tables = document.models or [{"method": method} for method in _DEFAULT_MODELS]
    for place, table in enumerate(tables, start=1):
        with _section(where := f"models[{place}]"):
            options = dict(table)
            if "method" not in options:
                check_keys({key: 0 for key in options if key[:3].lower() == "met"}, ["method"])
                raise InputError("'method' is missing")
            method = options.pop("method")
            name = options.pop("name", method)
            model = settings.make_smoother(method, options, where)
            models[settings.check_model_name(name, models)] = model
    return Study(
        grid,
        recurrence,
        models,
        declusterer,
        document.title,
        document.catalogue,
        document.sources,
        document.hazard,
        document.sites,
        folder,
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
