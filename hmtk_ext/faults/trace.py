"""A fault as a geologist maps it: a trace, a plane below it, and a slip rate."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import Geod

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.magnitudes import fault_moment_nm
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, wrap_lon

SPHERE_KM = Geod(a=EARTH_RADIUS_KM, b=EARTH_RADIUS_KM)
_SHEAR_MODULUS_PA = 32e9


@dataclass(frozen=True, eq=False)
class Trace:
    """The fault dips to the right of its trace, which lies where the plane meets the surface."""

    number: int  # of its feature in the file, from 1
    name: str
    catalogue: str  # that it comes from, in a file that joins several
    lon: FloatArray
    lat: FloatArray
    dip_deg: float
    rake_deg: float
    upper_km: float
    lower_km: float
    slip_mm_a_year: float  # without the part that creeps
    slip_log_sd: float  # the standard deviation of its logarithm
    filled: tuple[str, ...] = ()  # the defaults that stand for what the file lacks

    @cached_property
    def length_km(self) -> float:
        return float(SPHERE_KM.line_length(self.lon, self.lat))

    @cached_property
    def strike_deg(self) -> float:
        """From its first point to its last."""
        return float(SPHERE_KM.inv(self.lon[0], self.lat[0], self.lon[-1], self.lat[-1])[0] % 360)

    @property
    def area_km2(self) -> float:
        width_km = (self.lower_km - self.upper_km) / math.sin(math.radians(self.dip_deg))
        return self.length_km * width_km

    def moment_nm_a_year(self, slip_mm_a_year: float) -> float:
        """What so much slip on all of its plane releases."""
        return float(fault_moment_nm(_SHEAR_MODULUS_PA, self.area_km2, slip_mm_a_year))


def flat_km(lon: FloatArray, lat: FloatArray, lon0: float, lat0: float) -> FloatArray:
    """``[point, east and north]`` from a place near them."""
    east_deg = wrap_lon(lon - lon0) * math.cos(math.radians(lat0))
    return np.asarray(EARTH_RADIUS_KM * np.radians(np.column_stack([east_deg, lat - lat0])))


def turn_deg(first_deg: float, second_deg: float) -> float:
    """The angle between two directions, from 0 to 180."""
    return abs((first_deg - second_deg + 180) % 360 - 180)
