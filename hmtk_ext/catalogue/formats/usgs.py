"""The catalogues of the USGS's national hazard models (Mueller 2019), as in .c2 and .c3 files."""

import re
from collections.abc import Sequence

import numpy as np

from hmtk_ext.catalogue.scales import Preference, is_mw, is_scale
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.table import Table, from_records, is_number

# A row starts with the magnitude, place and depth, and then the time in six numbers.
_ROW = r" *\d\.\d+ +-?\d+\.\d+ +-?\d+\.\d+ +-?\d+\.?\d* +[12]\d{3}( +\d\d?){4} +\d\d?\.\d*"
# A header that names the columns makes it a plain table.
SIGN = re.compile(rf"\A(?:(?:format:.*|(?!.*\blat).*)\n){{0,20}}?{_ROW}", re.IGNORECASE)
_STATED_SCALE = re.compile(r"^format: *(m\w+)", re.IGNORECASE | re.MULTILINE)
_FIRST = ("longitude", "latitude", "depth", "year", "month", "day", "hour", "minute", "second")
_MORE = {0: (), 2: ("sigmaMagnitude", "nstar"), 3: ("sigmaMagnitude", "expected", "nstar")}


def read_usgs(lines: Sequence[str], name: str, _: Preference) -> Table:
    """Where there is an expected Mw too, it is taken: ``nstar`` corrects the counts of that one."""
    first = next(n for n, line in enumerate(lines) if re.match(_ROW, line))
    rows = [(n + 1, line.split()) for n, line in enumerate(lines) if n >= first and line.strip()]
    count = min(_numbers(fields) for _, fields in rows)
    if (more := _MORE.get(count - 10)) is None:
        line = next(n for n, fields in rows if _numbers(fields) == count)
        raise InputError(f"{name}, line {line}: {count} numbers, where the USGS has 10, 12 or 13")
    names = ["reportedMw" if "expected" in more else "magnitude", *_FIRST]
    names += [own.replace("expected", "magnitude") for own in more]
    stated = _STATED_SCALE.search("\n".join(lines[:first]))
    scale = {"magnitudeType": "Mw"} if more else {}
    if stated and is_scale(stated[1]) and not is_mw(stated[1]) and "expected" not in more:
        scale = {"magnitudeType": stated[1]}
    records = [
        dict(zip(names, fields, strict=False)) | scale | {"comment": " ".join(fields[count:])}
        for _, fields in rows
    ]
    table = from_records(records, name, "USGS hazard catalogue")
    table.line, table.line_word = np.array([line for line, _ in rows]), "line"
    if more:
        table.columns[names.index("nstar")] = table.numbers(names.index("nstar"))
    return table


def _numbers(fields: Sequence[str]) -> int:
    return next((n for n, text in enumerate(fields) if not is_number(text)), len(fields))
