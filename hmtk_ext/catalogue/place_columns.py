"""Each row's longitude, latitude and depth."""

import re
from collections.abc import Collection

import numpy as np

from hmtk_ext.catalogue.columns import ARC_PARTS
from hmtk_ext.catalogue.missing import lone_marks
from hmtk_ext.catalogue.options import advice
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import LIMITS
from hmtk_ext.tables.headers import squeezed, unit_of, words_of
from hmtk_ext.tables.table import Table, blank_if_words, map_distinct

_NO_PLACE = (-999, -9999, 999, 9999)
_NO_DEPTH = (-99, -99.9, -999, -999.9, -9999, 999, 999.9, 9999)
_MAYBE_NO_DEPTH = (-1, -9, -9.9)  # which under a volcano are true depths
_NEGATIVE = {"SN": "(d|deg|o)?(s|south|sur|sul|sud)", "WE": "(d|deg|o)?(w|west|oeste|ouest)"}
_METRES, _KM = ("m", "metres", "meters", "м"), ("km", "kilometres", "kilometers", "км")
# After the unit may come a mark that the depth was fixed.
_DEPTH = re.compile(r"(.*\d\.?)\s*(?:(km|m)\.?|[fg*])?", re.IGNORECASE)


def coordinate(table: Table, index: int, signs: str) -> FloatArray:
    """In degrees, or NaN. ``signs`` is "SN" or "WE", the negative side first.

    Minutes, seconds and the side may have columns of their own, next to the degrees.
    """
    header, degrees = table.headers[index], table.numbers(index, signs)
    degrees[np.isin(degrees, _NO_PLACE)] = np.nan
    after = index + 1
    while after < len(table.headers) and table.headers[after].endswith(ARC_PARTS):
        sign = np.where(np.char.startswith(table.text(index).astype(str), "-"), -1, 1)
        degrees += sign * np.nan_to_num(table.numbers(after)) / 60 ** (after - index)
        table.notes.append(f"'{table.headers[after]}' is added")
        after += 1
    if after < len(table.headers) and _holds_sides(table, after, signs):
        is_negative = map_distinct(table.columns[after], str.upper) == signs[0]
        degrees = np.where(is_negative, -np.abs(degrees), degrees)
    elif _says_negative(header, signs) and (degrees > 0).any():
        if (degrees < 0).any():
            raise table.error(int((degrees < 0).argmax()), f"a negative '{header}' is unclear")
        table.notes.append(f"'{header}' is read as negative")
        degrees = -degrees
    # Rounding undoes the last digit of 17-digit numbers, so that copies of a file agree.
    return degrees.round(10)


def _holds_sides(table: Table, index: int, signs: str) -> bool:
    column, name = table.columns[index], squeezed(table.headers[index])
    is_named = re.fullmatch(r"|(l[ao]\w*)?(ns|sn|ew|we|hem\w*|dir\w*|side)\w{0,3}", name)
    return bool(is_named) and column.dtype == object and set(column) <= {"", *signs, *signs.lower()}


def _says_negative(header: str, signs: str) -> bool:
    words = [*words_of(header)[1:], unit_of(header)]
    is_both = signs[1].lower() in words  # as in "Lat (N/S)"
    return not is_both and any(re.fullmatch(_NEGATIVE[signs], word) for word in words)


def kilometres(table: Table, index: int, unit: str = "auto") -> FloatArray:
    """A column of depths. A cell's own unit comes first, then ``unit``, then the header's."""
    header, column = table.headers[index], table.columns[index]
    named = unit_of(header) if unit == "auto" else unit
    if named not in ("", *_METRES, *_KM):
        raise InputError(
            f"{table.name}: '{header}' must be in km or m; if it is, say which with "
            + advice("depth_unit", "km")
        )
    in_metres = np.full(len(table), named in _METRES)
    if column.dtype == object:
        units = map_distinct(column, lambda text: _value_and_unit(text)[1])
        in_metres = np.where(units == "", in_metres, units == "m")
        values = table.numbers(index, cells=map_distinct(column, lambda t: _value_and_unit(t)[0]))
    else:
        values = table.numbers(index)
    if not in_metres.any():
        is_mark = lone_marks(values, _MAYBE_NO_DEPTH, within=2.0)
        if is_mark.any():
            table.notes.append(f"{values[is_mark][0]:g} in '{header}' is taken as not known")
        values = np.where(np.isin(values, _NO_DEPTH) | is_mark, np.nan, values)
    return np.asarray(np.where(in_metres, values / 1000, values).round(10))


def _value_and_unit(text: str) -> tuple[str, str]:
    if text == "ごく浅い":  # "very shallow", which the JMA means as 0 km
        return "0", "km"
    if found := _DEPTH.fullmatch(text):
        return found[1], (found[2] or "").lower()
    return blank_if_words(text), ""


def warn_of_unread_depths(table: Table, taken: Collection[int]) -> None:
    for place, header in enumerate(table.headers):
        if place not in taken and (squeezed(header) in ("h", "z") or unit_of(header) == "km"):
            warn(
                f"{table.name} has no depth column that we know. If it is '{header}', use --column "
                "depth=NAME (`columns` in a study file)"
            )
            return


def check_depths(table: Table, depth_km: FloatArray) -> None:
    if (too_deep := depth_km > LIMITS["depth"][1]).any():
        row = int(too_deep.argmax())
        problem = f"a depth of {depth_km[row]:g} km cannot be; if it is in metres, use "
        raise table.error(row, problem + advice("depth_unit", "m"))
