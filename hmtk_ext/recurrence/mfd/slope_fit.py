"""The slope of complete counts: a constant, a field, and bends at low magnitudes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.recurrence.posterior import Counts, Posterior, maximise, with_fields

# With fewer events than this, nothing is allowed to vary from place to place.
FEW_EVENTS = 100
# Magnitude scales bend below about here.
STRAIGHT_FROM = 3.0
B_SD, _BEND_SD = 0.3, 0.25
_KNOT_SPACING, _ABOVE_KNOT = 0.5, 40


@dataclass(frozen=True)
class SlopePrior:
    b_sd: float = B_SD
    bends: tuple[float, ...] = ()  # the knots in use
    field_sd: float = 0.0
    stiffness: float = 1.0


@dataclass(frozen=True, eq=False)
class SlopeCounts(Counts[SlopePrior]):
    """``n[place, bin]``. The vector holds what b gains, what it loses below each knot, a field."""

    knots: FloatArray

    def _terms(self) -> FloatArray:
        below = np.minimum(self.magnitude[:, None] - self.knots, 0.0)
        return np.asarray(LN10 * np.column_stack([self.magnitude[0] - self.magnitude, below]))

    def field(self, vector: FloatArray) -> FloatArray:
        return vector[1 + len(self.knots) :]

    def bend(self, vector: FloatArray) -> FloatArray:
        """The factor by which each bin departs from the straight line."""
        return np.asarray(np.exp(self._terms()[:, 1:] @ vector[1 : 1 + len(self.knots)]))

    def shape(self, vector: FloatArray) -> FloatArray:
        b_values = vector[0] + self.patterns @ self.field(vector)
        return np.asarray(np.exp(np.outer(b_values, self._terms()[:, 0])) * self.bend(vector))

    def weights(self, vector: FloatArray) -> FloatArray:
        return np.asarray(self.due * self.shape(vector))

    def score(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        chance, total, terms = self.chances(vector), self.n.sum(axis=1), self._terms()
        mean = chance @ terms
        spread = (chance[:, None, :] * terms.T) @ terms - mean[:, :, None] * mean[:, None, :]
        gradient = self.n @ terms - total[:, None] * mean
        return with_fields(gradient, total[:, None, None] * spread, 1, self.patterns)

    def root(self, prior: SlopePrior) -> FloatArray:
        bends = np.diag(_BEND_SD * np.isin(self.knots, prior.bends))
        field = self.field_root(prior.field_sd, prior.stiffness)
        return np.asarray(block_diag(prior.b_sd, bends, field))


def knots_for(by_bin: FloatArray, magnitude: FloatArray) -> FloatArray:
    """Where the slope may bend: at half magnitudes that have enough events on both sides."""
    knots = np.arange(math.floor(magnitude[0]), magnitude[-1], _KNOT_SPACING)
    above = (magnitude > knots[:, None] - 1e-6) @ by_bin
    below = (magnitude < knots[:, None] - 0.14) @ by_bin
    return np.asarray(knots[(above >= _ABOVE_KNOT) & (below >= _ABOVE_KNOT)])


def fit_slope(counts: SlopeCounts, usual: float, b_sd: float = B_SD) -> Posterior[SlopePrior]:
    """``usual`` is the prior's mean. Bends at larger magnitudes, and a field, must be demanded."""
    least = tuple(counts.knots[counts.knots <= STRAIGHT_FROM].tolist())
    higher = counts.knots[len(least) :].tolist()
    runs = [higher[i:j] for j in range(len(higher) + 1) for i in range(j)]
    mean = np.r_[usual, 0 * counts.knots, 0 * counts.variances]
    found = maximise(counts, mean, SlopePrior(b_sd, least), mean)
    for _ in range(2):
        if len(counts.variances) and counts.n.sum() >= FEW_EVENTS:
            found = found.preferred(field_sd=(0.0, 0.03, 0.06, 0.12, 0.2), stiffness=(1.0, 2.0))
        found = found.preferred(bends=(least, *((*least, *run) for run in runs)))
    return found
