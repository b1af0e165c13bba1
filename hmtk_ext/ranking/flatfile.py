"""Reading a flatfile in the layout of ESM, eGSIM or the NGA projects, or a plain table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hmtk_ext.core.arrays import AnyArray, FloatArray
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, check_choice, suggest
from hmtk_ext.core.units import to_engine_unit
from hmtk_ext.ranking import layouts
from hmtk_ext.ranking.layouts import COMPONENTS, ROLES, SCHEMA, Amplitude
from hmtk_ext.ranking.records import Records
from hmtk_ext.tables.headers import unit_of
from hmtk_ext.tables.points import warn_of_unused
from hmtk_ext.tables.read import read_table
from hmtk_ext.tables.table import BLANKS, Table, from_frame, is_number, map_distinct

_UNKNOWN = (-999, -9999, -888)
_TEXT_ROLES = ("event", "station", "network", "style", "geology")
_FLAGS = ("vs30measured", "backarc", "late")
_YES_OR_NO = {"true": "1", "yes": "1", "false": "0", "no": "0"}
_IN_KM = ("hypo_depth", "ztor", "width", "repi", "rhypo", "rjb", "rrup", "rx", "ry0", "z2pt5")


def read_flatfile(
    source: PathLike | pd.DataFrame,
    imts: Sequence[str],
    unit: str | None = None,
    component: str | None = None,
) -> Records:
    """With the amplitudes of these measures. ``unit`` is that of accelerations."""
    if isinstance(source, pd.DataFrame):
        table = from_frame(source, "the table", "DataFrame", "row")
    else:
        table = read_table(source, SCHEMA)
    for role in SCHEMA.marks:
        SCHEMA.require(role, table.headers, table.name)
    if not len(table):
        raise InputError(f"{table.name} has no records")
    places = {role: SCHEMA.find(role, table.headers, table.name) for role in ROLES}
    columns = {role: _column(table, role, at) for role, at in places.items() if at is not None}
    if "z2pt5_m" in columns:
        columns["z2pt5"] = columns.pop("z2pt5_m") / 1000
    if "region" in columns and columns["region"].dtype == object:  # a name, and no model's number
        del columns["region"], places["region"]

    layout = layouts.layout_of(table.headers)
    kinds = {at: layouts.amplitude_in(header) for at, header in enumerate(table.headers)}
    in_file = {at: kind for at, kind in kinds.items() if kind}
    unused = [h for at, h in enumerate(table.headers) if at not in {*in_file, *places.values()}]
    if layout == "plain":
        warn_of_unused(table.name, unused)
    wanted = _wanted(table, in_file, imts)
    blank = np.full(len(table), "", dtype=object)
    station = columns.pop("station", blank)
    if "network" in columns:
        station = columns.pop("network") + "." + station
    return Records(
        name=table.name,
        layout=layout,
        line=table.line,
        event=columns.pop("event"),
        station=station,
        columns=columns,
        amplitudes=_amplitudes(table, wanted, unit, _component(layout, component)),
        is_unit_stated=bool(unit) or all(kind.unit for kind in wanted.values()),
        unused_columns=tuple(unused),
        left_out=blank,
    )


def _column(table: Table, role: str, place: int) -> AnyArray:
    if role in _TEXT_ROLES or (role == "region" and not all(map(is_number, table.text(place)))):
        unknown = BLANKS | set(map(str, _UNKNOWN))
        return map_distinct(table.text(place), lambda text: "" if text.lower() in unknown else text)
    cells = None
    if role in _FLAGS:
        cells = map_distinct(table.text(place), lambda text: _YES_OR_NO.get(text.lower(), text))
    values = _numbers(table, place, cells)
    return values / 1000 if role in _IN_KM and unit_of(table.headers[place]) == "m" else values


def _numbers(table: Table, place: int, cells: AnyArray | None = None) -> FloatArray:
    values = table.numbers(place, cells=cells)
    return np.where(np.isin(values, _UNKNOWN), np.nan, values)


def _wanted(
    table: Table, in_file: dict[int, Amplitude], imts: Sequence[str]
) -> dict[int, Amplitude]:
    available = list(dict.fromkeys(kind.imt for kind in in_file.values()))
    for imt in imts:
        if imt not in available:
            hint = suggest(imt, available) if available else "Head a column PGA, PGV or SA(0.2)."
            raise InputError(f"{table.name} has no column of {imt}. {hint}")
    wanted = {at: kind for at, kind in in_file.items() if kind.imt in imts}
    if len({kind[:2] for kind in wanted.values()}) < len(wanted):
        names = ", ".join(table.headers[at] for at in wanted)
        raise InputError(f"{table.name} has a measure twice, among {names}; remove one")
    return wanted


def _component(layout: str, given: str | None) -> str:
    """Of the columns that name none."""
    if given is None:
        return "RotD50" if layout == "NGA" else ""
    check_choice("component", given.lower(), COMPONENTS)
    if layout == "ESM":
        raise InputError("an ESM flatfile names its components, so give none")
    return COMPONENTS[given.lower()]


def _amplitudes(
    table: Table, wanted: dict[int, Amplitude], unit: str | None, component: str
) -> dict[tuple[str, str], FloatArray]:
    amplitudes = {}
    for place, kind in wanted.items():
        its_unit = kind.unit or "cm/s" if kind.imt == "PGV" else unit or kind.unit or "g"
        values = _numbers(table, place) * to_engine_unit(kind.imt, its_unit)
        amplitudes[kind.imt, kind.component or component] = values
    # ESM gives each horizontal component's peak with its sign.
    for imt in {imt for imt, name in amplitudes if name == "u" and (imt, "v") in amplitudes}:
        one, other = (np.abs(amplitudes.pop((imt, name))) for name in "uv")
        amplitudes[imt, layouts.GEOMETRIC_MEAN] = np.sqrt(one * other)
        amplitudes[imt, layouts.LARGER] = np.maximum(one, other)
    return amplitudes
