"""Whether a zone with twice its implied rate is mended or named, and how often a clean country is.

The weights were chosen on seeds below 2,000.
"""

import sys
import time
from dataclasses import replace

import numpy as np

import hmtk_ext as hx
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.synthetic.zone import LARGE_MAG
from tests.benchmarks.bench_accuracy import proposed
from tests.benchmarks.harness import long_benchmark, row

ZONE_SEEDS = range(7000, 7100)
CLEAN_SEEDS = range(8000, 8100)


def recommended(country):
    """The model of an unedited study, without the smoothers that it is compared with."""
    study, events = proposed(country)
    [layer] = study.model.layers
    layer = replace(layer, smoothers=layer.smoothers["pooled"])
    return hx.build_model(events, replace(study.model, layers=layer))


def in_zone(country, lon, lat):
    cell = country.rates.grid.locate(lon, lat)
    return (cell >= 0) & country.in_zone[cell]


def outcome(seed):
    """The zone's large events, its rate over the truth without and with the correction, a naming."""
    expected = np.random.default_rng(seed).uniform(20, 50)
    cause = ("recording", "b")[seed % 2]
    country = hx.synthetic_country(seed, mainshocks=5000, zone_events=expected, zone_cause=cause)
    events = country.events
    is_large = (events.extra["mainshock"] == 1) & (events.magnitude >= LARGE_MAG)
    count = (is_large & in_zone(country, events.lon, events.lat)).sum()

    model = recommended(country)
    [fit] = model.fits
    plain = replace(fit.smoother_fits.tuned("pooled"), local_correction=False)
    cells = in_zone(country, model.grid.lon, model.grid.lat)
    true = country.rates.rate_above(LARGE_MAG)[country.in_zone].sum()
    before, after = (
        rates.rate_above(LARGE_MAG)[cells].sum() / true
        for rates in (fit.declustered.smoothed(plain), model.rates)
    )
    zone_xyz = cartesian_km(model.grid.lon[cells], model.grid.lat[cells])
    is_named = any(
        np.linalg.norm(zone_xyz - cartesian_km([place.lon], [place.lat]), axis=1).min()
        < place.radius_km / 2
        for place in fit.local_misfits["pooled"]
        if place.observed > place.expected
    )
    return count, before, after, is_named


@long_benchmark
def recovery():
    start = time.perf_counter()
    rows = []
    for seed in ZONE_SEEDS:
        try:
            rows.append(outcome(seed))
        except hx.InputError as error:  # the country has too few large events for such a zone
            print(seed, error, file=sys.stderr)
            continue
        print(seed, np.round(rows[-1], 2).tolist(), file=sys.stderr)
    _, before, after, is_named = np.transpose([item for item in rows if item[0] >= 20])
    share = np.mean((after >= 0.75) | (is_named > 0))
    line = row(f"{len(after)} synthetic zones", time.perf_counter() - start, under_mb=2000)
    line["Targets"] += (
        f", mended or named {share:.0%} (mended {np.mean(after >= 0.75):.0%}, and "
        f"{np.mean(before >= 0.75):.0%} without the correction), median of the true rate "
        f"{np.median(after):.2f} (without it {np.median(before):.2f})"
        + " MISSED"
        * bool(share < 0.8)
    )
    yield line


@long_benchmark
def false_alarms():
    start = time.perf_counter()
    alarms = []
    for seed in CLEAN_SEEDS:
        alarms.append(len(recommended(hx.synthetic_country(seed)).local_misfits()) > 0)
        print(seed, alarms[-1], file=sys.stderr)
    line = row(
        f"{len(alarms)} clean synthetic countries", time.perf_counter() - start, under_mb=2000
    )
    line["Targets"] += f", a place named in {sum(alarms)}" + " MISSED" * bool(
        np.mean(alarms) > 0.05
    )
    yield line
