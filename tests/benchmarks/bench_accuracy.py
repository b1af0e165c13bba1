"""PGA of unedited studies against the truth, beside HMTK's usual recipe."""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import hmtk_ext as hx
import oq_sources
from hmtk_ext.core.rategrid import gutenberg_richter_shares, magnitude_edges
from hmtk_ext.evaluation.truth import error_against
from hmtk_ext.source_model.branch_sets import with_branches
from hmtk_ext.study.config.file import load_study
from hmtk_ext.study.truth import true_hazard
from tests import samples
from tests.benchmarks.harness import long_benchmark, row
from tests.recurrence.truth import usual_mainshocks

SEEDS = range(4000, 4040)
LIMITS = {"pooled": 0.23, "woo": 0.35}  # we aim for 0.2 with the first
SITES = hx.Grid(-146, -134, -4, 4, 0.25)


def usual_recipe(events, grid, max_mag):
    """HMTK's own Stepp and Weichert. Our Frankel stands in for its slow kernel, which it equals."""
    from openquake.hmtk.seismicity.completeness.comp_stepp_1971 import Stepp1971
    from openquake.hmtk.seismicity.occurrence.weichert import Weichert

    mainshocks = events.select(usual_mainshocks(events))
    # As a modeller would, start above the most frequent magnitude of the latest third.
    values, counts = np.unique(mainshocks.magnitude[-len(mainshocks) // 3 :], return_counts=True)
    mainshocks = mainshocks.select(
        mainshocks.magnitude >= np.ceil(2 * values[counts.argmax()] + 0.39) / 2
    )
    config = {"magnitude_bin": 0.5, "time_bin": 5.0, "increment_lock": True}
    table = Stepp1971().completeness(mainshocks.to_hmtk(), config)
    table = table[np.isfinite(table[:, 0])]
    config = {"magnitude_interval": 0.1, "reference_magnitude": 4.0}
    b_value, _, rate, _ = Weichert().calculate(mainshocks.to_hmtk(), config, table)
    if not np.isfinite([b_value, rate]).all():
        return {}
    rows = np.column_stack([np.minimum.accumulate(table[:, 0]), table[:, 1]])
    pattern = hx.smooth(
        mainshocks, grid, hx.Recurrence(rows, 1.0, end=2021), hx.Frankel()
    ).rate_above()
    edges = magnitude_edges(4.0, max_mag)
    shares = gutenberg_richter_shares(edges, b_value)
    rates = np.outer(rate * pattern / pattern.sum(), shares)
    return {"HMTK's recipe": hx.RateGrid(grid, edges, rates, b_value, "hmtk")}


def proposed(country):
    """The study that `init` writes, and the catalogue as it reads it."""
    with tempfile.TemporaryDirectory() as folder:
        hx.write_catalogue(country.events, file := Path(folder, "synthetic.csv"))
        samples.Command().json(f"init '{file}' --out '{folder}/study.toml'")
        return load_study(f"{folder}/study.toml"), hx.read_catalogue(file).events


def errors(seed):
    country = hx.synthetic_country(seed)
    study, events = proposed(country)
    model = hx.build_model(events, study.model)
    rates = {name: model.with_smoother(name).rates for name in model.smoothers}
    [fit] = model.fits
    plain = replace(fit.smoother_fits.tuned("pooled"), local_correction=False)
    papers = replace(fit.smoother_fits.tuned("woo"), shrinkage_events=0, exponent=1.5)
    others = {"pooled, no local correction": plain, "woo, no shrinkage": papers}
    for name, smoother in others.items():  # with the same branches of Mmax
        smoothed = fit.declustered.smoothed(smoother)
        rates[name] = with_branches(smoothed, [], fit.prepared, fit.declustered.rate_check).mean
    rates |= usual_recipe(events, model.grid, model.rates.mag_edges[-1])
    sites = oq_sources.Sites(SITES.lon, SITES.lat)
    true, *maps = (
        true_hazard(r, sites, study).maps["PGA"][:, 0] for r in [country.rates, *rates.values()]
    )
    return {name: error_against(values, true) for name, values in zip(rates, maps, strict=True)}


@long_benchmark
def truth():
    start, found = time.perf_counter(), []
    for seed in SEEDS:
        found.append(errors(seed))
        print(
            seed, {name: round(own["rms"], 2) for name, own in found[-1].items()}, file=sys.stderr
        )
    for name in dict.fromkeys(name for own in found for name in own):
        count = sum(name in own for own in found)
        rms, rms_log, top = np.mean(
            [list(own[name].values()) for own in found if name in own], axis=0
        )
        line = row(
            f"PGA of {count} synthetic countries: {name}",
            time.perf_counter() - start,
            under_mb=2000,
        )
        line["Targets"] += f", error {rms:.1%}, in the logarithm {rms_log:.3f}, top tenth {top:.2f}"
        line["Targets"] += " MISSED" * bool(rms > LIMITS.get(name, np.inf))
        line["Targets"] += " MISSED" * bool(name == "pooled" and top < 0.9)
        yield line
