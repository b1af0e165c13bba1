"""The depth of a slab on a grid, as Slab2 (Hayes et al. 2018) publishes it."""

import io
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator
from scipy.io import netcdf_file

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, lon_span, wrap_lon
from hmtk_ext.tables import text

_MOST_NODES, _DEEPEST_KM = 30_000_000, 1000


@dataclass(frozen=True, eq=False)
class Surface:
    """``depths_km[lat, lon]``, which are NaN where there is no slab."""

    lon: FloatArray
    lat: FloatArray
    depths_km: FloatArray

    def depth_at(self, lon: FloatArray, lat: FloatArray) -> FloatArray:
        return self._at(self.depths_km, lon, lat)

    def distance_km(self, lon: FloatArray, lat: FloatArray, depth_km: FloatArray) -> FloatArray:
        """At a right angle to the surface's local plane. Above it, the distance is negative."""
        north, east = np.gradient(self.depths_km, np.radians(self.lat), np.radians(self.lon))
        slope = np.hypot(north, east / np.cos(np.radians(self.lat))[:, None]) / EARTH_RADIUS_KM
        cosine = self._at(1 / np.hypot(1, np.nan_to_num(slope)), lon, lat)
        return np.asarray((depth_km - self.depth_at(lon, lat)) * cosine)

    def _at(self, values: FloatArray, lon: FloatArray, lat: FloatArray) -> FloatArray:
        between = RegularGridInterpolator((self.lat, self.lon), values, bounds_error=False)
        return np.asarray(between((lat, wrap_lon(lon, self.lon[0]))))


def read_surface(path: Path) -> Surface:
    """From NetCDF, or rows of longitude, latitude and depth. Depths may have either sign."""
    raw = text.read_bytes(path)
    try:
        lon, lat, depth_km = (
            _netcdf(raw) if raw.startswith((b"CDF", b"\x89HDF")) else _rows(raw, path)
        )
        lon = wrap_lon(lon, lon_span(np.unique(lon))[0] - 1e-6)
        (lons, column), (lats, row) = (
            np.unique(axis.round(6), return_inverse=True) for axis in (lon, lat)
        )
    except (ValueError, LookupError, OSError, StopIteration) as error:
        raise InputError(
            f"{path} is not a grid of longitude, latitude and depth: {error}"
        ) from None
    known = np.isfinite(depth_km)
    if min(lons.size, lats.size) < 2 or lons.size * lats.size > min(50 * lon.size, _MOST_NODES):
        raise InputError(
            f"{path}: the points of a slab must lie on a grid of longitude and latitude"
        )
    if not known.any() or np.abs(depth_km[known]).max() > _DEEPEST_KM or np.abs(lats).max() > 90:
        raise InputError(f"{path}: a slab needs longitude, then latitude, then its depth in km")
    depths_km = np.full((lats.size, lons.size), np.nan)
    depths_km[row, column] = depth_km * (-1 if np.median(depth_km[known]) < 0 else 1)
    return Surface(lons, lats, depths_km)


def _rows(raw: bytes, path: Path) -> FloatArray:
    content = text.to_utf8(raw, str(path))[0].decode()
    has_commas = "," in content[:1000] and ";" not in content[:1000]
    content = content.replace(",", " " if has_commas else ".").replace(";", " ")
    table = pd.read_csv(
        io.StringIO(content), sep=r"\s+", header=None, comment="#", usecols=[0, 1, 2], dtype=str
    )
    has_header = pd.to_numeric(table.iloc[0], errors="coerce")[:2].isna().all()
    return np.asarray(table[int(has_header) :].to_numpy(dtype=float).T)


def _netcdf(raw: bytes) -> FloatArray:
    is_classic = raw.startswith(b"CDF")
    with netcdf_file(io.BytesIO(raw)) if is_classic else h5py.File(io.BytesIO(raw)) as file:
        given = {
            k.lower(): np.array(v[:], float)
            for k, v in (file.variables if is_classic else file).items()
            if v.shape
        }
    lon, lat = (
        given[next(k for k in given if k.startswith(starts))]
        for starts in [("x", "lon"), ("y", "lat")]
    )
    depth_km = next(values for values in given.values() if values.shape == (lat.size, lon.size))
    return np.array([*np.meshgrid(lon, lat), depth_km]).reshape(3, -1)
