"""Distances on the sphere."""

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core.arrays import FloatArray

# HMTK's value, so that windows and kernels hold the same events as HMTK's.
EARTH_RADIUS_KM = 6371.227


def wrap_lon(lon: ArrayLike, west: float = -180.0) -> FloatArray:
    """Longitudes in ``[west, west + 360)``. Those already there keep every digit."""
    degrees = np.asarray(lon, dtype=float)
    turns = np.floor((degrees - west) / 360.0)
    # Rounding makes 300.1 the very number that a file with -59.9 would hold.
    return np.where(turns == 0, degrees, np.round(degrees - 360.0 * turns, 12))


def cartesian_km(lon: ArrayLike, lat: ArrayLike) -> FloatArray:
    """Points on the surface as rows of x, y and z, where the date line does not exist."""
    lam, phi = np.radians(lon), np.radians(lat)
    xyz = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    return np.asarray(EARTH_RADIUS_KM * xyz)


def lon_lat(points_km: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The places under points, whose last axis is that of ``cartesian_km``."""
    x, y, z = np.moveaxis(points_km, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def arc_km(chord: ArrayLike) -> FloatArray:
    """The great-circle distance between points a straight ``chord`` km apart."""
    return np.asarray(EARTH_RADIUS_KM * _angle(chord))


def distance_km(lon: ArrayLike, lat: ArrayLike, centre_lon: float, centre_lat: float) -> FloatArray:
    """The great-circle distance of each place from one centre."""
    offsets_km = cartesian_km(lon, lat) - cartesian_km([centre_lon], [centre_lat])
    return arc_km(np.linalg.norm(offsets_km, axis=1))


def _angle(chord: ArrayLike) -> FloatArray:
    half_sine = np.minimum(np.asarray(chord, dtype=float) / (2 * EARTH_RADIUS_KM), 1.0)
    return np.asarray(2 * np.arcsin(half_sine))


def chord_km(arc: ArrayLike) -> FloatArray:
    angle = np.minimum(np.asarray(arc, dtype=float) / EARTH_RADIUS_KM, np.pi)
    return np.asarray(2 * EARTH_RADIUS_KM * np.sin(angle / 2))


def lon_span(lon: FloatArray) -> tuple[float, float]:
    """West and east ends of the shortest arc that holds every longitude; east may pass 180."""
    ordered = np.unique(wrap_lon(lon))
    widest = int(np.argmax(np.diff(ordered, prepend=ordered[-1] - 360.0)))
    east = ordered[widest - 1] + (360.0 if widest else 0.0)
    return float(ordered[widest]), float(east)


def destination(
    lon: FloatArray, lat: FloatArray, km: FloatArray, azimuth: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The points that lie a straight chord of ``km`` away, at an azimuth in radians."""
    angle, phi = _angle(km), np.radians(lat)
    sine = np.clip(
        np.sin(phi) * np.cos(angle) + np.cos(phi) * np.sin(angle) * np.cos(azimuth), -1, 1
    )
    turn = np.arctan2(
        np.sin(azimuth) * np.sin(angle) * np.cos(phi), np.cos(angle) - np.sin(phi) * sine
    )
    return lon + np.degrees(turn), np.degrees(np.arcsin(sine))
