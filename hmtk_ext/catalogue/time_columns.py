"""Which columns hold a table's times."""

import re
from collections.abc import Iterable

import numpy as np

from hmtk_ext.catalogue import time_text
from hmtk_ext.catalogue.columns import find_column
from hmtk_ext.catalogue.time_zones import zone_in, zone_minutes
from hmtk_ext.core.errors import InputError
from hmtk_ext.tables.headers import Schema, label_of, undecided
from hmtk_ext.tables.table import Table, as_text, map_distinct

CLOCK_ROLES = ("hour", "minute", "second")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d?(?!.*\d{4}[-/.]).*")
_SURE_CLOCK = re.compile(r"([01]?\d|2[0-4]):[0-6]\d(:\d\d([.,]\d*)?)?")
_SURE_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})([ T].*)?"
    r"|(1[89]|20)\d\d(0[1-9]|1[0-2])[0-3]\d"
)
_SAMPLE_ROWS = 200


def time_columns(table: Table, schema: Schema) -> dict[str, int]:
    """By role, with that of the date first. ``time`` is a time of day unless it comes first."""

    def present(*roles: str) -> dict[str, int]:
        found = {role: _best(table, schema, role) for role in roles}
        return {role: place for role, place in found.items() if place is not None}

    whole, split = present("time", "date", "decimal_year"), present("year")
    split |= present("month", "day") if split else {}
    if set(split) == {"year", "month"} and _is_day_of_month(table, whole.get("date")):
        split["day"] = whole.pop("date")
    clock, parts = {}, present(*CLOCK_ROLES)
    if "hour" in parts and _is_whole_clock(table, parts):
        whole.setdefault("time", parts.pop("hour"))
    if "time" in whole and whole["time"] == parts.get("hour"):  # "Hora" may be either
        del whole["time"]
    if set(whole) == {"time"} and not split and _is_clock(table, whole["time"], True):
        whole |= _by_content(table, schema, "date", _SURE_DATE, whole.values())
    if "time" in whole and _is_clock(table, whole["time"], "date" in whole or "day" in split):
        clock = {"time": whole.pop("time")}
    if not (whole or split or clock):
        whole = _by_content(table, schema, "date", _SURE_DATE, ())
    chosen = {role: place for role, place in whole.items() if role in schema.chosen}
    if "time" in whole and _order(table, whole["time"]) < _order(table, parts.get("hour")):
        chosen = chosen or {"time": whole["time"]}
    if split and not chosen and ("day" in split or not whole):
        date = split
    elif whole:
        date = dict([next(iter((chosen or whole).items()))])
    else:
        raise _no_date(table, clock.get("time"))
    if "time" in date or "decimal_year" in date:
        return date
    is_better = clock and (
        "time" in schema.chosen or _order(table, clock["time"]) < _order(table, parts.get("hour"))
    )
    if not (clock := clock if is_better else parts or clock) and not _has_clock(table, date):
        clock = _by_content(table, schema, "time", _SURE_CLOCK, date.values())
    _refuse_two_clocks(table, schema, date, clock)
    return date | clock | (present("second_decimals") if clock else {})


def second_dates(table: Table, schema: Schema, used: dict[str, int]) -> dict[str, int]:
    """Other columns that date the events: whole dates beside their parts, or the reverse."""
    if {"time", "date", "year"} & set(schema.chosen):
        return {}
    roles = ("date", "time") if "year" in used else ("year", "month", "day")
    places = {role: schema.candidates(role, table.headers) for role in roles}
    unused = {
        role: named[0]
        for role, named in places.items()
        if len(named) == 1 and named[0] not in used.values() and _in_use(table, named[0], role)
    }
    if "year" not in used:
        return unused if "year" in unused else {}
    dates = [item for item in unused.items() if not _is_clock(table, item[1], True)]
    return dict(dates[:1])


def _is_day_of_month(table: Table, place: int | None) -> bool:
    """Beside the year and the month, some files call the day "date"."""
    if place is None:
        return False
    return all(re.fullmatch(r"\d{0,2}", text) for text in set(table.text(place)))


