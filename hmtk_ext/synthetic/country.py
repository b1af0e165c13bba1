"""A synthetic country: true rates, and the catalogue that an imperfect network makes of them."""

import itertools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, check_choice, check_range
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.core.rategrid import RateGrid, magnitude_edges
from hmtk_ext.core.sphere import destination
from hmtk_ext.recurrence.bins import centres_of
from hmtk_ext.synthetic import zone
from hmtk_ext.synthetic.belts import is_east, random_pattern, smooth_noise
from hmtk_ext.synthetic.faults import (
    SyntheticFault,
    as_listed,
    as_they_are,
    random_faults,
    small_rates,
)

_GRID = Grid(-147, -133, -5, 5, 0.1)  # open ocean, so that nobody takes it for a real place
_START, _END, _MAX_MAG = 1900, 2020, 7.5
_PIVOT_MAG = 3.5  # the pattern is that of events above this


@dataclass(frozen=True, eq=False)
class SyntheticCountry:
    """What ``synthetic_country`` returns: a synthetic catalogue and the truth behind it.

    Attributes
    ----------
    events
        The catalogue that the network recorded. Its column ``mainshock`` is 1 for a true
        mainshock and 0 for an aftershock.
    rates
        The true annual rates of mainshocks, from M 3 to 7.5.
    b_values
        The true b-value in each cell of ``rates.grid``.
    epochs
        One row for each period of the network: its first year, the magnitude at which half of
        the events are detected, and the standard deviation of that detection threshold.
    threshold_shifts
        What is added to the detection threshold in each cell, in magnitude units.
    in_zone
        Which cells lie in the zone of ``zone_events``, if there is one.
    fault_traces
        If it has faults, the text of a GeoJSON file that lists them, for `FaultSettings`.
    true_faults
        The text of an NRML source model with their true rates from M 6, which ``rates`` lacks.
    """

    events: Events
    rates: RateGrid
    b_values: FloatArray
    epochs: tuple[tuple[float, float, float], ...]
    threshold_shifts: FloatArray
    in_zone: BoolArray | None = None
    fault_traces: str | None = None
    true_faults: str | None = None

    def __repr__(self) -> str:
        return f"SyntheticCountry({self.events!r}, {self.rates!r})"


