from hmtk_ext import Grid, potential
from tests import samples
from tests.benchmarks.harness import benchmark, once, row


@benchmark
def sweeps():
    events = samples.real("california/scedc_1932_1999.csv")

    def seconds(spacing_deg, steps_a_year, count):
        grid = Grid(-120, -115, 31, 36, spacing_deg)
        seen = potential.observe(
            events, grid, 3.0, start=1971, end=1996, step_days=365.25 / steps_a_year
        )
        return once(lambda: potential.fit(seen, sweeps=count // 2, warm_up=count // 2, chains=1))

    seconds(1.0, 1, 20)
    yield row("Potential, 200 sweeps of 625 cells by 600 steps", seconds(0.2, 24, 200), within_s=70)
