"""A ``RateGrid`` on disk, as HDF5 or CSV. docs/formats.md describes both."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import orjson
import pandas as pd

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.grid import Grid, grid_through
from hmtk_ext.core.json_text import to_json
from hmtk_ext.core.rategrid import (
    PERIOD_KEYS,
    RateBudget,
    RateGrid,
    gutenberg_richter_shares,
    magnitude_edges,
)
from hmtk_ext.core.stored import check_version, read_hdf5, write_hdf5

FORMAT_VERSION = 1
# Only a forecast's CSV is of this version, which an earlier release would take for long-term rates.
_CSV_WITH_PERIOD = 2
_PERIOD_COLUMNS = ("start_year", "end_year")
_KIND = "rate grid"
_CHUNK_CELLS = 20_000
_HDF5_SUFFIXES = (".h5", ".hdf5")


def check_rates_name(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".csv", *_HDF5_SUFFIXES):
        raise InputError(f"cannot tell the format of {path}; end the name in .csv or .h5")


def save_rates(rates: RateGrid, path: PathLike) -> None:
    """Save a rate grid to a file that ``load_rates`` and the commands can read.

    Parameters
    ----------
    rates
        The annual rates, as ``smooth`` returns them.
    path
        The file to write; its suffix chooses the format. HDF5 (``.h5`` or ``.hdf5``) stores
        everything. A ``.csv`` has one row for each cell, and omits the method's name and
        parameters, the rate budget and the branches. Both keep a forecast's period.
    """
    check_rates_name(path)
    if Path(path).suffix.lower() not in _HDF5_SUFFIXES:
        _write_csv(rates, path)
        return
    with write_hdf5(path, _KIND, FORMAT_VERSION) as file:
        write_rate_group(file, rates)


def load_rates(path: PathLike) -> RateGrid:
    """Read a rate grid that ``save_rates`` or ``hmtk-ext smooth`` wrote.

    Parameters
    ----------
    path
        An HDF5 or CSV file.

    Returns
    -------
    RateGrid
        The annual rates by cell and magnitude bin. A CSV does not name the method, so the
        file's name stands in for it.
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    if not h5py.is_hdf5(path):
        return _read_csv(path)
    with read_hdf5(path, _KIND, FORMAT_VERSION) as file:
        return read_rate_group(file)


def write_grid(group: Any, grid: Grid) -> None:
    group.attrs["bounds_deg"] = grid.bounds
    group.attrs["spacing_deg"] = (grid.lon_step_deg, grid.lat_step_deg)
    group.create_dataset("mask", data=grid.mask, compression="gzip")


def read_grid(group: Any) -> Grid:
    west, east, south, north = group.attrs["bounds_deg"]
    return Grid(west, east, south, north, tuple(group.attrs["spacing_deg"]), group["mask"][()])


def write_rate_group(group: Any, rates: RateGrid) -> None:
    write_grid(group, rates.grid)
    group.attrs["method"] = rates.method
    group.attrs["b_value"] = rates.b_value
    group["parameters"] = to_json(rates.parameters)
    group["budget"] = json.dumps(rates.budget and dataclasses.asdict(rates.budget))
    group["lon"], group["lat"] = rates.grid.lon, rates.grid.lat
    group["mag_edges"] = rates.mag_edges
    group["rates"] = rates.rates
    group["rates"].attrs["units"] = "events per year per cell"
    for place, (name, weight, member) in enumerate(rates.branches):
        branch = group.create_group(f"branches/{place}")
        branch.attrs["name"], branch.attrs["weight"] = name, weight
        write_rate_group(branch, member)


def read_rate_group(group: Any) -> RateGrid:
    budget = json.loads(group["budget"][()])
    branches = [group[f"branches/{place}"] for place in range(len(group.get("branches", ())))]
    return RateGrid(
        read_grid(group),
        group["mag_edges"][()],
        group["rates"][()],
        float(group.attrs["b_value"]),
        group.attrs["method"],
        json.loads(group["parameters"][()]),
        budget and RateBudget(**budget),
        tuple((b.attrs["name"], float(b.attrs["weight"]), read_rate_group(b)) for b in branches),
    )


