"""Dates and times written as text, or as one number."""

import re
from contextlib import suppress
from typing import Literal

import numpy as np

from hmtk_ext.catalogue import time_zones
from hmtk_ext.core import times
from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray, TimeArray
from hmtk_ext.core.errors import RowError
from hmtk_ext.tables.table import BLANKS

TimeFormat = Literal[
    "auto",
    "day-first",
    "month-first",
    "decimal-year",
    "unix-seconds",
    "unix-milliseconds",
    "excel-days",
]

_OPTION = "--time-format (`time_format` in a study file)"
# How they begin in English, Spanish, Portuguese, French, Italian and German.
_MONTHS = (
    *("jan|ene|gen", "feb|fev|fév", "mar|mär", "apr|abr|avr", "may|mai|mag", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ago|aoû|aou", "sep|set", "oct|out|ott|okt", "nov", "dec|dic|dez|déc"),
)
_MONTH = re.compile("|".join(f"({names})" for names in _MONTHS))
_PLAIN_ISO = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?Z?)?\n)*+")
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d*)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?(?![a-z]))?\s*\(?(?P<letters>[a-z]{1,5})?"
    r"\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?\)?$"
)
# A clock without colons, alone or after a date.
_LOOSE_CLOCK = re.compile(
    r"(?:^|(?<=[ t日]))(\d\d?) ?[ .h時时-] ?(\d\d?) ?[ .m分-] ?(\d\d?(?:[.,]\d*)?)[s秒]?$"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t_ -]?(\d\d)(\d\d)(\d\d(?:\.\d*)?)?z?)?")
_DATE = re.compile(r"(-?\d{1,6})(?:\s?[-/. ]\s?(\d\d?)(?:\s?[-/. ]\s?(\d{1,4})\.?)?)?")
_EPOCHS = {
    "unix-seconds": ("1970-01-01", 1e3),
    "unix-milliseconds": ("1970-01-01", 1.0),
    "excel-days": ("1899-12-30", times.MS_PER_DAY),
}


def parse_times(texts: AnyArray, time_format: TimeFormat = "auto") -> TimeArray:
    """UTC times from text. A time without a zone is UTC. A bad one raises ``RowError``."""
    return parse_zoned(texts, time_format)[0]


def parse_zoned(
    texts: AnyArray, time_format: TimeFormat, zone: str = ""
) -> tuple[TimeArray, BoolArray]:
    """The times, and which are in UTC since they name their zone.

    Letters with several meanings are refused, unless the caller has a ``zone`` for them.
    """
    joined = "\n".join(texts) + "\n"
    if _PLAIN_ISO.fullmatch(joined):
        try:
            exact = np.array(joined.replace("Z", "").split("\n")[:-1], dtype="datetime64[us]")
            if len(exact) == len(texts):
                rounded = (exact + np.timedelta64(500, "us")).astype("datetime64[ms]")
                if (count := joined.count("Z")) in (0, len(texts)):
                    return rounded, np.full(len(texts), count > 0)
                return rounded, np.array([text[-1] == "Z" for text in texts])
        except ValueError:
            pass  # hour 24 and its like
    parts, unsure = np.empty((len(texts), 8)), set()
    is_fixed = time_zones.zone_minutes(zone) is not None
    for row, text in enumerate(texts):
        try:
            parts[row], letters = _parts(text)
            if letters:
                unsure.add(letters)
                if not zone or (is_fixed and len(unsure) > 1):  # which would be summer time
                    advice = time_zones.option_for(letters)
                    raise ValueError(f"has a zone that its letters do not settle; set {advice}")
        except ValueError as error:
            raise RowError(row, f"the time '{text[:60]}' {error}") from None
    year, month, day, hour, minute, second, zone_minutes, open_order = parts.T
    swap = (open_order > 0) & _day_comes_first(texts, month, day, open_order > 0, time_format)
    month, day = np.where(swap, day, month), np.where(swap, month, day)
    try:
        local = times.from_parts(year, month, day, hour, minute, second)
    except RowError as error:
        raise RowError(error.row, f"in the time '{texts[error.row]}', {error.problem}") from None
    return local - np.nan_to_num(zone_minutes).astype("timedelta64[m]"), ~np.isnan(zone_minutes)


def with_colons(clock: str) -> str:
    """A time of day such as ``05 26 37.4`` or ``5h26m37s``, in the usual form."""
    if ":" in clock:
        return clock.replace(": ", ":")  # Fortran pads with blanks, as in 19: 8: 9
    return _LOOSE_CLOCK.sub(r" \1:\2:\3", clock.lower()).strip()


def is_blank(text: str) -> bool:
    return len(text) < 8 and text.lower() in BLANKS


