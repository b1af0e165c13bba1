"""Times: UTC, to the millisecond, on the proleptic Gregorian calendar."""

import datetime
import re

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray, TimeArray
from hmtk_ext.core.errors import InputError, RowError

DAYS_PER_YEAR = 365.25
MS_PER_DAY = 86_400_000
# Wide enough for palaeoseismic records and for simulations far into the future.
FIRST_YEAR, LAST_YEAR = -100_000, 1_000_000
# The last country to leave the Julian calendar did so in 1923.
_LAST_JULIAN_YEAR = 1923

DateLike = str | float | datetime.date | np.datetime64


def from_parts(
    year: ArrayLike,
    month: ArrayLike = 1,
    day: ArrayLike = 1,
    hour: ArrayLike = 0,
    minute: ArrayLike = 0,
    second: ArrayLike = 0,
) -> TimeArray:
    """Times from split columns, as catalogues hold them.

    A blank (NaN) or zero month or day is the first. Hour 24, minute 60, seconds from 60 to 99 and a
    29 February that only the Julian calendar has run on into what follows.
    """
    given = [np.atleast_1d(np.asarray(p, dtype=float)) for p in (month, day, hour, minute, second)]
    years, months, days, hours, minutes, seconds = np.broadcast_arrays(
        np.asarray(year, dtype=float), *(np.where(np.isnan(p), 0.0, p) for p in given)
    )
    for name, values, low, high in [
        ("year", years, FIRST_YEAR, LAST_YEAR),
        ("month", months, 0, 12),
        ("day", days, 0, 31),
        ("hour", hours, 0, 24),
        ("minute", minutes, 0, 60),
    ]:
        good = (values >= low) & (values <= high) & (values == np.floor(values))
        _require(good, values, f"{name} {{:g}} is not a whole number from {low} to {high}")
    _require((seconds >= 0) & (seconds < 100), seconds, "second {:g} is not from 0 to 99")

    months, days = np.maximum(months, 1), np.maximum(days, 1)
    month_start = ((years - 1970) * 12 + months - 1).astype(np.int64).astype("datetime64[M]")
    length = ((month_start + 1).astype("datetime64[D]") - month_start).astype(np.int64)
    julian_leap = (months == 2) & (days == 29) & (years % 4 == 0) & (years <= _LAST_JULIAN_YEAR)
    _require((days <= length) | julian_leap, days, "that month has no day {:g}")
    within_ms = np.rint(((((days - 1) * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000)
    return np.asarray(month_start.astype("datetime64[ms]") + within_ms.astype("timedelta64[ms]"))


def _require(good: BoolArray, values: FloatArray, problem: str) -> None:
    if not good.all():
        row = int(np.argmin(good))
        raise RowError(row, problem.format(values[row]))


def to_parts(time: TimeArray) -> dict[str, AnyArray]:
    """HMTK's six time columns."""
    months = time.astype("datetime64[M]")
    day, ms = np.divmod((time - months).astype(np.int64), MS_PER_DAY)
    year, month = np.divmod(months.astype(np.int64), 12)
    return {
        "year": year + 1970,
        "month": month + 1,
        "day": day + 1,
        "hour": ms // 3_600_000,
        "minute": ms // 60_000 % 60,
        "second": ms % 60_000 / 1000,
    }


def from_decimal_year(year: ArrayLike) -> TimeArray:
    years = np.atleast_1d(np.asarray(year, dtype=float))
    whole = np.floor(years)
    start = from_parts(whole)
    length_ms = ((start.astype("datetime64[Y]") + 1) - start).astype(np.int64)
    return np.asarray(start + np.rint((years - whole) * length_ms).astype("timedelta64[ms]"))


def decimal_year(time: TimeArray | np.datetime64) -> FloatArray:
    moments = np.asarray(time, dtype="datetime64[ms]")
    year = moments.astype("datetime64[Y]")
    fraction = (moments - year) / ((year + 1) - year.astype("datetime64[ms]"))
    return np.asarray(year.astype(np.int64) + 1970 + fraction)


def days_since(time: TimeArray | np.datetime64, origin: np.datetime64) -> FloatArray:
    return np.asarray((time - origin) / np.timedelta64(MS_PER_DAY, "ms"))


def add_days(origin: np.datetime64, days: ArrayLike) -> TimeArray:
    offset = np.rint(np.asarray(days, dtype=float) * MS_PER_DAY).astype("timedelta64[ms]")
    return np.asarray(origin + offset)


def parse_date(value: DateLike, name: str = "date") -> np.datetime64:
    """A user's date: ``2006``, ``2006.5``, ``2006-01-01`` or ``2006-01-01T12:00``."""
    try:
        if isinstance(value, datetime.datetime) and value.tzinfo is not None:
            value = value.astimezone(datetime.UTC).replace(tzinfo=None)
        text = str(value).strip().removesuffix("Z")
        if re.fullmatch(r"-?\d{1,6}(\.\d*)?", text):
            return np.datetime64(from_decimal_year(float(text))[0], "ms")
        if re.fullmatch(r"-?\d{1,6}-\d\d(-\d\d([T ][\d:.]+)?)?", text):
            return np.datetime64(text, "ms")
    except ValueError:
        pass
    raise InputError(f"{name} '{value}' is not a date; write it as 2006 or 2006-01-01")


def floor_plus_one(time: np.datetime64, unit: str) -> np.datetime64:
    """The start of the next year (``"Y"``) or day (``"D"``)."""
    return np.datetime64((time.astype(f"datetime64[{unit}]") + 1).astype("datetime64[ms]"))


def format_date(time: np.datetime64) -> str:
    """ISO text, without the time of day at midnight."""
    return str(time.astype("datetime64[ms]")).removesuffix("T00:00:00.000")


def is_between(time: TimeArray, start: DateLike | None, end: DateLike | None) -> BoolArray:
    """The start is inclusive and the end exclusive. ``None`` is no limit."""
    is_inside = np.ones(len(time), dtype=bool)
    if start is not None:
        is_inside &= time >= parse_date(start, "start")
    if end is not None:
        is_inside &= time < parse_date(end, "end")
    return is_inside


def check_period(start: DateLike | None, end: DateLike | None) -> None:
    """Each must be a date or ``None``, and they must be in order."""
    first = None if start is None else parse_date(start, "start")
    last = None if end is None else parse_date(end, "end")
    if first is not None and last is not None and first >= last:
        raise InputError(f"the start, {start}, must be before the end, {end}")
