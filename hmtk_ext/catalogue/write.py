"""Catalogues and tables as CSV."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hmtk_ext.core import times
from hmtk_ext.core.arrays import AnyArray
from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.core.events import TIME_COLUMNS, Events, EventsLike, as_events

HMTK_TEXT = ("eventID", "Agency", "magnitudeType")
HMTK_COLUMNS = (
    *("eventID", "Agency", *TIME_COLUMNS, "timeError", "longitude", "latitude", "SemiMajor90"),
    *("SemiMinor90", "ErrorStrike", "depth", "depthError", "magnitude", "sigmaMagnitude"),
    "magnitudeType",
)
# Text that a spreadsheet would run. Readers undo the apostrophe that stops it.
FORMULA = r"'*(?:[=@\t\r]|[+-](?![\d.]*$))"


def hmtk_columns(events: Events) -> dict[str, AnyArray]:
    """HMTK's columns in its order, then the extra ones. Events without an id get their number."""
    known = {
        **events.extra,
        **times.to_parts(events.time),
        "longitude": events.lon,
        "latitude": events.lat,
        "depth": events.depth_km,
        "magnitude": events.magnitude,
    }
    if "eventID" not in known or (known["eventID"].astype(str) == "").all():
        known["eventID"] = (events.input_row + 1).astype(str)
    blank = {name: "" if name in HMTK_TEXT else np.nan for name in HMTK_COLUMNS}
    return {name: np.full(len(events), value) for name, value in blank.items()} | known


def write_catalogue(events: EventsLike, path: PathLike) -> None:
    """Write a CSV file that HMTK reads, with the extra columns after its own."""
    write_csv(hmtk_columns(as_events(events)), path)


def write_csv(columns: Mapping[str, ArrayLike], path: PathLike) -> None:
    """Write columns so that text stays text in a spreadsheet."""
    table = pd.DataFrame(dict(columns))
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = _defused(table[name].fillna("").astype(str))
    table.columns = _defused(pd.Series(table.columns, dtype=str))
    with replacing(path) as scratch:
        table.to_csv(scratch, index=False, lineterminator="\n")


def _defused(text: pd.Series) -> pd.Series:
    return text.mask(text.str.match(FORMULA), "'" + text)
