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
    usual_s = seconds(0.2, 24, 1000)
    yield row("Potential, 1,000 sweeps of 625 cells by 600 steps", usual_s, within_s=70)
    yield row(
        "Potential, 50 sweeps of 2,500 cells by 1,200 steps",
        seconds(0.1, 48, 50),
        "the row above, in proportion",
        lambda: usual_s * 8 / 20,
        faster=0.75,
    )
