"""Rows whose fields stand between spaces, where a blank or a second word would shift the rest."""

import csv
import re
from collections.abc import Sequence, Set

import numpy as np

from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.table import is_number

Span = tuple[int, int]
_WIDEST = 2000
# A unit in brackets belongs to the name before it.
_NAME = re.compile(r"""(?:"[^"]*"|\S+)(?: [(\[][^)\]]*[)\]])?""")
_DATE_AND_TIME = re.compile(r"\d{4} (\d\d?|[A-Za-z]{3}) \d\d? \d\d? \d\d? \d\d?(\.\d*)?")


def spaced_names(line: str) -> list[str]:
    return [name.replace('"', "") for name in _NAME.findall(line)]


def spaced_fields(line: str) -> list[str]:
    return (
        next(csv.reader([" ".join(line.split())], delimiter=" ")) if '"' in line else line.split()
    )


def spaces_to_tabs(
    body: str, name: str, width: int, header_line: str, first_row: int, vital: Set[int]
) -> bytes:
    """Rows must be full, or line up under the header, or differ only in their closing words.

    Columns may run into each other, unless one of them is ``vital``.
    """
    lines = body.replace("\u00a0", " ").split("\n")
    rows = [spaced_fields(line) for line in lines]
    if re.match(r"\W*date\s+time\s", header_line, re.IGNORECASE):
        rows = [_with_whole_date(row) if len(row) == width + 4 else row for row in rows]
    uneven = [n for n, row in enumerate(rows) if len(row) != width and _has_numbers(row)]
    if uneven:
        data = [n for n, row in enumerate(rows) if _has_numbers(row)]
        if spans := _columns([lines[n] for n in data], header_line, vital):
            for n in data:
                rows[n] = [" ".join(lines[n][start:stop].split()) for start, stop in spans]
        elif _end_in_words([rows[n] for n in data], width):
            for n in uneven:
                rows[n][width - 1 :] = [" ".join(rows[n][width - 1 :])]
        else:
            raise InputError(
                f"{name}, line {first_row + uneven[0] + 1}: {len(rows[uneven[0]])} fields under "
                f"{width} names. With spaces between fields it is unclear which is which; write "
                "NaN for a blank, or save the file as CSV"
            )
    if 0 < len(rows[0]) != width and not _has_numbers(rows[0]) and header_line:
        rows[0] = _under_names(lines[0], header_line)  # perhaps the units
    return "\n".join("\t".join(row[:width]) for row in rows).encode()


def _with_whole_date(row: list[str]) -> list[str]:
    """Where the date and the time each take three fields, as in ``2021 JAN 1 00 38 24.3``."""
    if not _DATE_AND_TIME.fullmatch(" ".join(row[:6])):
        return row
    return [" ".join(row[:3]), ":".join(row[3:6]), *row[6:]]


def _has_numbers(row: Sequence[str]) -> bool:
    return sum(is_number(text) and any(map(str.isdigit, text)) for text in row) > 1


def _end_in_words(rows: Sequence[Sequence[str]], width: int) -> bool:
    """Whether every row has a number under the last name but one, and words from there on."""
    return all(
        len(row) >= width and is_number(row[width - 2]) and row[width - 1][:1].isalpha()
        for row in rows
    )


def _overlaps(span: Span, names: Sequence[Span]) -> list[int]:
    """In characters, and negative by the gap where there is one."""
    return [min(span[1], stop) - max(span[0], start) for start, stop in names]


def _under_names(line: str, header_line: str) -> list[str]:
    names = [found.span() for found in _NAME.finditer(header_line)]
    cells = [""] * len(names)
    for word in re.finditer(r"\S+", line):
        cells[int(np.argmax(_overlaps(word.span(), names)))] += f" {word[0]}"
    return cells


def _columns(lines: Sequence[str], header_line: str, vital: Set[int]) -> list[Span] | None:
    """Each name's characters: the runs that the rows fill, and that lie nearest to that name."""
    longest = max(map(len, lines))
    if not header_line or longest > _WIDEST or any("\t" in own for own in (header_line, *lines)):
        return None
    inked = np.zeros(longest + 2, dtype=bool)
    for line in lines:
        inked[1 : len(line) + 1] |= np.frombuffer(line.encode("ascii", "replace"), np.uint8) != 32
    names = [found.span() for found in _NAME.finditer(header_line)]
    spans = [(0, 0)] * len(names)
    for start, stop in np.flatnonzero(np.diff(inked)).reshape(-1, 2).tolist():
        overlaps = _overlaps((start, stop), names)
        under = [place for place, count in enumerate(overlaps) if count > 0]
        if under[1:] and not vital.isdisjoint(under):
            return None
        place = under[0] if under else int(np.argmax(overlaps))
        spans[place] = spans[place][0] if spans[place][1] else start, stop
    return spans
