"""A labelled synthetic network, drawn from the method's own model."""

import numpy as np
from scipy.spatial.distance import cdist

from hmtk_ext.core.errors import check_range
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, cartesian_km, destination
from hmtk_ext.screening.amplitudes import Amplitudes
from hmtk_ext.screening.kriging import degrees_apart
from hmtk_ext.screening.settings import ScreeningSettings

_ZONES, _KM_PER_DEG = 5, np.radians(EARTH_RADIUS_KM)
# Invented: the coefficients of equation (1) for Pn/Sn and Pn/Lg, in stable and in tectonic regions.
_TRENDS = np.array([[[-0.3, 0.1, 0.01], [-0.7, 0.3, 0.04]], [[-0.1, 0.1, 0.02], [-0.6, 0.4, 0.05]]])


def synthetic_network(
    stations: int = 52,
    earthquakes: int = 4173,
    explosions: int = 140,
    *,
    explosion_mean: float = 1.1,
    truth: ScreeningSettings | None = None,
    seed: int = 0,
) -> Amplitudes:
    """Draw labelled synthetic amplitudes from the screening method's own model.

    Use them to try out or test the method. They say nothing of how it performs on real data.
    The stations stand in pairs 2° apart, each pair with five source zones, and about a third of
    the events are recorded at both stations of a pair.

    Parameters
    ----------
    stations
        Number of stations.
    earthquakes
        Number of earthquakes.
    explosions
        Number of explosions.
    explosion_mean
        How far the mean ratio of explosions lies above that of earthquakes, in log10 units. The
        default is an invented value.
    truth
        The standard deviations and the correlation length to draw with. The default is
        ``ScreeningSettings()``.
    seed
        Seed for the random numbers.

    Returns
    -------
    Amplitudes
        The synthetic recordings.
    """
    check_range("stations", stations, 1, 1000)
    rng, truth, count = (
        np.random.default_rng(seed),
        truth or ScreeningSettings(),
        earthquakes + explosions,
    )
    pair = np.arange(stations) // 2
    station_lon = rng.uniform(-180, 180, stations)[pair]
    station_lat = rng.uniform(-50, 60, stations)[pair] + np.arange(stations) % 2 * 2
    home, zone = rng.integers(stations, size=count), rng.integers(_ZONES, size=count)
    reach_deg, bearing = (
        rng.uniform(5, 14, (stations, _ZONES)),
        rng.uniform(0, 2 * np.pi, (stations, _ZONES)),
    )
    centres = destination(
        station_lon[home],
        station_lat[home],
        reach_deg[pair[home], zone] * _KM_PER_DEG,
        bearing[pair[home], zone],
    )
    lon, lat = destination(
        *centres, rng.rayleigh(1.2, count) * _KM_PER_DEG, rng.uniform(0, 2 * np.pi, count)
    )
    twice = np.flatnonzero((rng.random(count) < 1 / 3) & (home ^ 1 < stations))
    event, station = np.r_[np.arange(count), twice], np.r_[home, home[twice] ^ 1]

    xyz, is_explosion, tectonic = (
        cartesian_km(lon, lat)[event],
        event >= earthquakes,
        pair[station] % 3 > 0,
    )
    delta = degrees_apart(
        np.linalg.norm(xyz - cartesian_km(station_lon, station_lat)[station], axis=1)
    )
    terms = np.column_stack([np.ones(len(delta)), np.log10(delta), delta])
    ratios = np.einsum("nrk,nk->rn", _TRENDS[tectonic.astype(int)], terms)
    explosion_sd = 0.22 if isinstance(truth.explosion_sd, str) else truth.explosion_sd
    # The two ratios share Pn, and with it their scatter and their path effect.
    ratios += rng.normal(
        explosion_mean * is_explosion, np.where(is_explosion, explosion_sd, truth.residual_sd)
    )
    for index in range(stations):
        rows = np.flatnonzero(station == index)
        correlation = np.exp(-degrees_apart(cdist(xyz[rows], xyz[rows])) / truth.correlation_deg)
        ratios[:, rows] += (
            truth.calibration_sd
            * np.linalg.cholesky(correlation + 1e-9 * np.eye(len(rows)))
            @ rng.standard_normal(len(rows))
        )
    pn = 10 ** rng.normal(1, 0.5, len(event))
    return Amplitudes(
        event_id=np.char.add("synthetic-", (event + 1).astype(str)),
        event_lon=(lon[event] + 180) % 360 - 180,
        event_lat=lat[event],
        station=np.char.add("SYN", (station + 1).astype(str)),
        station_lon=station_lon[station],
        station_lat=station_lat[station],
        region_type=np.where(tectonic, "tectonic", "stable"),
        label=np.where(is_explosion, "explosion", "earthquake"),
        pn=pn,
        sn=pn / 10 ** ratios[0],
        lg=np.where(
            rng.random(len(event)) < 0.15, np.nan, pn / 10 ** ratios[1]
        ),  # blocked on some paths
        pn_snr=10 ** rng.normal(1, 0.35, len(event)),
    )
