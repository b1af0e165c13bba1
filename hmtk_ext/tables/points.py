"""What tables of sites and tables of corners share: a place and a name in each row."""

from collections.abc import Sequence

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.tables.headers import LATITUDE, LONGITUDE, Schema
from hmtk_ext.tables.read import filled
from hmtk_ext.tables.table import Table

POINTS = Schema(
    {
        "longitude": LONGITUDE + " x",
        "latitude": LATITUDE + " y",
        "name": "name site|sitename|city|zone|region customsiteid|id station|town|place",
    },
    ("longitude", "latitude"),
    positions={2: ("longitude", "latitude")},
    text_roles=("name",),
    can_choose=False,
)


def coordinates(table: Table) -> tuple[FloatArray, FloatArray]:
    """Every row's longitude and latitude."""
    lon = filled(table, POINTS, "longitude", "WE")
    lat = filled(table, POINTS, "latitude", "SN")
    is_no_place = (np.abs(lat) > 90) | (np.abs(lon) > 360)
    if is_no_place.any():
        row = int(is_no_place.argmax())
        fits_swapped = abs(lon[row]) <= 90 and abs(lat[row]) <= 360
        cause = "are lon and lat swapped?" if fits_swapped else "give lon and lat in degrees"
        raise table.error(row, f"({lon[row]:g}, {lat[row]:g}) is no place; {cause}")
    return lon, lat


def warn_of_unused(name: str, columns: Sequence[str], consequence: str = "") -> None:
    """Name the columns of a file that have no effect."""
    if columns:
        listed = ", ".join(f"'{column}'" for column in columns)
        subject = f"the columns {listed} are" if len(columns) > 1 else f"the column {listed} is"
        warn(f"{name}: {subject} not used{consequence}")
