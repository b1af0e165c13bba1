"""Sites with their soil, from a table, a GIS file of points or the engine's site model."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.tables.gis import read_features
from hmtk_ext.tables.headers import spellings, squeezed, unit_of
from hmtk_ext.tables.points import POINTS, coordinates, warn_of_unused
from hmtk_ext.tables.read import is_web_page, kind_of, read_table
from hmtk_ext.tables.table import BLANKS, NoRows, Table, from_records, is_number
from hmtk_ext.tables.xml import xml_elements

_LENGTHS_M = {"m": 1.0, "km": 1000.0, "cm": 0.01, "ft": 0.3048}
_SPEEDS_M_S = {
    length + per_second: metres
    for length, metres in (_LENGTHS_M | {"f": 0.3048}).items()
    for per_second in ("s", "ps", "pers", "sec", "persec", "s1")
}
_LENGTHS_KM = {unit: metres / 1000 for unit, metres in _LENGTHS_M.items()}
_YES_OR_NO = {"true": 1, "yes": 1, "measured": 1, "false": 0, "no": 0, "inferred": 0}


class _Quantity(NamedTuple):
    """How a column may be headed, once the header is squeezed."""

    pattern: str
    factors: dict[str, float]  # from each unit to the engine's


_QUANTITIES = {
    "vs30": _Quantity("(?:site)?a?vs?30", _SPEEDS_M_S),
    "vs30measured": _Quantity("vs30(?:measured|type)", {}),
    "z1pt0": _Quantity("z1(?:p?t?0)?", _LENGTHS_M),
    "z1pt4": _Quantity("z1p?t?4", _LENGTHS_M),
    "z2pt5": _Quantity("z2p?t?5", _LENGTHS_KM),
    "z_sed": _Quantity("zsed", _LENGTHS_KM),
    "h800": _Quantity("h800", _LENGTHS_M),
    "xvf": _Quantity("xvf", _LENGTHS_KM),
    "kappa0": _Quantity("kappa0", {"s": 1.0, "sec": 1.0, "ms": 0.001}),
    "f0": _Quantity("f0", {"hz": 1.0}),
    "slope": _Quantity("slope", {"mm": 1.0}),  # m/m
}


@dataclass(frozen=True)
class SiteRow:
    """One site of a file. ``where`` says which line holds it."""

    where: str
    name: str
    lon: float
    lat: float
    vs30_m_s: float | None
    parameters: dict[str, Any]


def read_sites(path: PathLike, parameters: Sequence[str] = ()) -> list[SiteRow]:
    """With Vs30 and any of the ``parameters`` in the engine's units. Other columns are named."""
    table = read_points(path)
    lon, lat = coordinates(table)
    indices = {name: _column_of(name, table) for name in ("vs30", *parameters)}
    columns = {name: index for name, index in indices.items() if index is not None}
    headers = ["" if index in columns.values() else h for index, h in enumerate(table.headers)]
    named = POINTS.find("name", headers, table.name)
    places = [POINTS.find(role, headers, table.name) for role in POINTS.marks]
    _warn_of_what_is_left(table, {named, *places, *columns.values()}, has_vs30="vs30" in columns)

    values = {name: _values(name, table, index) for name, index in columns.items()}
    vs30_m_s = values.pop("vs30", [None] * len(table))
    names = [""] * len(table) if named is None else table.text(named)
    return [
        SiteRow(
            where=f"{table.name}, {table.line_word} {table.line[row]}",
            name=names[row],
            lon=float(lon[row]),
            lat=float(lat[row]),
            vs30_m_s=vs30_m_s[row],
            parameters={name: column[row] for name, column in values.items()},
        )
        for row in range(len(table))
    ]


