"""Which recordings count, and the statistical model."""

from dataclasses import dataclass
from typing import Literal

from hmtk_ext.core.errors import InputError, check_positive, check_range
from hmtk_ext.core.settings import check_literals


@dataclass(frozen=True, kw_only=True)
class ScreeningSettings:
    """Which recordings P/S screening uses, and the parameters of its statistical model.

    The default standard deviations and correlation length are those of Bottone, Fisk and
    McCartor (2002).

    Parameters
    ----------
    min_distance_deg, max_distance_deg
        The range of epicentral distances to use, in degrees.
    min_pn_snr
        A recording is used only if the signal-to-noise ratio of Pn is above this.
    min_s_snr
        Sn or Lg is used only if its signal-to-noise ratio is above this.
    min_recordings
        Number of earthquake recordings that a station needs to be calibrated.
    outlier_sd
        Ratios that lie more than this many robust standard deviations from the distance trend
        are left out of the calibration.
    region_types
        The allowed values of ``region_type``. Each gets its own distance trend.
    calibration_sd
        Standard deviation ``σc`` of the path effect, in log10 units.
    residual_sd
        Standard deviation ``σr`` among earthquakes at the same place, in log10 units.
    correlation_deg
        Correlation length ``α`` of the path effect, in degrees. The covariance of epicentres
        that are ``Δ`` apart is ``σc² · exp(-Δ / α)``.
    explosion_mean
        Mean corrected ratio of explosions, in log10 units. By default it is estimated from the
        labelled explosions.
    explosion_sd
        Their standard deviation, in log10 units. ``"estimate"`` needs at least five of them.
    significance
        The accepted probability of screening out an explosion.
    min_explosion_distance_deg
        Labelled explosions are used from this distance, in degrees, if it is less than
        ``min_distance_deg``.
    """

    min_distance_deg: float = 3.0
    max_distance_deg: float = 17.0
    min_pn_snr: float = 2.0
    min_s_snr: float = 1.3
    min_recordings: int = 20
    outlier_sd: float = 4.0
    region_types: tuple[str, ...] = ("stable", "tectonic")
    calibration_sd: float = 0.25
    residual_sd: float = 0.25
    correlation_deg: float = 6.0
    explosion_mean: float | None = None
    explosion_sd: float | Literal["estimate"] = 0.22
    significance: float = 0.005
    min_explosion_distance_deg: float = 1.5

    def __post_init__(self) -> None:
        check_literals(self)
        check_range("min_distance_deg", self.min_distance_deg, 0, 180)
        check_range("max_distance_deg", self.max_distance_deg, self.min_distance_deg, 180)
        for name, lowest in [
            ("min_explosion_distance_deg", 0),
            ("min_pn_snr", 0),
            ("min_s_snr", 0),
            ("min_recordings", 1),
            ("outlier_sd", 1),
            ("calibration_sd", 0),
        ]:
            check_range(name, getattr(self, name), lowest)
        check_range("residual_sd", self.residual_sd, 1e-4)
        check_positive("correlation_deg", self.correlation_deg)
        check_range("significance", self.significance, 1e-12, 0.49)
        if self.explosion_mean is not None:
            check_range("explosion_mean", self.explosion_mean, -10, 10)
        if not isinstance(self.explosion_sd, str):
            check_range("explosion_sd", self.explosion_sd, 0)
        elif self.explosion_sd != "estimate":
            raise InputError("explosion_sd must be a number or 'estimate'")
        object.__setattr__(self, "region_types", tuple(name.lower() for name in self.region_types))
