"""The demo's seeded synthetic intraplate catalogue, and its true rates."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateGrid, gutenberg_richter_shares, magnitude_edges
from hmtk_ext.recurrence.completeness.table import Completeness


class _Belt(NamedTuple):
    """A line between two places, with a share of the mainshocks scattered around it."""

    share: float
    first: tuple[float, float]
    last: tuple[float, float]
    half_width_deg: float

    def at(self, along: FloatArray) -> FloatArray:
        """``[point, lon and lat]``, at these fractions of the way from the first place."""
        return np.asarray(self.first + along[:, None] * np.subtract(self.last, self.first))


MAINSHOCKS_PER_YEAR = 12.0
_MIN_MAG = 2.95
_MAX_MAG = 7.0
_START_YEAR = 1900
_END_YEAR = 2020
_COMPLETENESS = Completeness("1970:3.0,1940:4.0,1900:5.0")
_SOUTH_WEST = (138.0, -40.0)
_NORTH_EAST = (152.0, -28.0)
_BELTS = [
    _Belt(0.28, (139.0, -34.5), (139.5, -30.5), 0.25),
    _Belt(0.27, (145.8, -38.2), (150.2, -33.8), 0.45),
    _Belt(0.10, (143.0, -35.6), (143.0, -35.6), 0.15),
    _Belt(0.10, (148.5, -30.0), (149.5, -30.3), 0.25),
]
_POINTS_A_BELT = 200  # in the sum that gives its true rates


def synthetic_catalogue(seed: int = 1) -> Events:
    """Belts of Poissonian mainshocks over a thin background, with aftershocks; b = 1."""
    rng = np.random.default_rng(seed)
    count = rng.poisson(MAINSHOCKS_PER_YEAR * (_END_YEAR - _START_YEAR))
    place = rng.uniform(_SOUTH_WEST, _NORTH_EAST, (count, 2))
    belt_of = np.searchsorted(np.cumsum([belt.share for belt in _BELTS]), rng.random(count))
    for index, belt in enumerate(_BELTS):
        along = rng.random(np.count_nonzero(belt_of == index))
        place[belt_of == index] = rng.normal(belt.at(along), belt.half_width_deg)
    year = rng.uniform(_START_YEAR, _END_YEAR, count)
    magnitude = _magnitudes(rng, np.full(count, _MAX_MAG))

    parent = np.repeat(np.arange(count), rng.poisson(0.08 * 10 ** (0.9 * (magnitude - 3))))
    delay_days = 0.01 * (rng.random(len(parent)) ** -4 - 1)  # Omori's law, p = 1.25
    spread_deg = 0.01 * 10 ** (0.4 * (magnitude[parent, None] - 3))
    place = np.r_[place, rng.normal(place[parent], spread_deg)].round(3)
    year = np.r_[year, year[parent] + delay_days / times.DAYS_PER_YEAR]
    magnitude = np.r_[magnitude, _magnitudes(rng, magnitude[parent])].round(1)

    seen = (year >= _COMPLETENESS.start_year(magnitude)) & (year < _END_YEAR)
    n_seen = int(seen.sum())
    return Events(
        time=times.from_decimal_year(year[seen]),
        lon=place[seen, 0],
        lat=place[seen, 1],
        magnitude=magnitude[seen],
        depth_km=rng.uniform(2, 18, n_seen).round(1),
        extra={"Agency": np.full(n_seen, "synthetic"), "magnitudeType": np.full(n_seen, "Mw")},
    )


def true_rates() -> RateGrid:
    """Those of the mainshocks."""
    west, south = _SOUTH_WEST
    east, north = _NORTH_EAST
    grid = Grid(west, east, south, north, 0.1)
    lon_edges = np.linspace(west, east, grid.shape[1] + 1)
    lat_edges = np.linspace(south, north, grid.shape[0] + 1)
    share = np.full(grid.shape, (1 - sum(belt.share for belt in _BELTS)) / len(grid))
    for belt in _BELTS:
        lon, lat = belt.at((np.arange(_POINTS_A_BELT) + 0.5) / _POINTS_A_BELT).T
        by_column = np.diff(ndtr((lon_edges - lon[:, None]) / belt.half_width_deg))
        by_row = np.diff(ndtr((lat_edges - lat[:, None]) / belt.half_width_deg))
        share += belt.share / _POINTS_A_BELT * by_row.T @ by_column
    edges = magnitude_edges(_MIN_MAG, _MAX_MAG)
    rates = np.outer(MAINSHOCKS_PER_YEAR * share, gutenberg_richter_shares(edges, 1.0))
    return RateGrid(grid, edges, rates, 1.0, "synthetic truth")


def _magnitudes(rng: np.random.Generator, largest: FloatArray) -> FloatArray:
    """One below each of the ``largest``."""
    below = rng.random(len(largest)) * (1 - 10 ** (_MIN_MAG - largest))
    return np.asarray(_MIN_MAG - np.log10(1 - below))
