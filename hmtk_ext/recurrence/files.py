"""Completeness tables and zones from the files that users bring."""

import re
from pathlib import Path
from typing import Any

from hmtk_ext.core.errors import InputError
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.settings import CompletenessZone
from hmtk_ext.tables.headers import Schema, squeezed
from hmtk_ext.tables.places import read_with_properties, warn_of_unused_properties
from hmtk_ext.tables.read import filled, read_table
from hmtk_ext.tables.table import BLANKS, as_text, parse_number

_COMPLETENESS = Schema(
    {"year": "year startyear|start|from|since|yr", "magnitude": "magnitude mag|mc|mw|m|minmag"},
    ("year", "magnitude"),
    positions={2: ("year", "magnitude")},
)
# Only numbers and separators, or a number and a colon: no file has such a name.
_TABLE_AS_TEXT = re.compile(r"[-\d\s.,:;]*|-?[\d.]+\s*:.*")
# A shapefile cuts names to ten letters.
_PROPERTIES = {
    "completeness": ("completeness", "completene"),
    "b_value": ("bvalue", "bval", "b"),
    "max_mag": ("maxmag", "mmax", "maxmagnitude", "maxmagnit"),
}


def read_completeness(given: Any, folder: Path = Path()) -> Completeness:
    """Read a completeness table from a file, from text or from its rows.

    Parameters
    ----------
    given
        The path of a table with a column of years and one of magnitudes, text such as
        ``"1970:3.0,1950:4.5"``, or pairs of ``(year, magnitude)``. In a file without a header
        the year comes first.
    folder
        The folder that a relative path starts from. By default, the working directory.

    Returns
    -------
    Completeness
        The table.
    """
    if not isinstance(given, str | Path) or _TABLE_AS_TEXT.fullmatch(str(given)):
        return Completeness(given)
    table = read_table(folder / given, _COMPLETENESS)
    columns = [filled(table, _COMPLETENESS, role).tolist() for role in _COMPLETENESS.marks]
    try:
        return Completeness(list(zip(*columns, strict=True)))
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None


def read_zones(path: Path) -> list[CompletenessZone]:
    """A zone for each polygon, with the completeness, b_value and max_mag among its properties."""
    zones = []
    polygons = read_with_properties(path)
    used = [name for names in _PROPERTIES.values() for name in names]
    warn_of_unused_properties(path, polygons, used, "zones of the recurrence")
    for polygon, properties in polygons:
        filled_in = {
            squeezed(k): v for k, v in properties.items() if as_text(v).lower() not in BLANKS
        }
        given = {
            key: filled_in[name]
            for key, names in _PROPERTIES.items()
            for name in names[::-1]
            if name in filled_in
        }
        try:
            numbers = {key: _number(value) for key, value in given.items() if key != "completeness"}
            zones.append(CompletenessZone(polygon, **(given | numbers)))
        except InputError as error:
            raise InputError(f"{path}, zone '{polygon.name}': {error}") from None
    return zones


def _number(value: Any) -> Any:
    """Text that is no number is left for the zone to judge."""
    try:
        return parse_number(as_text(value).replace(",", "."))
    except ValueError:
        return as_text(value)
