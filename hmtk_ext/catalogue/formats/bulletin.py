"""A table from events that each have several magnitudes."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hmtk_ext.catalogue.options import advice
from hmtk_ext.catalogue.scales import Preference, is_mw
from hmtk_ext.core.errors import warn
from hmtk_ext.tables.table import Table, from_records, is_number, parse_number

_SATURATING_MAG = 6.0


class Magnitude(NamedTuple):
    value: str
    scale: str
    agency: str = ""
    sigma: str = ""


@dataclass
class Entry:
    """An event. Its magnitudes stand in the bulletin's own order of preference."""

    line: int
    fields: dict[str, Any]
    magnitudes: list[Magnitude] = field(default_factory=list)


def to_table(entries: list[Entry], name: str, kind: str, preference: Preference) -> Table:
    records, passed_over = [], 0
    for entry in entries:
        given = [own for own in entry.magnitudes if own.value.strip()]
        given.sort(key=lambda own: preference.rank(own.scale, own.agency))
        best, *others = given or [Magnitude("", "")]
        passed_over += not is_mw(best.scale) and any(map(_is_large_mw, others))
        records.append(
            entry.fields
            | {
                "magnitude": best.value,
                "sigmaMagnitude": best.sigma,
                "magnitudeType": best.scale,
                "magnitudeAgency": best.agency,
                "otherMagnitudes": "; ".join(" ".join(" ".join(own[:3]).split()) for own in others),
            }
        )
    if passed_over and not preference.scales:
        warn(
            f"{name}: {passed_over:,} large events take the file's preferred magnitude, which may "
            f"saturate, though they have an Mw; use {advice('prefer_magnitudes', 'Mw')}"
        )
    table = from_records(records, name, kind)
    if entries[0].line:
        table.line, table.line_word = np.array([entry.line for entry in entries]), "line"
    return table


def _is_large_mw(magnitude: Magnitude) -> bool:
    value = magnitude.value.replace(",", ".")
    return is_mw(magnitude.scale) and is_number(value) and parse_number(value) >= _SATURATING_MAG