def synthetic_country(
    seed: int,
    *,
    mainshocks: float | None = None,
    b_values: tuple[float, float] | None = None,
    east_threshold_shift: float | None = None,
    magnitude_sigma: float = 0.1,
    zone_events: float | None = None,
    zone_cause: Literal["recording", "b"] = "recording",
    faults: int = 0,
) -> SyntheticCountry:
    """Simulate a catalogue whose true rates are known, to test a method or a workflow.

    The synthetic country spans 14° by 10° of open ocean, and its catalogue runs from 1900 to
    2020. Mainshocks lie in belts and spots over a quiet background, and have aftershocks. The
    network's detection threshold improves in three steps.

    Parameters
    ----------
    seed
        The random seed. It also decides the settings below that are left at ``None``.
    mainshocks
        The approximate number of recorded mainshocks. By default it is between 600 and 6,000.
    b_values
        The b-values of the west and of the east. By default b is uniform in half of the
        countries, and varies smoothly in the others.
    east_threshold_shift
        How much higher the detection threshold is in the east, in magnitude units. By default it
        is uniform in half of the countries, and varies smoothly in the others.
    magnitude_sigma
        The standard error of recent magnitudes; that of the oldest is twice as large. The
        catalogue lists each error in ``sigmaMagnitude``, and marks the magnitudes as measured.
    zone_events
        Adds a round zone whose rate above M 4.5 is twice what its small events imply. This is the
        number of such mainshocks that are expected to be recorded in it.
    zone_cause
        Why they are. With ``"recording"`` the network misses half of the zone's events up to M 4.
        With ``"b"`` the zone has a lower b-value.
    faults
        Adds so many faults, whose slip rates are listed with an error of 35%. Every third is silent
        for as long as the record lasts. The earthquakes of the others are in the catalogue.

    Returns
    -------
    SyntheticCountry
        The recorded catalogue, with the true rates, b-values and detection thresholds.
    """
    rng, grid = np.random.default_rng(seed), _GRID
    pattern, east = random_pattern(rng, grid), is_east(grid, grid.lon)
    count = 600 * 10 ** rng.random()
    b_value = rng.uniform(0.9, 1.1) + rng.choice([0, 0.1]) * smooth_noise(rng, grid, 300.0)
    shift = rng.choice([0, 0.25]) * smooth_noise(rng, grid, 300.0)
    if mainshocks is not None:
        check_range("mainshocks", count := mainshocks, 1, 5e6)
    if b_values is not None:
        for value in b_values:
            check_range("b_values", value, 0.5, 2)
        b_value = np.where(east, b_values[1], b_values[0])
    if east_threshold_shift is not None:
        check_range("east_threshold_shift", east_threshold_shift, -2, 2)
        shift = east * east_threshold_shift
    check_range("magnitude_sigma", magnitude_sigma, 0, 0.5)
    check_choice("zone_cause", zone_cause, ("recording", "b"))
    check_range("faults", faults, 0, 1000)
    if zone_events is not None:
        check_range("zone_events", zone_events, 1)
    elif zone_cause == "b":
        raise InputError("zone_cause is about the zone of zone_events; give that too")

    years = np.r_[_START, rng.integers([1925, 1955, 1985], [1945, 1975, 2005]), _END]
    thresholds = rng.uniform([4.8, 4.0, 3.2, 2.5], [5.4, 4.5, 3.7, 3.0])
    widths = rng.uniform(0.1, 0.3) * np.array([1.3, 1.2, 1.1, 1.0])
    sigmas = magnitude_sigma * np.array([2.0, 1.5, 1.0, 1.0])
    beta = b_value * LN10
    exponent = beta * (_PIVOT_MAG - thresholds[:, None] - shift) + (beta * widths[:, None]) ** 2 / 2
    rate = pattern * count / (np.diff(years) @ np.exp(exponent) @ pattern)

    in_zone = None
    zone_rng = np.random.default_rng([seed, 1])  # so that a zone leaves the rest as it is
    if zone_events:
        edges = magnitude_edges(1.5, _MAX_MAG)
        mags = centres_of(edges)
        detected = ndtr((mags - thresholds[:, None] - shift[:, None, None]) / widths[:, None])
        by_bin = -np.diff(rate[:, None] * _above(edges, beta[:, None]))
        recorded = by_bin * (np.diff(years) @ detected)
        large = recorded[:, mags > zone.LARGE_MAG].sum(axis=1)
        n_usual = zone_events / zone.EXCESS if zone_cause == "b" else zone_events
        in_zone = zone.random_zone(zone_rng, grid, large, n_usual)
        if zone_cause == "b":
            b_change, fixed_mag = zone.lower_b(recorded[in_zone].sum(axis=0), mags)
            new_b = b_value + b_change * in_zone
            rate = rate * b_value / new_b * 10.0 ** ((new_b - b_value) * (fixed_mag - _PIVOT_MAG))
            b_value = new_b
            beta = b_value * LN10

    fault_rng = np.random.default_rng([seed, 2])  # likewise
    true_faults = random_faults(fault_rng, grid, faults)
    parts = []
    for period, threshold, width, sigma in zip(
        itertools.pairwise(years), thresholds, widths, sigmas, strict=True
    ):
        lowest = np.minimum(threshold + shift - 3.5 * math.hypot(width, sigma), _MAX_MAG - 0.1)
        # Year by year, because most of what is drawn goes unrecorded.
        for year in range(*period):
            drawn = [(rng, _earthquakes(rng, year, rate * _above(lowest, beta), beta, lowest))]
            drawn += [
                (fault_rng, _on_fault(fault_rng, year, fault, lowest.min()))
                for fault in true_faults
            ]
            for chance, rows in drawn:
                rows[3] += chance.normal(0, sigma, rows.shape[1])
                cell = grid.locate(rows[1], rows[2])
                seen = chance.random(len(cell)) < ndtr((rows[3] - threshold - shift[cell]) / width)
                if in_zone is not None and zone_cause == "recording":
                    is_missed = zone_rng.random(len(cell)) > zone.poorly_recorded_share(rows[3])
                    seen &= ~(in_zone[cell] & is_missed)
                kept = rows[:, seen & (cell >= 0) & (rows[0] < _END)]
                parts.append(np.vstack([kept, np.full(kept.shape[1], sigma)]))

    edges = magnitude_edges(3.0, _MAX_MAG)
    binned = -np.diff(rate[:, None] * _above(edges, beta[:, None]), axis=1)
    binned += small_rates(true_faults, grid, edges)
    return SyntheticCountry(
        _catalogue(rng, np.hstack(parts)),
        RateGrid(grid, edges, binned, float(b_value @ pattern), "synthetic truth"),
        b_value,
        tuple(zip(years[:-1].tolist(), thresholds.tolist(), widths.tolist(), strict=True)),
        shift,
        in_zone,
        as_listed(true_faults) if faults else None,
        as_they_are(true_faults) if faults else None,
    )


