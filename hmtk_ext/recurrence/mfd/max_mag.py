"""The largest magnitude of a model."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray, weighted_quantile
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.magnitudes import LN10, MAGNITUDE_TOLERANCE
from hmtk_ext.recurrence.settings import CRUST, MaxMag

# National models seldom give gridded sources more than this.
HIGHEST_GRIDDED = 8.0
# The customary increment on the largest observed magnitude.
_MARGIN = 0.5
# No earthquake inside a plate is known to have been larger (Indian Ocean, 2012).
_BEYOND_ANY_CRUST = 8.6
# The branches of Mmax: their range and step, the width of their prior, the number of events in
# their likelihood, and the quantiles of the result that they stand at.
_LOWEST_BRANCH = 6.5
_BRANCH_STEP = 0.25
_PRIOR_SD = 0.4
_LARGEST_EVENTS = 20
_BRANCH_QUANTILES = (0.1, 0.5, 0.9)


def max_mag_of(
    rule: MaxMag | None, observed: FloatArray, counted: FloatArray, where: str, floor: float
) -> float:
    """Mmax from the magnitudes that were seen ``where``, and those of them that make the rates."""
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
        high = HIGHEST_GRIDDED
        count = int((observed > high + MAGNITUDE_TOLERANCE).sum())
        if count:
            warn(
                f"{where} has had {count} earthquake{'s' * (count > 1)} above M {high:g}, up to "
                f"M {largest:g}. The gridded sources end at M {high:g}, so such great "
                "earthquakes add to the hazard only if a fault source holds them"
            )
        return min(math.ceil(4 * max(usual, floor)) / 4, high)  # which ends a bin of the sources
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
    were expected.
    """
    highest = HIGHEST_GRIDDED
    largest = np.sort(mainshocks)[-_LARGEST_EVENTS:]
    values = np.arange(_LOWEST_BRANCH, highest + 0.1, _BRANCH_STEP)
    values = values[(values > largest.max(initial=0) + 0.05) | (values == highest)]
    # The share of an untruncated law with b = 1 that lies below each value.
    below = -np.expm1(-LN10 * np.maximum(values - largest.min(initial=highest), 0.1))
    prior = np.exp(-0.5 * ((values - crust_mag) / _PRIOR_SD) ** 2)
    posterior = prior / below ** (len(largest) - 1)

    # Each value's probability goes to the nearest branch, or is shared between two as near.
    branches = np.unique([weighted_quantile(values, posterior, q) for q in _BRANCH_QUANTILES])
    apart = np.abs(values[:, None] - branches)
    is_nearest = apart == apart.min(axis=1, keepdims=True)
    shares = is_nearest / is_nearest.sum(axis=1, keepdims=True)
    weights = (posterior / posterior.sum() @ shares).round(2)
    weights[weights.argmax()] += 1 - weights.sum()
    return dict(zip(branches.tolist(), weights.round(2).tolist(), strict=True))
