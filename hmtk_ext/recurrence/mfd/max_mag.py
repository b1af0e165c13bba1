"""The largest magnitude of a model."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray, weighted_quantile
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.magnitudes import LN10, MAGNITUDE_TOLERANCE
from hmtk_ext.recurrence.settings import CRUST, MaxMag

# National models give the quietest crust about M 7, and gridded sources seldom more than M 8.
CRUST_LIMITS = (7.0, 8.0)
_MARGIN, _BEYOND_ANY_CRUST = 0.5, 8.6
_LOWEST_BRANCH, _PRIOR_SD, _LARGEST_EVENTS = 6.5, 0.4, 20


def max_mag_of(rule: MaxMag | None, observed: FloatArray, counted: FloatArray, where: str) -> float:
    """From the magnitudes that were seen ``where``, and those of them that make the rates."""
    largest = float(observed.max(initial=-math.inf))
    usual = math.ceil((max(largest, -9) + _MARGIN - MAGNITUDE_TOLERANCE) * 10) / 10
    if rule is None:
        if usual > _BEYOND_ANY_CRUST:
            warn(
                f"every cell of {where} gets earthquakes up to M {usual:g}, the largest event plus "
                f"0.5, which no crust can hold; set max_mag to '{CRUST}' or to a number"
            )
        return usual
    if isinstance(rule, str):
        low, high = CRUST_LIMITS
        if count := int((observed > high + MAGNITUDE_TOLERANCE).sum()):
            warn(
                f"{where} has had {count} earthquake{'s' * (count > 1)} above M {high:g}, up to "
                f"M {largest:g}. The gridded sources end at M {high:g}, so such great "
                "earthquakes add to the hazard only if a fault source holds them"
            )
        return min(max(math.ceil(4 * usual) / 4, low), high)  # which ends a bin of the sources
    if counted.max(initial=-math.inf) > rule + MAGNITUDE_TOLERANCE:
        raise InputError(
            f"max_mag is {rule:g}, but {where} has had M {largest:g}; raise it. "
            "To cut the sources lower, set max_mag for the sources instead"
        )
    if largest > rule + MAGNITUDE_TOLERANCE:
        warn(f"max_mag is {rule:g}, but {where} has had M {largest:g}")
    return rule


def crust_branches(crust_mag: float, mainshocks: FloatArray) -> dict[float, float]:
    """Up to three values of Mmax with their weights, from the magnitudes of the mainshocks.

    A normal prior around the crust's value is multiplied by the likelihood of the largest events,
    as in Johnston (1994). That rules out what they exceed, and favours a low Mmax where larger ones
    were due.
    """
    largest, high = np.sort(mainshocks)[-_LARGEST_EVENTS:], CRUST_LIMITS[1]
    values = np.arange(_LOWEST_BRANCH, high + 0.1, 0.25)
    values = values[(values > largest.max(initial=0) + 0.05) | (values == high)]
    below = -np.expm1(-LN10 * np.maximum(values - largest.min(initial=high), 0.1))  # with b = 1
    chance = np.exp(-0.5 * ((values - crust_mag) / _PRIOR_SD) ** 2) / below ** (len(largest) - 1)
    chosen = np.unique([weighted_quantile(values, chance, share) for share in (0.1, 0.5, 0.9)])
    apart = np.abs(values[:, None] - chosen)
    nearest = apart == apart.min(axis=1, keepdims=True)
    weights = (chance / chance.sum() @ (nearest / nearest.sum(axis=1, keepdims=True))).round(2)
    weights[weights.argmax()] += 1 - weights.sum()
    return dict(zip(chosen.tolist(), weights.round(2).tolist(), strict=True))