def _above(magnitude: FloatArray, beta: FloatArray) -> FloatArray:
    return np.asarray(
        np.exp(beta * (_PIVOT_MAG - magnitude)) - np.exp(beta * (_PIVOT_MAG - _MAX_MAG))
    )


def _earthquakes(
    rng: np.random.Generator, year: int, rate: FloatArray, beta: FloatArray, lowest: FloatArray
) -> FloatArray:
    """Rows of year, lon, lat, magnitude and 1 for a mainshock: a year's, with their aftershocks."""
    cell = np.searchsorted(np.cumsum(rate), rate.sum() * rng.random(rng.poisson(rate.sum())))
    beta, lowest, count = beta[cell], lowest[cell], len(cell)
    lon, lat = (
        axis[cell] + _GRID.lon_step_deg * rng.uniform(-0.5, 0.5, count)
        for axis in (_GRID.lon, _GRID.lat)
    )
    time, magnitude = year + rng.random(count), _magnitudes(rng, beta, lowest, _MAX_MAG)
    return _with_aftershocks(rng, np.array([time, lon, lat, magnitude]), beta, lowest)


def _on_fault(
    rng: np.random.Generator, year: int, fault: SyntheticFault, lowest: float
) -> FloatArray:
    """Likewise."""
    magnitude = fault.magnitudes(rng, lowest)
    count = magnitude.size
    mainshocks = np.array([year + rng.random(count), *fault.epicentres(rng, count), magnitude])
    return _with_aftershocks(rng, mainshocks, np.full(count, LN10), np.full(count, lowest))


def _with_aftershocks(
    rng: np.random.Generator, mainshocks: FloatArray, beta: FloatArray, lowest: FloatArray
) -> FloatArray:
    time, lon, lat, magnitude = mainshocks
    count = len(time)
    # The largest aftershock is typically 1.2 units smaller, as Båth's law has it.
    parent = np.repeat(np.arange(count), rng.poisson(0.06 * np.expm1(beta * (magnitude - lowest))))
    size = len(parent)
    days = 0.01 * (rng.random(size) ** -4 - 1)  # Omori's law, p = 1.25
    km = 10 ** (0.4 * magnitude[parent] - 1.3) * np.sqrt(rng.random(size) ** (-2 / 3) - 1)
    aftershocks = [
        time[parent] + days / times.DAYS_PER_YEAR,
        *destination(lon[parent], lat[parent], km, rng.uniform(0, 2 * np.pi, size)),
        _magnitudes(rng, beta[parent], lowest[parent], magnitude[parent]),
        np.zeros(size),
    ]
    return np.hstack([[time, lon, lat, magnitude, np.ones(count)], aftershocks])


def _magnitudes(
    rng: np.random.Generator, beta: FloatArray, low: FloatArray, high: FloatArray | float
) -> FloatArray:
    return np.asarray(low - np.log1p(rng.random(len(low)) * np.expm1(beta * (low - high))) / beta)


def _catalogue(rng: np.random.Generator, rows: FloatArray) -> Events:
    year, lon, lat, magnitude, mainshock, sigma = rows
    labels = {"Agency": "synthetic", "magnitudeType": "Mw", "magnitudeErrors": "measured"}
    extra = {name: np.full(len(year), text, dtype=object) for name, text in labels.items()}
    return Events(
        times.from_decimal_year(year),
        lon.round(3),
        lat.round(3),
        magnitude.round(1),
        rng.uniform(2, 18, len(year)).round(1),
        extra | {"sigmaMagnitude": sigma.round(3), "mainshock": mainshock.astype(int)},
    )
