"""Tables in text: finding the header and the delimiter, and keeping each row's line."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hmtk_ext.core.arrays import IntArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.header_lines import join_header_lines
from hmtk_ext.tables.headers import Schema
from hmtk_ext.tables.spaced import spaced_fields, spaced_names, spaces_to_tabs
from hmtk_ext.tables.table import MAX_COLUMNS, NoRows, Table, as_text, decimal_mark, is_number, tidy

_HEAD_BYTES, _HEAD_LINES, _SAMPLE_ROWS = 400_000, 1000, 100
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes", " ": "spaces"}
_COMMENT = re.compile(r"""[ \t"]*(#(?![Nn]/[Aa])|%|//|!)""")
_COMMENT_LINE = re.compile(rb"\n[ \t\"]*(?:#(?![Nn]/[Aa])|%|//|!)[^\n]*")


@dataclass(frozen=True)
class _Layout:
    headers: list[str]
    delimiter: str
    first_row: int  # the index of the line after the header
    header_line: str = ""


def read_delimited(content: bytes, name: str, schema: Schema) -> Table:
    head = content[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:_HEAD_LINES]
    layout = _find_layout(head, name, schema)
    sample = [line for line in head[layout.first_row :] if line.strip()][:_SAMPLE_ROWS]
    skipped: dict[str, list[int]] = {}
    # Rows such as "#1,..." and "#2,..." under a plain header are data, not comments.
    if sum(bool(_COMMENT.match(line)) for line in sample) < len(sample):
        content, skipped = _without_comments(content, layout)
    offset = sum(
        len(line) + 1 for line in content[: 2 * _HEAD_BYTES].split(b"\n")[: layout.first_row]
    )
    if layout.delimiter == " ":
        place = len(layout.headers), layout.header_line, layout.first_row
        roles = set(schema.roles) - set(schema.text_roles)
        vital = {own for role in roles for own in schema.candidates(role, layout.headers)}
        content, offset = spaces_to_tabs(content[offset:].decode(), name, *place, vital), 0
    delimiter = "\t" if layout.delimiter == " " else layout.delimiter
    rows = content[offset : offset + _HEAD_BYTES].decode(errors="ignore").split("\n")
    fields = [_split(line, delimiter) for line in rows[:_SAMPLE_ROWS]]
    mark = decimal_mark([text for row in fields for text in row])

    # Text, so that 007 keeps its zeros and a long id its digits.
    as_str = {
        place for role in schema.text_roles for place in schema.candidates(role, layout.headers)
    }
    as_str |= {
        place
        for row in fields
        for place, text in enumerate(row)
        if re.fullmatch(r"0\d{2,}|0\d{5}\.\d*|\d{16,}", text)
    }
    width = max([len(layout.headers), *map(len, fields)])
    frame = _parse(content, offset, delimiter, mark, width, as_str, name)
    line = _line_numbers(content, offset, delimiter, len(frame), name, layout)
    columns = [tidy(frame.pop(place)) for place in list(frame)]
    kind = f"table split by {_DELIMITERS[layout.delimiter]}" + (
        " with decimal commas" * (mark == ",")
    )
    table = Table(name, kind, layout.headers, columns, line, mark, skipped=skipped)
    _refuse_surplus_fields(table)
    table.drop_empty_rows()
    titles = head[: layout.first_row - bool(layout.header_line)]
    table.titles = "\n".join(titles)
    if layout.header_line:
        join_header_lines(table, schema, _split(titles[-1], delimiter) if titles else ())
    return table


