"""The slope of complete counts: a constant, a field, and bends at low magnitudes."""

import math
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.recurrence.posterior import (
    STIFFNESSES,
    Counts,
    Posterior,
    block_diagonal,
    maximise,
    with_fields,
)

# With fewer events than this, nothing is allowed to vary from place to place.
FEW_EVENTS = 100
# Magnitude scales bend below about here.
STRAIGHT_FROM = 3.0
# Standard deviations of the priors: of b, and of what a bend takes from it.
B_SD = 0.3
_BEND_SD = 0.25
# The data choose among these for the field of b.
_FIELD_SDS = (0.0, 0.03, 0.06, 0.12, 0.2)
# The slope may bend at multiples of this, if so many events lie on either side. Those in the bin
# just below a knot do not count, since a bend hardly moves them.
_KNOT_SPACING = 0.5
_EVENTS_BESIDE_KNOT = 40
_GAP_BELOW_KNOT = 0.14
# Events beyond Mmax pile up in the last bin. If they are more than this share of those above a
# knot, they would pass for a flat slope there.
_MOST_IN_LAST_BIN = 0.03


@dataclass(frozen=True)
class SlopePrior:
    """How far b may depart from its usual value, where it may bend, and how it varies by place."""

    b_sd: float = B_SD
    bends: tuple[float, ...] = ()  # the knots in use
    field_sd: float = 0.0
    stiffness: float = 1.0


@dataclass(frozen=True, eq=False)
class SlopeCounts(Counts[SlopePrior]):
    """``n[place, bin]``. The vector holds what b gains, what it loses below each knot, a field."""

    knots: FloatArray

    def _terms(self) -> FloatArray:
        """``[bin, parameter]``: what b and each bend add to the logarithm of a bin's rate."""
        below = np.minimum(self.magnitude[:, None] - self.knots, 0.0)
        return np.asarray(LN10 * np.column_stack([self.magnitude[0] - self.magnitude, below]))

    def field(self, vector: FloatArray) -> FloatArray:
        """The weights of the patterns in the field of b."""
        return vector[1 + len(self.knots) :]

    def bend(self, vector: FloatArray) -> FloatArray:
        """The factor by which each bin departs from the straight line."""
        return np.asarray(np.exp(self._terms()[:, 1:] @ vector[1 : 1 + len(self.knots)]))

    def shape(self, vector: FloatArray) -> FloatArray:
        """``[place, bin]``: the factor that these parameters put on the exposure."""
        b_values = vector[0] + self.patterns @ self.field(vector)
        return np.asarray(np.exp(np.outer(b_values, self._terms()[:, 0])) * self.bend(vector))

    def weights(self, vector: FloatArray) -> FloatArray:
        return np.asarray(self.exposure * self.shape(vector))

    def score(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        chance = self.chances(vector)
        total = self.n.sum(axis=1)
        terms = self._terms()
        mean = chance @ terms
        covariance = (chance[:, None, :] * terms.T) @ terms - mean[:, :, None] * mean[:, None, :]
        gradient = self.n @ terms - total[:, None] * mean
        return with_fields(gradient, total[:, None, None] * covariance, 1, self.patterns)

    def root(self, prior: SlopePrior) -> FloatArray:
        bends = np.diag(_BEND_SD * np.isin(self.knots, prior.bends))
        field = self.field_root(prior.field_sd, prior.stiffness)
        return block_diagonal(prior.b_sd, bends, field)


def knots_for(by_bin: FloatArray, magnitude: FloatArray) -> FloatArray:
    """Where the slope may bend: at half magnitudes that have enough events on both sides."""
    knots = np.arange(math.floor(magnitude[0]), magnitude[-1], _KNOT_SPACING)
    above = (magnitude > knots[:, None] - 1e-6) @ by_bin
    below = (magnitude < knots[:, None] - _GAP_BELOW_KNOT) @ by_bin
    has_events = (above >= _EVENTS_BESIDE_KNOT) & (below >= _EVENTS_BESIDE_KNOT)
    return np.asarray(knots[has_events & (by_bin[-1] <= _MOST_IN_LAST_BIN * above)])


def fit_slope(counts: SlopeCounts, usual: float, b_sd: float = B_SD) -> Posterior[SlopePrior]:
    """``usual`` is the prior's mean. Bends at larger magnitudes, and a field, must be demanded."""
    low_knots = tuple(counts.knots[counts.knots <= STRAIGHT_FROM].tolist())
    high_knots = counts.knots[len(low_knots) :].tolist()
    runs = [high_knots[i:j] for j in range(len(high_knots) + 1) for i in range(j)]
    mean = np.r_[usual, 0 * counts.knots, 0 * counts.variances]
    posterior = maximise(counts, mean, SlopePrior(b_sd, low_knots), mean)
    for _ in range(2):
        if len(counts.variances) and counts.n.sum() >= FEW_EVENTS:
            posterior = posterior.preferred(field_sd=_FIELD_SDS, stiffness=STIFFNESSES)
        posterior = posterior.preferred(bends=(low_knots, *((*low_knots, *run) for run in runs)))
    return posterior
