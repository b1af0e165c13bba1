"""Open a catalogue file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hmtk_ext.core import times
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, RowError
from hmtk_ext.core.events import TIME_COLUMNS, Events

_COMCAT = {"mag": "magnitude", "id": "eventID", "magType": "magnitudeType"}


@dataclass(frozen=True)
class Reading:
    """The events of a catalogue, and the number of rows left out for each reason."""

    events: Events
    dropped: dict[str, int]


def read_catalogue(path: PathLike) -> Reading:
    """Read an HMTK or ComCat CSV file."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        table = pd.read_csv(path, encoding="utf-8-sig", skipinitialspace=True)
        table = table.rename(columns=_COMCAT)
        usable = table[["longitude", "latitude", "magnitude"]].notna().all(axis=1)
        dropped = {"no place or magnitude": int((~usable).sum())}
        if "type" in table:
            natural = table["type"].isna() | table["type"].isin(["earthquake", "eq"])
            dropped["not an earthquake"] = int((usable & ~natural).sum())
            usable &= natural
        table = table[usable]
        if "time" in table:
            time = pd.to_datetime(table.pop("time"), utc=True).dt.tz_localize(None).to_numpy()
        else:
            time = times.from_parts(**{n: table.pop(n) for n in TIME_COLUMNS if n in table})
        lon, lat, magnitude = (table.pop(n) for n in ("longitude", "latitude", "magnitude"))
        depth_km = table.pop("depth") if "depth" in table else None
        extra = {name: np.asarray(table[name]) for name in table}
        return Reading(Events(time, lon, lat, magnitude, depth_km, extra), dropped)
    except RowError as error:
        raise InputError(f"{path}, line {table.index[error.row] + 2}: {error.problem}") from None
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not an HMTK or ComCat CSV file: {error}") from None
