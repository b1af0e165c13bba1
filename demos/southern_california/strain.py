"""ETAS with strain on Southern California, as Holden, Sannan and Bungum (2003) set it up.

python demos/southern_california/strain.py scedc_1932_1999.csv

docs/etas.md gives the results.
"""

import sys
from dataclasses import replace

import numpy as np

import hmtk_ext as hx
from hmtk_ext import etas

GRID = hx.Grid(-120, -115, 31, 36, 0.125)
PAPER_STRAIN = {"beta6": 0.00049, "beta7": 0.0, "beta8": 0.0}


def main(catalogue: str) -> None:
    events, settings = hx.read_catalogue(catalogue).events, etas.EtasSettings(min_mag=3)
    period = {"history_start": 1932, "start": 1942, "end": 2000}
    plain = etas.fit(events, GRID, settings, **period)
    for name, value in plain.parameters.items():
        print(f"{name} = {value:.4g} ± {plain.standard_errors[name]:.2g}")
    targets = plain.results["targets"]
    print(
        f"{plain.results['aftershock_share']:.1%} of {targets:,} targets are aftershocks; b = "
        f"{plain.law.b_value}"
    )

    for release in ("extent", "amplitude"):
        strained = etas.fit(events, GRID, replace(settings, strain=True, release=release), **period)
        ratio = strained.results["comparison"][-1]["likelihood_ratio"]
        print(
            f"{release} release: beta6 = {strained.parameters['beta6']:.1g}, likelihood "
            f"ratio {ratio:.2f}"
        )
    papers = replace(strained, parameters={**plain.parameters, **PAPER_STRAIN})
    scores = [etas.log_likelihood_per_event(model, events, 1942, 2000) for model in (papers, plain)]
    print(
        f"the paper's strain changes the log-likelihood by {targets * (scores[0] - scores[1]):.0f}"
    )

    for beta6 in (0.00047, 0.47):  # the paper's Figure 5, which has no aftershocks
        model = replace(papers, parameters={**papers.parameters, "k": 0.0, "beta6": beta6})
        days = (etas.simulate(model, 2000, 2050).time - np.datetime64("2000")) / np.timedelta64(
            1, "D"
        )
        counts = np.bincount((days // 30).astype(int))[:-1]
        print(f"beta6 = {beta6}: {counts.mean():.1f} ± {counts.std():.1f} events in 30 days")

    simulated = etas.simulate(plain, 2000, 4010).between(2010)
    counts, average = GRID.count(simulated.lon, simulated.lat), plain.rates.rate_above()
    print(
        f"2,000 simulated years: {len(simulated) / 2000:.1f} events a year against "
        f"{average.sum():.1f}, "
        f"correlation by cell {np.corrcoef(counts, average)[0, 1]:.2f}"
    )


if __name__ == "__main__":
    main(sys.argv[1])
