"""Tables in Excel workbooks."""

import datetime
import io
import itertools
import warnings
from typing import Any

import pandas as pd

from hmtk_ext.core.errors import InputError, suggest
from hmtk_ext.tables.header_lines import join_header_lines
from hmtk_ext.tables.headers import Schema
from hmtk_ext.tables.table import MAX_COLUMNS, Table, as_text, from_frame

_HEADER_ROWS = 200


def read_workbook(raw: bytes, name: str, schema: Schema, sheet: str | None = None) -> Table:
    """The one sheet that has the table, or the one named."""
    sheets = _sheets(raw, name, sheet)
    found = {}
    for title, rows in sheets.items():
        for number, row in enumerate(rows[:_HEADER_ROWS]):
            if schema.is_header([as_text(cell) for cell in row]):
                found[title] = number
                break
    if not found:
        first = next((row for rows in sheets.values() for row in rows if any(row)), ())
        raise schema.no_header(name, ", ".join(map(as_text, first)))
    if len(found) > 1:
        raise InputError(
            f"{name} has such a table on the sheets {', '.join(map(repr, found))}; "
            "choose with --sheet (`sheet` in a study file)"
        )
    title, number = found.popitem()
    frame = pd.DataFrame(sheets[title][number:], dtype=object)
    frame.columns = frame.iloc[0].map(as_text)
    table = from_frame(frame.iloc[1:], name, f"Excel sheet '{title}'", "row")
    table.line += number + 1
    table.drop_empty_rows()
    titles = [list(map(as_text, row)) for row in sheets[title][:number]]
    table.titles = "\n".join(map(" ".join, titles))
    above = [*titles[-1], *[""] * len(table.headers)][: len(table.headers)] if titles else []
    join_header_lines(table, schema, above if sum(map(bool, above)) > 1 else ())
    return table


def _sheets(raw: bytes, name: str, wanted: str | None) -> dict[str, list[tuple[Any, ...]]]:
    import openpyxl  # which uses defusedxml, so entities are refused

    sheets = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that we do not use
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if wanted in (None, sheet.title):
                    sheet.reset_dimensions()  # some writers state too small a range
                    sheets[sheet.title] = [
                        tuple(map(_cell, itertools.islice(row, MAX_COLUMNS)))
                        for row in sheet.iter_rows(values_only=True)
                    ]
    except Exception as error:  # a damaged workbook fails in many ways, none of them ours
        raise InputError(f"{name} is not a readable Excel workbook: {error}") from None
    if wanted is not None and not sheets:
        raise InputError(f"{name} has no sheet '{wanted}'. {suggest(wanted, book.sheetnames)}")
    return sheets


def _cell(value: Any) -> Any:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value
