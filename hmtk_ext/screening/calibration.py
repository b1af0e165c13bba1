"""Distance corrections, and each station's earthquakes to krige from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hmtk_ext.core.arrays import AnyArray, FloatArray
from hmtk_ext.core.errors import InputError, check_choice, warn
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.screening.amplitudes import RATIOS, Amplitudes, select
from hmtk_ext.screening.kriging import Kriging
from hmtk_ext.screening.settings import ScreeningSettings

_FOR_A_CURVE, _FOR_OUTLIERS, _FEW_EXPLOSIONS = 6, 20, 5


@dataclass(frozen=True)
class Trend:
    """``log(P/S) = a + b·log Δ + c·Δ``. Beyond the distances fitted it keeps its end values."""

    a: float
    b: float
    c: float
    nearest_deg: float
    farthest_deg: float
    count: int

    def at(self, distance_deg: FloatArray) -> FloatArray:
        delta = np.clip(distance_deg, self.nearest_deg, self.farthest_deg)
        return np.asarray(self.a + self.b * np.log10(delta) + self.c * delta)


@dataclass(frozen=True, eq=False)
class StationData:
    """The distance-corrected ratios of the earthquakes that calibrate a station."""

    event_id: AnyArray
    region_type: AnyArray
    lon: FloatArray
    lat: FloatArray
    residual: FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The corrections that ``screen`` applies to P/S ratios, as ``calibrate`` returns them.

    A ratio is named ``"Pn/Sn"`` or ``"Pn/Lg"``, and its values are in log10 units.

    Attributes
    ----------
    settings
        The settings of the calibration, which ``screen`` also uses.
    trends
        The distance correction for each ``(ratio, region type)``, with its coefficients ``a``,
        ``b`` and ``c``.
    stations
        For each ``(station, ratio)``, the calibration earthquakes and their residuals from the
        distance correction.
    places
        Longitude and latitude of each calibrated station, in degrees.
    explosions
        Statistics of the corrected ratios of explosions. Scores use ``mean`` and ``sd``.
        ``observed_sd`` and ``count`` describe the labelled recordings, and
        ``distance_only_mean`` is the mean without kriging.
    excluded
        Number of recordings, phases or ratios that were left out, by reason.
    """

    settings: ScreeningSettings
    trends: Mapping[tuple[str, str], Trend]
    stations: Mapping[tuple[str, str], StationData]
    places: Mapping[str, tuple[float, float]]
    explosions: Mapping[str, float] = field(default_factory=dict)
    excluded: Mapping[str, int] = field(default_factory=dict)

    def __repr__(self) -> str:
        mean, sd = (self.explosions.get(name, np.nan) for name in ("mean", "sd"))
        return (
            f"Calibration({len(self.places):,} stations, {len(self.trends)} distance trends, "
            f"explosion mean {mean:.2f} and sd {sd:.2f})"
        )

    def _kriging(self, station: str, ratio: str) -> Kriging:
        data = self.stations[station, ratio]
        return Kriging(cartesian_km(data.lon, data.lat), data.residual, self.settings)

    def surface(
        self, station: str, ratio: str, lon: ArrayLike, lat: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        """Evaluate a station's kriged path correction at any epicentres, for example to map it.

        Parameters
        ----------
        station
            Name of the station.
        ratio
            ``"Pn/Sn"`` or ``"Pn/Lg"``.
        lon, lat
            The epicentres, in degrees. Arrays are flattened.

        Returns
        -------
        correction : numpy.ndarray
            The amount to subtract from the distance-corrected log10 ratio. It is 0 for a station
            that is not calibrated.
        variance : numpy.ndarray
            The variance of that correction. It is the square of ``calibration_sd`` for a
            station that is not calibrated.
        """
        check_choice("ratio", ratio, RATIOS)
        xyz_km = cartesian_km(np.ravel(lon), np.ravel(lat))
        if (station, ratio) not in self.stations:
            return np.zeros(len(xyz_km)), np.full(len(xyz_km), self.settings.calibration_sd**2)
        return self._kriging(station, ratio).at(xyz_km)

    def _corrected(self, amplitudes: Amplitudes, ratios: FloatArray) -> pd.DataFrame:
        """For each usable row: Pn/Smax, its distance-corrected ``x``, the ``correction`` and its
        ``variance``.
        """
        residual = residuals(self.trends, amplitudes, ratios)
        # The larger S phase gives the smaller ratio.
        choice = np.where(np.isnan(residual), np.inf, ratios).argmin(axis=0)
        rows = np.flatnonzero(~np.isnan(residual).all(axis=0))
        ratio, station, x = (
            np.array(RATIOS, object)[choice[rows]],
            amplitudes.station[rows],
            residual[choice[rows], rows],
        )
        correction, variance = (
            np.zeros(len(rows)),
            np.full(len(rows), self.settings.calibration_sd**2),
        )
        calibrated = np.zeros(len(rows), dtype=bool)
        for key, group in (
            pd.DataFrame({"station": station, "ratio": ratio})
            .groupby(["station", "ratio"])
            .indices.items()
        ):
            if key not in self.stations:
                continue
            data, kriging, own = self.stations[key], self._kriging(*key), rows[group]
            known = {name: place for place, name in enumerate(data.event_id)}
            twin = np.array([known.get(name, -1) for name in amplitudes.event_id[own]])
            # Another table may reuse an id, so the place must agree as well.
            same = (twin >= 0) & (
                np.linalg.norm(
                    amplitudes.xyz_km[own] - cartesian_km(data.lon[twin], data.lat[twin]), axis=1
                )
                < 50
            )
            correction[group[~same]], variance[group[~same]] = kriging.at(
                amplitudes.xyz_km[own[~same]]
            )
            if same.any():
                correction[group[same]], variance[group[same]] = (
                    part[twin[same]] for part in kriging.leave_one_out()
                )
            calibrated[group] = True
            del kriging  # before the next is built
        described = {
            "event_id": amplitudes.event_id[rows],
            "station": station,
            "label": amplitudes.label[rows],
            "ratio": ratio,
        }
        numbers = {
            "distance_deg": amplitudes.distance_deg[rows],
            "x": x,
            "correction": correction,
            "variance": variance,
        }
        return pd.DataFrame(described | numbers | {"calibrated": calibrated}, index=rows)


def residuals(
    trends: Mapping[tuple[str, str], Trend], amplitudes: Amplitudes, ratios: FloatArray
) -> FloatArray:
    """Equation (2); NaN where a ratio has no trend for the region type."""
    result = np.full(ratios.shape, np.nan)
    for (ratio, kind), trend in trends.items():
        rows = amplitudes.region_type == kind
        result[RATIOS.index(ratio), rows] = ratios[RATIOS.index(ratio), rows] - trend.at(
            amplitudes.distance_deg[rows]
        )
    return result


def calibrate(amplitudes: Amplitudes, settings: ScreeningSettings | None = None) -> Calibration:
    """Learn from labelled events how P/S ratios depend on distance and path.

    This follows Bottone, Fisk and McCartor (2002). For each ratio and region type, the
    earthquakes give a trend with the distance ``Δ`` in degrees::

        log10(P/S) = a + b · log10 Δ + c · Δ

    Each station's residuals from that trend are kept for kriging. The explosions then give the
    mean corrected ratio that ``screen`` tests events against.

    Parameters
    ----------
    amplitudes
        The recordings. Those without a label are not used.
    settings
        The selection and the statistical model. The default is ``ScreeningSettings()``.

    Returns
    -------
    Calibration
        The corrections, for ``screen`` or ``save_calibration``.

    Raises
    ------
    InputError
        If no station has enough earthquakes, or if there is neither a usable explosion nor an
        ``explosion_mean`` in the settings.
    """
    settings = settings or ScreeningSettings()
    ratios, excluded = select(amplitudes, settings)
    used = ~np.isnan(ratios) & (amplitudes.label == "earthquake")
    if not used.any():
        reasons = "; ".join(f"{count} {reason}" for reason, count in excluded.items())
        raise InputError(
            f"no recording labelled earthquake passes the selection{reasons and ': ' + reasons}"
        )
    trends, count = {}, int(used.sum())
    for index, ratio in enumerate(RATIOS):
        for kind in settings.region_types:
            if len(rows := np.flatnonzero(used[index] & (amplitudes.region_type == kind))):
                trends[ratio, kind], used[index, rows] = _trend(
                    amplitudes.distance_deg[rows], ratios[index, rows], settings.outlier_sd
                )
    if outliers := count - int(used.sum()):
        excluded["calibration: outlying ratio"] = outliers

    residual, stations, places = residuals(trends, amplitudes, ratios), {}, {}
    by_station = pd.Series(amplitudes.station).groupby(amplitudes.station).indices
    counts = {name: int(used[:, rows].any(axis=0).sum()) for name, rows in by_station.items()}
    for name, rows in by_station.items():
        if counts[name] >= settings.min_recordings:
            places[name] = (
                float(amplitudes.station_lon[rows[0]]),
                float(amplitudes.station_lat[rows[0]]),
            )
            for index, ratio in enumerate(RATIOS):
                if len(own := rows[used[index, rows]]):
                    columns = (
                        amplitudes.event_id,
                        amplitudes.region_type,
                        amplitudes.event_lon,
                        amplitudes.event_lat,
                        residual[index],
                    )
                    stations[name, ratio] = StationData(*(column[own] for column in columns))
    if not stations:
        most = ", ".join(
            f"{name} {counts[name]}" for name in sorted(counts, key=lambda n: -counts[n])[:6]
        )
        raise InputError(
            f"the stations have too few recordings of earthquakes to be calibrated: {most}, where "
            f"{settings.min_recordings} are needed. Lower min_recordings (--min-recordings), or "
            "widen the distances (--distance)"
        )
    if few := sum(n for n in counts.values() if n < settings.min_recordings):
        excluded["calibration: at a station with too few recordings"] = few
    if thin := [" in ".join(key) for key, trend in trends.items() if trend.count < _FOR_OUTLIERS]:
        warn(
            f"fewer than {_FOR_OUTLIERS} earthquakes set the distance correction of "
            f"{', '.join(thin)} regions"
        )
    return with_explosions(
        Calibration(settings, trends, stations, places, excluded=excluded), amplitudes, ratios
    )


def _trend(
    distance_deg: FloatArray, values: FloatArray, outlier_sd: float
) -> tuple[Trend, AnyArray]:
    """Least squares, once more without the outliers. Its constant centres the residuals."""

    def fitted(x: FloatArray, y: FloatArray) -> Trend:
        a, b, c = float(y.mean()), 0.0, 0.0
        if len(np.unique(x)) >= _FOR_A_CURVE:
            a, b, c = np.linalg.lstsq(
                np.column_stack([np.ones(len(x)), np.log10(x), x]), y, rcond=None
            )[0].tolist()
        return Trend(a, b, c, float(x.min()), float(x.max()), len(x))

    residual = values - fitted(distance_deg, values).at(distance_deg)
    off = np.abs(residual - np.median(residual))
    keep = (off <= outlier_sd * 1.4826 * np.median(off) + 1e-9) | (len(values) < _FOR_OUTLIERS)
    return fitted(distance_deg[keep], values[keep]), keep


def with_explosions(
    calibration: Calibration, amplitudes: Amplitudes, ratios: FloatArray
) -> Calibration:
    settings = calibration.settings
    table = calibration._corrected(
        amplitudes, np.where(amplitudes.label == "explosion", ratios, np.nan)
    )
    y, events, given = table.x - table.correction, table.event_id.nunique(), settings.explosion_mean
    if given is None and not events:
        raise InputError(
            "no recording labelled explosion passes the selection, so the explosions' mean is "
            "unknown; label some, or give explosion_mean (--explosion-mean)"
        )
    if settings.explosion_sd == "estimate" and events < _FEW_EXPLOSIONS:
        raise InputError(
            f"explosion_sd cannot be estimated from {events} explosions; give a number"
        )
    if given is None and events < _FEW_EXPLOSIONS:
        warn(
            f"the explosions' mean rests on {events} events, so the risk may be well above the "
            "significance level"
        )
    explosions = {
        "mean": float(y.mean()) if given is None else given,
        "sd": float(y.std()) if isinstance(settings.explosion_sd, str) else settings.explosion_sd,
        "observed_sd": float(y.std()),
        "count": len(y),
        "distance_only_mean": float(table.x.mean()) if given is None else given,
    }
    return replace(calibration, explosions=explosions)
