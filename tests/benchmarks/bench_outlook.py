"""Forecasts after real earthquakes, and the time of an outlook."""

import time

import numpy as np
import pandas as pd

import hmtk_ext as hx
from tests import samples
from tests.aftershocks.hindcasts import GENERIC, hindcast
from tests.benchmarks.harness import benchmark, long_benchmark, once, row

TURKEY = "turkey/koeri_1900_2022.txt"
# Each with the magnitude of a large earthquake, and the year from which it has aftershocks.
CATALOGUES = {
    "California": ("california/comcat_1979_2019.csv", 6.0, "1980"),
    "Turkey": (TURKEY, 6.0, "1976"),
    "Japan": ("japan/isc_gem_1904_2018.csv", 7.0, "1964"),
}


def scored(title, forecasts, start):
    mean = forecasts.mean()
    rivals = ["long-term", *GENERIC]
    gains = ", ".join(f"{mean.ours - mean[name]:+.2f} over {name}" for name in rivals)
    targets = {
        "80 to 95% held": 0.8 <= mean.held <= 0.95,
        "above all": all(mean.ours > mean[name] for name in rivals),
    }
    # A range of small whole numbers holds more than its 90%, unless ties are broken at random.
    by_rank = forecasts["rank"].between(0.05, 0.95).mean()
    told = f"{title}: {mean.held:.0%} of {len(forecasts)} held ({by_rank:.0%} by rank); log score {gains}"
    met = ", ".join(text + " MISSED" * (not is_met) for text, is_met in targets.items())
    return row(told, time.perf_counter() - start) | {"Targets": met}


@long_benchmark
def hindcasts():
    """The count of the next week. The magnitudes are as listed, since rules would be from later."""
    start = time.perf_counter()
    for delay_days in (1, 7):
        tables = []
        for name, (file, large_mag, since) in CATALOGUES.items():
            events = samples.real(file)
            is_large = (events.magnitude >= large_mag) & ~(events.depth_km > 70)
            is_large &= events.time > np.datetime64(since)
            is_large &= events.time < events.time[-1] - np.timedelta64(14, "D")
            tables.append(
                pd.DataFrame([hindcast(events, at, delay_days) for at in np.flatnonzero(is_large)])
            )
            yield scored(f"{name}, day {delay_days}", tables[-1], start)
        yield scored(f"All, day {delay_days}", pd.concat(tables), start)


@benchmark
def izmit_outlook():
    events = samples.real(TURKEY)
    sites = hx.Grid(27.5, 32.5, 38.5, 43.5, 0.05)
    seconds = once(lambda: hx.aftershock_outlook(events, "1999-08-18", sites=sites))
    title = "An outlook of 10,000 simulations at 10,000 sites, with its long-term model"
    yield row(title, seconds, within_s=70, under_mb=2000)
