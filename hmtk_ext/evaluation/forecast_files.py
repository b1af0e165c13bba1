"""Gridded forecasts in CSEP's format, and as plain tables of cells."""

from pathlib import Path

import h5py
import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import PathLike, replacing
from hmtk_ext.core.errors import InputError, check_positive
from hmtk_ext.core.grid import grid_through
from hmtk_ext.core.rate_files import load_rates
from hmtk_ext.core.rategrid import RateGrid, magnitude_edges
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.tables.headers import LATITUDE, LONGITUDE, Schema
from hmtk_ext.tables.read import filled, read_table
from hmtk_ext.tables.table import Table

_CSEP = ("lon0", "lon1", "lat0", "lat1", "depth0", "depth1", "mag0", "mag1", "rate", "flag")
_SCHEMA = Schema(
    {name: name for name in (*_CSEP, "formatversion")}
    | {"lon0": f"lon0 {LONGITUDE}", "lat0": f"lat0 {LATITUDE}"},
    ("lon0", "lat0"),
    positions={10: _CSEP},
)
# Stands for magnitudes that a table does not state: above any target, so that only its map is
# scored.
_UNKNOWN_EDGES = (10.0, 10.1)


def read_forecast(path: PathLike, years: float | None = None) -> RateGrid:
    """Read a gridded forecast, so that it can be scored or compared with another.

    Parameters
    ----------
    path
        A file from ``save_rates``, a forecast in CSEP's gridded ASCII format, or a table with
        the longitude and latitude of each cell's centre and a ``rate``. The cells must all have
        the same size in degrees.
    years
        The period that a CSEP forecast covers, in years. A file from ``save_rates`` needs none.

    Returns
    -------
    RateGrid
        Events a year in each cell and magnitude bin. If another program's file has no
        magnitudes, or ``years`` is not given, only its spatial pattern is meaningful. It then
        has one placeholder bin at M 10, so pass ``min_mag`` when you score it.
    """
    if h5py.is_hdf5(path):
        return load_rates(path)
    table = read_table(path, _SCHEMA)

    def has(role: str) -> bool:
        return _SCHEMA.find(role, table.headers, table.name) is not None

    if has("formatversion"):
        return load_rates(path)
    if has("flag"):
        table.keep(filled(table, _SCHEMA, "flag") != 0)
    lon, lat, rate = (filled(table, _SCHEMA, role) for role in ("lon0", "lat0", "rate"))
    if has("lon1") and has("lat1"):
        steps = (
            _step(table, filled(table, _SCHEMA, "lon1") - lon),
            _step(table, filled(table, _SCHEMA, "lat1") - lat),
        )
        lon, lat = lon + steps[0] / 2, lat + steps[1] / 2
    else:
        gaps = [np.diff(np.unique(axis.round(6))) for axis in (lon, lat)]
        if not all(map(len, gaps)):
            raise InputError(f"{path} needs two rows and two columns of cells to show their size")
        steps = round(gaps[0].min(), 6), round(gaps[1].min(), 6)
    places = np.unique(np.column_stack([wrap_lon(lon), lat]).round(7), axis=0)
    grid = grid_through(places[:, 0], places[:, 1], *steps)
    edges, bins = np.array(_UNKNOWN_EDGES), np.zeros(len(rate), dtype=int)
    if has("mag0") and years:
        check_positive("years", years)
        lows, bins = np.unique(filled(table, _SCHEMA, "mag0"), return_inverse=True)
        edges, rate = np.append(lows, filled(table, _SCHEMA, "mag1").max()), rate / years
    rates = np.zeros((len(grid), len(edges) - 1))
    np.add.at(rates, (grid.locate(lon, lat), bins), rate)
    return RateGrid(grid, edges, rates, 1.0, Path(path).stem)


def _step(table: Table, widths: FloatArray) -> float:
    if np.ptp(widths % 360) > 1e-6:
        raise InputError(
            f"{table.name} has cells of several sizes; only regular grids can be scored"
        )
    return round(float(widths[0] % 360), 8)


def write_csep(
    rates: RateGrid, path: PathLike, *, years: float = 1.0, min_mag: float | None = None
) -> None:
    """Write rates as a forecast in CSEP's gridded ASCII format, which pyCSEP reads.

    Each row holds the expected number of events in one cell and one magnitude bin of 0.1. The
    depth range is always written as 0 to 30 km.

    Parameters
    ----------
    rates
        Annual rates, on cells whose sides are equal in degrees.
    path
        The file to write.
    years
        The period of the forecast, in years.
    min_mag
        Lower edge of the first magnitude bin. By default it is that of ``rates``.
    """
    check_positive("years", years)
    grid, top = rates.grid, float(rates.mag_edges[-1])
    if grid.lon_step_deg != grid.lat_step_deg:
        raise InputError("CSEP's format needs cells with equal sides in degrees")
    lows = magnitude_edges(float(rates.mag_edges[0]) if min_mag is None else min_mag, top)[:-1]
    above = np.column_stack([*(rates.rate_above(low) for low in lows), np.zeros(len(grid))])
    expected, half = np.maximum(-np.diff(above, axis=1), 0) * years, grid.lon_step_deg / 2
    bins = [f"0 30 {low:.6g} {low + 0.1:.6g} %.17g 1\n" for low in lows]
    with replacing(path) as scratch, scratch.open("w") as file:
        for lon, lat, row in zip(grid.lon, grid.lat, expected.tolist(), strict=True):
            box = (
                " ".join(
                    f"{round(edge, 9):.12g}"
                    for edge in (lon - half, lon + half, lat - half, lat + half)
                )
                + " "
            )
            file.write((box + box.join(bins)) % tuple(row))
