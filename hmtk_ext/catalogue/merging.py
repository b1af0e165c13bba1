"""One catalogue from the reports of several files, which keeps what each of them said."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from hmtk_ext.catalogue.magnitudes import ERROR_KIND, text_column
from hmtk_ext.catalogue.matching import JOINED, UNSURE, Pairs, Windows, matches
from hmtk_ext.catalogue.options import ReadOptions
from hmtk_ext.catalogue.rows import Rows
from hmtk_ext.catalogue.scales import Preference
from hmtk_ext.core.arrays import AnyArray, IntArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.tables.table import as_text, map_distinct

# The columns that go with a magnitude, when an event takes that of another report.
_OF_MAGNITUDE = (
    *("magnitudeType", "sigmaMagnitude", "magnitudeMethod", "nstar", ERROR_KIND),
    *("magnitudeRule", "originalMagnitude", "originalMagnitudeType"),
)


@dataclass(frozen=True)
class _Reports:
    """Those of all the files, in order of time."""

    parts: Sequence[Rows]
    events: Events
    part: IntArray
    line: IntArray

    @classmethod
    def of(cls, parts: Sequence[Rows]) -> "_Reports":
        events = _stacked([rows.events for rows in parts])
        part = np.repeat(np.arange(len(parts)), [len(rows.events) for rows in parts])
        line = np.concatenate([rows.table.line[rows.events.input_row] for rows in parts])
        return cls(parts, events, part[events.input_row], line[events.input_row])

    @cached_property
    def file(self) -> AnyArray:
        return np.array([rows.table.name for rows in self.parts], dtype=object)[self.part]

    @cached_property
    def scale(self) -> AnyArray:
        return self.text("magnitudeType")

    @cached_property
    def origin_agency(self) -> AnyArray:
        """The file's name stands for it if the file names none."""
        named = self.text("Agency")
        return np.where(named == "", map_distinct(self.file, lambda name: Path(name).stem), named)

    @cached_property
    def magnitude_agency(self) -> AnyArray:
        named = self.text("magnitudeAgency")
        return np.where(named == "", self.origin_agency, named)

    def text(self, column: str) -> AnyArray:
        return text_column(self.events, column, spelling=str)

    def magnitude_in_words(self, row: int) -> str:
        words = as_text(self.events.magnitude[row]), self.scale[row], self.magnitude_agency[row]
        return " ".join(filter(None, words))

    def origin_in_words(self, row: int) -> str:
        events = self.events
        place = (f"{column[row]:.10g}" for column in (events.lon, events.lat, events.depth_km))
        return " ".join([str(events.time[row]), *place, self.origin_agency[row]])


def merged(sources: Sequence[Sequence[Rows]], options: ReadOptions) -> tuple[Events, pd.DataFrame]:
    """The events, and a row for each pair of reports that was joined or might have been.

    A source may come in parts, which are not matched with each other. Each part's table notes
    the lines that went into another's event.
    """
    parts = [rows for source in sources for rows in source]
    if len(parts) == 1:
        return parts[0].events, pd.DataFrame()
    reports = _Reports.of(parts)
    source = np.repeat(np.arange(len(sources)), list(map(len, sources)))[reports.part]
    is_first_report = np.ones(len(source), dtype=bool)
    groups: dict[int, list[int]] = defaultdict(list)  # the later reports, by the first
    tables = []
    for number in range(1, 1 if options.keep_duplicates else len(sources)):
        is_old = is_first_report & (source < number)
        is_new = source == number
        fixed = Windows(options.duplicate_seconds, options.duplicate_km)
        by_verdict = matches(reports.events.select(is_old), reports.events.select(is_new), fixed)
        old = np.flatnonzero(is_old)
        new = np.flatnonzero(is_new)
        for verdict, among_those in by_verdict.items():
            pairs = among_those._replace(old=old[among_those.old], new=new[among_those.new])
            tables.append(_table(reports, pairs, verdict))
            if verdict != UNSURE:
                is_first_report[pairs.new] = False
                for first, later in zip(pairs.old.tolist(), pairs.new.tolist(), strict=True):
                    groups[first].append(later)
    if not tables:
        return reports.events, pd.DataFrame()
    table = pd.concat(tables).sort_values("time", kind="stable", ignore_index=True)
    _warn_of_doubts(table)
    rows = [[first, *later] for first, later in groups.items()]
    return _one_each(reports, rows, options.preference), table


