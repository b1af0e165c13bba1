"""Open a catalogue as it was downloaded or saved, and say what was done to it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hmtk_ext.catalogue import duplicates, fdsn
from hmtk_ext.catalogue.columns import catalogue_schema
from hmtk_ext.catalogue.formats import read_format
from hmtk_ext.catalogue.matching import doubles_within
from hmtk_ext.catalogue.merging import merged
from hmtk_ext.catalogue.options import ReadOptions
from hmtk_ext.catalogue.rows import Rows, to_events
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.tables import download
from hmtk_ext.tables.read import read_table
from hmtk_ext.tables.table import NoRows, from_frame

Source: TypeAlias = PathLike | pd.DataFrame


@dataclass(frozen=True)
class FileReading:
    """How one file was read: use it to check that the file was understood as you meant.

    Attributes
    ----------
    name
        The file's path or URL.
    format
        The format that was recognised from its content.
    sha256
        The file's checksum, or ``None`` where there is no file, as for a DataFrame.
    rows
        The number of rows found, including those that were left out.
    columns
        The header of the column that was used for each role, such as ``"magnitude"``.
    dropped
        For each reason, the line numbers of the rows that were left out.
    notes
        Remarks on the choices that the reader made.
    """

    name: str
    format: str
    sha256: str | None
    rows: int
    columns: Mapping[str, str]
    dropped: Mapping[str, tuple[int, ...]]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        left_out = sum(map(len, self.dropped.values()))
        return f"FileReading({self.name}, {self.format}, {self.rows:,} rows, {left_out:,} left out)"


@dataclass(frozen=True)
class Reading:
    """What ``read_catalogue`` returns: the earthquakes, and how each file was read.

    Attributes
    ----------
    events
        The earthquakes of all the files, in order of time.
    files
        One record for each file, or for each time slice of a long FDSN query.
    merged
        A row for each pair of reports from two files that were joined, or kept though they may
        be of one earthquake. It is empty for a single file.
    """

    events: Events
    files: tuple[FileReading, ...]
    merged: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)

    def __repr__(self) -> str:
        files = f"{len(self.files):,} file{'s' * (len(self.files) != 1)}"
        return f"Reading({self.events!r}, {files}, {sum(self.dropped.values()):,} left out)"

    @property
    def dropped(self) -> dict[str, int]:
        """The number of rows that were left out for each reason, over all the files."""
        counts: dict[str, int] = {}
        for file in self.files:
            for reason, lines in file.dropped.items():
                counts[reason] = counts.get(reason, 0) + len(lines)
        return counts


def read_catalogue(source: Source | Sequence[Source], **options: Any) -> Reading:
    """Read an earthquake catalogue as it was downloaded or saved.

    The format is recognised from the content. It may be a text table with recognisable column
    names, Excel, QuakeML, ISF, NDK, Nordic, ZMAP or GeoJSON, among others. Blasts, duplicates and
    rows without a place, time or magnitude are left out and counted. Times are converted to UTC
    and depths to km; magnitudes are not converted.

    Parameters
    ----------
    source
        A path, a URL or a DataFrame, or a list of them to merge. An event that several of them
        report is taken from the first, unless a scale or an agency is preferred. A URL is
        downloaded once, and then read from a cache.
    **options
        Any of the keywords below, for what the file itself does not make clear.

    Returns
    -------
    Reading
        The earthquakes in ``events``, and a record of how each file was read.

    Other Parameters
    ----------------
    columns
        The header to use for a role, as in ``{"magnitude": "ML"}``. The roles are HMTK's column
        names, ``time``, ``date``, ``decimal_year``, ``event_type`` and ``status``.
    time_format
        ``"day-first"``, ``"month-first"``, ``"decimal-year"``, ``"unix-seconds"``,
        ``"unix-milliseconds"`` or ``"excel-days"``. By default it is detected.
    time_zone
        The zone of times that state none, such as ``"UTC+9"`` or ``"Asia/Tokyo"``. By default
        they are taken as UTC.
    depth_unit
        ``"km"`` or ``"m"``. By default it is the unit in the header, or else km.
    prefer_magnitudes, prefer_agencies
        Scales and agencies in order of preference, as in ``["Mw", "Ms"]``, for events that have
        several magnitudes.
    zero_magnitudes
        ``"drop"`` if a magnitude of 0.0 means not measured, or ``"keep"`` if it means M 0.
    induced
        ``"drop"`` or ``"keep"``, for events whose type says that they are rock bursts or induced.
        By default they are kept, with a warning.
    encoding
        The text encoding. By default it is UTF-8, or failing that Windows-1252.
    sheet
        The name of the sheet to read from a workbook.
    keep_blasts, keep_duplicates, keep_future
        Set to true to keep events that are not earthquakes, to keep duplicates, or to accept
        the future dates of a simulated catalogue.
    duplicate_seconds, duplicate_km
        Reports in two files are one event if they lie within this time and this distance. By
        default these are 10 s and 50 km, and more for older and larger earthquakes.
    timeout_s
        The time allowed for a download, in seconds (300).
    sha256
        The expected checksum of each file. A file with any other content is refused.

    Raises
    ------
    InputError
        If a file cannot be read, or holds an impossible value such as a latitude of 120.

    Examples
    --------
    >>> import pandas as pd
    >>> import hmtk_ext as hx
    >>> table = pd.DataFrame(
    ...     {
    ...         "time": ["2001-03-04T05:06:07", "2003-08-09T10:11:12", "2004-01-02T03:04:05"],
    ...         "lon": [138.6, 139.1, 138.9],
    ...         "lat": [-34.9, -33.2, -31.5],
    ...         "mag": [3.4, 4.1, None],
    ...     }
    ... )
    >>> reading = hx.read_catalogue(table)
    >>> reading.events
    Events(2, 2001-03-04 to 2003-08-09, M 3.4 to 4.1)
    >>> reading.dropped
    {'no magnitude': 1}
    """
    settings = from_mapping(ReadOptions, options)
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("no catalogue was given")
    if settings.sha256 and len(settings.sha256) != len(sources):
        raise InputError(f"sha256 has {len(settings.sha256)} values for {len(sources)} files")
    parts_of_sources: list[list[Rows]] = []
    empty: list[NoRows] = []
    for one, sha256 in zip(sources, settings.sha256 or [None] * len(sources), strict=True):
        try:
            parts = _read_source(one, settings, sha256)
        except NoRows as error:
            if not download.is_url(one):
                raise
            empty.append(error)
            parts = []
        parts_of_sources.append([_without_repeats(rows, settings) for rows in parts])
    if len(empty) == len(sources):
        raise empty[0]
    for nothing in empty:
        warn(str(nothing))
    events, pairs = merged(list(filter(None, parts_of_sources)), settings)
    files: list[FileReading] = []
    for one, parts in zip(sources, parts_of_sources, strict=True):
        files += (
            map(_record, parts)
            if parts
            else [FileReading(str(one), "no events", None, 0, {}, {}, ())]
        )
    return Reading(events, tuple(files), pairs)


def _record(rows: Rows) -> FileReading:
    table = rows.table
    dropped = {reason: tuple(sorted(lines)) for reason, lines in table.skipped.items()}
    about = table.name, table.format, rows.sha256, rows.count, rows.columns
    return FileReading(*about, dropped, tuple(table.notes))


def _without_repeats(rows: Rows, options: ReadOptions) -> Rows:
    if options.keep_duplicates:
        return rows
    certain, possible = duplicates.repeats(rows.events, options.preference)
    if possible:
        rows.table.notes.append(
            f"{possible:,} events match another in place, magnitude and minute, and are "
            "kept because their times have no seconds"
        )
    rows = rows.without(certain, "duplicate")
    return rows.without(doubles_within(rows.events), "second report of a large earthquake")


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
