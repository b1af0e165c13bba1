"""Semivariograms of the distance-corrected ratios, over pairs of earthquakes at one station."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar, nnls
from scipy.spatial.distance import cdist

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.screening.calibration import Calibration
from hmtk_ext.screening.kriging import degrees_apart, row_blocks

_MIN_PAIRS, _MIN_LAGS = 30, 5


@dataclass(frozen=True, eq=False, repr=False)
class Variogram:
    """How the difference between two earthquakes' P/S ratios grows with their separation.

    The semivariances are in squared log10 units, and bins without pairs are left out. The three
    parameters come from fitting the curve of ``fitted`` to ``robust``. They are NaN unless at
    least five bins hold 30 pairs each.

    Attributes
    ----------
    lag_deg
        Mean separation of the pairs in each bin of 1°, in degrees.
    pairs
        Number of pairs in each bin.
    classical
        Half the mean squared difference in each bin.
    robust
        The semivariance from the square roots of the absolute differences, which outliers affect
        less. This is half of equation (28) of Bottone, Fisk and McCartor (2002).
    residual_sd
        The fitted ``σr``, in log10 units. Its square is the nugget.
    calibration_sd
        The fitted ``σc``, in log10 units.
    correlation_deg
        The fitted correlation length ``α``, in degrees.
    """

    lag_deg: FloatArray
    pairs: FloatArray
    classical: FloatArray
    robust: FloatArray
    residual_sd: float
    calibration_sd: float
    correlation_deg: float

    def __repr__(self) -> str:
        return (
            f"Variogram({self.pairs.sum():,.0f} pairs, residual_sd={self.residual_sd:.3g}, "
            f"calibration_sd={self.calibration_sd:.3g}, correlation_deg={self.correlation_deg:.3g})"
        )

    def fitted(self, lag_deg: FloatArray) -> FloatArray:
        """Evaluate the fitted exponential model.

        At a separation ``Δ`` the semivariance is::

            γ(Δ) = σr² + σc² · (1 - exp(-Δ / α))

        Parameters
        ----------
        lag_deg
            Separations, in degrees.

        Returns
        -------
        numpy.ndarray
            Semivariances, in squared log10 units.
        """
        return np.asarray(
            self.residual_sd**2 - self.calibration_sd**2 * np.expm1(-lag_deg / self.correlation_deg)
        )


def variograms(calibration: Calibration, max_lag_deg: int = 20) -> dict[tuple[str, str], Variogram]:
    """Estimate the kriging parameters from your own data, to check the settings against them.

    The variograms are those of the calibration earthquakes' distance-corrected ratios. Only
    recordings at the same station are paired. A fitted correlation length outside the range of
    the lags is not set by the data, and gives a warning.

    Parameters
    ----------
    calibration
        A result of ``calibrate``.
    max_lag_deg
        Centre of the last bin of separation, in degrees.

    Returns
    -------
    dict
        A ``Variogram`` for each ``(ratio, region type)``.
    """
    found = {}
    for ratio, kind in calibration.trends:
        sums = np.zeros((4, max_lag_deg + 1))
        for (_, own), data in calibration.stations.items():
            keep = (data.region_type == kind) & (own == ratio)
            xyz, x = cartesian_km(data.lon[keep], data.lat[keep]), data.residual[keep]
            for rows in row_blocks(len(x), len(x)):
                lag = degrees_apart(cdist(xyz[rows], xyz[: rows.stop]))
                used = (np.arange(rows.start, rows.stop)[:, None] > np.arange(rows.stop)) & (
                    lag < max_lag_deg + 0.5
                )
                lag, gap = lag[used], np.abs(x[rows, None] - x[: rows.stop])[used]
                sums += [
                    np.bincount(np.rint(lag).astype(int), w, max_lag_deg + 1)
                    for w in (None, lag, gap**2, np.sqrt(gap))
                ]
        pairs = sums[0, sums[0] > 0]
        lag, squares, roots = sums[1:, sums[0] > 0] / pairs
        robust = roots**4 / (0.457 + 0.494 / pairs) / 2
        fitted_deg = lag[pairs >= _MIN_PAIRS]
        found[ratio, kind] = fit = Variogram(
            lag, pairs, squares / 2, robust, *_fit(fitted_deg, robust[pairs >= _MIN_PAIRS])
        )
        if np.isfinite(fit.correlation_deg) and not (
            fitted_deg[0] <= fit.correlation_deg <= fitted_deg[-1]
        ):
            warn(
                f"the variogram of {ratio} ({kind}) shows no correlation length: the fit gives "
                f"{fit.correlation_deg:.3g}°, outside its lags of {fitted_deg[0]:.2g}° to "
                f"{fitted_deg[-1]:.0f}°. Do not take calibration_sd or correlation_deg from it"
            )
    return found


def _fit(lag_deg: FloatArray, semivariance: FloatArray) -> tuple[float, float, float]:
    """For a given range the two variances are linear, so only the range is searched."""
    if len(lag_deg) < _MIN_LAGS:
        return np.nan, np.nan, np.nan

    def linear(log_range: float) -> tuple[FloatArray, float]:
        variances, misfit = nnls(
            np.column_stack([np.ones(len(lag_deg)), -np.expm1(-lag_deg / np.exp(log_range))]),
            semivariance,
        )
        return variances, misfit

    best = minimize_scalar(
        lambda value: linear(value)[1], bounds=np.log([0.2, 100]), method="bounded"
    ).x
    residual_sd, calibration_sd = np.sqrt(linear(best)[0])
    return float(residual_sd), float(calibration_sd), float(np.exp(best))
