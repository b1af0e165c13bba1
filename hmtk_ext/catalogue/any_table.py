"""A table from a file of any kind, recognised by its content."""

import re

from hmtk_ext.catalogue import text
from hmtk_ext.catalogue.delimited import read_delimited
from hmtk_ext.catalogue.geojson import read_geojson
from hmtk_ext.catalogue.headers import Schema
from hmtk_ext.catalogue.quakeml import read_quakeml
from hmtk_ext.catalogue.table import Table
from hmtk_ext.catalogue.workbook import read_workbook
from hmtk_ext.core.atomic import PathLike


def kind_of(content: bytes) -> str:
    if re.match(rb"\s*<[?!\w]", content):
        return "xml"
    return "json" if re.match(rb"\s*(\{|\[\s*[\[{\]])", content) else "text"


def read_table(
    path: PathLike,
    schema: Schema,
    name: str = "",
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    name = name or str(path)
    content = text.read_bytes(path, name)
    if text.is_zip(content):
        return read_workbook(content, name, schema, sheet)
    content, notes = text.to_utf8(content, name, encoding)
    kind = kind_of(content)
    if kind == "text":
        table = read_delimited(content, name, schema)
    else:
        table = (read_quakeml if kind == "xml" else read_geojson)(content, name)
    table.notes += notes
    return table
