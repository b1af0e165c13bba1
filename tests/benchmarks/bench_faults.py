"""Faults: against the truth of synthetic countries, and against the engine's time."""

import sys
import time
from dataclasses import replace

import pandas as pd

import hmtk_ext as hx
from hmtk_ext.tables.land import on_land
from oq_sources import Engine, HazardSettings, PointRates, Sites, SourceSettings, make_job
from tests import samples
from tests.benchmarks.harness import long_benchmark, once, row
from tests.faults.truth import judged
from tests.oq_sources.random_jobs import differences

SEEDS = range(7000, 7040)


@long_benchmark
def truth():
    start = time.perf_counter()
    by_country = []
    with Engine() as engine:
        for seed in SEEDS:
            by_country.append(judged(seed, engine))
            print(seed, pd.Series(by_country[-1], dtype=float).round(2).to_dict(), file=sys.stderr)
    mean = pd.DataFrame(by_country, dtype=float).mean()
    print(mean.round(3).to_dict(), file=sys.stderr)
    for where in ("", " by faults"):
        error = mean[f"error{where}"]
        held = mean[f"held{where}"]
        what = (
            f"PGA{where and ' where faults govern'}, {len(SEEDS)} synthetic countries with faults"
        )
        line = row(what, time.perf_counter() - start, under_mb=2000)
        line["Targets"] += f", error {error:.0%}" + " MISSED" * bool(error > 0.25)
        line["Targets"] += f", 90% band holds {held:.0%}" + " MISSED" * (not 0.85 <= held <= 0.97)
        yield line


@long_benchmark
def australia():
    """Every eighth of the national model's faults, since all take the engine over an hour."""
    data = samples.data_folder() / "australia"
    cells = hx.Grid(112, 154, -44, -11, 0.1)
    is_site = on_land(cells.lon, cells.lat)
    sites = Sites(cells.lon[is_site], cells.lat[is_site])
    sources = SourceSettings(tectonic_region="Cratonic")
    hazard = HazardSettings(
        max_distance_km=400,
        poes=(0.02, 0.005),
        use_rates=True,
        source_files=[data / "nsha18_faults.xml"],
        mesh_spacing_km=6.5,
        left_out_sources=[str(number) for number in range(379) if number % 8],
    ).with_gmpe_tree(data / "nsha18_gmpe_logic_tree.xml", sources)
    nothing = PointRates([135], [-25], [5, 5.1], [[1e-12]], 1)
    job = make_job(nothing, sites, sources, hazard)
    results = {}

    def compute(calculator, job=job):
        with Engine() as engine:
            results[calculator] = engine.compute(job, calculator=calculator, check=False)

    # Compile the loops, on sites with other soil so that nothing else is kept.
    compute("tables", replace(job, hazard=replace(hazard, vs30_m_s=700)))
    what = f"48 of Australia's faults at {sites.lon.size:,} sites, 13 models"
    seconds = once(lambda: compute("tables"))
    line = row(
        what,
        seconds,
        "the engine",
        lambda: once(lambda: compute("engine")),
        faster=50,
        under_mb=3000,
    )
    in_maps, _ = differences(results["tables"], results["engine"])
    line["Targets"] += f", maps within {in_maps:.1%}" + " MISSED" * bool(in_maps > 0.02)
    yield line
