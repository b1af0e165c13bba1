"""Each row's time in UTC, from the columns that hold it.

A time may be in separate columns, ISO text, with a month's name, as ``yyyymmddhhmmss``, a decimal
year from 1000 to 2200 or Unix time. The time of day may be ``05:26:37``, ``05 26 37`` or
``052637``. Marks such as -1, -9 and 99 stand for an unknown part. Hour 24, minute 60 and seconds up
to 99 carry over into the next day, hour or minute.
"""

import re
from dataclasses import dataclass

import numpy as np

from hmtk_ext.catalogue import time_text, time_zones
from hmtk_ext.catalogue.columns import NATIONAL_CLOCKS
from hmtk_ext.catalogue.time_columns import CLOCK_ROLES
from hmtk_ext.catalogue.time_text import TimeFormat
from hmtk_ext.core import times
from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray, TimeArray
from hmtk_ext.core.errors import RowError, warn
from hmtk_ext.tables.headers import spellings, squeezed, words_of
from hmtk_ext.tables.table import Table, map_distinct

_NATIONAL = set(map(squeezed, NATIONAL_CLOCKS.split("|")))
_ZONE_IN_TITLE = re.compile(r"(?:UTC?|GMT) ?[+-] ?0?[1-9][\d:]*|(?i:local time|hora local)|\bJST\b")
# Among this many clocks, seconds since midnight would show a "minute" above 59.
_SURE_ROWS = 20
_NO_PART = (-1, -9, -99, -999, -9999)


