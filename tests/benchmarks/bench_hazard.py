import dataclasses
import tempfile
from pathlib import Path

import numpy as np

import hmtk_ext as hx
import oq_sources
from hmtk_ext.study import steps
from hmtk_ext.study.file import load_study
from tests import samples
from tests.benchmarks.harness import benchmark, once, row
from tests.oq_sources.plain import plain_run


@benchmark
def writer():
    lon, lat = (axis.ravel() for axis in np.meshgrid(*[np.arange(1000) * 0.05] * 2))
    edges, subset = np.linspace(4.5, 7, 26), 5000
    binned = np.outer(np.random.default_rng(0).random(len(lon)), -np.diff(10**-edges))
    rates = oq_sources.PointRates(lon, lat, edges, binned, 1.0)

    def hazardlib(folder):
        from openquake.hazardlib import nrml, sourceconverter, sourcewriter

        few = oq_sources.PointRates(lon[:subset], lat[:subset], edges, binned[:subset], 1.0)
        oq_sources.write_job(folder, few, oq_sources.Sites([1], [1]))
        model = nrml.to_python(
            f"{folder}/source_model.xml", sourceconverter.SourceConverter(50.0, 5.0)
        )
        return (
            once(lambda: sourcewriter.write_source_model(f"{folder}/theirs.xml", model.src_groups))
            * len(lon)
            / subset
        )

    with tempfile.TemporaryDirectory() as folder:
        seconds = once(lambda: oq_sources.write_job(folder, rates, oq_sources.Sites([1], [1])))
        yield row(
            "10⁶ point sources of 25 bins as NRML",
            seconds,
            "hazardlib on 5,000, scaled",
            lambda: hazardlib(folder),
            faster=5,
        )


def brazil_jobs(folder, models, **changes):
    study = load_study(samples.ROOT / "demos/brazil/study.toml")
    events = samples.real("brazil/bsb_2014.11.csv").between(end=2014)
    background, sites = (
        hx.decluster(events, study.declusterer).background,
        study.sites.sites(study.grid, 760),
    )
    for model in models:
        weights = None if isinstance(model, hx.HelmstetterWerner) else background
        rates = hx.smooth(events, study.grid, study.recurrence, model, background=weights)
        hazard = dataclasses.replace(study.hazard, **changes)
        steps.write_jobs(
            folder / model.method, rates, sites, study.sources, hazard, "Brazil", study.split_km
        )
    return [folder / model.method for model in models]


def largest_change(results, references):
    ours, plain = (
        np.concatenate([result.maps["PGA"] for result in found]) for found in (results, references)
    )
    return np.abs(ours[plain > 0.01] / plain[plain > 0.01] - 1).max()


@benchmark
def brazil():
    models, ours, plain, merged = [hx.Frankel(), hx.Woo(), hx.HelmstetterWerner()], [], [], []

    def run(jobs, results):
        with oq_sources.Engine() as engine:
            results.extend(map(engine.run, jobs))

    with tempfile.TemporaryDirectory() as name:
        jobs = brazil_jobs(Path(name), models)
        seconds = once(lambda: run(jobs, ours))
        plain_s = [
            once(lambda job=job: plain.append(plain_run(job, job / "scratch"))) for job in jobs
        ]
        found = row(
            "Brazil hazard, three models",
            seconds,
            "three `oq engine --run`",
            lambda: sum(plain_s),
            faster=2,
        )
        change = largest_change(ours, plain)
        found["Targets"] += f", PGA change {change:.0e} < 2%" + " MISSED" * (not change < 0.02)
        yield found
        jobs = brazil_jobs(Path(name), models[1:2], collapse_beyond_km=100, collapse_grid_km=100)
        seconds = once(lambda: run(jobs, merged))
        operation = f"Woo alone, collapsed at 100 km: PGA changes by up to {largest_change(merged, plain[1:2]):.1%}"
        yield row(operation, seconds, "`oq engine --run`", lambda: plain_s[1])
