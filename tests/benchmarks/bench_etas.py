from dataclasses import replace

import numpy as np

from hmtk_ext import Grid, etas
from hmtk_ext.core.diagnostics import summarise
from hmtk_ext.etas.posterior import log_posterior
from tests import samples
from tests.benchmarks.harness import benchmark, best, long_benchmark, once, row
from tests.etas import known

SETTINGS = etas.EtasSettings(min_mag=3)


def southern_california(settings=SETTINGS):
    events = samples.real("california/scedc_1932_1999.csv")
    return lambda: etas.fit(events, Grid(-120, -115, 31, 36, 0.125), settings, start=1942, end=2000)


@benchmark
def fits():
    for label, settings in [("", SETTINGS), (" with strain", replace(SETTINGS, strain=True))]:
        yield row(
            f"ETAS{label}, Southern California",
            best(southern_california(settings), 1),
            within_s=10,
            under_mb=2000,
        )
    model = southern_california()()
    yield row(
        "1,000 ETAS simulations of ten years",
        once(lambda: etas.forecast(model, 2000, 2010)),
        within_s=10,
        under_mb=2000,
    )
    small, settings = known.model("power-law"), etas.EtasSettings(min_mag=1, model="power-law")
    etas.fit(etas.simulate(small, 2000, 2003), known.GRID, small.settings, start=2000, end=2003)
    events, grid = (
        samples.real("california/san_jacinto_2008_2017.csv"),
        Grid(-117, -116, 33, 34, 0.01),
    )
    yield row(
        "ETAS power law, San Jacinto",
        once(lambda: etas.fit(events, grid, settings, start=2009, end=2016)),
        within_s=60,
        under_mb=2000,
    )


@long_benchmark
def posterior():
    model, sampled = southern_california()(), []
    seconds = once(lambda: sampled.append(etas.sample_posterior(model)))
    found = sampled[0].posterior_summary().values()
    assert all(summary.converged for summary in found)
    ess = min(summary.ess for summary in found)

    def emcee_s():
        """Started in the posterior, so that its warm-up is free; scaled to the same effective draws."""
        import emcee

        start = [
            model.settings._to_vector(dict(zip(model.parameters, draw, strict=True)))
            for draw in sampled[0].posterior[0, ::40][:12]
        ]
        sampler = emcee.EnsembleSampler(12, 5, log_posterior(model, {}))
        spent = once(lambda: sampler.run_mcmc(np.array(start), 150, skip_initial_state_check=True))
        return spent * ess / max(summarise(draws).ess for draws in sampler.get_chain().T)

    label = f"ETAS posterior, {ess:.0f} effective draws, R-hat {max(s.r_hat for s in found):.3f}"
    yield row(label, seconds, "emcee, scaled to as many", emcee_s, within_s=600, under_mb=2000)


@long_benchmark
def large():
    """Synthetic, in one region and period, so that the events also lie ten times as densely."""

    def seconds(count):
        model = known.model("power-law", background_per_day=count / 7305)
        events = etas.simulate(model, 2000, 2020)
        events = events.select(np.arange(len(events)) < count)
        assert len(events) == count
        grid, period = (
            Grid.divided(*known.GRID.bounds, 100),
            {"start": 2000, "end": events.time[-1]},
        )
        return once(lambda: etas.fit(events, grid, model.settings, **period))

    seconds(5000)
    tenth_s = seconds(20_000)
    label = "ETAS power law, 200,000 events"
    yield row(
        label, seconds(200_000), "a tenth of them", lambda: tenth_s, faster=1 / 20, under_mb=2000
    )