def _one_each(reports: _Reports, groups: list[list[int]], preference: Preference) -> Events:
    """Each group becomes its preferred origin, with its preferred magnitude."""
    events = reports.events
    if not groups:
        return events
    extra = {name: column.copy() for name, column in events.extra.items()}
    extra["magnitudeAgency"] = reports.magnitude_agency.copy()
    for name in ("otherMagnitudes", "otherOrigins"):
        extra[name] = reports.text(name)
    magnitude = events.magnitude.copy()
    is_kept = np.ones(len(events), dtype=bool)
    for group in groups:
        origin_ranks = [preference.rank("", agency) for agency in reports.origin_agency[group]]
        size_ranks = list(
            map(preference.rank, reports.scale[group], reports.magnitude_agency[group])
        )
        origin = group[np.argmin(origin_ranks)]
        sized = group[np.argmin(size_ranks)]
        magnitude[origin] = events.magnitude[sized]
        for name in extra.keys() & _OF_MAGNITUDE:
            extra[name][origin] = events.extra[name][sized]
        extra["magnitudeAgency"][origin] = reports.magnitude_agency[sized]
        others = {
            "otherMagnitudes": [reports.magnitude_in_words(row) for row in group if row != sized],
            "otherOrigins": [reports.origin_in_words(row) for row in group if row != origin],
        }
        for name, words in others.items():
            extra[name][origin] = "; ".join(filter(None, [*extra[name][group], *words]))
        for row in set(group) - {origin}:
            is_kept[row] = False
            which = "an earlier" if reports.part[origin] < reports.part[row] else "a later"
            skipped = reports.parts[reports.part[row]].table.skipped
            skipped.setdefault(f"duplicate of {which} file's event", []).append(
                int(reports.line[row])
            )
    columns = events.time, events.lon, events.lat, magnitude, events.depth_km
    kept_extra = {name: column[is_kept] for name, column in extra.items()}
    time, lon, lat, magnitude, depth_km = (column[is_kept] for column in columns)
    return Events(time, lon, lat, magnitude, depth_km, kept_extra)


def _table(reports: _Reports, pairs: Pairs, verdict: str) -> pd.DataFrame:
    events = reports.events
    columns = {
        "verdict": verdict,
        "time": events.time[pairs.old].astype(str),
        "lon": events.lon[pairs.old],
        "lat": events.lat[pairs.old],
        "apart_s": pairs.seconds.round(1),
        "apart_km": pairs.km.round(1),
    }
    for prefix, rows in (("", pairs.old), ("other_", pairs.new)):
        columns[f"{prefix}magnitude"] = events.magnitude[rows]
        columns[f"{prefix}type"] = reports.scale[rows]
        columns[f"{prefix}file"] = reports.file[rows]
        columns[f"{prefix}line"] = reports.line[rows]
    return pd.DataFrame(columns)


def _warn_of_doubts(table: pd.DataFrame) -> None:
    doubts = table[table.verdict != JOINED]
    if doubts.empty:
        return
    counts = "; ".join(f"{n:,} {verdict}" for verdict, n in doubts.verdict.value_counts().items())
    largest = doubts.loc[doubts.magnitude.idxmax()]
    warn(
        f"check the pairs of large earthquakes that the merging is unsure of ({counts}). The "
        f"largest is the M {largest.magnitude:g} of {largest.time[:10]}. They are listed in "
        "merged_pairs.csv, by `convert --merged`, and in Python as the reading's `merged`"
    )


def _stacked(parts: Sequence[Events]) -> Events:
    def extra(name: str) -> AnyArray:
        columns = [part.extra.get(name, np.full(len(part), np.nan)) for part in parts]
        if any(column.dtype == object for column in columns):
            columns = [map_distinct(column, as_text) for column in columns]
        return np.concatenate(columns)

    time, lon, lat, magnitude, depth_km = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("time", "lon", "lat", "magnitude", "depth_km")
    )
    names = dict.fromkeys(name for part in parts for name in part.extra)
    return Events(time, lon, lat, magnitude, depth_km, {name: extra(name) for name in names})
