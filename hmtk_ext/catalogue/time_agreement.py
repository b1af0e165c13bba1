"""One reading of a table's dates, checked against another.

A whole date wins over its parts. If most rows disagree the user must choose, and a few bring a
warning.
"""

from dataclasses import replace

import numpy as np

from hmtk_ext.catalogue.row_times import RowTimes
from hmtk_ext.catalogue.time_columns import second_dates
from hmtk_ext.catalogue.time_text import TimeFormat
from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray, TimeArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.tables.headers import Schema
from hmtk_ext.tables.table import Table

# Reading every date twice would double the time that a large file takes.
_SAMPLE_ROWS = 500
# The two may be in different zones.
_SLACK_DAYS = 1


def check_dates(timing: RowTimes, schema: Schema, time_format: TimeFormat) -> None:
    """Refuse a table whose whole dates and their parts mostly disagree, and warn if a few do."""
    table = timing.table
    second = second_dates(table, schema, timing.used)
    if not second or "decimal_year" in timing.used:
        return
    parts, whole = (second, timing.used) if "year" in second else (timing.used, second)
    role, place = next(iter(whole.items()))
    sample = _sample(table, [place, parts["year"]])
    if not len(sample):
        return
    try:
        dates = RowTimes(sample, {role: place}).as_written(time_format)
        differs = _differs(dates, RowTimes(sample, parts))
    except InputError:  # a column that is not used need not hold dates at all
        return
    if not differs.any():
        return
    row = int(differs.argmax())
    name = table.headers[place]
    part_names = [table.headers[parts[part]] for part in ("year", "month", "day") if part in parts]
    problem = f"'{name}' is {sample.text(place)[row]}, which does not fit {', '.join(part_names)}"
    if differs.mean() > 0.5:
        choices = f"--column {role}='{name}' or --column {role}='' (`columns` in a study file)"
        raise sample.error(row, f"{problem}; choose with {choices}")
    in_use = ", ".join(part_names) if "year" in timing.used else f"'{name}'"
    counted = f"{differs.sum():,} of the {len(sample):,} rows compared"
    warn(str(sample.error(row, f"{problem}. They disagree in {counted}; using {in_use}")))


def _sample(table: Table, places: list[int]) -> Table:
    """Rows from all through the table, which have a value in these columns."""
    step = -(-len(table) // _SAMPLE_ROWS)
    columns = [column[::step] for column in table.columns]
    sample = replace(table, columns=columns, line=table.line[::step], notes=[])
    sample.keep(np.all([sample.has_digits(place) for place in places], axis=0))
    return sample


def _differs(dates: TimeArray, parts: RowTimes) -> BoolArray:
    """Without a day the parts stand for a whole month, and without a month for a year."""
    unknown = np.zeros(len(dates))
    month = parts.part("month") if "month" in parts.used else unknown
    day = parts.part("day") if "day" in parts.used else unknown
    has_month = month > 0
    year = np.floor(parts.table.numbers(parts.used["year"]))
    start = times.from_parts(year, month, day * has_month)
    length_days = np.select([~has_month, ~(day > 0)], [366, 31], 1)
    after_days = (dates - start) / np.timedelta64(1, "D")
    return np.asarray((after_days < -_SLACK_DAYS) | (after_days >= length_days + _SLACK_DAYS))
