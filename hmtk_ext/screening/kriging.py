"""Simple kriging with the covariance ``σc²·exp(-Δ/α)`` and the nugget ``σr²``."""

import math

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.compiled import blocks
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, arc_km
from hmtk_ext.screening.settings import ScreeningSettings

MAX_RECORDINGS = 25_000  # 5 GB
_BLOCK_VALUES = 2_000_000


def degrees_apart(chord_km: FloatArray) -> FloatArray:
    return arc_km(chord_km) * math.degrees(1 / EARTH_RADIUS_KM)


def row_blocks(count: int, width: int) -> list[slice]:
    """Slices of ``count`` rows that each hold a modest number of values."""
    return [slice(*span) for span in blocks(count, max(1, _BLOCK_VALUES // max(width, 1)))]


class Kriging:
    """One station's surface for one ratio. It holds a single square matrix, the inverse Cholesky
    factor.
    """

    def __init__(self, xyz_km: FloatArray, values: FloatArray, settings: ScreeningSettings) -> None:
        count = len(values)
        if count > MAX_RECORDINGS:
            raise InputError(
                f"a station has {count:,} recordings, and the limit is {MAX_RECORDINGS:,}"
            )
        self._xyz, self._values, self._settings = xyz_km, values, settings
        matrix = np.empty((count, count))
        for rows in row_blocks(count, count):
            matrix[rows] = self._covariance(xyz_km[rows])
        matrix.flat[:: count + 1] += settings.residual_sd**2
        # It is symmetric, so its transpose is the same matrix in the order LAPACK works in place
        # on.
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise InputError("the covariance is not positive definite; raise residual_sd")
        self._inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._weights = self._inverse.T @ (self._inverse @ values)

    def _covariance(self, xyz_km: FloatArray) -> FloatArray:
        settings = self._settings
        return np.asarray(
            settings.calibration_sd**2
            * np.exp(degrees_apart(cdist(xyz_km, self._xyz)) / -settings.correlation_deg)
        )

    def at(self, xyz_km: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The correction and its variance: equations (18) and (19)."""
        mean, variance = np.empty((2, len(xyz_km)))
        for rows in row_blocks(len(xyz_km), len(self._xyz)):
            covariance = self._covariance(xyz_km[rows])
            whitened = blas.dtrmm(1.0, self._inverse, covariance.T, lower=True)
            mean[rows], variance[rows] = (
                covariance @ self._weights,
                self._settings.calibration_sd**2 - (whitened**2).sum(axis=0),
            )
        return mean, np.maximum(variance, 0)

    def leave_one_out(self) -> tuple[FloatArray, FloatArray]:
        """The same at each of its own points, from all the others."""
        precision = np.einsum("ij,ij->j", self._inverse, self._inverse)
        return self._values - self._weights / precision, np.maximum(
            1 / precision - self._settings.residual_sd**2, 0
        )
