"""The demo: a seeded synthetic intraplate catalogue, and its study file."""

from importlib import resources
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from hmtk_ext.catalogue.write import write_catalogue
from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import write_text
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateGrid, gutenberg_richter_shares, magnitude_edges
from hmtk_ext.recurrence.completeness.table import Completeness

MAINSHOCKS_PER_YEAR = 12.0  # above M 2.95
_START, _END = 1900, 2020
_COMPLETENESS = Completeness("1970:3.0,1940:4.0,1900:5.0")
_BOX = np.array([[138.0, -40.0], [152.0, -28.0]])
# Share of the mainshocks, the two ends of a belt, and its half-width in degrees.
_BELTS = [
    (0.28, (139.0, -34.5), (139.5, -30.5), 0.25),
    (0.27, (145.8, -38.2), (150.2, -33.8), 0.45),
    (0.10, (143.0, -35.6), (143.0, -35.6), 0.15),
    (0.10, (148.5, -30.0), (149.5, -30.3), 0.25),
]


def synthetic_catalogue(seed: int = 1) -> Events:
    """Belts of Poissonian mainshocks over a thin background, with aftershocks; b = 1."""
    rng = np.random.default_rng(seed)
    count = rng.poisson(MAINSHOCKS_PER_YEAR * (_END - _START))
    place = rng.uniform(_BOX[0], _BOX[1], (count, 2))
    belt = np.searchsorted(np.cumsum([row[0] for row in _BELTS]), rng.random(count))
    for index, (_, first, last, width_deg) in enumerate(_BELTS):
        along = rng.random((np.count_nonzero(belt == index), 1))
        place[belt == index] = rng.normal(first + along * np.subtract(last, first), width_deg)
    year, magnitude = rng.uniform(_START, _END, count), _magnitudes(rng, np.full(count, 7.0))

    parent = np.repeat(np.arange(count), rng.poisson(0.08 * 10 ** (0.9 * (magnitude - 3))))
    delay_days = 0.01 * (rng.random(len(parent)) ** -4 - 1)  # Omori's law, p = 1.25
    spread_deg = 0.01 * 10 ** (0.4 * (magnitude[parent, None] - 3))
    place = np.r_[place, rng.normal(place[parent], spread_deg)].round(3)
    year = np.r_[year, year[parent] + delay_days / times.DAYS_PER_YEAR]
    magnitude = np.r_[magnitude, _magnitudes(rng, magnitude[parent])].round(1)

    seen = (year >= _COMPLETENESS.start_year(magnitude)) & (year < _END)
    count = int(seen.sum())
    return Events(
        times.from_decimal_year(year[seen]),
        place[seen, 0],
        place[seen, 1],
        magnitude[seen],
        rng.uniform(2, 18, count).round(1),
        {"Agency": np.full(count, "synthetic"), "magnitudeType": np.full(count, "Mw")},
    )


def true_rates() -> RateGrid:
    """Of the mainshocks."""
    (west, south), (east, north) = _BOX
    grid, edges = Grid(west, east, south, north, 0.1), magnitude_edges(2.95, 7.0)
    lon, lat = (
        np.linspace(west, east, grid.shape[1] + 1),
        np.linspace(south, north, grid.shape[0] + 1),
    )
    share = np.full(grid.shape, (1 - sum(belt[0] for belt in _BELTS)) / len(grid))
    for part, first, last, width_deg in _BELTS:
        centres = first + (np.arange(200)[:, None] + 0.5) / 200 * np.subtract(last, first)
        across, along = (
            np.diff(ndtr((axis - centre[:, None]) / width_deg))
            for axis, centre in zip((lon, lat), centres.T, strict=True)
        )
        share += part / 200 * along.T @ across
    rates = np.outer(MAINSHOCKS_PER_YEAR * share, gutenberg_richter_shares(edges, 1.0))
    return RateGrid(grid, edges, rates, 1.0, "synthetic truth")


def _magnitudes(rng: np.random.Generator, largest: FloatArray) -> FloatArray:
    below = rng.random(len(largest)) * (1 - 10 ** (2.95 - largest))
    return np.asarray(2.95 - np.log10(1 - below))


def write_demo(folder: Path) -> Path:
    """Write the catalogue and the study file, and return the latter's path."""
    write_catalogue(synthetic_catalogue(), folder / "synthetic_catalogue.csv")
    study = resources.files("hmtk_ext.study").joinpath("demo.toml").read_text(encoding="utf-8")
    write_text(folder / "synthetic_study.toml", study)
    return folder / "synthetic_study.toml"
