"""From a table to earthquakes: which rows count, and what their values are."""

from dataclasses import dataclass, replace

import numpy as np

from hmtk_ext.catalogue.columns import (
    catalogue_schema,
    find_column,
    name_by_position,
    required_column,
)
from hmtk_ext.catalogue.event_types import drop_other_events
from hmtk_ext.catalogue.magnitude_columns import MagnitudeColumns, type_column
from hmtk_ext.catalogue.options import ReadOptions
from hmtk_ext.catalogue.place_columns import (
    check_depths,
    coordinate,
    kilometres,
    warn_of_unread_depths,
)
from hmtk_ext.catalogue.plausibility import check_plausible
from hmtk_ext.catalogue.row_times import RowTimes
from hmtk_ext.catalogue.time_agreement import check_dates
from hmtk_ext.catalogue.time_columns import time_columns
from hmtk_ext.core.arrays import AnyArray, BoolArray
from hmtk_ext.core.errors import InputError, RowError
from hmtk_ext.core.events import Events
from hmtk_ext.core.hmtk_layout import HMTK_COLUMNS, HMTK_TEXT
from hmtk_ext.tables.headers import Schema
from hmtk_ext.tables.table import NoRows, Table, map_distinct

_NUMERIC_EXTRAS = (
    "timeError",
    "SemiMajor90",
    "SemiMinor90",
    "ErrorStrike",
    "depthError",
    "sigmaMagnitude",
)
_SIGNS = {"longitude": "WE", "latitude": "SN"}


@dataclass(frozen=True)
class Rows:
    """The events of one table. ``events.input_row`` indexes ``table.line``."""

    events: Events
    table: Table
    columns: dict[str, str]
    count: int  # of all rows
    sha256: str | None = None

    def without(self, unwanted: BoolArray, reason: str) -> "Rows":
        if not unwanted.any():
            return self
        lines = self.table.line[self.events.input_row[unwanted]].tolist()
        self.table.skipped.setdefault(reason, []).extend(lines)
        return replace(self, events=self.events.select(~unwanted))


def to_events(table: Table, options: ReadOptions) -> Rows:
    """Rows that cannot be used are dropped from ``table``, which notes their lines."""
    schema, headers = catalogue_schema(options.columns), table.headers
    name_by_position(table, schema)
    used = {role: required_column(table, schema, role) for role in _SIGNS}
    _drop_words(table, [*used.values(), *schema.candidates("magnitude", headers)])
    magnitudes = MagnitudeColumns.find(table, schema, options)
    used["magnitude"] = magnitudes.places[0]
    types = type_column(table, schema, used["magnitude"])
    lon, lat = (coordinate(table, used[role], signs) for role, signs in _SIGNS.items())
    magnitude, scales = magnitudes.read(types)
    table.columns.append(np.arange(len(table)))  # which shows the rows that are left
    table.drop(np.isnan(lon + lat), "no place")
    table.drop(np.isnan(magnitude[table.columns[-1]]), "no magnitude")
    _require_rows(table)
    timing = RowTimes(table, time_columns(table, schema))
    table.drop(timing.blank(), "no time")
    drop_other_events(table, schema, types, options)
    _require_rows(table)
    kept = table.columns.pop()

    used |= timing.used
    depth_km = None
    if (index := find_column(table, schema, "depth")) is not None:
        used["depth"], depth_km = index, kilometres(table, index, options.depth_unit)
        check_depths(table, depth_km)
    elif "depth" not in schema.chosen:
        warn_of_unread_depths(table, used.values())
    if (unknown := len(table) if depth_km is None else np.count_nonzero(np.isnan(depth_km))) > 0:
        table.notes.append(f"{unknown:,} events have no depth and are kept")
    time = timing.read(options.time_format, options.time_zone)
    check_dates(timing, schema, options.time_format)
    extra = _extras(table, schema, used, types, None if scales is None else scales[kept])
    try:
        events = Events(time, lon[kept], lat[kept], magnitude[kept], depth_km, extra)
    except RowError as error:
        raise table.error(error.row, error.problem) from None
    check_plausible(events, table, options)
    table.columns = []  # their memory is needed for large files
    count = len(table) + sum(map(len, table.skipped.values()))
    return Rows(events, table, {role: headers[index] for role, index in used.items()}, count)


def _require_rows(table: Table) -> None:
    if not len(table):
        reasons = ", ".join(f"{len(lines):,} with {why}" for why, lines in table.skipped.items())
        raise NoRows(f"{table.name} holds no events" + (f": {reasons}" if reasons else ""))


def _drop_words(table: Table, places: list[int]) -> None:
    """Repeated headers, units and footers have words, or nothing, where the numbers should be."""
    if texts := [table.columns[p] for p in places if table.columns[p].dtype == object]:
        worded = np.any([map_distinct(column, bool, bool) for column in texts], axis=0)
        numbered = np.any([table.has_digits(place) for place in places], axis=0)
        table.drop(worded & ~numbered, "no numbers for place and magnitude")
    _require_rows(table)


def _extras(
    table: Table, schema: Schema, used: dict[str, int], types: int | None, scales: AnyArray | None
) -> dict[str, AnyArray]:
    """Every other column: under HMTK's name if it has one, else under its own."""
    extra, taken = {}, set(used.values())
    for role in (*HMTK_TEXT, *_NUMERIC_EXTRAS):
        if role in schema.chosen:
            schema.find(role, table.headers, table.name)
        found = [types] if role == "magnitudeType" else schema.candidates(role, table.headers)
        for index in [i for i in found if i is not None and i not in taken][:1]:
            try:
                read = table.text if role in HMTK_TEXT else table.numbers
                extra[role] = kilometres(table, index) if role == "depthError" else read(index)
                if schema.candidates(role, [table.headers[index]]):
                    taken.add(index)
            except InputError as error:
                table.notes.append(f"kept a column as text, because of {error}")
    if scales is not None:
        if "magnitudeType" in extra:  # CPTI's says how its Mw was found
            extra["magnitudeMethod"] = extra["magnitudeType"]
            scales = np.where(scales == "", extra["magnitudeType"], scales)
        extra["magnitudeType"] = scales
    for index, header in enumerate(table.headers):
        if index not in taken and (header or (table.text(index) != "").any()):
            name, copy = header or f"column_{index + 1}", 1
            while name in extra or name in HMTK_COLUMNS:
                name, copy = f"{header}_{copy + 1}", copy + 1
            extra[name] = table.columns[index]
    return extra