def _order(table: Table, place: int | None) -> int:
    """UTC comes first, then a column that names no zone, another zone, and local time."""
    if place is None or not (zone := zone_in(table.headers[place])):
        return 1
    return {0: 0, None: 3}.get(zone_minutes(zone), 2)


def _best(table: Table, schema: Schema, role: str) -> int | None:
    if role in schema.chosen:
        place = schema.find(role, table.headers, table.name)
        return place if place is not None and _in_use(table, place, role) else None
    orders = [_order(table, place) for place in range(len(table.headers))]
    for order in sorted(set(orders)):
        names = [name * (own == order) for name, own in zip(table.headers, orders, strict=True)]
        if found := [p for p in schema.candidates(role, names) if _in_use(table, p, role)]:
            return find_column(table, schema, role, found)
    return None


def _in_use(table: Table, index: int, role: str) -> bool:
    if role == "month" and table.columns[index].dtype == object:
        table.columns[index] = map_distinct(table.columns[index], time_text.month_number)
    if table.columns[index].dtype != object:
        return bool(table.has_digits(index).any())
    if role in ("time", "date", "decimal_year"):
        return _first(table, index) != ""
    return not all(map(time_text.is_blank, table.columns[index]))


def _first(table: Table, place: int) -> str:
    return next((text for text in map(str, table.columns[place]) if re.search(r"\d", text)), "")


def _is_whole_clock(table: Table, parts: dict[str, int]) -> bool:
    """Whether the column of the hour holds the minutes too."""
    column, first = table.columns[parts["hour"]], _first(table, parts["hour"])
    if column.dtype != object:
        return "minute" not in parts and bool(np.nanmax(column) > 24)
    return ":" in time_text.with_colons(first) or ("minute" not in parts and len(first) > 3)


def _is_clock(table: Table, place: int, has_date: bool) -> bool:
    first = _first(table, place)
    if table.columns[place].dtype != object or re.fullmatch(r"\d{1,6}([.,]\d*)?", first):
        return has_date and float(first.replace(",", ".")) < 250_000
    return _TIME_OF_DAY.fullmatch(time_text.with_colons(first)) is not None


def _has_clock(table: Table, date: dict[str, int]) -> bool:
    return "date" in date and len(re.sub(r"\.0$|\D", "", _first(table, date["date"]))) > 8


def _by_content(
    table: Table, schema: Schema, role: str, form: re.Pattern[str], taken: Iterable[int]
) -> dict[str, int]:
    """For a name that we do not know."""
    found = []
    for place, column in enumerate(table.columns[: len(table.headers)]):
        if place not in taken and role not in schema.chosen:
            cells = [
                t for t in map(as_text, column[:_SAMPLE_ROWS].tolist()) if not time_text.is_blank(t)
            ]
            found += [place] * bool(cells and all(map(form.fullmatch, cells)))
    found = [p for p in found if _order(table, p) == min(_order(table, own) for own in found)]
    if found[1:]:
        raise undecided(table.name, role, [label_of(table.headers, place) for place in found])
    for place in found:
        table.notes.append(f"'{table.headers[place]}' is taken for the {role}, by its content")
    return dict.fromkeys([role] * len(found), *found[:1])


def _refuse_two_clocks(
    table: Table, schema: Schema, date: dict[str, int], clock: dict[str, int]
) -> None:
    """With the wrong one of two, some events would be a day out."""
    if "time" not in clock or "time" in schema.chosen:
        return
    day, headers = date.get("date", date.get("day")), table.headers
    rivals = [p for p, name in enumerate(headers) if schema.candidates("time", [name])]
    zones = {_order(table, place) for place in rivals}
    is_paired = day is None or _order(table, day) == _order(table, clock["time"])
    if len(zones) > 1 and not is_paired:
        labels = [label_of(headers, place) for place in rivals]
        raise undecided(table.name, "time", labels, ": the one that goes with the date")


def _no_date(table: Table, clock: int | None) -> InputError:
    found = "no column gives the time"
    if clock is not None:
        found = f"'{_first(table, clock)}' is a time of day with no date"
    role = "time" if clock is None else "date"
    return InputError(
        f"{table.name}: {found}. A spreadsheet may have cut the dates off; otherwise name "
        f"the column with --column {role}=NAME, among {', '.join(table.headers)[:300]}"
    )
