import subprocess
import sys

import numpy as np

from hmtk_ext import Grid, HelmstetterWerner, Recurrence, Woo, smooth
from tests import samples, twins
from tests.benchmarks.harness import benchmark, best, long_benchmark, once, row


def california():
    events = samples.real("california/comcat_1979_2019.csv").between(1981, 2006)
    return events, Grid(*samples.CALIFORNIA_BOX, 0.1)


@benchmark
def frankel():
    from openquake.hmtk.seismicity.smoothing.smoothed_seismicity import SmoothedSeismicity

    from hmtk_ext.plugin import FastIsotropicGaussian, FrankelSmoothedSeismicity

    catalogue = samples.real("brazil/bsb_2014.11.csv").to_hmtk()
    table = np.array(samples.BRAZIL.completeness.rows)
    config = {"BandWidth": 50.0, "Length_Limit": 3.0, "increment": False}

    def run(kind, kernel=None):
        limits = [-80.0, -30.0, 0.25, -37.0, 13.0, 0.25, 0.0, 100.0, 100.0]
        return lambda: kind(limits, bvalue=0.9).run_analysis(catalogue, config, table, kernel)

    ours = (
        best(run(FrankelSmoothedSeismicity)),
        best(run(SmoothedSeismicity, FastIsotropicGaussian())),
    )
    hmtk_s = once(run(SmoothedSeismicity))
    for name, seconds in zip(["Frankel", "`FastIsotropicGaussian`"], ours, strict=True):
        yield row(f"{name}, Brazil, 40,000 cells", seconds, "HMTK", lambda: hmtk_s, faster=300)


@long_benchmark
def woo():
    events, grid = california()
    events = events.select(events.magnitude >= 3)

    def direct():
        total, width_km = np.zeros(len(grid)), 0.5 * np.exp(0.8 * events.magnitude)
        for part in np.array_split(np.arange(len(events)), len(events) // 32):
            r = twins.distance_km(
                events.lon[part, None], events.lat[part, None], grid.lon, grid.lat
            )
            total += twins.power_law(r, width_km[part, None]).sum(axis=0)
        return total * grid.area_km2 / 25

    seconds = best(lambda: smooth(events, grid, "1981:3", Woo(a0_km=0.5, a1=0.8)))
    operation = f"Woo, California, {len(events):,} events, {len(grid):,} cells"
    yield row(
        operation, seconds, "chunked NumPy sum at cell centres", lambda: once(direct), faster=15
    )


@long_benchmark
def helmstetter_werner():
    events, grid = california()
    recurrence, model = Recurrence("1981:2.5", end=2006), HelmstetterWerner(start=1981)
    seconds = best(lambda: smooth(events, grid, recurrence, model))
    yield row(
        f"Helmstetter-Werner, California, {len(events):,} events, 300 steps", seconds, within_s=1.5
    )
    few = events.select(np.arange(len(events)) % 45 == 0)

    def twin():
        twins.helmstetter_werner(
            few, grid, np.ones(len(few)), 5, 100, "1981-01-01", "2006-01-01", 300
        )

    seconds = best(lambda: smooth(few, grid, recurrence, model))
    yield row(
        f"Helmstetter-Werner, {len(few):,} of them",
        seconds,
        "NumPy twin",
        lambda: once(twin),
        faster=30,
    )


@long_benchmark
def command_help():
    command = [sys.executable, "-m", "hmtk_ext", "--help"]
    seconds = best(lambda: subprocess.run(command, capture_output=True, check=True))
    yield row("`hmtk-ext --help`", seconds, within_s=0.5)
