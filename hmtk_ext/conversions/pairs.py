"""Every magnitude that a catalogue's events have, by scale, with those of Global CMT.

Columns that a compiler computed from each other lie on a line, and serve only a scale that has no
other pairs.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import binary_dilation

from hmtk_ext.catalogue.magnitude_columns import scale_in
from hmtk_ext.catalogue.magnitudes import agencies_of, text_column, types_of
from hmtk_ext.catalogue.matching import JOINED, Windows, matches
from hmtk_ext.catalogue.scales import is_mw, is_scale, scale_of, type_key
from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.tables.table import as_text, map_distinct
from hmtk_ext.tectonics.files import MissingMap
from hmtk_ext.tectonics.global_cmt import global_cmt

MW = "Mw"
# Our copy of Global CMT has the constant of Hanks and Kanamori, and catalogues that of IASPEI.
_TO_STANDARD_MW = -0.033
# Global CMT has nothing that is smaller on any scale.
_LEAST_IN_CMT = 3.5
# Two measurements scatter by more than this about any line, in a run of so many events.
_LEAST_SCATTER = 0.07
_RUN = 30


class _Reports(NamedTuple):
    event: IntArray
    value: FloatArray
    scale: AnyArray
    agency: AnyArray


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """Each array has a value for each event. Where it has no such magnitude, that is NaN."""

    by_scale: Mapping[str, FloatArray]
    agencies: Mapping[str, AnyArray]  # by scale
    main_scale: AnyArray  # that of the magnitude which the event was read with
    global_mw: FloatArray
    is_derived: BoolArray  # whether its magnitudes were computed from each other


def scale_for(type_name: str) -> str:
    """The kinds of ML are one scale, and so are those of Ms and of Mw."""
    name = scale_of(type_name)
    if is_mw(name):
        return MW
    if type_key(type_name).startswith("mB") or name == "mbb":
        return "mB"
    if name.startswith("ml") and name != "mlg":
        return "ML"
    if name.startswith("ms"):
        return "Ms"
    return name if name.startswith("mb") else name.capitalize()


def magnitudes_of(events: Events) -> Magnitudes:
    """Of a converted catalogue too, as they were before."""
    is_converted = "originalMagnitude" in events.extra
    types = types_of(events, "originalMagnitudeType" if is_converted else "magnitudeType")
    main = _Reports(
        event=np.arange(len(events)),
        value=_numbers(events.extra["originalMagnitude"]) if is_converted else events.magnitude,
        scale=map_distinct(types, scale_for),
        agency=agencies_of(events),
    )
    by_scale: dict[str, FloatArray] = {}
    agencies: dict[str, AnyArray] = {}
    # The first report of each scale is written last.
    for reports in reversed([main, *_in_columns(events), _in_words(events)]):
        for scale in sorted(set(reports.scale)):
            rows = np.flatnonzero((reports.scale == scale) & np.isfinite(reports.value))[::-1]
            values = by_scale.setdefault(scale, np.full(len(events), np.nan))
            names = agencies.setdefault(scale, np.full(len(events), "", dtype=object))
            values[reports.event[rows]] = reports.value[rows]
            names[reports.event[rows]] = reports.agency[rows]
    return Magnitudes(by_scale, agencies, main.scale, global_mw(events), _is_derived(by_scale))


def global_mw(events: Events) -> FloatArray:
    """Global CMT's, for each event that it has."""
    mw = np.full(len(events), np.nan)
    try:
        world = global_cmt().events
    except MissingMap as error:
        warn(f"the magnitudes are not compared with Global CMT's: {error}")
        return mw
    is_large = events.magnitude >= _LEAST_IN_CMT
    pairs = matches(world, events.select(is_large), Windows(None, None))[JOINED]
    mw[np.flatnonzero(is_large)[pairs.new]] = world.magnitude[pairs.old] + _TO_STANDARD_MW
    return mw


def _numbers(column: AnyArray) -> FloatArray:
    if column.dtype == object:
        column = map_distinct(column, lambda cell: as_text(cell).replace(",", "."))
    return np.asarray(pd.to_numeric(column, errors="coerce"), dtype=float)


def _in_columns(events: Events) -> Iterator[_Reports]:
    """Those that are named after a scale. In them 0, -1 and 9.9 mean that there is none."""
    for name, column in events.extra.items():
        if scale_in(name):
            values = _numbers(column)
            yield _Reports(
                event=np.arange(len(events)),
                value=np.where((values > 0) & (values < 9.7), values, np.nan),
                scale=np.full(len(events), scale_for(scale_in(name)), dtype=object),
                agency=agencies_of(events),
            )


def _in_words(events: Events) -> _Reports:
    """Those of bulletins and of merged files, such as ``5.1 mb ISC; 5.4 Mw GCMT``."""
    rows = []
    for event, text in enumerate(text_column(events, "otherMagnitudes", spelling=str).tolist()):
        for value, *words in filter(None, map(str.split, text.split(";"))):
            scale = scale_for(words.pop(0)) if words and is_scale(words[0]) else ""
            rows.append((event, value, scale, " ".join(words).lower()))
    event_column, values, scales, agencies = np.array(rows, dtype=object).reshape(-1, 4).T
    return _Reports(event_column.astype(int), _numbers(values), scales, agencies)


def _is_derived(by_scale: Mapping[str, FloatArray]) -> BoolArray:
    """Compilers fill the columns of old events by formulas, which leave two of them on a line."""
    n_events = max(map(len, by_scale.values()), default=0)
    is_derived = np.zeros(n_events, dtype=bool)
    for one, other in itertools.combinations(by_scale.values(), 2):
        paired = np.flatnonzero(np.isfinite(one + other))
        if len(paired) >= _RUN:
            runs = np.array_split(paired, len(paired) // _RUN)
            is_on_line = np.array([_is_on_a_line(one[run], other[run]) for run in runs])
            # The runs on either side hold the ends of that practice.
            is_derived[paired] |= np.repeat(binary_dilation(is_on_line), list(map(len, runs)))
    return is_derived


def _is_on_a_line(one: FloatArray, other: FloatArray) -> bool:
    if np.std(one) < 2 * _LEAST_SCATTER:  # so narrow a range can show nothing
        return False
    line = np.polynomial.Polynomial.fit(one, other, 1)
    return bool(np.std(other - line(one)) < _LEAST_SCATTER)
