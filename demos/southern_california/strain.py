"""ETAS with strain on Southern California, as Holden, Sannan and Bungum (2003) set it up.

python demos/southern_california/strain.py scedc_1932_1999.csv [SIMULATIONS]

docs/etas.md gives the results.
"""

import sys
from dataclasses import replace

import numpy as np

import hmtk_ext as hx
from hmtk_ext import etas

GRID = hx.Grid(-120, -115, 31, 36, 0.125)
PERIOD = {"history_start": 1932, "start": 1942, "end": 2000}
SETTINGS = etas.EtasSettings(min_mag=3)


def told(model: etas.EtasModel, *names: str) -> str:
    errors = model.standard_errors
    return ", ".join(f"{n} = {model.parameters[n]:.4g} ± {errors[n]:.2g}" for n in names or errors)


def without_strain(events: hx.Events) -> None:
    plain = etas.fit(events, GRID, SETTINGS, **PERIOD)
    print(told(plain))
    text = "{aftershock_share:.1%} of {targets:,} are aftershocks; it expects "
    print((text + "{expected_aftershock_share:.1%}").format(**plain.results))
    simulated = etas.simulate(plain, 2000, 4010).between(2010)
    counts, average = GRID.count(simulated.lon, simulated.lat), plain.rates.rate_above()
    print(
        f"2,000 simulated years: {(simulated.extra['parent'] != '').mean():.1%} aftershocks, "
        f"{len(simulated) / 2000:.1f} events a year against {average.sum():.1f}, "
        f"correlation by cell {np.corrcoef(counts, average)[0, 1]:.2f}"
    )
    for start, end in [(1942, 1975), (1980, 2000)]:
        era = etas.fit(events, GRID, SETTINGS, history_start=1932, start=start, end=end)
        print(f"{start} to {end}: {told(era, 'half_distance_km')}")


def with_strain(events: hx.Events, simulations: int) -> None:
    for release in ("extent", "amplitude"):
        model = etas.fit(events, GRID, replace(SETTINGS, strain=True, release=release), **PERIOD)
        print(f"{release} release: {told(model, *list(model.parameters)[5:])}")
        print(model.results["comparison"][-1])
    tested = etas.simulated_p_value(model, simulations=simulations).results
    print(*tested["strain_test"], tested["comparison"][-1], sep="\n")


if __name__ == "__main__":
    catalogue = hx.read_catalogue(sys.argv[1]).events
    without_strain(catalogue)
    with_strain(catalogue, int(sys.argv[2]) if sys.argv[2:] else 199)
