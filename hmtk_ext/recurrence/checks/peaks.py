"""Peaks of a rate map that the earthquakes there do not support."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.magnitudes import DAMAGING_MAG
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import cartesian_km, chord_km
from hmtk_ext.recurrence.checks.counts import RateCheck
from hmtk_ext.recurrence.checks.rows import p_value

# So many of the highest peaks are checked, within the distance that governs a site's PGA.
_HIGHEST = 20
_RADIUS_KM = 50.0
# The excess must be beyond chance among that many peaks, and large enough to move a map.
_CHANCE = 1e-4
_LEAST_EXCESS = 2.0


@dataclass(frozen=True)
class Peak:
    """A peak of a rate map, with the complete events that came and were expected around it."""

    lon: float
    lat: float
    radius_km: float
    observed: float
    expected: float
    chance: float

    @property
    def is_too_high(self) -> bool:
        return self.expected > _LEAST_EXCESS * self.observed and self.chance < _CHANCE

    def __str__(self) -> str:
        return (
            f"{self.observed:.0f} events count within {self.radius_km:.0f} km of the peak at "
            f"{self.lon:.1f}, {self.lat:.1f}, where the model expects {self.expected:.0f}"
        )


def highest_peaks(check: RateCheck, rates: RateGrid) -> Iterator[Peak]:
    """The peaks of the rate of damaging earthquakes, from the highest down."""
    grid = rates.grid
    lowest_mag = check.row_mags(rates)[:1]
    weight = check.weights_from(lowest_mag)[:, 0]
    expected_by_cell = check.expected_by_cell(rates, lowest_mag)[:, 0]
    dispersion = check.dispersion(weight)  # the region's: a place has too few events to tell
    cell_of_event = grid.locate(check.events.lon, check.events.lat)
    xyz_km = cartesian_km(grid.lon, grid.lat)
    radius_km = max(_RADIUS_KM, 1.5 * math.sqrt(grid.area_km2.max()))
    density = rates.rate_above(np.clip(DAMAGING_MAG, *rates.mag_edges[[0, -2]])) / grid.area_km2
    unvisited = density.copy()
    for _ in range(_HIGHEST):
        top = unvisited.argmax()
        if unvisited[top] <= 0:
            return
        is_near = ((xyz_km - xyz_km[top]) ** 2).sum(axis=1) <= chord_km(radius_km) ** 2
        unvisited[is_near] = 0
        if density[is_near].max() > density[top]:  # the flank of a higher one
            continue
        observed = float(weight @ is_near[cell_of_event])
        expected = float(expected_by_cell[is_near].sum())
        yield Peak(
            lon=float(grid.lon[top]),
            lat=float(grid.lat[top]),
            radius_km=radius_km,
            observed=observed,
            expected=expected,
            chance=p_value(observed / dispersion, expected / dispersion),
        )


def false_peaks(check: RateCheck, rates: RateGrid) -> list[Peak]:
    """Those that expect too many events. Smoothing should leave a peak expecting too few."""
    return [peak for peak in highest_peaks(check, rates) if peak.is_too_high]


def peaks_text(peaks: list[Peak]) -> str:
    """A sentence on the highest of these peaks, and one on where the others are."""
    others = "; ".join(f"{peak.lon:.1f}, {peak.lat:.1f}" for peak in peaks[1:])
    return f"{peaks[0]}." + f" It is also too high at {others}." * bool(others)
