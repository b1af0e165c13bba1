"""The thresholds of detection by epoch and place, given the true distribution of magnitudes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.recurrence.completeness.roll_off import log_slopes, recorded_share, tabulated
from hmtk_ext.recurrence.posterior import (
    STIFFNESSES,
    Counts,
    Posterior,
    block_diagonal,
    with_fields,
)

# The centres of the priors on the curve's widths, in magnitude.
_USUAL_SIGMA = 0.15
_USUAL_TAU = 0.15
# Standard deviations of the priors. Widths have a part that all epochs share, and one of their own.
_MU_SD = 1.0
_LOG_SIGMA_SDS = (0.4, 0.3)
_LOG_TAU_SDS = (0.7, 0.5)
# The data choose among these for the field of thresholds. The first of each is the plain one.
_FIELD_SDS = (0.0, 0.05, 0.1, 0.2, 0.4)
_SHARED_SHARES = (1.0, 0.8, 0.4)
# An epoch of the record's whole length, or of these years, may depart by √2 times this much.
_ACTIVITY_SD = 0.07
_ACTIVITY_YEARS = 40


def activity_sd(years: FloatArray, record_years: float) -> FloatArray:
    """How far an epoch's log rate may depart from the long-term one, whatever the network does.

    Otherwise a quiet decade would pass for an incomplete one, and so would all the years beside one
    that holds a swarm.
    """
    shortness = min(record_years, _ACTIVITY_YEARS) / np.maximum(years, 1e-9)
    return np.asarray(_ACTIVITY_SD * np.sqrt(1 + shortness))


@dataclass(frozen=True)
class ThresholdPrior:
    """How far, and how smoothly, the thresholds may vary from place to place."""

    field_sd: float = 0.0
    stiffness: float = 1.0
    shared: float = 1.0  # the share of the field's variance that all epochs have in common


class Thresholds(NamedTuple):
    """The parts of the vector: a value for each epoch, and then each epoch's field."""

    mu: FloatArray
    log_sigma: FloatArray
    log_tau: FloatArray
    log_activity: FloatArray
    fields: FloatArray

    @classmethod
    def of(cls, vector: FloatArray, epochs: int) -> "Thresholds":
        """Split the vector of a fit."""
        return cls(*np.split(vector, epochs * np.arange(1, 5)))

    @classmethod
    def usual(cls, mu: FloatArray) -> "Thresholds":
        """These thresholds with the usual widths, a steady activity and no field."""
        return cls(
            mu=mu,
            log_sigma=np.full(len(mu), math.log(_USUAL_SIGMA)),
            log_tau=np.full(len(mu), math.log(_USUAL_TAU)),
            log_activity=np.zeros(len(mu)),
            fields=np.zeros(0),
        )

    def mu_at(self, patterns: FloatArray) -> FloatArray:
        """``[place, epoch]``: the thresholds at places with these patterns."""
        return np.asarray(self.mu + patterns @ self.fields.reshape(len(self.mu), -1).T)


@dataclass(frozen=True, eq=False)
class ThresholdCounts(Counts[ThresholdPrior]):
    """Counts ``n[place, epoch, bin]`` of all that was recorded."""

    years: FloatArray  # [epoch, 1]

    def _curve(self, vector: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The arguments of the detection curve: each bin's excess over μ, and the widths."""
        at = Thresholds.of(vector, self.n.shape[1])
        excess = self.magnitude - at.mu_at(self.patterns)[:, :, None]
        return excess, np.exp(at.log_sigma), np.exp(at.log_tau)

    def shares(self, vector: FloatArray) -> FloatArray:
        """``[place, epoch, bin]``: the chance of being recorded."""
        return tabulated(recorded_share, *self._curve(vector))

    def weights(self, vector: FloatArray) -> FloatArray:
        activity = np.exp(Thresholds.of(vector, self.n.shape[1]).log_activity)
        return np.asarray(self.exposure * self.shares(vector) * activity[:, None])

    def score(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """At a place, the information is its count times the covariance of the slopes."""
        n_places, n_epochs, _ = self.n.shape
        size = 4 * n_epochs  # μ, log σ, log τ and the activity
        chance = self.chances(vector)
        total = self.n.sum(axis=(1, 2))[:, None, None]
        # [place, parameter, epoch, bin]: the derivatives of the log weight.
        of_curve = tabulated(log_slopes, *self._curve(vector))
        slopes = np.stack([*of_curve, np.ones(self.n.shape)], axis=1)
        residual = self.n - total * chance
        gradient = (slopes * residual[:, None]).sum(axis=3).reshape(n_places, size)

        weighted = slopes * chance[:, None]
        mean = weighted.sum(axis=3).reshape(n_places, size)
        products = (weighted.swapaxes(1, 2) @ slopes.transpose(0, 2, 3, 1)).swapaxes(1, 2)
        # No event has slopes in two epochs.
        products = (products[..., None] * np.eye(n_epochs)[:, None]).reshape(n_places, size, size)
        information = total * (products - mean[:, :, None] * mean[:, None, :])
        return with_fields(gradient, information, n_epochs, self.patterns)

    def root(self, prior: ThresholdPrior) -> FloatArray:
        each = np.eye(self.n.shape[1])

        def two_parts(shared_sd: float, epoch_sd: float) -> FloatArray:
            return np.column_stack([np.full(len(each), shared_sd), epoch_sd * each])

        field = self.field_root(prior.field_sd, prior.stiffness)
        return block_diagonal(
            _MU_SD * each,
            two_parts(*_LOG_SIGMA_SDS),
            two_parts(*_LOG_TAU_SDS),
            activity_sd(self.years, self.years.sum()) * each,
            np.kron(two_parts(prior.shared**0.5, (1 - prior.shared) ** 0.5), field),
        )


def with_field(posterior: Posterior[ThresholdPrior]) -> Posterior[ThresholdPrior]:
    """With a field of thresholds, if the data demand one."""
    posterior = posterior.preferred(field_sd=_FIELD_SDS, stiffness=STIFFNESSES)
    return posterior.preferred(field_sd=_FIELD_SDS, shared=_SHARED_SHARES)
