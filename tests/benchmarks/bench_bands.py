"""How often the logic tree's bands hold the truth. They were set on seeds below 2,000."""

import sys
import time
from dataclasses import replace

import numpy as np

import hmtk_ext as hx
import oq_sources
from hmtk_ext.study.truth import true_hazard
from tests.benchmarks.bench_accuracy import SITES, modelled, proposed
from tests.benchmarks.harness import long_benchmark, row
from tests.recurrence.truth import row_at

SEEDS = range(5000, 5100)


def held(seed):
    """Pairs of whether a 90% band holds the truth and its width: the rate, PGA, the top tenth."""
    study, events = proposed(country := hx.synthetic_country(seed))
    study = replace(  # with the true ground-motion model and Mmax
        study,
        hazard=replace(study.hazard, gmpes=[(study.hazard.gmpes[0][0], 1)]),
        sources=replace(study.sources, max_mag=float(country.rates.mag_edges[-1])),
    )
    found, sites = modelled(study, events), oq_sources.Sites(SITES.lon, SITES.lat)
    own = found.trees["pooled"]
    rate, true_rate = row_at(found.evidence.rows(own.mean), 5), country.rates.rate_above(5).sum()
    tree = oq_sources.LogicTree(
        [*own.sets.values()], own.mag_edges, study.grid.locate, (0.05, 0.95)
    )
    bands = true_hazard(own.mean, sites, study, tree).quantile_maps
    low, high = (bands[quantile]["PGA"][:, 0] for quantile in tree.quantiles)
    true = true_hazard(country.rates, sites, study).maps["PGA"][:, 0]
    inside, width = (low <= true) & (true <= high), high / np.maximum(low, 1e-4)
    top = true >= np.quantile(true, 0.9)
    return [
        (rate.rate_low <= true_rate <= rate.rate_high, rate.rate_high / rate.rate_low),
        (inside.mean(), np.median(width)),
        (inside[top].mean(), np.median(width[top])),
    ]


@long_benchmark
def coverage():
    start, found = time.perf_counter(), []
    for seed in SEEDS:
        found.append(held(seed))
        print(seed, np.round(found[-1], 3).tolist(), file=sys.stderr)
    shares, widths = np.mean(found, axis=0)[:, 0], np.median(found, axis=0)[:, 1]
    names = "the rate above M 5", "PGA", "PGA at the top tenth of sites"
    limits = (0.85, 0.95), (0.8, 1), (0.8, 1)
    for name, share, width, (least, most) in zip(names, shares, widths, limits, strict=True):
        what = f"90% band of {name}, {len(SEEDS)} synthetic countries"
        line = row(what, time.perf_counter() - start, under_mb=2000)
        line["Targets"] += f", holds {share:.0%}, top over bottom {width:.2f}"
        line["Targets"] += " MISSED" * (not least <= share <= most)
        yield line
