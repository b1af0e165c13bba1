"""The rows of the rate check, and their sums over layers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import gammainc, gammaincc

from hmtk_ext.core.arrays import FloatArray

# In place of the name of a zone or a layer: all of them together.
ALL = "all"
_QUADRATURE_NODES = 80


@dataclass(frozen=True)
class CountRow:
    """A line of ``rate_check.csv``; docs/recurrence.md explains the columns."""

    layer: str
    zone: str
    min_mag: float
    observed: float
    expected: float
    rate: float
    rate_low: float
    rate_high: float
    dispersion: float
    p_value: float
    moment_rate_nm: float
    observed_moment_rate_nm: float
    expected_from_faults: float = 0.0
    faults_log_sd: float = 0.0


def p_value(observed: float, expected: float) -> float:
    """The chance of a Poisson count at least this far out on its side."""
    if observed > expected:
        return float(gammainc(observed, expected))
    return float(gammaincc(observed + 1, expected))


def with_chances_before(
    rows: Sequence[CountRow], before: Sequence[CountRow], after: Sequence[CountRow]
) -> list[CountRow]:
    """The rows, with the p-values that they had before a correction, where those are smaller.

    A correction that has seen the same events makes any count look likelier, even one that it
    leaves far from the model. ``before`` and ``after`` are the rows of the smoother alone.
    """
    undoing = {
        (old.zone, old.min_mag): old.expected / new.expected
        for old, new in zip(before, after, strict=True)
        if new.expected
    }
    judged = []
    for row in rows:
        expected = row.expected * undoing.get((row.zone, row.min_mag), 1.0)
        chance = p_value(row.observed / row.dispersion, expected / row.dispersion)
        is_same_side = (row.observed > expected) == (row.observed > row.expected)
        judged.append(replace(row, p_value=min(row.p_value, chance)) if is_same_side else row)
    return judged


def with_uncertain_part(row: CountRow, part: float, log_sd: float) -> CountRow:
    """With the chance of its count if this part of what it expects is lognormal."""
    observed = row.observed / row.dispersion

    def chance(expected: FloatArray) -> FloatArray:
        if row.observed > row.expected:
            return np.asarray(gammainc(observed, expected / row.dispersion))
        return np.asarray(gammaincc(observed + 1, expected / row.dispersion))

    sigmas, weights = hermegauss(_QUADRATURE_NODES)
    parts = part * np.exp(log_sd * sigmas - log_sd**2 / 2)
    uncertain = weights @ chance(row.expected - part + parts) / weights.sum()
    # The row may already have a smaller chance than its counts give, and then keeps that factor.
    certain = chance(np.array(row.expected))
    factor = min(row.p_value / certain, 1.0) if certain else 1.0
    return replace(
        row, p_value=float(factor * uncertain), expected_from_faults=part, faults_log_sd=log_sd
    )


def summed_rows(by_layer: Sequence[Sequence[CountRow]]) -> list[CountRow]:
    """The whole region's rows over all layers, from the lowest magnitude that they all have."""
    lowest = max(rows[0].min_mag for rows in by_layer)
    whole = [row for rows in by_layer for row in rows if row.zone == ALL and row.min_mag >= lowest]
    magnitudes = sorted({row.min_mag for row in whole})
    return [_summed([row for row in whole if row.min_mag == mag]) for mag in magnitudes]


def _summed(rows: Sequence[CountRow]) -> CountRow:
    """Rows of one magnitude from several layers, whose errors are independent but for faults."""

    def total(column: str) -> float:
        return float(np.sum([getattr(row, column) for row in rows]))

    observed = total("observed")
    expected = total("expected")
    rate = total("rate")
    margins = [row.rate * math.log(row.rate_high / row.rate) for row in rows if row.rate]
    log_margin = math.hypot(*margins) / (rate or 1)
    dispersion = max(sum(row.observed * row.dispersion for row in rows) / (observed or 1), 1.0)
    summed = CountRow(
        layer=ALL,
        zone=ALL,
        min_mag=rows[0].min_mag,
        observed=observed,
        expected=expected,
        rate=rate,
        rate_low=rate * math.exp(-log_margin),
        rate_high=rate * math.exp(log_margin),
        dispersion=dispersion,
        p_value=p_value(observed / dispersion, expected / dispersion),
        moment_rate_nm=total("moment_rate_nm"),
        observed_moment_rate_nm=total("observed_moment_rate_nm"),
    )
    from_faults = total("expected_from_faults")
    if not from_faults:
        return summed
    log_sd = sum(row.expected_from_faults * row.faults_log_sd for row in rows) / from_faults
    return with_uncertain_part(summed, from_faults, log_sd)
