"""Peaks of a rate map that the earthquakes there do not support."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import cartesian_km, chord_km
from hmtk_ext.recurrence.checks.counts import RateCheck, p_value

_HIGHEST, _RADIUS_KM, _FROM_MAG = 20, 50.0, 5.0
# The excess must be beyond chance among that many peaks, and large enough to move a map.
_CHANCE, _LEAST_EXCESS = 1e-4, 2.0


@dataclass(frozen=True)
class Peak:
    """With the complete events around it."""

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


def highest_peaks(evidence: RateCheck, rates: RateGrid) -> Iterator[Peak]:
    """Smoothing moves rate away from a peak, so a model should expect too few events there."""
    grid, (weight, due) = rates.grid, evidence.counts(rates)
    xyz_km, cell = (
        cartesian_km(grid.lon, grid.lat),
        grid.locate(evidence.events.lon, evidence.events.lat),
    )
    radius_km = max(_RADIUS_KM, 1.5 * math.sqrt(grid.area_km2.max()))
    density = rates.rate_above(np.clip(_FROM_MAG, *rates.mag_edges[[0, -2]])) / grid.area_km2
    left = density.copy()
    dispersion = evidence.dispersion(weight)  # the region's: a place has too few events to tell
    for _ in range(_HIGHEST):
        if left[top := left.argmax()] <= 0:
            return
        near = ((xyz_km - xyz_km[top]) ** 2).sum(axis=1) <= chord_km(radius_km) ** 2
        left[near] = 0
        if density[near].max() > density[top]:  # the flank of a higher one
            continue
        observed, expected = float(weight @ near[cell]), float(due[near].sum())
        chance = p_value(observed / dispersion, expected / dispersion)
        yield Peak(
            float(grid.lon[top]), float(grid.lat[top]), radius_km, observed, expected, chance
        )


def false_peaks(evidence: RateCheck, rates: RateGrid) -> list[Peak]:
    return [peak for peak in highest_peaks(evidence, rates) if peak.is_too_high]


def told(peaks: list[Peak]) -> str:
    others = "; ".join(f"{peak.lon:.1f}, {peak.lat:.1f}" for peak in peaks[1:])
    return f"{peaks[0]}." + f" It is also too high at {others}." * bool(others)