def _split(line: str, delimiter: str) -> list[str]:
    try:
        if delimiter == " ":
            return spaced_fields(line)
        return [
            f.strip() for f in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except (csv.Error, StopIteration):
        return []


def _header_layouts(head: list[str], schema: Schema) -> Iterator[_Layout]:
    for number, line in enumerate(head):
        if len(line) > 100 * MAX_COLUMNS or not re.search(r"[^\W\d_]{2}|\b[xXyY]\b", line):
            continue
        bare = re.sub(r"^\s*(#+|%+|//|!)(?=\s*[\w\"])", lambda found: " " * len(found[0]), line)
        for delimiter in _DELIMITERS:
            fields = spaced_names(bare) if delimiter == " " else _split(bare, delimiter)
            if len(fields) > 1 and schema.is_header(fields):
                yield _Layout([as_text(f) for f in fields], delimiter, number + 1, bare)
                break


def _find_layout(head: list[str], name: str, schema: Schema) -> _Layout:
    """The first line that names the columns and has data, not more prose, under it."""
    first = None
    for layout in _header_layouts(head, schema):
        if len(layout.headers) > MAX_COLUMNS:
            raise InputError(f"{name} has over {MAX_COLUMNS:,} columns, which is the limit")
        first = first or layout
        below = [line for line in head[layout.first_row :][:200] if line.strip(" \t,;|")]
        data = [line for line in below if not _COMMENT.match(line)] or below
        if _COMMENT.match(head[layout.first_row - 1]) and below != data:
            above_data = below[: below.index(data[0])]
            if any(_header_layouts(above_data, schema)):
                continue
        marks = [place for r in schema.marks for place in schema.candidates(r, layout.headers)]
        for line in data[:3]:
            fields = _split(line, layout.delimiter)
            if any(_header_layouts([line], schema)):
                break
            if all(place < len(fields) and re.search(r"\d", fields[place]) for place in marks):
                return layout
    if fallback := first or _headerless(head, schema):
        return fallback
    written = next((line.strip() for line in head if line.strip()), None)
    if written is None:
        raise NoRows(f"{name} is empty")
    raise schema.no_header(name, written)


def _headerless(head: list[str], schema: Schema) -> _Layout | None:
    lines = [(n, line) for n, line in enumerate(head) if line.strip() and not _COMMENT.match(line)]
    # Titles may stand above, but a line as wide as the rows is a header that we do not know.
    for place, (number, line) in enumerate(lines[:10]):
        for delimiter in ";\t|" + (" ," if re.search(r"\d\s+[\d-]", line) else ", "):
            fields = _split(line, delimiter)
            if _fit(fields, schema.positions.get(len(fields)), schema):
                if place and len(_split(lines[place - 1][1], delimiter)) == len(fields):
                    return None
                return _Layout(list(schema.positions[len(fields)]), delimiter, number)
    return None


def _fit(fields: list[str], names: Sequence[str] | None, schema: Schema) -> bool:
    """Whether a file without a header could have these names."""
    return names is not None and all(
        re.match(r"\d{4}-\d\d-", text)
        if name == "time"
        else name in schema.text_roles or is_number(text)
        for name, text in zip(names, fields, strict=True)
    )


def _without_comments(content: bytes, layout: _Layout) -> tuple[bytes, dict[str, list[int]]]:
    """Blank the comments below the header. Those that look like rows are counted."""
    pieces, rows, done, line = [], [], 0, 0
    for found in _COMMENT_LINE.finditer(content):
        line += content.count(b"\n", done, found.start() + 1)
        pieces.append(content[done : found.start() + 1])
        done = found.end()
        fields = _split(found[0][1:].decode(), layout.delimiter)
        numeric = sum(any(map(str.isdigit, text)) for text in fields)
        if line >= layout.first_row and len(fields) == len(layout.headers) and numeric > 2:
            rows.append(line + 1)
    if not pieces:
        return content, {}
    return b"".join([*pieces, content[done:]]), {"commented out": rows} if rows else {}


def _parse(
    content: bytes, offset: int, delimiter: str, mark: str, width: int, as_str: set[int], name: str
) -> pd.DataFrame:
    while width <= MAX_COLUMNS:
        stream = io.BytesIO(content)
        stream.seek(offset)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # ``tidy`` evens them out
                return pd.read_csv(
                    stream,
                    sep=delimiter,
                    decimal=mark if delimiter != mark else ".",
                    names=range(width),
                    dtype=dict.fromkeys(as_str, object),
                    keep_default_na=False,
                    na_values=[""],
                    skipinitialspace=True,
                    skip_blank_lines=False,
                )
        except pd.errors.EmptyDataError:
            return pd.DataFrame(columns=range(width))
        except pd.errors.ParserError as error:
            if wider := re.search(r"saw (\d+)", str(error)):
                width = max(int(wider[1]), 2 * width if 2 * width <= MAX_COLUMNS else width + 1)
                continue
            row = re.search(r"row (\d+)", str(error))
            line = content.count(b"\n", 0, offset) + int(row[1]) + 1 if row else "?"
            raise InputError(f"{name}, line {line}: a quotation mark is never closed") from None
    raise InputError(f"{name} has a row of over {MAX_COLUMNS:,} fields, which is the limit")


def _line_numbers(
    content: bytes, offset: int, delimiter: str, n_rows: int, name: str, layout: _Layout
) -> IntArray:
    n_lines = content.count(b"\n", offset) + (not content.endswith(b"\n"))
    if n_lines == n_rows or not n_rows:
        return layout.first_row + 1 + np.arange(n_rows)
    # Quoted text holds line breaks, or a stray quotation mark has swallowed rows.
    reader = csv.reader(
        io.StringIO(content[offset:].decode()), delimiter=delimiter, skipinitialspace=True
    )
    starts = [layout.first_row + 1]
    try:
        for row in reader:
            if any("\n" in f and f.count(delimiter) >= len(layout.headers) - 1 for f in row):
                raise csv.Error
            starts.append(layout.first_row + 1 + reader.line_num)
    except csv.Error:
        raise InputError(
            f"{name}, line {starts[-1]}: a quotation mark is not closed on its line, and swallows "
            "the rows after it; remove it"
        ) from None
    return np.array((starts + starts[-1:] * n_rows)[:n_rows])


def _refuse_surplus_fields(table: Table) -> None:
    width = len(table.headers)
    for index in range(width, len(table.columns)):
        filled = table.text(index) != ""
        if filled.any():
            raise table.error(
                int(np.argmax(filled)),
                f"more fields than the header's {width}, so its values cannot be placed; put text "
                "that holds the delimiter in quotation marks, and check for decimal commas",
            )
    del table.columns[width:]
