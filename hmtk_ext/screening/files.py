"""Amplitude tables, and calibrations on disk. docs/screening.md and formats.md describe them."""

import dataclasses
import json
from typing import Any

import numpy as np
import pandas as pd

from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, RowError
from hmtk_ext.core.json_text import to_json
from hmtk_ext.core.stored import read_hdf5, write_hdf5
from hmtk_ext.screening.amplitudes import TEXT, Amplitudes
from hmtk_ext.screening.calibration import Calibration, StationData, Trend
from hmtk_ext.screening.settings import ScreeningSettings
from hmtk_ext.tables.headers import LATITUDE, LONGITUDE, Schema
from hmtk_ext.tables.read import read_table
from hmtk_ext.tables.table import BLANKS, from_frame, map_distinct

FORMAT_VERSION, _KIND = 2, "screening calibration"
_ROLES = {field.name: field.name.replace("_", "") for field in dataclasses.fields(Amplitudes)} | {
    "event_id": "eventid evid|event id",
    "event_lon": f"eventlon {LONGITUDE}",
    "event_lat": f"eventlat {LATITUDE}",
    "station": "station sta",
    "station_lon": "stationlon stationlongitude|stlo",
    "station_lat": "stationlat stationlatitude|stla",
}
_OPTIONAL = ("label", "sn", "lg", "pn_snr", "sn_snr", "lg_snr")
_LABELS = {"eq": "earthquake", "ex": "explosion"} | dict.fromkeys(BLANKS, "")


def read_amplitudes(
    source: PathLike | pd.DataFrame, columns: dict[str, str] | None = None
) -> Amplitudes:
    """Read a table of phase amplitudes, with one row for each event at each station.

    Parameters
    ----------
    source
        A file or a DataFrame, whose columns are named as the arguments of ``Amplitudes``. The
        columns ``label``, ``sn`` and ``lg`` and the signal-to-noise ratios may be absent. Labels
        may be shortened to ``eq`` and ``ex``.
    columns
        Your table's name for any column that is named otherwise, such as ``{"pn": "AmpPn"}``.

    Returns
    -------
    Amplitudes
        All the rows. The selection by distance and signal-to-noise ratio is applied later.
    """
    schema = Schema(
        _ROLES, ("event_lon", "event_lat"), columns or {}, text_roles=("event_id", "station")
    )
    table = (
        from_frame(source, "the DataFrame", "DataFrame", "row")
        if isinstance(source, pd.DataFrame)
        else read_table(source, schema)
    )
    values: dict[str, Any] = {"label": "", "sn": np.nan, "lg": np.nan}
    for role in _ROLES:
        index = (schema.find if role in _OPTIONAL else schema.require)(
            role, table.headers, table.name
        )
        if index is not None:
            signs = {"lon": "WE", "lat": "SN"}.get(role[-3:], "")
            values[role] = table.text(index) if role in TEXT else table.numbers(index, signs)
    if not len(table):
        raise InputError(f"{table.name} has no rows")
    values["region_type"] = map_distinct(values["region_type"], str.lower)
    if np.ndim(values["label"]):
        values["label"] = map_distinct(
            values["label"], lambda text: _LABELS.get(text.lower(), text.lower())
        )
    try:
        return Amplitudes(**values)
    except RowError as error:
        raise table.error(error.row, error.problem) from None


def save_calibration(calibration: Calibration, path: PathLike) -> None:
    """Save a calibration, so that new events can be screened without the labelled ones.

    Parameters
    ----------
    calibration
        A result of ``calibrate``.
    path
        The HDF5 file to write.
    """
    with write_hdf5(path, _KIND, FORMAT_VERSION) as file:
        trends = [[*key, dataclasses.asdict(trend)] for key, trend in calibration.trends.items()]
        parts = {name: getattr(calibration, name) for name in ("places", "explosions", "excluded")}
        file["description"] = to_json(
            {"settings": dataclasses.asdict(calibration.settings), "trends": trends, **parts}
        )
        for place, (key, data) in enumerate(calibration.stations.items()):
            group = file.create_group(f"stations/{place}")
            group.attrs["station"], group.attrs["ratio"] = key
            for name, values in vars(data).items():
                group[name] = [text.encode() for text in values] if name in TEXT else values


def load_calibration(path: PathLike) -> Calibration:
    """Read a calibration that ``save_calibration`` wrote.

    Parameters
    ----------
    path
        The HDF5 file.

    Returns
    -------
    Calibration
        The corrections, with the settings that they were made with.
    """
    with read_hdf5(path, _KIND, FORMAT_VERSION) as file:
        saved, stations = json.loads(file["description"][()]), {}
        for group in (file[f"stations/{place}"] for place in range(len(file["stations"]))):
            columns = {
                name: (group[name].asstr("utf-8") if name in TEXT else group[name])[()]
                for name in group
            }
            stations[group.attrs["station"], group.attrs["ratio"]] = StationData(**columns)
    # In version 1 explosions had the earthquakes' limit.
    saved["settings"].setdefault(
        "min_explosion_distance_deg", saved["settings"]["min_distance_deg"]
    )
    return Calibration(
        ScreeningSettings(**saved["settings"]),
        {(ratio, kind): Trend(**trend) for ratio, kind, trend in saved["trends"]},
        stations,
        {name: (lon, lat) for name, (lon, lat) in saved["places"].items()},
        {name: np.nan if value is None else value for name, value in saved["explosions"].items()},
        saved["excluded"],
    )
