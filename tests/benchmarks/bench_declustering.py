import numpy as np

from hmtk_ext import (
    GardnerKnopoff,
    HelmstetterWernerBackground,
    Knopoff,
    NearestNeighbour,
    Reasenberg,
    decluster,
)
from tests import samples
from tests.benchmarks.harness import benchmark, best, long_benchmark, once, row


@benchmark
def forty_thousand():
    events = samples.real("california/comcat_1979_2019.csv")
    events = events.select(np.arange(len(events)) < 40_000)
    methods = (
        GardnerKnopoff(),
        Knopoff(),
        Reasenberg(),
        NearestNeighbour(),
        HelmstetterWernerBackground(),
    )
    seconds = {m.method: best(lambda m=m: decluster(events, m), 2) for m in methods}

    def hmtk():
        from openquake.hmtk.seismicity.declusterer import GardnerKnopoffType1, GardnerKnopoffWindow

        catalogue = events.to_hmtk()
        config = {"time_distance_window": GardnerKnopoffWindow(), "fs_time_prop": 1.0}
        return once(lambda: GardnerKnopoffType1().decluster(catalogue, config))

    def bruces(name):
        samples.to_bruces(events.select(np.arange(len(events)) < 500)).decluster(name)  # compiles
        catalogue = samples.to_bruces(events)
        return once(lambda: catalogue.decluster(name, return_indices=True))

    yield row("`helmstetter-werner` declustering, 40,000 events", seconds["helmstetter-werner"])
    yield row(
        "`gardner-knopoff`, 40,000 events", seconds["gardner-knopoff"], "HMTK", hmtk, faster=200
    )
    for ours, theirs in [
        ("gardner-knopoff",) * 2,
        ("knopoff", "gardner-knopoff"),
        ("reasenberg",) * 2,
        ("nearest-neighbour", "nearest-neighbor"),
    ]:
        yield row(
            f"`{ours}`, 40,000 events",
            seconds[ours],
            f"bruces `{theirs}`",
            lambda name=theirs: bruces(name),
            faster=1,
        )


@long_benchmark
def million():
    events = samples.with_parents(1, 15_000, 30, 40, 0.8)
    events = events.select(np.arange(len(events)) < 1_000_000)
    assert len(events) == 1_000_000
    for name, method in {
        "gardner-knopoff": GardnerKnopoff(),
        "gruenthal": GardnerKnopoff(window="gruenthal"),
        "knopoff": Knopoff(),
        "reasenberg": Reasenberg(),
    }.items():
        decluster(samples.clustered(), method)
        yield row(
            f"`{name}`, a million synthetic events",
            once(lambda m=method: decluster(events, m)),
            within_s=30,
        )
