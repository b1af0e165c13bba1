"""Open a catalogue as it was downloaded or saved, and say what was done to it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from hmtk_ext.catalogue import duplicates, fdsn
from hmtk_ext.catalogue.columns import catalogue_schema
from hmtk_ext.catalogue.formats import read_format
from hmtk_ext.catalogue.options import ReadOptions
from hmtk_ext.catalogue.rows import Rows, to_events
from hmtk_ext.core.arrays import AnyArray
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.tables import download
from hmtk_ext.tables.read import read_table
from hmtk_ext.tables.table import NoRows, as_text, from_frame, map_distinct

Source: TypeAlias = PathLike | pd.DataFrame


@dataclass(frozen=True)
class FileReading:
    """What was found in one file. ``dropped`` lists, by reason, the lines that were left out."""

    name: str
    format: str
    sha256: str | None
    rows: int
    columns: Mapping[str, str]
    dropped: Mapping[str, tuple[int, ...]]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Reading:
    """The earthquakes of one or more files, and the account of each file."""

    events: Events
    files: tuple[FileReading, ...]

    @property
    def dropped(self) -> dict[str, int]:
        """The number of rows left out for each reason."""
        counts: dict[str, int] = {}
        for file in self.files:
            for reason, lines in file.dropped.items():
                counts[reason] = counts.get(reason, 0) + len(lines)
        return counts


def read_catalogue(source: Source | Sequence[Source], **options: Any) -> Reading:
    """Read a file, a URL or a DataFrame, or join several; earlier ones win where they overlap.

    The options are ``columns``, ``time_format``, ``time_zone``, ``depth_unit``,
    ``prefer_magnitudes``, ``prefer_agencies``, ``zero_magnitudes``, ``encoding``, ``sheet``,
    ``keep_blasts``, ``keep_duplicates``, ``keep_future``, ``duplicate_seconds``, ``duplicate_km``,
    ``timeout_s`` and ``sha256``.
    """
    settings = from_mapping(ReadOptions, options)
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("no catalogue was given")
    if settings.sha256 and len(settings.sha256) != len(sources):
        raise InputError(f"sha256 has {len(settings.sha256)} values for {len(sources)} files")
    joined: Events | None = None
    files, empty = [], []
    for one, sha256 in zip(sources, settings.sha256 or [None] * len(sources), strict=True):
        try:
            parts, earlier = _read_source(one, settings, sha256), joined
        except NoRows as error:
            if not download.is_url(one):
                raise
            empty.append(error)
            files.append(FileReading(str(one), "no events", None, 0, {}, {}, ()))
            continue
        for whole in parts:
            rows = whole if settings.keep_duplicates else _distinct(whole, earlier, settings)
            joined, table = (
                rows.events if joined is None else _join(joined, rows.events),
                rows.table,
            )
            dropped = {reason: tuple(sorted(lines)) for reason, lines in table.skipped.items()}
            about = table.name, table.format, rows.sha256, rows.count, rows.columns
            files.append(FileReading(*about, dropped, tuple(table.notes)))
    if joined is None:
        raise empty[0]
    for nothing in empty:
        warn(str(nothing))
    return Reading(joined, tuple(files))


def _distinct(rows: Rows, earlier: Events | None, options: ReadOptions) -> Rows:
    certain, possible = duplicates.repeats(rows.events, options.preference)
    rows = rows.without(certain, "duplicate")
    if possible:
        rows.table.notes.append(
            f"{possible:,} events match another in place, magnitude and minute, and are "
            "kept because their times have no seconds"
        )
    if earlier is None:
        return rows
    known = duplicates.also_in(
        earlier, rows.events, options.duplicate_seconds, options.duplicate_km
    )
    return rows.without(known, "duplicate of an earlier file's event")


def _read_source(source: Any, options: ReadOptions, sha256: str | None) -> list[Rows]:
    if isinstance(source, pd.DataFrame):
        return [to_events(from_frame(source, "the DataFrame", "DataFrame", "row"), options)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a catalogue is a path, a URL or a DataFrame, got {type(source).__name__}"
        )
    read = partial(_read_file, options=options, sha256=sha256)
    is_open_query = download.is_url(source) and fdsn.is_query(str(source)) and not sha256
    return fdsn.answers(str(source), read) if is_open_query else [read(str(source))]


def _read_file(name: str, options: ReadOptions, sha256: str | None) -> Rows:
    remote, table = download.is_url(name), None
    path = download.fetch(name, options.timeout_s, sha256) if remote else Path(name).expanduser()
    own, schema = (
        partial(read_format, preference=options.preference),
        catalogue_schema(options.columns),
    )
    try:
        table = read_table(path, schema, name, options.encoding, options.sheet, own)
        digest = download.file_sha256(path) if path.is_file() else None
        download.check_sha256(name, digest or "unknown", sha256)
        if remote:
            table.notes.append(f"read from the cached copy {path}; delete it to download again")
        return replace(to_events(table, options), sha256=digest)
    except InputError as error:
        # A login page or an empty answer must not stand for the catalogue from now on.
        if remote and (table is None or isinstance(error, NoRows)):
            path.unlink(missing_ok=True)
        raise


def _join(first: Events, second: Events) -> Events:
    def extra(name: str) -> AnyArray:
        parts = [e.extra.get(name, np.full(len(e), np.nan)) for e in (first, second)]
        if any(part.dtype == object for part in parts):
            parts = [
                part if part.dtype == object else map_distinct(part, as_text) for part in parts
            ]
        return np.concatenate(parts)

    names = ("time", "lon", "lat", "magnitude", "depth_km")
    time, lon, lat, magnitude, depth_km = (
        np.concatenate([getattr(first, name), getattr(second, name)]) for name in names
    )
    others = {name: extra(name) for name in {**first.extra, **second.extra}}
    return Events(time, lon, lat, magnitude, depth_km, others)
