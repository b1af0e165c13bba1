import numpy as np

from hmtk_ext import screening
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.screening.kriging import Kriging
from tests import samples
from tests.benchmarks.harness import benchmark, best, long_benchmark, once, row


def station(count):
    rng = np.random.default_rng(0)
    return rng.uniform(4, 12, count), rng.uniform(-10, 10, count), rng.normal(0, 0.3, count)


@benchmark
def study():
    network = screening.synthetic_network()

    def whole():
        calibration = screening.calibrate(network)
        return (
            screening.screen(network, calibration),
            screening.variograms(calibration),
            screening.sensitivity(network, calibration),
        )

    yield row(
        "Screening 4,313 synthetic events, with variograms and sensitivity",
        best(whole, 1),
        within_s=2.5,
    )
    lon, lat, x = station(300)

    def refit():
        for others in ~np.eye(len(x), dtype=bool):
            samples.gstools_kriging(lon[others], lat[others], x[others])(
                (lat[~others], lon[~others])
            )

    seconds = best(
        lambda: Kriging(cartesian_km(lon, lat), x, screening.ScreeningSettings()).leave_one_out()
    )
    yield row(
        "Leave-one-out, 300 recordings",
        seconds,
        "refitting with GSTools",
        lambda: once(refit),
        faster=100,
    )


@long_benchmark
def large_station():
    lon, lat, x = station(10_000)
    amplitudes = screening.Amplitudes(
        np.arange(10_000), lon, lat, "S", 0, 0, "stable", "earthquake", 10**x, 1, 1 + x**2
    )
    settings = screening.ScreeningSettings(explosion_mean=1)
    seconds = once(lambda: screening.screen(amplitudes, screening.calibrate(amplitudes, settings)))
    yield row("Screening a station of 10,000 recordings", seconds, under_mb=2000)
