"""SEISAN's Nordic format. The 80th character of a line gives its kind."""

import itertools
import re
from collections.abc import Sequence

from hmtk_ext.catalogue.formats.bulletin import Entry, Magnitude, to_table
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.table import Table

_START = r".[ \d]{3}\d [ \d]{4}[ F][ \d]{4} [ \d.]{4}."
SIGN = re.compile(rf"^{_START}[LRD].{{57}}1 *$", re.MULTILINE)
_ORIGIN = re.compile(_START)
_TIME = {"year": (1, 5), "month": (6, 8), "day": (8, 10), "hour": (11, 13), "minute": (13, 15)}
_COARSE = {"second": (16, 20), "latitude": (23, 30), "longitude": (30, 38), "depth": (38, 43)}
_FINE = {"second": (16, 22), "latitude": (23, 32), "longitude": (33, 43), "depth": (44, 52)}
_SCALES = {"L": "ML", "b": "mb", "B": "mB", "s": "Ms", "S": "MS", "W": "Mw", "G": "mbLg"}
_TYPES = {
    **dict.fromkeys("EP", "explosion"),
    **dict.fromkeys("LX", "landslide"),
    **dict.fromkeys("CG", "ice quake"),
    "S": "acoustic signal",
    "V": "volcanic",
    "I": "induced",
    "O": "other",
    "Q": "earthquake",
}


def read_nordic(lines: Sequence[str], name: str, preference: Preference) -> Table:
    """An event's first origin, with the magnitudes of all its origins."""
    runs = itertools.groupby(enumerate(lines, start=1), lambda row: bool(row[1].strip()))
    blocks = [[(n, line.ljust(80)) for n, line in rows] for is_filled, rows in runs if is_filled]
    if len(blocks) == 1 and all(line[79] == "1" for _, line in blocks[0]):  # a compact file
        blocks = [[row] for row in blocks[0]]
    entries = []
    for block in blocks:
        origins = [(n, line) for n, line in block if line[79] in "1 " and _ORIGIN.match(line)]
        if not origins:
            raise InputError(f"{name}, line {block[0][0]}: this Nordic event has no origin line")
        entries.append(_entry(origins, [line for _, line in block]))
    return to_table(entries, name, "Nordic", preference)


def _entry(origins: list[tuple[int, str]], lines: list[str]) -> Entry:
    number, first = origins[0]
    fields = {key: first[slice(*span)] for key, span in (_TIME | _COARSE).items()}
    # More digits may follow on a line of their own.
    for line in [own for own in lines if own[79] == "H" and own[1:15] == first[1:15]][:1]:
        fields |= {key: text for key, span in _FINE.items() if (text := line[slice(*span)].strip())}
    ids = [line[60:74] for line in lines if line[79] == "I" and line[57:60] == "ID:"]
    fields |= {
        "Agency": first[45:48],
        "eventType": _TYPES.get(first[22], ""),
        "sFile": "".join(ids[:1]),
    }
    magnitudes = [
        Magnitude(line[at - 4 : at], _scale(line[at]), line[at + 1 : at + 4].strip())
        for _, line in origins
        for at in (59, 67, 75)
    ]
    return Entry(number, fields, magnitudes)


def _scale(letter: str) -> str:
    return _SCALES.get(letter, f"M{letter.lower()}" if letter.strip() else "")
