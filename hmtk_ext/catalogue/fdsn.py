"""Queries to FDSN event services, which cut or refuse an answer beyond a limit of their own.

An answer is taken as cut if the service has events before or after those that it returned, or if
the count is a multiple of 500. The period is then halved until each part arrives whole.
"""

import itertools
import json
import re
import urllib.parse
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hmtk_ext.catalogue.rows import Rows
from hmtk_ext.core import times
from hmtk_ext.core.atomic import write_text
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.tables.download import TooLarge, cached_copy
from hmtk_ext.tables.table import NoRows

Read = Callable[[str], Rows]
_SECOND = np.timedelta64(1, "s")
_TIME_KEYS = ("starttime", "start", "endtime", "end")
_ROUND_COUNT, _MOST_SLICES = 500, 5000


def is_query(url: str) -> bool:
    return re.search(r"/fdsnws/event/\d+/query[.\w]*\?", url) is not None


def answers(url: str, read: Read) -> list[Rows]:
    """The whole answer: in one piece, or in slices of time that hold no event twice."""
    plan, given = cached_copy(url).with_suffix(".slices"), _parameters(url)
    if (start := _moment(url, "starttime", "start")) is None or {"limit", "offset"} & set(given):
        rows = read(url)
        if rows.count % _ROUND_COUNT == 0 or str(rows.count) == given.get("limit"):
            warn(
                f"{url} gave exactly {rows.count:,} events, so it may have been cut short; "
                "with a starttime and no limit it is fetched in slices"
            )
        return [rows]
    with suppress(OSError, ValueError):
        urls = json.loads(plan.read_text(encoding="utf-8"))
        if urls and all(cached_copy(own).is_file() for own in urls):
            return _trimmed([read(own) for own in urls])
    if (end := _moment(url, "endtime", "end")) is None:
        end = times.floor_plus_one(np.datetime64("now"), "D")
    found = _whole(url, read, start, end)
    write_text(plan, json.dumps([rows.table.name for rows in found]))
    return _trimmed(found)


def _parameters(url: str) -> dict[str, str]:
    return {k.lower(): v for k, v in urllib.parse.parse_qsl(urllib.parse.urlsplit(url).query)}


def _moment(url: str, *keys: str) -> np.datetime64 | None:
    given = _parameters(url)
    with suppress(InputError, StopIteration):
        return times.parse_date(next(given[key] for key in keys if key in given))
    return None


def _within(url: str, start: np.datetime64, end: np.datetime64) -> str:
    base, _, query = url.partition("?")
    kept = [own for own in query.split("&") if own.partition("=")[0].lower() not in _TIME_KEYS]
    span = (
        f"{k}={str(t).removesuffix('.000')}" for k, t in (("starttime", start), ("endtime", end))
    )
    return f"{base}?{'&'.join([*kept, *span])}"


def _whole(url: str, read: Read, start: np.datetime64, end: np.datetime64) -> list[Rows]:
    limit = np.inf
    with suppress(TooLarge):
        rows = read(url)
        if rows.count % _ROUND_COUNT and not _has_more(url, read, rows, start, end):
            return [rows]
        cached_copy(url).unlink(missing_ok=True)
        limit = rows.count
    if not (found := _Slices(url, read, limit).halves(start, end)):
        raise NoRows(f"{url} holds no events")
    return found


def _has_more(url: str, read: Read, rows: Rows, start: np.datetime64, end: np.datetime64) -> bool:
    """Whether the service has events before the answer's first, or after its last."""
    first, last = rows.events.time[0] - _SECOND, rows.events.time[-1] + _SECOND
    for low, high in [(start, first), (last, end)] if rows.count > 1 else ():
        if low < high:
            try:
                with noting_warnings(show=False):
                    others = read(probe := _within(url, low, high)).events.time
                cached_copy(probe).unlink(missing_ok=True)
            except NoRows:
                continue
            except TooLarge:
                return True
            except InputError as error:
                warn(f"{url} could not be checked for a cut at the service's limit: {error}")
                return False
            if others[0] <= first or others[-1] >= last:
                return True
    return False


@dataclass
class _Slices:
    url: str
    read: Read
    limit: float
    asked: int = 0

    def halves(self, start: np.datetime64, end: np.datetime64) -> list[Rows]:
        middle = (start + (end - start) // 2).astype("datetime64[s]").astype("datetime64[ms]")
        if not start < middle < end or self.asked > _MOST_SLICES:
            raise InputError(
                f"{self.url} gives too many events even from {start} to {end}; narrow the query"
            )
        return [*self._of(start, middle), *self._of(middle, end)]

    def _of(self, start: np.datetime64, end: np.datetime64) -> list[Rows]:
        self.asked += 1
        with suppress(TooLarge):
            try:
                rows = self.read(url := _within(self.url, start, end))
            except NoRows:
                return []
            if rows.count < self.limit:
                return [rows]
            cached_copy(url).unlink(missing_ok=True)
        return self.halves(start, end)


def _trimmed(slices: list[Rows]) -> list[Rows]:
    """A service includes both ends, so an event on a border comes twice."""
    for place, (earlier, rows) in enumerate(itertools.pairwise(list(slices)), start=1):
        again = np.isin(rows.events.time, earlier.events.time[-1:])
        slices[place] = rows.without(again, "duplicate")
    return slices
