"""The International Seismological Centre's bulletins: ISF, and its CSV of events."""

import re
from collections.abc import Iterator, Sequence

from hmtk_ext.catalogue.formats.bulletin import Entry, Magnitude, to_table
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.tables.table import Table

ISF_SIGN = re.compile(r"^ +Date +Time +Err +RMS +Latitude +Longitude", re.MULTILINE)
CSV_SIGN = re.compile(r"^\W*EVENTID\W.*\WDEPFIX\W.*\WMAG[ \t,;\"]*$", re.MULTILINE)
_EVENT = re.compile(r"(?i)event +\w*\d")
_ORIGIN = re.compile(r"[ \d]{3}\d/\d\d/\d\d ")
_ISF_FIELDS = {
    "date": slice(0, 10),
    "time": slice(11, 22),
    "latitude": slice(36, 44),
    "longitude": slice(45, 54),
    "depth": slice(71, 76),
    "depthFixed": slice(76, 77),
    "depthError": slice(78, 82),
    "eventType": slice(115, 117),
    "Agency": slice(118, 127),
}
_CSV_NAMES = {"EVENTID": "eventID", "TYPE": "eventType", "AUTHOR": "Agency"}


def _until_stop(lines: Sequence[str], name: str) -> Iterator[tuple[int, str]]:
    """Numbered, and without a web page's tags. Files may have been joined, each with its STOP."""
    is_open, has_start = True, False
    for number, line in enumerate(lines, start=1):
        line = re.sub(r"</?[a-zA-Z][^>]*>", "", line) if "<" in line else line
        if line.startswith("DATA_TYPE") or CSV_SIGN.match(line) or _EVENT.match(line):
            is_open, has_start = True, has_start or line.startswith("DATA_TYPE")
        if is_open := is_open and line.strip() != "STOP":
            yield number, line
    if is_open and has_start:
        warn(f"{name} does not end with STOP, so it may be cut short")


def read_isf(lines: Sequence[str], name: str, preference: Preference) -> Table:
    """The prime origin, or else the last. Its own magnitudes come before the others'."""
    blocks: list[list[tuple[int, str]]] = []
    for number, line in _until_stop(lines, name):
        if _EVENT.match(line):
            blocks.append([])
        if blocks:
            blocks[-1].append((number, line))
    return to_table([_isf_entry(block) for block in blocks], name, "ISF bulletin", preference)


def _isf_entry(block: list[tuple[int, str]]) -> Entry:
    (number, title), origin, has_prime, in_magnitudes, rows = block[0], "", False, False, []
    for place, line in block[1:]:
        if line.startswith(" ("):
            has_prime = has_prime or (bool(origin) and "#PRIME" in line)
        elif _ORIGIN.match(line):
            number, origin = (number, origin) if has_prime else (place, line)
        elif line.startswith(("Magnitude", "Sta ")) or not line.strip():
            in_magnitudes = line.startswith("Magnitude")
        elif in_magnitudes and line[5:6] not in ("<", ">"):  # which mark mere bounds
            rows.append(line)
    rows.sort(key=lambda row: row[30:].strip() != origin[128:].strip())
    _, event_id, *region = title.split()
    fields = {"eventID": event_id} | {key: origin[span] for key, span in _ISF_FIELDS.items()}
    magnitudes = [
        Magnitude(row[6:10], row[:5].strip(), row[20:29].strip(), row[11:14]) for row in rows
    ]
    return Entry(number, fields | {"place": " ".join(region)}, magnitudes)


def read_csv(lines: Sequence[str], name: str, preference: Preference) -> Table:
    """A row ends with any number of magnitudes, each as author, type and value."""
    names, entries = list[str](), []
    for number, line in _until_stop(lines, name):
        # A spreadsheet may have saved it again, with other delimiters and decimal commas.
        cells = (
            re.split("[;\t]", line.replace(",", "."))
            if re.search("[;\t]", line)
            else line.split(",")
        )
        cells = [cell.strip(' "') for cell in cells]
        if CSV_SIGN.match(line):
            names = [_CSV_NAMES.get(cell, cell) for cell in cells[: cells.index("DEPFIX") + 1]]
        elif names and len(cells) > 2 and any(map(str.isdigit, cells[0])):
            rest = cells[len(names) :]
            if len(cells) < len(names) or any(rest[len(rest) // 3 * 3 :]):
                raise InputError(f"{name}, line {number}: the row is cut short")
            fields = dict(zip(names, cells, strict=False))
            found = [
                Magnitude(*own) for own in zip(rest[2::3], rest[1::3], rest[::3], strict=False)
            ]
            found.sort(key=lambda own: own.agency != fields.get("Agency"))
            entries.append(Entry(number, fields, found))
    return to_table(entries, name, "ISC's CSV", preference)
