"""Whole studies from the command line, beside the last release."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import hmtk_ext as hx
from tests import samples
from tests.benchmarks.harness import benchmark, long_benchmark, row
from tests.benchmarks.processes import Cost, Measured, code_of, measure, warm

RELEASE = "e81f3db"
# The targets are for a machine on which the release takes this long for Italy.
RELEASE_ITALY_S = 76
FAULTS = "faults/efsm20_crustal_planes.geojson"
# The catalogue, and the targets in seconds and MB.
COUNTRIES = {
    "Italy": ("formats/cpti15.csv", 35, 300),
    "Japan": ("japan/isc_gem_1904_2018.csv", 100, None),
    "Australia": ("australia/nsha18_catalogue.csv", 100, None),
    "Turkey": ("turkey/koeri_1900_2022.txt", 90, None),
    "Canada": ("canada/sheef2010.csv", 180, 1000),
}
SMALLEST = """catalogue.file = "a.csv"
recurrence.completeness = [[1980, 3.0]]
region = { bounds = [10, 14, 40, 43], spacing_deg = 0.5 }
models = [{ method = "frankel" }]
[sites]
places = [{ name = "A", lon = 12, lat = 41 }]
"""
SIZED = """format_version = 3
outputs = "usual"
catalogue.file = "a.csv"
recurrence.completeness = [[1980, 3.0]]
declustering.method = "gardner-knopoff"
region = {{ bounds = [0, 16, 0, 16], spacing_deg = {} }}
sites.spacing_deg = {}
models = [{{ method = "pooled" }}]
"""
RUN = ["run", "study.toml"]


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def unedited(country, folder, code=samples.ROOT):
    """The time of ``init`` counts too. The release took no file of faults."""
    data = samples.data_folder()
    faults = ["--faults", data / FAULTS] if (country, code) == ("Turkey", samples.ROOT) else []
    init = measure(["init", data / COUNTRIES[country][0], *faults], folder, code).cost
    run = measure(RUN, folder, code)
    return init.seconds, run


def study_row(operation, measured, peer="", peer_s=None, *, init_s=0, disk_mb=None, **targets):
    cost, estimate = measured
    found = row(
        f"{operation}, {cost.disk_mb:.0f} MB of disk",
        init_s + cost.seconds,
        peer,
        peer_s and (lambda: peer_s),
        memory_mb=cost.memory_mb,
        **{"under_mb": 4000, **targets},
    )
    if disk_mb:
        found["Targets"] += f", ≤ {disk_mb} MB" + " MISSED" * (cost.disk_mb > disk_mb)
    if estimate:
        ratios = np.divide(estimate, cost)
        found["Targets"] += ", estimates {:.2f}, {:.2f} and {:.2f} times".format(*ratios)
        found["Targets"] += " MISSED" * bool(np.abs(np.log2(ratios)).max() > 1)
    return found


def beside_the_release(country, release, pace=None):
    """Returns the machine's pace, which Italy measures."""
    _, target_s, disk_mb = COUNTRIES[country]
    with scratch() as folder:
        old_init_s, old = unedited(country, folder, release)
    old_s = old_init_s + old.cost.seconds
    pace = pace or old_s / RELEASE_ITALY_S
    with scratch() as folder:
        init_s, measured = unedited(country, folder)
        peer = f"{RELEASE}, {old.cost.disk_mb:.0f} MB"
        targets = {"within_s": round(target_s * pace), "disk_mb": disk_mb}
        yield study_row(
            f"`init` and `run` for {country}", measured, peer, old_s, init_s=init_s, **targets
        )
        if country == "Italy":
            place = 'places = [{ name = "Rome", lon = 12.5, lat = 41.9 }]\n'
            rerun = with_one_more_site(folder, "[sites]\n", "[sites]\n" + place)
            yield study_row("Italy again with one more site", rerun, within_s=round(10 * pace))
    return pace


def with_one_more_site(folder, old, new, code=samples.ROOT):
    study = folder / "study.toml"
    assert old in study.read_text()
    study.write_text(study.read_text().replace(old, new))
    return Measured(measure(RUN, folder, code).cost, None)  # the estimate is of a first run


def smallest(code):
    with scratch() as folder:
        hx.write_catalogue(samples.clustered(), folder / "a.csv")
        (folder / "study.toml").write_text(SMALLEST)
        first = measure(RUN, folder, code)
        return first, with_one_more_site(
            folder, "41 }", '41 }, { name = "B", lon = 13, lat = 42 }', code
        )


@benchmark
def demo():
    warm(samples.ROOT)
    with scratch() as folder:
        measured = measure(["demo", "--out", "out"], folder)
    yield study_row("The demo", measured, within_s=30)


@long_benchmark
def countries():
    warm(samples.ROOT)
    with code_of(RELEASE) as release:
        pace = yield from beside_the_release("Italy", release)
        operations = "The smallest study", "The smallest study again with one more site"
        for name, new, old in zip(
            operations, smallest(samples.ROOT), smallest(release), strict=True
        ):
            yield study_row(name, new, RELEASE, old.cost.seconds, within_s=round(10 * pace))
        for country in list(COUNTRIES)[1:]:
            yield from beside_the_release(country, release, pace)


@long_benchmark
def ten_times():
    """Synthetic events. Neither the time nor the memory may grow more than tenfold."""

    def run(n_events=10_000, cell_deg=0.1, site_deg=0.25):
        with scratch() as folder:
            hx.write_catalogue(samples.clustered(n_events, box=(1, 15, 1, 15)), folder / "a.csv")
            (folder / "study.toml").write_text(SIZED.format(cell_deg, site_deg))
            return measure(RUN, folder)

    warm(samples.ROOT)
    base = run()
    yield study_row("10,000 events, 25,600 cells and 4,096 sites", base)
    tenfold = Cost(*(10 * value for value in base.cost))
    sizes = {
        "events": {"n_events": 100_000},
        "cells": {"cell_deg": 0.1 / 10**0.5},
        "sites": {"site_deg": 0.25 / 10**0.5},
    }
    for name, size in sizes.items():
        targets = {"faster": 1, "under_mb": round(tenfold.memory_mb, -3)}
        yield study_row(
            f"Ten times the {name}", run(**size), "Ten times that", tenfold.seconds, **targets
        )


@long_benchmark
def world():
    maps = []
    for way in ("threads", "processpool"):
        with scratch() as folder:
            measure(["init", samples.data_folder() / "world/isc_gem_9.1.csv"], folder)
            measured = measure(["--distribute", way, *RUN], folder)
            maps.append(pd.read_csv(folder / "out/pooled/hazard_map.csv"))
        found = study_row(f"The world at 0.5° on {way}", measured, under_mb=16_000)
        if maps[1:]:
            found["Targets"] += ", the same maps" + " MISSED" * (not maps[0].equals(maps[1]))
        yield found