def read_points(path: PathLike) -> Table:
    """From a table, a GIS file of points or the engine's site model."""
    features = read_features(path)
    if features is None:
        return read_table(path, POINTS, read_own=_site_model)
    records = []
    for number, feature in enumerate(features, start=1):
        geometry = feature["geometry"] or {}
        if geometry.get("type") != "Point" or len(geometry.get("coordinates") or ()) < 2:
            raise InputError(f"{path}: feature {number} is not a point")
        lon, lat, *_ = geometry["coordinates"]
        records.append((feature.get("properties") or {}) | {"longitude": lon, "latitude": lat})
    return _from_records(records, str(path))


def _site_model(content: bytes, name: str) -> Table | None:
    """The engine's XML, in which each site's attributes are the columns."""
    if kind_of(content) != "xml" or is_web_page(content):
        return None
    return _from_records([dict(site.attrib) for site in xml_elements(content, name, "site")], name)


def _from_records(records: Sequence[dict[str, Any]], name: str) -> Table:
    try:
        table = from_records(records, name, "sites")
    except NoRows:
        raise InputError(f"{name} holds no site") from None
    table.line_word = "site"
    return table


def _factor(name: str, header: str) -> float | None:
    """From the header's unit to the engine's; NaN if it is unknown; ``None`` for other columns."""
    quantity = _QUANTITIES.get(name) or _Quantity(squeezed(name), {})
    whole, without_unit = spellings(header)
    for unit, factor in {"": 1.0, **quantity.factors}.items():
        if re.fullmatch(f"{quantity.pattern}(?:in)?{unit}", whole):
            return factor
    if re.fullmatch(quantity.pattern, without_unit):
        return math.nan if quantity.factors else 1.0
    return None


def _column_of(name: str, table: Table) -> int | None:
    """The column that holds a parameter. One under the engine's own name comes first."""
    headers = table.headers
    fitting = [index for index, header in enumerate(headers) if _factor(name, header) is not None]
    # A column called region holds either a model's number for it, or a name.
    if name == "region":
        fitting = [index for index in fitting if re.fullmatch(r"\d*", "".join(table.text(index)))]
    fitting = [index for index in fitting if headers[index].lower() == name.lower()] or fitting
    if len(fitting) > 1:
        labels = " or ".join(f"'{headers[index]}'" for index in fitting)
        raise InputError(f"{table.name}: {name} could be {labels}; remove or rename one")
    return fitting[0] if fitting else None


def _values(name: str, table: Table, index: int) -> list[Any]:
    """Numbers in the engine's unit where the column has them; else its text."""
    header = table.headers[index]
    factor = _factor(name, header)
    if factor is None or math.isnan(factor):
        units = "m/s, km/s or ft/s" if name == "vs30" else "the engine's unit"
        raise InputError(
            f"{table.name}: the unit '{unit_of(header)}' of the column '{header}' is unknown; give "
            f"{name} in {units}"
        )
    text = table.text(index)
    has_unit = name in _QUANTITIES and bool(_QUANTITIES[name].factors)
    if has_unit or all(map(is_number, set(text))):
        return [_converted(number, factor) for number in table.numbers(index).tolist()]
    return [None if item.lower() in BLANKS else _YES_OR_NO.get(item.lower(), item) for item in text]


def _converted(number: float, factor: float) -> float | None:
    """The engine's mark for an unknown depth, -999, has no unit."""
    if math.isnan(number):
        return None
    return number if factor == 1 or number == -999 else round(number * factor, 9)


def _warn_of_what_is_left(table: Table, used: set[int | None], has_vs30: bool) -> None:
    """Of the columns and the rows that have no effect."""
    unused = [
        header or f"number {index + 1}"
        for index, header in enumerate(table.headers)
        if index not in used and any(table.text(index))
    ]
    consequence = ""
    if not has_vs30 and any(re.search("vs|30|veloc", squeezed(header)) for header in unused):
        consequence = ", so every site has the Vs30 of the hazard settings. Head its own 'vs30'"
    warn_of_unused(table.name, unused, consequence)
    for reason, lines in table.skipped.items():
        warn(f"{table.name}: {len(lines):,} rows are {reason}, from line {lines[0]}, and not used")
