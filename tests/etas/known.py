"""Models with known parameters, for synthetic catalogues."""

import numpy as np

from hmtk_ext import Grid, RateGrid
from hmtk_ext.etas import EtasModel, EtasSettings

GRID = Grid(179, -179, 30, 31.5, 0.25)
HOLDEN = {"k": 0.03, "alpha": 1.2, "p": 1.15, "c_days": 0.01, "half_distance_km": 4.0}
POWER_LAW = {
    "k": 0.025,
    "alpha": 1.4,
    "p": 1.05,
    "c_days": 0.005,
    "d_km2": 1.5,
    "gamma": 0.9,
    "rho": 0.7,
    "background_per_day": 0.25,
    "taper_days": 300.0,
}
KINDS = {
    "holden": ({}, HOLDEN),
    "depth": ({"max_depth_km": 15.0}, HOLDEN),
    "amplitude": ({"strain": True}, HOLDEN | {"beta6": 0.04, "beta7": 0.5, "beta8": 4e-4}),
    "extent": ({"strain": True, "release": "extent"}, HOLDEN | {"beta6": 0.05, "beta7": 1.0}),
    "power-law": ({"model": "power-law"}, POWER_LAW),
}


def model(kind, step=0.01, **changes):
    shape = 1 + 4 * np.exp(-(((GRID.lat - 30.7) / 0.4) ** 2)) * (GRID.lon > 0)
    rates = RateGrid(
        GRID, [3 - step / 2, 7 - step / 2], 180 * shape[:, None] / shape.sum(), 1.0, "known"
    )
    options, values = KINDS[kind]
    settings = EtasSettings(min_mag=3.0, b_value=1.0, max_mag=7 - step / 2, **options)
    return EtasModel(settings, values | changes, rates, step)
