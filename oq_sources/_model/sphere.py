"""Places on the engine's sphere."""

import math

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM
from oq_sources._model.validate import FloatArray


def unit_vectors(lon: FloatArray, lat: FloatArray) -> FloatArray:
    """``[point, xyz]``: the direction of each place from the Earth's centre."""
    lam = np.radians(lon)
    phi = np.radians(lat)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def cartesian_km(lon: FloatArray, lat: FloatArray) -> FloatArray:
    """``[point, xyz]``: places on the surface, where the date line does not exist."""
    return np.asarray(EARTH_RADIUS_KM * unit_vectors(lon, lat))


def frames(lon: FloatArray, lat: FloatArray, strike_deg: float) -> FloatArray:
    """``[point, 3, xyz]``: unit vectors across the strike, along it, and up."""
    lam = np.radians(lon)
    up = unit_vectors(lon, lat)
    east = np.stack([-np.sin(lam), np.cos(lam), np.zeros_like(lam)], axis=-1)
    north = np.cross(up, east)
    sine = math.sin(math.radians(strike_deg))
    cosine = math.cos(math.radians(strike_deg))
    return np.stack([cosine * east - sine * north, sine * east + cosine * north, up], axis=-2)
