import numpy as np

from hmtk_ext import Knopoff, Polygon, decluster, influence, read_polygons
from tests import samples
from tests.benchmarks.harness import benchmark, best, long_benchmark, once, row

PERIOD = {"min_mag": 3.5, "start": 1968, "end": 1991}


@benchmark
def california():
    events = samples.real("california/statewide_1968_1990.csv")
    regions = read_polygons(samples.ROOT / "demos/california_influence/regions.geojson")

    def demo():
        for chosen in (events, events.select(decluster(events, Knopoff()).kept)):
            influence.sweep(
                chosen, regions, taus_days=[50, 100, 200, 400], rs=[0, 0.5, 1, 1.5], **PERIOD
            )

    yield row("The 32 influence fits of the demo, with link tests", best(demo), within_s=1.2)
    fit = influence.fit(events, regions, **PERIOD)
    seconds = best(lambda: influence.fit(events, regions, **PERIOD))
    yield row(
        "One of them",
        seconds,
        "tick's likelihood with L-BFGS-B",
        lambda: best(lambda: samples.tick_fit(fit, "1968-01-01", 8401.0), 1),
        faster=1,
    )


@long_benchmark
def million():
    regions = [Polygon.of([(x, 0), (x + 1, 0), (x + 1, 20), (x, 20)]) for x in range(20)]
    influence.fit(
        samples.clustered(5000, box=(0, 20, 0, 20), years=(1968, 1991), low=3.5), regions, **PERIOD
    )
    events = samples.clustered(
        1_000_000, box=(0, 20, 0, 20), years=(1968, 1991), low=3.5, centres=5000
    )
    fits = []
    seconds = once(lambda: fits.append(influence.fit(events, regions, **PERIOD)))
    assert np.allclose(fits[0].matrix.sum(axis=1), 1)
    yield row(
        "Influence, a million synthetic events in 20 regions", seconds, within_s=30, under_mb=2000
    )
