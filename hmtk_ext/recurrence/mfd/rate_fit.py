"""The b-value and the rate of the events that a model stands for, given their completeness."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray, weighted_quantile
from hmtk_ext.core.compiled import one_thread_for_matrices
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.recurrence.bins import bin_index, centres_of, part_above, tally
from hmtk_ext.recurrence.completeness.detection import COMPLETE, COUNTED
from hmtk_ext.recurrence.completeness.recording import Districts
from hmtk_ext.recurrence.mfd.magnitude_errors import error_weights
from hmtk_ext.recurrence.mfd.slope_fit import (
    FEW_EVENTS,
    SlopeCounts,
    SlopePrior,
    fit_slope,
    knots_for,
)
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.places import gather
from hmtk_ext.recurrence.posterior import Posterior
from hmtk_ext.recurrence.settings import B_VALUE_LIMITS, b_settings, is_fit

# With fewer complete events, the error of b is over 0.14.
_FEW_COMPLETE = 50
# Tectonic regions seldom lie outside this range.
_PLAUSIBLE_B = (0.6, 1.6)
# The scales of smaller events differ between networks, which would pass for a field of b.
_FIELD_FROM_MAG = 2.5


class _BValue(NamedTuple):
    value: float
    error: float


def fit_rates(
    recurrence: RecurrenceModel, catalogue: Events, background: FloatArray
) -> RecurrenceModel:
    """Fit b and the rate, where the settings leave them open.

    ``background`` is each event's probability of being independent. The fit is to those events, or
    to all if the model is scaled to the full catalogue.
    """
    if recurrence.is_stated:
        return recurrence
    inside = recurrence.covers(catalogue)
    events = catalogue.select(inside)
    weight = recurrence.counting_weight(background[inside])
    districts = recurrence.recording.districts(events.lon, events.lat)

    def corrected(model: RecurrenceModel) -> FloatArray:
        return weight * error_weights(events, model.settings, model.slopes.typical)

    with one_thread_for_matrices():
        for _ in range(2):  # the correction for magnitude errors depends on b
            n = _binned(recurrence, events, corrected(recurrence), districts, COMPLETE)
            recurrence = _with_slopes(recurrence, districts, n)
    n_complete = _binned(recurrence, events, weight, districts, COMPLETE).sum(axis=1)
    n_zones = len(recurrence.max_mags)
    _warn_of_weak_slopes(recurrence, np.bincount(districts.zone, n_complete, n_zones))
    factor = _rate_factor(recurrence, events, corrected(recurrence), districts)
    return replace(recurrence, rate_factor=factor)


def with_b_field(
    recurrence: RecurrenceModel, mainshocks: Events, weight: FloatArray
) -> RecurrenceModel:
    """Let b vary by place, if the events that count demand it."""
    recording = recurrence.recording
    districts = recording.districts(mainshocks.lon, mainshocks.lat)
    n = _binned(recurrence, mainshocks, weight, districts, COUNTED)
    is_large = centres_of(recurrence.mag_edges) > _FIELD_FROM_MAG - 0.01
    n_large = n @ is_large
    used = ~recurrence.slopes.has_own[districts.zone] & (n_large > 0)
    if n_large[used].sum() < FEW_EVENTS:
        return recurrence
    in_used = used[districts.of_point]
    with one_thread_for_matrices():
        places = gather(mainshocks.lon[in_used], mainshocks.lat[in_used])
        patterns = places.patterns_at(recording.patches.lon, recording.patches.lat)
        counts = _slope_counts(recurrence, districts, n * is_large, used, True, COUNTED)
        counts = replace(
            counts,
            exposure=counts.exposure * is_large,
            patterns=patterns[districts.patch[used]],
            variances=places.variances,
        )
        posterior = fit_slope(counts, 0.0)
    field = np.round(patterns @ counts.field(posterior.best), 2)
    slopes = replace(recurrence.slopes, field=field, field_sd=posterior.prior.field_sd)
    return replace(recurrence, slopes=slopes)


def _binned(
    recurrence: RecurrenceModel,
    events: Events,
    weight: FloatArray,
    districts: Districts,
    share: float,
) -> FloatArray:
    """``[district, bin]``: the events that count. Those beyond Mmax go into the last bin."""
    counts = recurrence.recording.counts(events, districts, share)
    last_bin = bin_index(recurrence.max_mags - 1e-3, recurrence.mag_edges)
    mag_bin = bin_index(recurrence.recording.magnitudes(events), recurrence.mag_edges)
    mag_bin = mag_bin.clip(0, last_bin[districts.zone_of_point])
    shape = len(districts), recurrence.n_bins
    return tally((districts.of_point, mag_bin), shape, weight * counts)


def _slope_counts(
    recurrence: RecurrenceModel,
    districts: Districts,
    n: FloatArray,
    used: BoolArray,
    may_bend: bool = False,
    share: float = COMPLETE,
) -> SlopeCounts:
    """The model's own slopes go into the exposure, so that a fit finds what to add to them."""
    exposure = recurrence.exposure(districts, share)[used]
    magnitude = centres_of(recurrence.mag_edges)
    n = n[used] * (exposure > 0)
    knots = knots_for(n.sum(axis=0), magnitude) if may_bend else np.zeros(0)
    return SlopeCounts(n, exposure, magnitude, np.zeros((len(n), 0)), np.zeros(0), knots)


