"""The thresholds of detection by epoch and place, given the true distribution of magnitudes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.recurrence.completeness.roll_off import log_slopes, recorded_share, tabulated
from hmtk_ext.recurrence.posterior import Counts, Posterior, with_fields

USUAL_SIGMA, USUAL_TAU = 0.15, 0.15
# Standard deviations of the priors. Widths have a part that all epochs share, and one of their own.
_MU_SD, _LOG_SIGMA_SDS, _LOG_TAU_SDS = 1.0, (0.4, 0.3), (0.7, 0.5)
_FIELD_SDS = (0.0, 0.05, 0.1, 0.2, 0.4)


def activity_sd(years: FloatArray, record_years: float) -> FloatArray:
    """How far an epoch's log rate may depart from the long-term one, whatever the network does.

    Otherwise a quiet decade would pass for an incomplete one, and so would all the years beside one
    that holds a swarm.
    """
    return np.asarray(0.07 * np.sqrt(1 + min(record_years, 40) / np.maximum(years, 1e-9)))


@dataclass(frozen=True)
class ThresholdPrior:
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
        return cls(*np.split(vector, epochs * np.arange(1, 5)))

    @classmethod
    def usual(cls, mu: FloatArray) -> "Thresholds":
        widths = (np.full(len(mu), math.log(width)) for width in (USUAL_SIGMA, USUAL_TAU))
        return cls(mu, next(widths), next(widths), 0 * mu, np.zeros(0))

    def mu_at(self, patterns: FloatArray) -> FloatArray:
        """``[place, epoch]``."""
        return np.asarray(self.mu + patterns @ self.fields.reshape(len(self.mu), -1).T)


@dataclass(frozen=True, eq=False)
class ThresholdCounts(Counts[ThresholdPrior]):
    """``n[place, epoch, bin]``."""

    years: FloatArray  # [epoch, 1]

    def _curve(self, vector: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        at = Thresholds.of(vector, self.n.shape[1])
        excess = self.magnitude - at.mu_at(self.patterns)[:, :, None]
        return excess, np.exp(at.log_sigma), np.exp(at.log_tau)

    def shares(self, vector: FloatArray) -> FloatArray:
        return tabulated(recorded_share, *self._curve(vector))

    def weights(self, vector: FloatArray) -> FloatArray:
        activity = np.exp(Thresholds.of(vector, self.n.shape[1]).log_activity)
        return np.asarray(self.due * self.shares(vector) * activity[:, None])

    def score(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """At a place, the information is its count times the covariance of the slopes."""
        (places, epochs, _), chance = self.n.shape, self.chances(vector)
        total, size = self.n.sum(axis=(1, 2))[:, None, None], 4 * epochs
        slopes = np.stack(
            [*tabulated(log_slopes, *self._curve(vector)), np.ones(self.n.shape)], axis=1
        )
        weighted = slopes * chance[:, None]
        gradient = (slopes * (self.n - total * chance)[:, None]).sum(axis=3).reshape(places, size)
        mean = weighted.sum(axis=3).reshape(places, size)
        second = (weighted.swapaxes(1, 2) @ slopes.transpose(0, 2, 3, 1)).swapaxes(1, 2)
        second = (second[..., None] * np.eye(epochs)[:, None]).reshape(places, size, size)
        information = total * (second - mean[:, :, None] * mean[:, None, :])
        return with_fields(gradient, information, epochs, self.patterns)

    def root(self, prior: ThresholdPrior) -> FloatArray:
        each = np.eye(self.n.shape[1])

        def two_parts(shared: float, own: float) -> FloatArray:
            return np.column_stack([np.full(len(each), shared), own * each])

        field = self.field_root(prior.field_sd, prior.stiffness)
        return np.asarray(
            block_diag(
                _MU_SD * each,
                two_parts(*_LOG_SIGMA_SDS),
                two_parts(*_LOG_TAU_SDS),
                activity_sd(self.years, self.years.sum()) * each,
                np.kron(two_parts(prior.shared**0.5, (1 - prior.shared) ** 0.5), field),
            )
        )


def with_field(found: Posterior[ThresholdPrior]) -> Posterior[ThresholdPrior]:
    """With a field of thresholds, if the data demand one."""
    found = found.preferred(field_sd=_FIELD_SDS, stiffness=(1.0, 2.0))
    return found.preferred(field_sd=_FIELD_SDS, shared=(1.0, 0.8, 0.4))
