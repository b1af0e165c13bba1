"""The rate check at every place: a scan of discs of several sizes, at every half magnitude.

Zones and quarters of a region are too large to show that one active place has half its rate.

A disc's chance is its own Poisson one, allowing for clustering, times the number of places and
magnitudes that were tried.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.recurrence.checks.counts import RateCheck
from hmtk_ext.recurrence.discs import Discs, discs_over
from hmtk_ext.recurrence.mfd.slope_fit import STRAIGHT_FROM

# A right model has a place named in no more than this share of catalogues.
_FALSE_ALARMS = 0.05
# Smoothing moves rate away from the busiest spots on purpose, and a smaller misfit than this ratio
# moves PGA by under a quarter.
_LEAST_RATIO = 1.5
# Discs that slide are worth this many times as many tries as discs laid side by side. Found by
# simulating catalogues from known rates.
_TRIES_A_DISC = 10.0
# One event cannot make a misfit, however little rate the model has there.
_LEAST_EXPECTED = 0.01
# After so many, a longer list would tell a modeller nothing new.
_MOST_NAMED = 10


@dataclass(frozen=True)
class LocalMisfit:
    """A line of ``rate_check_places.csv``: a disc whose count the model does not explain."""

    lon: float
    lat: float
    radius_km: float
    min_mag: float
    observed: float
    expected: float
    chance: float  # that a right model would show such a misfit anywhere

    def __str__(self) -> str:
        expected = f"{self.expected:.0f}" if self.expected > 20 else f"{self.expected:.1f}"
        return (
            f"{self.observed:.0f} events of M ≥ {self.min_mag:g} came within {self.radius_km:.0f} "
            f"km of {self.lon:.1f}, {self.lat:.1f}, where the model expects {expected}"
        )


def scan_places(check: RateCheck, rates: RateGrid) -> list[LocalMisfit]:
    """The places with far too many or too few events, the least likely first. None overlap."""
    discs = discs_over(rates.grid)
    mags = check.row_mags(rates)
    # Small events count too, since a stable region's most active zone may have few others.
    mags = mags[(mags >= STRAIGHT_FROM) & (mags < rates.mag_edges[-1])]
    if not mags.size:
        return []
    weight = check.weights_from(mags)
    observed = discs.sums(rates.grid.locate(check.events.lon, check.events.lat), weight)
    expected = discs.sums(np.arange(len(rates.grid)), check.expected_by_cell(rates, mags))

    dispersion = np.array([check.dispersion(column) for column in weight.T])
    log_chance = _log_chances(observed / dispersion, expected / dispersion, discs)
    is_far = np.maximum(observed, expected) > _LEAST_RATIO * np.minimum(observed, expected)
    log_chance[~is_far] = 0.0

    misfits: list[LocalMisfit] = []
    while log_chance.min() < np.log(_FALSE_ALARMS) and len(misfits) < _MOST_NAMED:
        disc, column = np.unravel_index(log_chance.argmin(), log_chance.shape)
        misfit = LocalMisfit(
            lon=float(wrap_lon(discs.lon[disc])),
            lat=float(discs.lat[disc]),
            radius_km=float(discs.radius_km[disc]),
            min_mag=float(mags[column]),
            observed=float(observed[disc, column]),
            expected=float(expected[disc, column]),
            chance=float(np.exp(log_chance[disc, column])),
        )
        misfits.append(misfit)
        shared_blocks = discs.blocks @ discs.blocks[[disc]].toarray()[0]
        log_chance[shared_blocks > 0] = 0.0
    return misfits


def places_text(misfits: Sequence[LocalMisfit]) -> str:
    """The least likely place in full, and where the others are."""
    others = "; ".join(f"{misfit.lon:.1f}, {misfit.lat:.1f}" for misfit in misfits[1:])
    return f"{misfits[0]}. The counts also differ around {others}" if others else str(misfits[0])


def warn_of_places(name: str, misfits: Sequence[LocalMisfit]) -> None:
    """Of one smoother's map, with what the first place means for the hazard."""
    if not misfits:
        return
    if misfits[0].observed > misfits[0].expected:
        advice = "too low there. A zone with its own b-value, or a fault source, can mend that"
    else:
        advice = "too high there, unless the catalogue misses events or the zone's Mmax is lower"
    warn(f"{name}: {places_text(misfits)}. The map is probably {advice}")


def _log_chances(observed: FloatArray, expected: FloatArray, discs: Discs) -> FloatArray:
    """``[disc, magnitude]``: the Poisson chance of each count, times the number of tries."""
    # A disc that expects almost nothing is hardly a try, since it will nearly always be empty.
    n_tries = _TRIES_A_DISC * (np.minimum(expected, 1).sum(axis=1) / discs.overlap).sum()
    expected = np.maximum(expected, _LEAST_EXPECTED)
    # Most counts are within two standard deviations, and need no exact chance.
    is_unusual = (observed - expected) ** 2 > 4 * expected
    seen = observed[is_unusual]
    due = expected[is_unusual]
    chance = np.ones(observed.shape)
    chance[is_unusual] = np.where(seen > due, gammainc(seen, due), gammaincc(seen + 1, due))
    return np.asarray(np.log(np.maximum(chance, 1e-300) * max(n_tries, 1.0)))
