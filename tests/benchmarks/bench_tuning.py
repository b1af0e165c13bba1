from hmtk_ext import Ensemble, ForwardTest, Recurrence
from tests import samples
from tests.benchmarks.bench_smoothing import california
from tests.benchmarks.harness import long_benchmark, once, row


@long_benchmark
def ensemble():
    def run(events, grid):
        ForwardTest(events, grid, Recurrence("1981:2.5", end=2006)).evaluate(Ensemble(), tune=True)

    run(samples.clustered(years=(1981, 2006)), samples.small_grid(0.1))
    events, grid = california()
    yield row(
        "Tuning the California ensemble",
        once(lambda: run(events, grid)),
        within_s=120,
        under_mb=2000,
    )
