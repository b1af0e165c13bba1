"""Let a place's large earthquakes correct the rate that its small ones imply.

A smoother draws its map from all events, and most of them are small. Where the network misses small
events, or b differs from the fit, the map then has the wrong number of large ones.

The magnitudes are cut at steps one unit apart. In any disc of `discs_over`, the odds that an event
which has passed one step also passes the next may differ from the region's by a factor. Each such
departure is weighed against none by the likelihood of the disc's events, and a cell takes the
weighted mean over the discs that cover it. That likelihood is binomial and conditional on the
epicentres, so it needs no map, and the steps are independent of each other.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.recurrence.bins import bin_index, centres_of
from hmtk_ext.recurrence.completeness.detection import COMPLETE, COUNTED
from hmtk_ext.recurrence.discs import RADII_KM, discs_over
from hmtk_ext.recurrence.mfd.magnitude_errors import error_weights
from hmtk_ext.recurrence.sample import Sample
from hmtk_ext.recurrence.settings import b_settings, is_fit

# The first lies a little below the sources, for more evidence. The rates change over this much to
# each side of a step, so that they have no jump.
_STEP_MAGS = (4.25, 5.25, 6.25)
_RAMP_MAG = 0.25
# The departures, and the prior odds of each at any one place and step. Wider discs would spread a
# belt's chance excess over the quiet land around it. A likelihood ratio below the last is
# discounted in proportion, since chance makes many of those. All were chosen on synthetic
# countries, to add the least noise while a zone with twice its implied rate gets half of the
# shortfall back in four cases of five.
_FACTORS = np.array([1.7, 2.5, 4.0, 1 / 1.7, 1 / 2.5, 1 / 4.0])
_PRIOR_ODDS = np.array([1.6, 0.1, 0.01, 1.6, 0.1, 0.01])
_RADII_KM = [km for km in RADII_KM if km <= 200]
_WEAK_RATIO = 30.0
# For the whole region, the fitted line counts as this many large events. It is moved by no more
# than this factor, so that a gross misfit is left for the rate check to name.
_REGIONAL_EVENTS = 50.0
_MOST_REGIONAL_FACTOR = 1.25
# Stronger evidence than this is as good as certain, and would overflow.
_LARGEST_LOG = 300.0


@dataclass(frozen=True, eq=False)
class _Evidence:
    """The events of a sample, as the steps count them."""

    sample: Sample
    cell: IntArray
    mag_bin: IntArray
    weight: FloatArray
    exposure: FloatArray  # [district, bin]: the events that count, for a rate of one a year


class _StepFactors(NamedTuple):
    """For each cell, the factors on the events that stop at a step and on those that pass it."""

    stopping: FloatArray
    passing: FloatArray


def corrected_by_large_events(rates: FloatArray, sample: Sample) -> FloatArray:
    """``rates[cell, bin]`` after the correction, with the same total."""
    evidence = _evidence(sample)
    mags = centres_of(sample.mag_edges)
    corrected = rates.copy()
    last_mag = -np.inf
    for step_mag in _STEP_MAGS:
        factors = _step_factors(evidence, has_entered=mags > last_mag, passes=mags > step_mag)
        stops = _ramp(mags, last_mag) - _ramp(mags, step_mag)
        logs = np.log(np.transpose(factors))
        corrected *= np.exp(logs @ np.array([stops, _ramp(mags, step_mag)]))
        last_mag = step_mag
    corrected *= _regional_factors(rates, corrected, evidence)
    return np.asarray(corrected * (rates.sum() / corrected.sum()))


def _evidence(sample: Sample) -> _Evidence:
    recurrence = sample.recurrence
    events = sample.events
    mag_bin = bin_index(recurrence.recording.magnitudes(events), sample.mag_edges)
    for_errors = error_weights(events, recurrence.settings, recurrence.slopes.typical)
    end_year = float(times.decimal_year(sample.end))
    return _Evidence(
        sample=sample,
        cell=sample.grid.locate(events.lon, events.lat),
        mag_bin=mag_bin.clip(0, recurrence.n_bins - 1),
        weight=sample.scaled_weight * for_errors,
        exposure=recurrence.exposure(recurrence.cells, COUNTED, end_year),
    )


def _ramp(mags: FloatArray, step_mag: float) -> FloatArray:
    """How far each magnitude has passed a step, from 0 to 1."""
    return np.asarray(np.clip((mags - step_mag + _RAMP_MAG) / (2 * _RAMP_MAG), 0, 1))


def _step_factors(evidence: _Evidence, has_entered: BoolArray, passes: BoolArray) -> _StepFactors:
    """Of one step. The two masks say which bins have passed the step before it, and this one."""
    district_of_cell = evidence.sample.recurrence.cells.of_point
    district = district_of_cell[evidence.cell]
    weight = evidence.weight * has_entered[evidence.mag_bin]
    has_passed = passes[evidence.mag_bin]
    entering = np.maximum(evidence.exposure @ has_entered, 1e-300)
    chance = np.minimum(evidence.exposure @ passes / entering, 1.0)  # of passing, by district
    # A misfit of the whole region must not pass for one of its most active places.
    excess = weight @ (has_passed - chance[district])
    variance = weight @ (chance * (1 - chance))[district]
    regional = np.exp(np.clip(excess / (variance + 1), -2, 2))
    chance = chance * regional / (1 + chance * (regional - 1))

    # [district, factor]: how each factor would change the count, which the smoother has fitted.
    count_change = 1 + np.outer(chance, _FACTORS - 1)
    by_event = np.outer(has_passed, np.log(_FACTORS)) - np.log(count_change)[district]
    discs = discs_over(evidence.sample.grid)
    log_likelihood = discs.sums(evidence.cell, weight[:, None] * by_event)
    disc_share = np.isin(discs.radius_km, _RADII_KM) / (discs.overlap * len(_RADII_KM))
    prior_odds = np.outer(disc_share, _PRIOR_ODDS)
    ratio = np.exp(np.minimum(log_likelihood, _LARGEST_LOG))
    ratio *= ratio / (ratio + _WEAK_RATIO)
    odds = discs.blocks.T @ (prior_odds * ratio)
    odds = odds[discs.block_of_cell]

    total_odds = 1 + odds.sum(axis=1)
    same_count = odds / count_change[district_of_cell]
    return _StepFactors(
        stopping=(1 + same_count.sum(axis=1)) / total_odds,
        passing=(1 + same_count @ _FACTORS) / total_odds,
    )


def _regional_factors(before: FloatArray, after: FloatArray, evidence: _Evidence) -> FloatArray:
    """By bin: the factors that give the region its count of complete events back.

    Where completeness and b are both fitted, that count also leans towards the one that came.
    """
    sample = evidence.sample
    recurrence = sample.recurrence
    recording = recurrence.recording
    end_year = float(times.decimal_year(sample.end))
    years = recording.years(recurrence.cells, sample.mag_edges, end_year, COMPLETE)
    # The tiny time serves a bin that is complete nowhere, whose rate is then kept.
    years = years[recurrence.cells.of_point] + 1e-9
    expected = np.einsum("cb,cb->b", before, years)
    factors = expected / np.maximum(np.einsum("cb,cb->b", after, years), 1e-300)
    if any(recording.tables) or not all(map(is_fit, b_settings(recurrence.settings))):
        return np.asarray(factors)

    districts = recording.districts(sample.events.lon, sample.events.lat)
    is_complete = recording.counts(sample.events, districts, COMPLETE)
    observed = np.bincount(evidence.mag_bin, evidence.weight * is_complete, recurrence.n_bins)
    leaning = np.ones(recurrence.n_bins)
    for step_mag in _STEP_MAGS:
        passed = _ramp(centres_of(sample.mag_edges), step_mag)
        n_observed = observed @ passed + _REGIONAL_EVENTS
        n_expected = (expected * leaning) @ passed + _REGIONAL_EVENTS
        leaning *= (n_observed / n_expected) ** passed
    return np.asarray(factors * leaning.clip(1 / _MOST_REGIONAL_FACTOR, _MOST_REGIONAL_FACTOR))
