"""Exact draws of background events and of whole families of aftershocks.

A table of events has the rows named below. ``PARENT`` is a column of the same table, ``-1`` for
none, or ``-2 - i`` for the i-th real event.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, destination
from hmtk_ext.etas.background import Background
from hmtk_ext.etas.integrals import gaussian_sigma_km
from hmtk_ext.etas.model import EtasModel

DAYS, LON, LAT, DEPTH, LEVEL, PARENT = range(6)
MAX_EVENTS = 5_000_000


@dataclass(frozen=True, eq=False)
class Brancher:
    """Draws events from day 0 to ``days``. Those outside the region are lost, with
    their offspring.
    """

    model: EtasModel
    values: Mapping[str, float]
    background: Background
    days: float
    rng: np.random.Generator

    def independent(self, factor: FloatArray | float = 1.0) -> tuple[FloatArray, IntArray]:
        """Background events at ``factor`` times each cell's rate, and their cells."""
        law, grid, rng, rate = self.model.law, self.model.grid, self.rng, self.background.rate
        cell = np.repeat(
            np.arange(len(grid)), self._counts(self.background.by_cell(law) * factor * self.days)
        )
        share = rng.random(len(cell))
        if rate.shape[1] > 1:  # a band by the cell's own rates, then a magnitude within it
            upto = np.cumsum(rate[cell] * law.band_probability, axis=1)
            band = (upto[:, :-1] < upto[:, -1:] * rng.random((len(cell), 1))).sum(axis=1)
            share = np.cumsum(law.band_probability)[band] - share * law.band_probability[band]
        lon = grid.lon[cell] + grid.lon_step_deg * rng.uniform(-0.5, 0.5, len(cell))
        edges = np.sin(np.radians(grid.lat[cell] + np.array([[-0.5], [0.5]]) * grid.lat_step_deg))
        lat = np.degrees(np.arcsin(rng.uniform(*edges)))
        depth = rng.uniform(0, self.model.settings.max_depth_km or 0, len(cell))
        days = rng.uniform(0, self.days, len(cell))
        return np.array([days, lon, lat, depth, self._levels(share), np.full(len(cell), -1)]), cell

    def with_descendants(self, first: FloatArray) -> FloatArray:
        generations, count = [first], 0
        while (size := generations[-1].shape[1]) > 0:
            generations.append(self.children(generations[-1], count + np.arange(size)))
            count += size
            _check_count(count)
        return np.concatenate(generations, axis=1)

    def children(self, parents: FloatArray, labels: IntArray) -> FloatArray:
        values, law, rng, settings = self.values, self.model.law, self.rng, self.model.settings
        p, c = values["p"], values["c_days"]
        lags = np.clip(np.array([[0.0], [self.days]]) - parents[DAYS], 0, settings.memory)
        # Omori's integral in a form that also holds at p = 1.
        power = 1 - p if p != 1 else 1e-12
        ends = np.expm1(power * np.log(lags + c)) / power
        level = parents[LEVEL].astype(np.int64)
        excess = law.values[0] + law.step * level - law.min_mag
        smaller = (
            law.smaller[np.minimum(level, len(law.values) - 1)]
            if settings._is_holden
            else np.ones(len(level))
        )
        size = values["k"] * np.exp(values["alpha"] * excess) * smaller
        which = np.repeat(np.arange(len(level)), self._counts(size * (ends[1] - ends[0])))
        lag = np.exp(np.log1p(power * rng.uniform(ends[0, which], ends[1, which])) / power) - c
        survives = rng.random(len(which)) < np.exp(-lag / values.get("taper_days", math.inf))
        which, lag = which[survives], lag[survives]

        tail, depth = -np.log1p(-rng.random(len(which))), parents[DEPTH, which]
        if settings._is_holden:
            km = gaussian_sigma_km(values) * np.sqrt(2 * tail)
            depth = rng.normal(depth, gaussian_sigma_km(values)) if settings.max_depth_km else depth
        else:
            d_km2 = values["d_km2"] * np.exp(values["gamma"] * excess[which])
            km = np.sqrt(d_km2 * np.expm1(np.minimum(tail / values["rho"], 60)))
        lon, lat = destination(
            parents[LON, which], parents[LAT, which], km, rng.uniform(0, 2 * np.pi, len(km))
        )
        levels = self._levels(rng.random(len(which)) * smaller[which])
        inside = (self.model.grid.locate(lon, lat) >= 0) & (km < 2 * EARTH_RADIUS_KM)
        inside &= (depth >= 0) & (depth <= (settings.max_depth_km or 0))
        return np.array([parents[DAYS, which] + lag, lon, lat, depth, levels, labels[which]])[
            :, inside
        ]

    def _levels(self, share: FloatArray) -> IntArray:
        return np.maximum(np.searchsorted(self.model.law.smaller, share, side="right") - 1, 0)

    def _counts(self, means: FloatArray) -> IntArray:
        _check_count(float(means.sum()))
        return self.rng.poisson(np.maximum(means, 0))


def _check_count(count: float) -> None:
    if not count <= MAX_EVENTS:
        raise InputError(
            f"a simulation passed {MAX_EVENTS:,} events; shorten the period, raise min_mag, or "
            "check that the parameters are not explosive"
        )
