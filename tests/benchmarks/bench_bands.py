"""How often the logic tree's bands hold the truth. They were set on seeds below 2,000."""

import sys
import time
from dataclasses import replace

import numpy as np

import hmtk_ext as hx
import oq_sources
from hmtk_ext.study.truth import true_hazard
from tests.benchmarks.bench_accuracy import SITES, proposed
from tests.benchmarks.harness import long_benchmark, row
from tests.recurrence.truth import row_at

SEEDS = range(5000, 5100)


def held(seed):
    """Pairs of whether a 90% band holds the truth and its width: the rate, PGA, the top tenth."""
    country = hx.synthetic_country(seed)
    study, events = proposed(country)
    # With the true ground-motion model and Mmax.
    hazard = replace(study.hazard, gmpes=[(study.hazard.gmpes[0][0], 1)], quantiles=(0.05, 0.95))
    [layer] = study.model.layers
    sources = replace(layer.sources, max_mag=float(country.rates.mag_edges[-1]))
    settings = replace(study.model, layers=[replace(layer, sources=sources)])
    study = replace(study, hazard=hazard, model=settings)

    model = hx.build_model(events, settings)
    sites = oq_sources.Sites(SITES.lon, SITES.lat)
    rate = row_at(model.fits[0].rate_checks["pooled"], 5)
    true_rate = country.rates.rate_above(5).sum()
    bands = hx.compute_hazard(model, sites, hazard, check=False).quantile_maps
    low, high = (bands[quantile]["PGA"][:, 0] for quantile in hazard.quantiles)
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
