"""Long-term hazard with aftershocks, with and without strain, beside the declustered Poisson map.

python demos/southern_california/hazard.py scedc_1932_1999.csv [SIMULATIONS]

docs/etas.md gives the results.
"""

import sys
from dataclasses import replace

import numpy as np

import hmtk_ext as hx
from hmtk_ext import etas
from oq_sources import HazardSettings, SourceSettings

GRID = hx.Grid(-120, -115, 31, 36, 0.125)
SITES = hx.Grid(-119.5, -115.5, 32.5, 35.5, 0.2)
PERIOD = {"history_start": 1932, "start": 1942, "end": 2000}
SETTINGS = etas.EtasSettings(min_mag=3, b_value=1.0, max_mag=7.8)
SOURCES = SourceSettings(tectonic_region="Active Shallow Crust", bin_width=0.25)
HAZARD = HazardSettings(gmpes=[("BooreEtAl2014", 1.0)], poes=[0.1, 0.02], max_distance_km=200)


def poisson_map(events: hx.Events) -> np.ndarray:
    """From the events' counts by cell, as the ETAS model's map is, and with its b and Mmax."""
    recurrence = hx.Recurrence("1942:3", SETTINGS.b_value, SETTINGS.max_mag, end=2000)
    rates = hx.smooth(events, GRID, recurrence, hx.Frankel(bandwidth_km=5))
    return hx.compute_hazard(rates, SITES, HAZARD, SOURCES, check=False).maps["PGA"]


def simulated_map(events: hx.Events, strain: bool, simulations: int) -> np.ndarray:
    model = etas.fit(events, GRID, replace(SETTINGS, strain=strain), **PERIOD)
    forecast = etas.forecast(model, 2000, 2050, simulations=simulations, draw_parameters=False)
    return hx.forecast_hazard(forecast, SITES, HAZARD, SOURCES).maps["PGA"]


if __name__ == "__main__":
    catalogue = hx.read_catalogue(sys.argv[1]).events
    count = int(sys.argv[2]) if sys.argv[2:] else 400
    declustered = poisson_map(catalogue.select(hx.decluster(catalogue, hx.GardnerKnopoff()).kept))
    maps = {
        "All events as Poissonian": poisson_map(catalogue),
        "ETAS": simulated_map(catalogue, False, count),
        "ETAS with strain": simulated_map(catalogue, True, count),
    }
    print("PGA over that of the declustered map: the median, and 5 to 95% of the sites")
    for name, pga in maps.items():
        low, median, high = np.quantile(pga / declustered, [0.05, 0.5, 0.95], axis=0)
        for index, poe in enumerate(HAZARD.poes):
            ratio = f"{median[index]:.2f} ({low[index]:.2f} to {high[index]:.2f})"
            print(f"{name}, {poe:.0%} in 50 years: {ratio}")