def _with_slopes(
    recurrence: RecurrenceModel, districts: Districts, n: FloatArray
) -> RecurrenceModel:
    """Fit the region's b and bends, and then the zones' own, to the counts ``n[district, bin]``."""
    recurrence = replace(recurrence, bend=np.ones(recurrence.n_bins))
    slopes = recurrence.slopes
    by_zone = slopes.by_zone.copy()
    errors = slopes.errors.copy()
    is_b_free = is_fit(recurrence.settings.b_value)
    follows_region = ~slopes.has_own[districts.zone]
    has_fitted_completeness = recurrence.recording.is_fitted(districts.zone)

    if is_b_free or (has_fitted_completeness & follows_region).any():
        used = follows_region
        if n[used].sum() < _FEW_COMPLETE:  # b must not be left to the few events outside all zones
            used = np.ones(len(districts), dtype=bool)
        regional = replace(slopes, by_zone=np.full(len(by_zone), by_zone[0]))
        may_bend = bool(has_fitted_completeness[used].all())
        counts = _slope_counts(replace(recurrence, slopes=regional), districts, n, used, may_bend)
        if is_b_free:
            posterior = fit_slope(counts, 1 - by_zone[0])
            by_zone[~slopes.has_own], errors[~slopes.has_own] = _b_value(posterior, by_zone[0])
        else:
            posterior = fit_slope(counts, 0.0, b_sd=1e-9)
        straight_from = float(max(posterior.prior.bends, default=recurrence.mag_edges[0]))
        recurrence = replace(
            recurrence, bend=counts.bend(posterior.best), straight_from_mag=straight_from
        )

    for zone in _zones_with_own_fit(recurrence):
        counts = _slope_counts(recurrence, districts, n, districts.zone == zone)
        posterior = fit_slope(counts, by_zone[0] - by_zone[zone])
        by_zone[zone], errors[zone] = _b_value(posterior, by_zone[zone])
    recurrence = replace(recurrence, slopes=replace(slopes, by_zone=by_zone, errors=errors))
    return _with_typical_b(recurrence, districts, n)


def _with_typical_b(
    recurrence: RecurrenceModel, districts: Districts, n: FloatArray
) -> RecurrenceModel:
    """The mean of b and its range, over the districts as weighted by their rates."""
    exposure = np.maximum(recurrence.exposure(districts, COMPLETE).sum(axis=1), 1e-300)
    rate = n.sum(axis=1) * recurrence.share_above(districts, recurrence.pivot_mag) / exposure
    weight = rate + 1e-300
    b_values = recurrence.b_values(districts)
    low = float(weighted_quantile(b_values, weight, 0.05))
    high = float(weighted_quantile(b_values, weight, 0.95))
    typical = round(float(np.average(b_values, weights=weight)), 4)
    return replace(recurrence, slopes=replace(recurrence.slopes, typical=typical, span=(low, high)))


def _zones_with_own_fit(recurrence: RecurrenceModel) -> list[int]:
    by_zone = enumerate(b_settings(recurrence.settings))
    return [zone for zone, value in by_zone if recurrence.slopes.has_own[zone] and is_fit(value)]


def _b_value(posterior: Posterior[SlopePrior], before: float) -> _BValue:
    """From a fit of what to add to the value ``before``."""
    value = np.clip(before + posterior.best[0], *B_VALUE_LIMITS)
    return _BValue(float(value), float(posterior.covariance()[0, 0] ** 0.5))


def _rate_factor(
    recurrence: RecurrenceModel, events: Events, weight: FloatArray, districts: Districts
) -> float:
    """Observed over expected, for the complete events above the bend. Smaller ones only shape."""
    is_fitted = recurrence.recording.is_fitted(districts.zone)
    above_bend = part_above(np.array(recurrence.straight_from_mag), recurrence.mag_edges)
    count = _binned(recurrence, events, weight, districts, COUNTED).sum(axis=1)
    rate = count / np.maximum(recurrence.exposure(districts, COUNTED).sum(axis=1), 1e-300)
    expected = rate * (recurrence.exposure(districts, COMPLETE) @ above_bend)
    observed = _binned(recurrence, events, weight, districts, COMPLETE) @ above_bend
    # The one added to each side keeps a handful of events from moving the rate far.
    return float((observed[is_fitted].sum() + 1) / (expected[is_fitted].sum() + 1))


def _warn_of_weak_slopes(recurrence: RecurrenceModel, n_by_zone: FloatArray) -> None:
    """Of a b-value that rests on few complete events, or that no crust would have."""
    slopes = recurrence.slopes
    is_b_free = is_fit(recurrence.settings.b_value)
    total = n_by_zone.sum()
    if total < _FEW_COMPLETE:
        message = (
            f"only {total:.0f} events are complete, too few for a sure fit of recurrence. It is "
            "the same everywhere"
        )
        if is_b_free:
            message += (
                f"; b = {slopes.typical:.2f} ± {slopes.errors[0]:.2f} leans on the usual value of 1"
            )
        warn(message)
        return
    if is_b_free and not _PLAUSIBLE_B[0] <= slopes.typical <= _PLAUSIBLE_B[1]:
        warn(
            f"the fitted b-value, {slopes.typical:.2f}, is far from 1; check the magnitudes' "
            "scale, and whether the catalogue holds blasts or swarms"
        )
    for zone in _zones_with_own_fit(recurrence):
        if n_by_zone[zone] < _FEW_COMPLETE:
            warn(
                f"the zone '{recurrence.zone_names()[zone]}' has only {n_by_zone[zone]:.0f} "
                f"complete events, so its b = {slopes.by_zone[zone]:.2f} ± "
                f"{slopes.errors[zone]:.2f} leans on the region's"
            )