@dataclass(frozen=True)
class RowTimes:
    """``used`` is from ``time_columns``."""

    table: Table
    used: dict[str, int]

    def blank(self) -> BoolArray:
        """Rows without a date, such as a row of totals."""
        return ~self.table.has_digits(next(iter(self.used.values())))

    def read(self, time_format: TimeFormat, time_zone: str | None) -> TimeArray:
        """A cell's own zone comes first, then the header's, and then ``time_zone``."""
        headers = [self.table.headers[place] for place in self.used.values()]
        named = next(filter(None, map(time_zones.zone_in, headers[::-1])), "")
        zone = named if time_zones.zone_minutes(named) is not None else time_zone or ""
        try:
            clock, in_utc = self._read(self._format(time_format), zone)
            if "second_decimals" in self.used:
                clock = clock + self._decimals(self.used["second_decimals"])
        except RowError as error:
            raise self.table.error(error.row, error.problem) from None
        if np.all(in_utc) or (clock == clock.astype("datetime64[D]")).all():  # dates have no zone
            return clock
        if not zone:
            self._warn_of_local_time(headers, named)
            return clock
        if time_zones.zone_minutes(zone) != 0:
            self.table.notes.append(
                f"times are changed to UTC from {zone.upper() if named else zone}"
            )
        return np.where(in_utc, clock, time_zones.to_utc(clock, zone))

    def as_written(self, time_format: TimeFormat) -> TimeArray:
        """With no zone but those in the cells."""
        return self._read(self._format(time_format), "UTC")[0]

    def part(self, role: str) -> FloatArray:
        """The month, day, hour, minute or second, with NaN where it is marked as missing."""
        values = self.table.numbers(self.used[role])
        is_marked = np.isin(values, _NO_PART) | ((values == 99) & (role != "second"))
        if count := np.count_nonzero(is_marked):
            mark = values[is_marked][0]
            self.table.notes.append(f"{count:,} events have {mark:g} for the {role}: not known")
        return np.where(is_marked, np.nan, values)

    def _warn_of_local_time(self, headers: list[str], named: str) -> None:
        table = self.table
        zones = [
            p for p, name in enumerate(table.headers) if squeezed(name) in ("timezone", "stcode")
        ]
        others = {
            z for p in zones for z in set(table.text(p)) if z and time_zones.zone_minutes(z) != 0
        }
        if named:
            header = next(filter(time_zones.zone_in, headers))
            sign = f"'{header}' does not settle its zone"
        elif others:
            sign = f"'{table.headers[zones[0]]}' holds {min(others)}"
        elif found := _ZONE_IN_TITLE.search(table.titles):
            sign = f"its title says {found[0]}"
        elif _NATIONAL & {spellings(name)[1] for name in headers}:
            sign = "it names no zone, and national listings often keep local time"
        elif any(map(self._has_am_or_pm, self.used.values())):
            sign = "it names no zone, and a clock with AM and PM is often local"
        else:
            return
        warn(f"{table.name} is read as UTC, but {sign}; set {time_zones.OPTION}, or to UTC")

    def _has_am_or_pm(self, place: int) -> bool:
        column = self.table.columns[place]
        return column.dtype == object and bool(re.search(r"(?i)\d ?[ap]m\b", " ".join(column[:5])))

    def _format(self, time_format: TimeFormat) -> TimeFormat:
        """As given, or as the header hints."""
        header = self.table.headers[next(iter(self.used.values()))]
        hints: dict[TimeFormat, str] = {
            "day-first": r"\bdd ?mm ?yy",
            "month-first": r"\bmm ?dd ?yy",
            "unix-milliseconds": r" (ms|millis\w*)$",
        }
        words = " ".join(words_of(header))
        found = (form for form, hint in hints.items() if re.search(hint, words))
        return next(found, time_format) if time_format == "auto" else time_format

    def _read(self, time_format: TimeFormat, zone: str) -> tuple[TimeArray, BoolArray | bool]:
        """The times as written, and which are in UTC whatever the zone."""
        table, (role, index) = self.table, next(iter(self.used.items()))
        clock = {part: self.part(part) for part in CLOCK_ROLES if part in self.used}
        clock_text = self._clock_text() if role != "time" and "time" in self.used else None
        in_utc: BoolArray | bool = False
        if role == "year":
            date = self._split_date(clock)
        elif role == "decimal_year":
            return times.from_decimal_year(table.numbers(index)), False
        elif self._is_numeric(index):
            date, form = time_text.from_numbers(table.numbers(index), time_format)
            table.notes.append(f"'{table.headers[index]}' is read as {form}")
            in_utc = form.startswith("unix")
        elif clock_text is not None:
            return time_text.parse_zoned(table.columns[index] + " " + clock_text, time_format, zone)
        else:
            date, in_utc = time_text.parse_zoned(table.columns[index], time_format, zone)
        if clock_text is not None:
            since, in_utc = time_text.parse_zoned("1970-01-01 " + clock_text, "auto", zone)
            return np.asarray(date + since.astype(np.int64)), in_utc
        if clock and role != "year":
            on_midnight = date == date.astype("datetime64[D]")
            date = date + times.from_parts(1970, 1, 1, **clock).astype(np.int64) * on_midnight
        return date, in_utc

    def _split_date(self, clock: dict[str, AnyArray]) -> TimeArray:
        table = self.table
        year = table.numbers(self.used["year"])
        if ((year >= 0) & (year < 100)).all():
            raise RowError(0, f"year {year[0]:g} does not give the century; write years in full")
        if "month" not in self.used:
            if (year == np.floor(year)).all():
                warn(f"{table.name} gives only years, so every event is dated 1 January")
            return times.from_decimal_year(year)
        month = self.part("month")
        day = self.part("day") if "day" in self.used else np.ones(len(year))
        # ZMAP's year is decimal, and can round up past a late December day.
        rounded_up = (np.mean(year % 1 > 0) >= 0.5) & (year % 1 < 0.01) & (month == 12)
        year = np.floor(year) - rounded_up
        if unknown := np.count_nonzero(~(month > 0) | ~(day > 0)):
            table.notes.append(f"{unknown:,} events lack a month or day and take the first")
        return times.from_parts(year, month, day, **clock)

    def _is_numeric(self, index: int) -> bool:
        column = self.table.columns[index]
        return column.dtype != object or all(re.fullmatch(r"-?\d+([.,]\d*)?|", t) for t in column)

    def _clock_text(self) -> AnyArray:
        index = self.used["time"]
        if not self._is_numeric(index):
            return map_distinct(
                self.table.columns[index],
                lambda text: "00:00" if time_text.is_blank(text) else time_text.with_colons(text),
            )
        return map_distinct(
            self._as_hhmmss(index),
            lambda value: f"{value // 10000:.0f}:{value // 100 % 100:.0f}:{value % 100:.3f}",
        )

    def _as_hhmmss(self, index: int) -> FloatArray:
        table = self.table
        values, name = np.nan_to_num(table.numbers(index)), spellings(table.headers[index])[0]
        texts = [text for text in table.text(index)[:1000] if text]
        widths = {len(re.split("[.,]", text)[0]) for text in texts}
        if name.endswith(("hhmmss", "hhmmssss")):
            return values
        if widths == {4} or name.endswith("hhmm"):
            return np.asarray(values * 100)
        is_clock = (values // 100 % 100 <= 60).all() and values.max() > 2400
        if not is_clock or not (widths == {6} or values.max() > 86_400 or len(texts) >= _SURE_ROWS):
            raise RowError(
                0, f"the time of day '{texts[0]}' is a bare number; write it as 12:30:00"
            )
        return values

    def _decimals(self, index: int) -> AnyArray:
        """Digits that stand after the seconds' point."""
        texts = self.table.text(index)
        if wrong := [row for row, text in enumerate(texts) if text and not text.isdecimal()]:
            raise RowError(
                wrong[0], f"{self.table.headers[index]} '{texts[wrong[0]]}' is not digits"
            )
        ms = map_distinct(texts, lambda digits: round(1000 * float(f"0.{digits}")), int)
        return ms.astype("timedelta64[ms]")
