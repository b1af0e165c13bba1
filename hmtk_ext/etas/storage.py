"""ETAS models and forecasts on disk. docs/formats.md describes the files."""

import dataclasses
import itertools
import json

import numpy as np

from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.core.events import Events
from hmtk_ext.core.json_text import to_json
from hmtk_ext.core.rate_files import read_rate_group, write_rate_group
from hmtk_ext.core.stored import read_hdf5, write_hdf5
from hmtk_ext.etas.forecasting import Forecast
from hmtk_ext.etas.model import EtasModel
from hmtk_ext.etas.settings import EtasSettings

FORMAT_VERSION, _KIND = 2, "ETAS model"
_ARRAYS, _COLUMNS = (
    ("covariance", "posterior", "others_share"),
    ("lon", "lat", "magnitude", "depth_km"),
)


def save_model(model: EtasModel, path: PathLike) -> None:
    """Save an ETAS model, with its history and any posterior, for ``load_model``.

    Parameters
    ----------
    model
        The model to save.
    path
        The HDF5 file to write. An existing file is replaced.
    """
    with write_hdf5(path, _KIND, FORMAT_VERSION) as file:
        file["settings"] = to_json(dataclasses.asdict(model.settings))
        file["parameters"], file["results"] = to_json(model.parameters), to_json(model.results)
        file["period"] = to_json(
            [None if date is None else str(date) for date in (model.start, model.end)]
        )
        file.attrs["magnitude_step"] = model.magnitude_step
        write_rate_group(file.create_group("rates"), model.rates)
        for name in _ARRAYS:
            if (array := getattr(model, name)) is not None:
                file[name] = array
        if (history := model.history) is not None:
            file["history/time_ms"] = history.time.astype(np.int64)
            for name in _COLUMNS:
                file[f"history/{name}"] = getattr(history, name)
            file["history/eventID"] = [
                str(label).encode() for label in history.extra.get("eventID", [""] * len(history))
            ]


def load_model(path: PathLike) -> EtasModel:
    """Read an ETAS model from a file.

    Parameters
    ----------
    path
        An HDF5 file from ``save_model`` or from ``hmtk-ext etas fit``.

    Returns
    -------
    EtasModel
        The saved model. Of its history's extra columns, only ``eventID`` is kept.
    """
    with read_hdf5(path, _KIND, FORMAT_VERSION) as file:
        settings, parameters, results, period = (
            json.loads(file[n][()]) for n in ("settings", "parameters", "results", "period")
        )
        history = None
        if saved := file.get("history"):
            lon, lat, magnitude, depth_km = (saved[name][()] for name in _COLUMNS)
            ids = np.array([label.decode() for label in saved["eventID"][()]], dtype=object)
            history = Events(
                saved["time_ms"][()].astype("datetime64[ms]"),
                lon,
                lat,
                magnitude,
                depth_km,
                {"eventID": ids},
            )
        start, end = (date and np.datetime64(date, "ms") for date in period)
        return EtasModel(
            EtasSettings(**settings),
            parameters,
            read_rate_group(file["rates"]),
            float(file.attrs["magnitude_step"]),
            history,
            start,
            end,
            results=results,
            **{name: file[name][()] for name in _ARRAYS if name in file},
        )


def write_csep_catalogues(forecast: Forecast, path: PathLike) -> None:
    """Write a forecast's synthetic catalogues in CSEP's CSV format, for testing with pyCSEP.

    An unknown depth is written as 0. A simulation without events gets a row that holds only its
    ``catalog_id``, so that it still counts.

    Parameters
    ----------
    forecast
        The forecast, each of whose simulations becomes a catalogue.
    path
        The CSV file to write. An existing file is replaced.
    """
    ends = np.searchsorted(forecast.simulation, np.arange(forecast.simulations + 1))
    with replacing(path) as scratch, scratch.open("w") as file:
        file.write("lon,lat,mag,time_string,depth,catalog_id,event_id\n")
        for number, (first, stop) in enumerate(itertools.pairwise(ends)):
            part = slice(first, stop)
            columns = (
                forecast.lon[part],
                forecast.lat[part],
                forecast.magnitude[part],
                np.datetime_as_string(forecast.time[part], "us"),
                np.nan_to_num(forecast.depth_km[part]),
                np.arange(first, stop),
            )
            line = f"%.5f,%.5f,%.2f,%s,%.2f,{number},%d\n"
            rows = zip(*(column.tolist() for column in columns), strict=True)
            file.write(
                "".join(line % row for row in rows) or f",,,,,{number},\n"
            )  # an empty one still counts
