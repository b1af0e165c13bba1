"""A table from a file of any kind, recognised by its content."""

import re
from collections.abc import Callable

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables import text
from hmtk_ext.tables.delimited import read_delimited
from hmtk_ext.tables.headers import Schema
from hmtk_ext.tables.json_records import read_json
from hmtk_ext.tables.table import Table
from hmtk_ext.tables.workbook import read_workbook


def kind_of(content: bytes) -> str:
    if re.match(rb"\s*<[?!\w]", content):
        return "xml"
    return "json" if re.match(rb"\s*(\{|\[\s*[\[{\]])", content) else "text"


def is_web_page(content: bytes) -> bool:
    return re.search(rb"<html|<!doctype html", content[:2000], re.IGNORECASE) is not None


def read_table(
    path: PathLike,
    schema: Schema,
    name: str = "",
    encoding: str | None = None,
    sheet: str | None = None,
    read_own: Callable[[bytes, str], Table | None] = lambda *_: None,
) -> Table:
    """``read_own`` knows the formats that only this kind of table has, and sees the text first."""
    name = name or str(path)
    content = text.read_bytes(path, name)
    if text.is_zip(content) or content.startswith(text.OLD_EXCEL):
        return read_workbook(content, name, schema, sheet)
    content, notes = text.to_utf8(content, name, encoding)
    kind = kind_of(content)
    if (own := read_own(content, name)) is not None:
        table = own
    elif kind == "text":
        try:
            table = read_delimited(content, name, schema)
        except InputError as error:
            if not (notes and "no header row" in str(error)):
                raise
            raise InputError(
                f"{error}. The file is not UTF-8: if its names are not in Latin letters, give its "
                "code page, as in --read-set encoding=big5 (`encoding` in a study file)"
            ) from None
    elif kind == "json":
        table = read_json(content, name, schema)
    elif is_web_page(content):
        raise InputError(f"{name} is a web page, not a table; save the data file itself")
    else:
        raise InputError(f"{name} is XML, and a table is needed here; save it as CSV")
    table.notes += notes
    return table


def filled(table: Table, schema: Schema, role: str, signs: str = "") -> FloatArray:
    """A column that must have a number in every row."""
    values = table.numbers(schema.require(role, table.headers, table.name), signs)
    if not len(values):
        raise InputError(f"{table.name} has no rows")
    if np.isnan(values).any():
        raise table.error(int(np.argmax(np.isnan(values))), f"the {role} is missing")
    return values
