"""Tables in Excel workbooks."""

import datetime
import io
import itertools
import warnings
from collections.abc import Iterable
from typing import Any

import pandas as pd

from hmtk_ext.core.errors import InputError, suggest
from hmtk_ext.tables.header_lines import join_header_lines
from hmtk_ext.tables.headers import Schema
from hmtk_ext.tables.table import MAX_COLUMNS, Table, as_text, from_frame
from hmtk_ext.tables.text import is_zip

_HEADER_ROWS = 200
Sheets = dict[str, list[tuple[Any, ...]]]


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


def _sheets(raw: bytes, name: str, wanted: str | None) -> Sheets:
    # A damaged workbook fails in many ways, none of them ours.
    try:
        titles, sheets = _with_openpyxl(raw, wanted)
    except Exception as error:
        try:
            titles, sheets = _with_calamine(raw, wanted)
        except Exception:
            cause = error if is_zip(raw) else "it is damaged or protected; save it as .xlsx or CSV"
            raise InputError(f"{name} is not a readable Excel workbook: {cause}") from None
    if wanted is not None and not sheets:
        raise InputError(f"{name} has no sheet '{wanted}'. {suggest(wanted, titles)}")
    return sheets


def _with_openpyxl(raw: bytes, wanted: str | None) -> tuple[list[str], Sheets]:
    """Row by row, so a stray cell in a far corner costs no memory."""
    import openpyxl  # which uses defusedxml, so entities are refused

    sheets = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that we do not use
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        for sheet in book.worksheets:
            if wanted in (None, sheet.title):
                sheet.reset_dimensions()  # some writers state too small a range
                sheets[sheet.title] = _rows(sheet.iter_rows(values_only=True))
    return book.sheetnames, sheets


def _with_calamine(raw: bytes, wanted: str | None) -> tuple[list[str], Sheets]:
    """It reads the old .xls, and does not mind styles that break the standard."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = {
        title: _rows(book.get_sheet_by_name(title).to_python(skip_empty_area=False))
        for title in book.sheet_names
        if wanted in (None, title)
    }
    return book.sheet_names, sheets


def _rows(rows: Iterable[Iterable[Any]]) -> list[tuple[Any, ...]]:
    return [tuple(map(_cell, itertools.islice(row, MAX_COLUMNS))) for row in rows]


def _cell(value: Any) -> Any:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return None if value == "" else value
