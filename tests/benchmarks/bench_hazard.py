import tempfile
from pathlib import Path

import numpy as np

import hmtk_ext as hx
import oq_sources
from tests import samples
from tests.benchmarks.harness import benchmark, best, long_benchmark, once, row
from tests.oq_sources.plain import plain_run
from tests.oq_sources.random_jobs import differences


@long_benchmark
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


def against_the_engine(country, study, catalogue, faster):
    """Woo's rates differ by cell and magnitude, and cost the most."""
    models = ("frankel", "woo")
    with tempfile.TemporaryDirectory() as name:
        hx.run_study(study, name, catalogue=catalogue, hazard=False)
        jobs, ours, plain = [Path(name, model) for model in models], [], []

        def tables(check=False):
            with oq_sources.Engine() as engine:
                ours[:] = [engine.run(job, calculator="tables", check=check) for job in jobs]

        def engine():
            """Less the time that it takes to start, which a job of one source shows."""
            one = oq_sources.PointRates([0], [0], [4.5, 5], [[1]], 1.0)
            oq_sources.write_job(Path(name, "idle"), one, oq_sources.Sites([0, 1], [0, 0]))
            start_s = once(lambda: plain_run(Path(name, "idle"), Path(name, "scratch")))
            total_s = once(lambda: plain.extend(plain_run(job, job / "scratch") for job in jobs))
            return total_s - len(jobs) * start_s

        seconds = best(tables)
        found = row(
            f"{country}: hazard of Frankel's and Woo's models",
            seconds,
            "`oq engine --run`",
            engine,
            faster=faster,
        )
        maps, curves = np.max(
            [differences(*pair) for pair in zip(ours, plain, strict=True)], axis=0
        )
        found["Targets"] += f", maps {maps:.2%} < 1%, curves {curves:.2%} < 2%"
        found["Targets"] += " MISSED" * (not (maps < 0.01 and curves < 0.02))
        yield found
        yield row(
            "The engine's check of those two", once(lambda: tables(True)) - seconds, within_s=20
        )


@long_benchmark
def italy():
    catalogue = samples.data_folder() / "formats/cpti15.csv"
    yield from against_the_engine("Italy", samples.ROOT / "tests/study/italy.toml", catalogue, 500)


@benchmark
def brazil():
    catalogue = samples.data_folder() / "brazil/bsb_2014.11.csv"
    yield from against_the_engine(
        "Brazil", samples.ROOT / "demos/brazil/study.toml", catalogue, 100
    )


@long_benchmark
def continent():
    """A synthetic one, of 50° by 50°, with a point every 0.05°."""
    rng, edges = np.random.default_rng(0), np.linspace(4.5, 7, 26)
    lon, lat = (axis.ravel() for axis in np.meshgrid(*[np.arange(1000) * 0.05 - 25] * 2))
    level = np.exp(2 * np.sin(lon) * np.cos(0.7 * lat) + rng.normal(0, 0.5, lon.size))
    shares = -np.diff(10 ** (4.5 - edges))
    hazard = oq_sources.HazardSettings(gmpes=[("BooreEtAl2014", 1)])

    def seconds(folder, every):
        sites = oq_sources.Sites(lon[::every] + 0.013, lat[::every] + 0.021)
        rates = oq_sources.PointRates(
            lon, lat, edges, np.outer(level * 50 / level.sum(), shares), 1.0
        )
        oq_sources.write_job(folder, rates, sites, hazard=hazard)
        del rates, sites
        return once(lambda: oq_sources.run_job(folder, calculator="tables", check=False))

    with tempfile.TemporaryDirectory() as folder:
        seconds(folder, 1001)  # imports and compiles
        tenth_s, whole_s = seconds(folder, 10), seconds(folder, 1)
        yield row(
            "Hazard of 10⁶ points at 10⁶ sites",
            whole_s,
            "12 times a tenth of the sites",
            lambda: 12 * tenth_s,
            faster=1,
            within_s=120,
            under_mb=4000,
        )
