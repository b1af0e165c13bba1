"""Numbers as the engine gets them from a job's files.

The tables round in the same way, so that a job gives one map, in memory or from its folder.
"""

import numpy as np

from oq_sources._model.engine_facts import COORDINATE_DECIMALS
from oq_sources._model.validate import FloatArray

# One more than single precision holds, which is what the engine sums in.
WRITTEN_DIGITS = 8
_SMALLEST_ROUNDED = 1e-290  # the scale of a smaller number would overflow


def significant(values: FloatArray, digits: int = WRITTEN_DIGITS) -> FloatArray:
    """Round to a number of significant digits."""
    size = np.maximum(np.abs(values), _SMALLEST_ROUNDED)
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(size)))
    rounded = np.rint(values * scale) / scale
    return np.ascontiguousarray(np.where(size > _SMALLEST_ROUNDED, rounded, values))


def as_engine_reads(lon: FloatArray, lat: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Coordinates rounded as the engine rounds them, with longitudes in [-180, 180)."""
    wrapped = (np.round(lon, COORDINATE_DECIMALS) + 180) % 360 - 180
    # Adding zero turns -0.0 into 0.0.
    return np.round(wrapped, COORDINATE_DECIMALS) + 0.0, np.round(lat, COORDINATE_DECIMALS) + 0.0
