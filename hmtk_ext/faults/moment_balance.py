"""The rates of earthquakes that release a fault's moment."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.magnitudes import moment_nm

# Smaller earthquakes keep their share of the moment, and are left to the gridded sources.
LOWEST_MAG = 6.0
MAG_STEP = 0.1
# Every fault that is built has its rates in these bins.
MAG_EDGES = np.round(np.arange(LOWEST_MAG, 9.75, MAG_STEP), 1)
# Changes of Mmax with their weights. They span the scatter of magnitudes about a rupture's area.
MAX_MAG_CHANGES = {-0.2: 0.3, 0.0: 0.4, 0.2: 0.3}
# Larger ones are not known from the crust, however long a fault is; nor from a megathrust.
_HIGHEST_MAG = 8.2
_HIGHEST_MEGATHRUST_MAG = 9.4
_BETA = math.log(10)  # b = 1
_MOMENT_SLOPE = 1.5 * math.log(10)
# Characteristic earthquakes fill the highest half unit, at the density of one unit below that.
_CHARACTERISTIC_WIDTH = 0.5
_CHARACTERISTIC_FROM = 1.0


def max_mag_of(area_km2: float, rake_deg: float, is_stable: bool) -> float:
    """A quarter unit above the magnitude that breaks the whole area (Leonard 2014)."""
    is_strike_slip = abs(rake_deg) <= 45 or abs(rake_deg) >= 135
    whole_mag = math.log10(area_km2) + (4.19 if is_stable else 4.0) - 0.01 * is_strike_slip
    return min(round(whole_mag + _CHARACTERISTIC_WIDTH / 2, 1), _HIGHEST_MAG)


def megathrust_max_mag_of(area_km2: float) -> float:
    """Likewise for a subduction interface (Strasser and others 2010)."""
    whole_mag = 4.441 + 0.846 * math.log10(area_km2)
    return min(round(whole_mag + _CHARACTERISTIC_WIDTH / 2, 1), _HIGHEST_MEGATHRUST_MAG)


def gutenberg_richter_rates(moment_nm_a_year: float, max_mag: float) -> FloatArray:
    """Events a year in each bin, of a law that is cut at ``max_mag``."""
    return moment_nm_a_year / _moment_below(max_mag) * np.diff(_count_below(edges_to(max_mag)))


def characteristic_rates(moment_nm_a_year: float, max_mag: float) -> FloatArray:
    """Likewise for the law of Youngs and Coppersmith (1985)."""
    edges = edges_to(max_mag)
    corner_mag = max_mag - _CHARACTERISTIC_WIDTH
    density = math.exp(-_BETA * (corner_mag - _CHARACTERISTIC_FROM))
    counts = _count_below(np.minimum(edges, corner_mag)) + density * np.maximum(edges, corner_mag)
    characteristic_moment = density * (moment_nm(max_mag) - moment_nm(corner_mag)) / _MOMENT_SLOPE
    moment = _moment_below(corner_mag) + characteristic_moment
    return np.asarray(moment_nm_a_year / moment * np.diff(counts))


LAWS = {"Gutenberg-Richter": gutenberg_richter_rates, "characteristic": characteristic_rates}


def edges_to(max_mag: float) -> FloatArray:
    """The bins above it have no width."""
    return np.asarray(np.minimum(MAG_EDGES, round(max_mag, 6)))


def _count_below(magnitude: FloatArray) -> FloatArray:
    """The integral of the density ``exp(-β·m)``, but for a constant."""
    return np.asarray(-np.exp(-_BETA * magnitude) / _BETA)


def _moment_below(magnitude: float) -> float:
    """That of all the smaller earthquakes of that density."""
    return float(moment_nm(magnitude)) * math.exp(-_BETA * magnitude) / (_MOMENT_SLOPE - _BETA)
