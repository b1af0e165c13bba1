"""The aftershocks of real events, and theirs in turn, in many simulations at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmtk_ext.aftershocks import generic
from hmtk_ext.aftershocks.posterior import Draws
from hmtk_ext.aftershocks.ruptures import LEAST_SCATTER_KM, SCATTER_SHARE, Rupture
from hmtk_ext.core.arrays import AnyArray, FloatArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import LN10, rupture_length_km
from hmtk_ext.core.sphere import destination

_FARTHEST_KM = 1000.0
# Each simulated earthquake is more or less productive than its magnitude says, as mainshocks are.
_LOG_PRODUCTIVITY_SD = LN10 * generic.A[1]


class Shocks(NamedTuple):
    """Simulated earthquakes. Each array has a value for each."""

    simulation: IntArray
    days: FloatArray  # from the date
    lon: FloatArray
    lat: FloatArray
    magnitude: FloatArray

    def select(self, rows: AnyArray) -> "Shocks":
        return Shocks(*(column[rows] for column in self))


def joined(parts: list[Shocks]) -> Shocks:
    return Shocks(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Cascade:
    """Real events, and the rules by which they go on. Only events above ``low_mag`` trigger."""

    events: Events
    days: FloatArray  # of each, from the date
    leaders: IntArray
    ruptures: Mapping[int, Rupture]
    low_mag: float
    max_mag: float

    def simulate(
        self, draws: Draws, end_day: float, from_mag: float, rng: np.random.Generator
    ) -> Shocks:
        """One catalogue for each draw, of the events above a magnitude."""
        lowest_mag = min(from_mag, self.low_mag)
        generation = self._first_generation(draws, end_day, lowest_mag, rng)
        kept = [generation.select(generation.magnitude >= from_mag)]
        while len(generation.days):
            parents = generation.select(generation.magnitude >= self.low_mag)
            generation = self._next_generation(parents, draws, end_day, lowest_mag, rng)
            kept.append(generation.select(generation.magnitude >= from_mag))
        return joined(kept)

    def _first_generation(
        self, draws: Draws, end_day: float, lowest_mag: float, rng: np.random.Generator
    ) -> Shocks:
        events = self.events
        a = np.repeat(draws.a[:, None], len(events), axis=1)
        a[:, self.leaders] = draws.leader_a
        p = draws.p[:, None]
        integral = generic.omori_integral(-self.days, end_day - self.days, p, draws.c_days[:, None])
        expected = 10 ** (a + events.magnitude - self.low_mag) * integral
        expected *= 10 ** (draws.b_value[:, None] * (self.low_mag - lowest_mag))
        drawn = np.repeat(np.arange(expected.size), rng.poisson(expected).ravel())
        simulation, root = np.divmod(drawn, max(len(events), 1))

        parents = Shocks(
            simulation,
            self.days[root],
            events.lon[root],
            events.lat[root],
            events.magnitude[root],
        )
        scatter_km = _scatter_km(parents.magnitude)
        for row, rupture in self.ruptures.items():
            is_its = root == row
            turn, slide = rng.random((2, len(draws.a)))[:, simulation[is_its]]
            parents.lon[is_its], parents.lat[is_its] = rupture.places(
                rupture.draw(turn, slide, rng)
            )
            scatter_km[is_its] = rupture.scatter_km
        return self._one_each(parents, scatter_km, draws, end_day, lowest_mag, rng)

    def _next_generation(
        self,
        parents: Shocks,
        draws: Draws,
        end_day: float,
        lowest_mag: float,
        rng: np.random.Generator,
    ) -> Shocks:
        its = Draws(*(values[parents.simulation] for values in draws))
        integral = generic.omori_integral(0, end_day - parents.days, its.p, its.c_days)
        # Productivity grows with b here, so that no draw of b makes a sequence explode.
        expected = 10 ** (its.a + its.b_value * (parents.magnitude - lowest_mag)) * integral
        expected *= rng.lognormal(
            -(_LOG_PRODUCTIVITY_SD**2) / 2, _LOG_PRODUCTIVITY_SD, len(expected)
        )
        repeated = parents.select(np.repeat(np.arange(len(expected)), rng.poisson(expected)))
        return self._one_each(
            repeated, _scatter_km(repeated.magnitude), draws, end_day, lowest_mag, rng
        )

    def _one_each(
        self,
        parents: Shocks,
        scatter_km: FloatArray,
        draws: Draws,
        end_day: float,
        lowest_mag: float,
        rng: np.random.Generator,
    ) -> Shocks:
        """An aftershock of each parent."""
        in_time, in_distance, in_azimuth, in_size = rng.random((4, len(parents.days)))
        simulation = parents.simulation
        first_lag = np.maximum(-parents.days, 0)
        p = draws.p[simulation]
        lag = generic.omori_lag(
            first_lag, end_day - parents.days, p, draws.c_days[simulation], in_time
        )
        # The density falls as (r² + scatter²)^-2.
        km = np.minimum(scatter_km * np.sqrt(in_distance / (1 - in_distance)), _FARTHEST_KM)
        lon, lat = destination(parents.lon, parents.lat, km, 2 * np.pi * in_azimuth)
        beta = LN10 * draws.b_value[simulation]
        magnitude = (
            lowest_mag - np.log1p(in_size * np.expm1(beta * (lowest_mag - self.max_mag))) / beta
        )
        days = (parents.days + lag).clip(0, end_day)
        return Shocks(simulation, days, lon, lat, magnitude)


def _scatter_km(magnitude: FloatArray) -> FloatArray:
    return np.maximum(2 * SCATTER_SHARE * rupture_length_km(magnitude), LEAST_SCATTER_KM)