def _gutenberg_richter(
    total: FloatArray, low: float, high: float, b_value: float
) -> tuple[FloatArray, FloatArray]:
    edges = magnitude_edges(low, high)
    return edges, np.outer(total, gutenberg_richter_shares(edges, b_value))


def _write_csv(rates: RateGrid, path: PathLike) -> None:
    grid, total, edges = rates.grid, rates.rate_above(), rates.mag_edges
    constants = {
        "low_mag": edges[0],
        "max_mag": edges[-1],
        "b_value": rates.b_value,
        "lon_step_deg": grid.lon_step_deg,
        "lat_step_deg": grid.lat_step_deg,
        "format_version": FORMAT_VERSION,
    }
    if rates.period:
        constants |= zip(_PERIOD_COLUMNS, times.decimal_year(np.array(rates.period)), strict=True)
        constants["format_version"] = _CSV_WITH_PERIOD
    header = ["lon", "lat", "rate", *constants]
    row = "%.13g,%.13g,%.10g," + ",".join(f"{value:.15g}" for value in constants.values()) + "%s\n"
    _, implied = _gutenberg_richter(total, edges[0], edges[-1], rates.b_value)
    by_bin = implied.shape != rates.rates.shape or not np.allclose(
        implied, rates.rates, 1e-9, 1e-300
    )
    header += [f"bin_{edge:.9g}" for edge in edges[:-1] if by_bin]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(header) + "\n")
        for start in range(0, len(grid), _CHUNK_CELLS):
            span = slice(start, start + _CHUNK_CELLS)
            columns = [values[span].tolist() for values in (grid.lon, grid.lat, total)]
            columns.append(_bin_cells(rates.rates[span]) if by_bin else [""] * len(columns[0]))
            file.writelines([row % cells for cells in zip(*columns, strict=True)])


def _bin_cells(rates: FloatArray) -> list[str]:
    """Each row to ten digits, after a comma. Python's own formatting is several times slower."""
    scale = 10.0 ** (9 - np.floor(np.log10(np.maximum(rates, 1e-290))))
    rounded = np.ascontiguousarray(np.rint(rates * scale) / scale)
    text = orjson.dumps(rounded, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    return ("," + text[2:-2].replace("],[", "\n,")).split("\n")


def _read_csv(path: PathLike) -> RateGrid:
    try:
        table = pd.read_csv(path, dtype=float, encoding="utf-8-sig")
        first = table.iloc[0]
        check_version(path, _KIND, int(first["format_version"]), _CSV_WITH_PERIOD)
        lon, lat, total = (table[name].to_numpy() for name in ("lon", "lat", "rate"))
        grid = grid_through(lon, lat, first["lon_step_deg"], first["lat_step_deg"])
        low, high, b_value = (float(first[name]) for name in ("low_mag", "max_mag", "b_value"))
        parameters = {}
        if first["format_version"] == _CSV_WITH_PERIOD:
            period = times.from_decimal_year(first[list(_PERIOD_COLUMNS)].to_numpy())
            parameters = dict(zip(PERIOD_KEYS, map(times.format_date, period), strict=True))
        same = table[["low_mag", "max_mag", "b_value"]].nunique(dropna=False) == 1
    except InputError:
        raise
    except (ValueError, LookupError) as error:
        raise InputError(
            f"{path} is not a rate grid ({error}); give the .h5 or .csv that `smooth` wrote"
        ) from None
    if not same.all():
        raise InputError(f"{path}: {same.idxmin()} differs between rows; a grid has one value")
    if bins := [name for name in table if name.startswith("bin_")]:
        edges = np.array([float(name.removeprefix("bin_")) for name in bins] + [high])
        rates = table[bins].to_numpy()
        if not np.allclose(rates.sum(axis=1), total, rtol=1e-4, atol=1e-300):
            raise InputError(f"{path}: the bin_ columns do not add up to rate; edit both alike")
    else:
        edges, rates = _gutenberg_richter(total, low, high, b_value)
    rates = rates[np.argsort(grid.locate(lon, lat))]
    return RateGrid(grid, edges, rates, b_value, Path(path).stem, parameters)
