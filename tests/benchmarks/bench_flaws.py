"""Flawed and converted catalogues, on synthetic countries that no setting was chosen on."""

import sys
import time
from collections import Counter

import numpy as np

import hmtk_ext as hx
import oq_sources
from tests.benchmarks.harness import long_benchmark, row
from tests.catalogue.flawed import KINDS
from tests.catalogue.scales import rate_ratios

SITES = hx.Grid(-146, -134, -4, 4, 0.25)
HAZARD = oq_sources.HazardSettings(gmpes=[("BooreEtAl2014", 1.0)], max_distance_km=150)


def scored(title, start, is_met, target):
    result = row(title, time.perf_counter() - start, under_mb=4000)
    return result | {"Targets": target + ("" if is_met else " MISSED")}


def pga(catalogue, grid):
    events = hx.spread_epicentres(catalogue)
    background = hx.decluster(events, hx.GardnerKnopoff()).background
    recurrence = hx.Recurrence("fit", "fit", max_mag=8.0)
    rates = hx.smooth(events, grid, recurrence, hx.Pooled(), background=background)
    return hx.compute_hazard(rates, SITES, HAZARD, check=False).maps["PGA"][:, 0]


@long_benchmark
def flaws():
    """PGA is judged by its median ratio, in the whole map and in its top tenth."""
    start = time.perf_counter()
    seeds = range(7300, 7320)
    outcomes = {flaw: Counter() for flaw in KINDS}
    for seed in seeds:
        clean = hx.synthetic_country(seed).events
        grid = hx.Grid(-147, -133, -5, 5, 0.2)
        clean_pga = pga(clean, grid)
        is_felt = clean_pga > 0.005
        clean_pga = clean_pga[is_felt]
        is_top = clean_pga >= np.quantile(clean_pga, 0.9)
        for flaw, outcome in outcomes.items():
            events = flaw(clean, np.random.default_rng(seed))
            named = [item for item in hx.find_flaws(events) if item.kind == KINDS[flaw]]
            if any(not item.is_mended for item in named):
                outcome["fail a check"] += 1
                continue
            ratio = pga(events, grid)[is_felt] / clean_pga
            errors = [np.median(ratio) - 1, np.median(ratio[is_top]) - 1]
            if KINDS[flaw] == "man-made":
                errors.append(ratio.max() - 1)
            otherwise = "named in a check that passes" if named else "neither"
            outcome["within 10%" if np.abs(errors).max() <= 0.1 else otherwise] += 1
            print(seed, flaw.__name__, np.round(errors, 2), file=sys.stderr)
    for flaw, outcome in outcomes.items():
        title = f"{flaw.__name__}: " + ", ".join(f"{n} {name}" for name, n in outcome.items())
        yield scored(title, start, not outcome["neither"], f"all {len(seeds)}")


@long_benchmark
def false_alarms():
    start = time.perf_counter()
    alarms = [hx.find_flaws(hx.synthetic_country(seed).events) for seed in range(7300, 7400)]
    kinds = Counter(flaw.kind for of_country in alarms for flaw in of_country)
    share = np.mean([bool(of_country) for of_country in alarms])
    yield scored(f"False alarms in {share:.0%}: {dict(kinds)}", start, share <= 0.05, "≤ 5%")


@long_benchmark
def three_scales():
    """Chance scatters the rate of a small catalogue, so the mean over countries is judged."""
    for mainshocks, seeds in [(None, range(7000, 7030)), (30_000, range(7000, 7010))]:
        start = time.perf_counter()
        ratios = [rate_ratios(seed, mainshocks) for seed in seeds]
        logs = {name: np.log([ratio[name] for ratio in ratios]) for name in ratios[0]}
        told = [f"{name} {np.exp(x.mean()):.2f} ± {x.std():.2f}" for name, x in logs.items()]
        title = f"Rate over the true one, {mainshocks or 'usual'} mainshocks: {', '.join(told)}"
        yield scored(title, start, abs(np.exp(logs["fitted"].mean()) - 1) <= 0.1, "within 10%")