def _parts(text: str) -> tuple[tuple[float, ...], str]:
    """Year to second, the zone in minutes or NaN, and whether month and day might be swapped;
    then the zone's letters, if they do not settle it.
    """
    text = " ".join(text[:80].lower().replace("−", "-").removeprefix("'").split())
    if ":" in text or (len(re.findall(r"\d+", text)) >= 5 and not _COMPACT.fullmatch(text)):
        text = with_colons(text)
    zone, letters = 0.0 if text.endswith("z") else np.nan, ""
    if compact := _COMPACT.fullmatch(text):
        return (*(float(part or 0) for part in compact.groups()), zone, 0), ""
    hour = minute = second = 0.0
    if clock := _CLOCK.search(text):
        hour, minute = float(clock["hour"]), float(clock["minute"])
        second = float((clock["second"] or "0").replace(",", "."))
        if clock["half"]:
            if hour > 12:
                raise ValueError("has both a 24-hour time and AM or PM")
            hour = hour % 12 + 12 * (clock["half"] == "p")
        named = clock["offset"] or clock["letters"] or "z"
        if named != "z" and (minutes := time_zones.zone_minutes(named)) is not None:
            zone = minutes
        elif clock["offset"]:
            raise ValueError("has a zone more than 14 hours from UTC")
        else:
            zone, letters = (zone, "") if named == "z" else (np.nan, named)
        text = re.sub(r"(?<=\d)t$", "", text[: clock.start()].rstrip(" ,_-"))
    elif ":" in text:
        raise ValueError("cannot be read; write 2006-01-31T12:00:00, with Z or +02:00 as its zone")
    year, month, day, open_order = _date(text.removesuffix("z"))
    return (year, month, day, hour, minute, second, zone, open_order), letters


def _date(text: str) -> tuple[int, int, int, bool]:
    text = re.sub("[年月]", "-", text).removesuffix("日")
    names = [month for word in re.findall(r"[^\W\d_]{3,}", text) if (month := _month(word))]
    if len(names) == 1:
        numbers = sorted(re.findall(r"\d+", text), key=len)
        if 1 <= len(numbers) <= 2 and len(numbers[-1]) >= 3:
            day = int(numbers[0]) if len(numbers) == 2 else 1
            return int(numbers[-1]), names[0], day, False
    elif found := _DATE.fullmatch(text):
        first, second, third = found.groups("0")
        if len(first.lstrip("-")) >= 3 and len(third) <= 2:
            return int(first), int(second), int(third), False
        if len(third) >= 3:
            return int(third), int(first), int(second), True
    else:
        raise ValueError("has no date that can be read; write it as 2006-01-31T12:00:00")
    raise ValueError("does not give the century; write the year in full, as in 2006-01-31")


def _day_comes_first(
    texts: AnyArray, first: FloatArray, second: FloatArray, open_rows: AnyArray, choice: TimeFormat
) -> bool:
    if choice in ("day-first", "month-first"):
        return choice == "day-first"
    day_first, month_first = open_rows & (first > 12), open_rows & (second > 12)
    if day_first.any() and month_first.any():
        one, other = sorted([int(day_first.argmax()), int(month_first.argmax())])
        raise RowError(
            other, f"'{texts[other]}' and the earlier '{texts[one]}' put day and month in "
            "different orders; write all dates as 2006-01-31"
        )  # fmt: skip
    unsettled = open_rows & (first != second)
    if unsettled.any() and not (day_first | month_first).any():
        row = int(unsettled.argmax())
        raise RowError(
            row, f"in '{texts[row]}' the day or the month could come first, and no date in the "
            f"file settles it; set {_OPTION} to day-first or month-first"
        )  # fmt: skip
    return bool(day_first.any())


def from_numbers(values: FloatArray, time_format: TimeFormat) -> tuple[TimeArray, str]:
    """Times from one number each, and the form that they were taken to have."""
    form: str = time_format
    size, now = np.abs(values), np.datetime64("now", "s")
    if form not in (*_EPOCHS, "decimal-year"):
        if np.isin(np.floor(np.log10(np.maximum(values, 1))), (7, 11, 13)).all():
            with suppress(RowError):
                digits = np.array([f"{value:.3f}".removesuffix(".000") for value in values], object)
                if (found := parse_times(digits)).max() < np.datetime64("2200"):
                    return found, "yyyymmddhhmmss"
        # As seconds these would all lie before 1875, and as milliseconds in the late 1960s.
        is_early = values.max() < -3e9 and -1e11 < values.min() < -1e10
        if ((values >= 1000) & (values < 2200)).all():
            form = "decimal-year"
        elif size.max() > 1e8 and not is_early:
            too_late = values.max() > 2 * now.astype(np.int64)
            form = "unix-milliseconds" if size.max() > 1e11 or too_late else "unix-seconds"
        else:
            raise RowError(
                0, f"the time {values[0]:.10g} is a number of unknown kind; set {_OPTION} to "
                "decimal-year, excel-days, unix-seconds or unix-milliseconds"
            )  # fmt: skip
    if form == "decimal-year":
        return times.from_decimal_year(values), form
    epoch, unit_ms = _EPOCHS[form]
    if size.max() * unit_ms > 3e15:
        raise RowError(int(size.argmax()), f"the time {size.max():g} is too large for {form}")
    offset = np.rint(values * unit_ms).astype("timedelta64[ms]")
    return np.asarray(np.datetime64(epoch, "ms") + offset), form


def month_number(text: str) -> str:
    """``"Feb"`` as ``"2"``; anything else as it is."""
    return str(_month(text.lower()) or text)


def _month(word: str) -> int | None:
    return found.lastindex if (found := _MONTH.match(word)) else None
