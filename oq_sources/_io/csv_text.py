"""Tables and rows of numbers as text."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import orjson

from oq_sources._model.rounding import WRITTEN_DIGITS, significant
from oq_sources._model.validate import FloatArray

_CHUNK_ROWS = 10_000
# Text that a spreadsheet would run. An apostrophe before it stops that.
_FORMULA = re.compile(r"'*(?:[=@\t\r]|[+-](?![\d.]*$))")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


def csv_lines(columns: Mapping[str, Any]) -> Iterator[str]:
    """A header, then a line for each row. Numbers keep eight digits: five decimals of a degree."""
    yield ",".join(map(_quoted, columns)) + "\n"
    n_rows = len(next(iter(columns.values())))
    for start in range(0, n_rows, _CHUNK_ROWS):
        chunk = [values[start : start + _CHUNK_ROWS] for values in columns.values()]
        cells: list[Iterable[str]] = []
        for are_floats, run in itertools.groupby(chunk, lambda part: isinstance(part[0], float)):
            if are_floats:
                cells.append(number_rows(np.column_stack(list(run)), ","))
            else:
                cells += [map(_cell, values) for values in run]
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def number_rows(table: FloatArray, separator: str, digits: int = WRITTEN_DIGITS) -> list[str]:
    """Each row as text. A JSON encoder is several times as fast as Python's own formatting."""
    text = orjson.dumps(significant(table, digits), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return text[2:-2].replace(",", separator).split(f"]{separator}[")


def as_written(cell: str) -> str:
    """A cell without the apostrophe that ``csv_lines`` puts before a formula."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def _cell(value: Any) -> str:
    return _quoted(value) if isinstance(value, str) else f"{value:.{WRITTEN_DIGITS}g}"


def _quoted(text: str) -> str:
    if _FORMULA.match(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text
