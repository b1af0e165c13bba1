"""The b-value and the rate of the events that a model stands for, given their completeness."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hmtk_ext.core.arrays import BoolArray, FloatArray, weighted_quantile
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.recurrence.bins import bin_index, centres_of, part_above, tally
from hmtk_ext.recurrence.detection import COMPLETE, COUNTED
from hmtk_ext.recurrence.law import Law
from hmtk_ext.recurrence.magnitude_errors import error_weights
from hmtk_ext.recurrence.places import gather
from hmtk_ext.recurrence.posterior import Posterior
from hmtk_ext.recurrence.recording import Districts
from hmtk_ext.recurrence.settings import B_VALUE_LIMITS, b_settings, is_fit
from hmtk_ext.recurrence.slope_fit import (
    FEW_EVENTS,
    SlopeCounts,
    SlopePrior,
    fit_slope,
    knots_for,
)

_FEW_COMPLETE, _PLAUSIBLE_B = 50, (0.6, 1.6)
_FIELD_FROM_MAG = 2.5
_NONE = np.zeros(0)


def levelled(law: Law, catalogue: Events, background: FloatArray) -> Law:
    """Fit what the settings leave open to the mainshocks, or to all events for ``full``."""
    if law.is_stated:
        return law
    inside = (law.grid.locate(catalogue.lon, catalogue.lat) >= 0) & (catalogue.time < law.end)
    events = catalogue.select(inside)
    weight = np.ones(len(events)) if law.settings.scale_to == "full" else background[inside]
    districts = law.recording.districts(events.lon, events.lat)
    with threadpool_limits(1):
        for _ in range(2):  # the correction for magnitude errors depends on b
            corrected = weight * error_weights(events, law.settings, law.slopes.typical)
            law = _with_slopes(law, districts, _binned(law, events, corrected, districts, COMPLETE))
    complete = _binned(law, events, weight, districts, COMPLETE).sum(axis=1)
    _warn_of_weak_slopes(law, np.bincount(districts.zone, complete, len(law.max_mags)))
    corrected = weight * error_weights(events, law.settings, law.slopes.typical)
    return replace(law, level=_level(law, events, corrected, districts))


def with_b_field(law: Law, mainshocks: Events, weight: FloatArray) -> Law:
    """From all events that count, but for the smallest, whose scales differ between networks."""
    districts, patches = (
        law.recording.districts(mainshocks.lon, mainshocks.lat),
        law.recording.patches,
    )
    n = _binned(law, mainshocks, weight, districts, COUNTED)
    large = centres_of(law.mag_edges) > _FIELD_FROM_MAG - 0.01
    rest = ~law.slopes.has_own[districts.zone] & (n @ large > 0)
    if (n @ large)[rest].sum() < FEW_EVENTS:
        return law
    used = rest[districts.of_point]
    with threadpool_limits(1):
        places = gather(mainshocks.lon[used], mainshocks.lat[used])
        patterns = places.patterns_at(patches.lon, patches.lat)
        counts = _counts(law, districts, n * large, rest, bends=True, share=COUNTED)
        counts = replace(
            counts,
            due=counts.due * large,
            patterns=patterns[districts.patch[rest]],
            variances=places.variances,
        )
        found = fit_slope(counts, 0.0)
    field = np.round(patterns @ counts.field(found.best), 2)
    return replace(law, slopes=replace(law.slopes, field=field, field_sd=found.prior.field_sd))


def _binned(
    law: Law, events: Events, weight: FloatArray, districts: Districts, share: float
) -> FloatArray:
    """``[district, bin]``. Events beyond the model's largest magnitude go into its last bin."""
    keep = law.recording.counts(events, districts, share)
    last = bin_index(law.max_mags - 1e-3, law.mag_edges)[districts.zone[districts.of_point]]
    size = bin_index(law.recording.magnitudes(events), law.mag_edges).clip(0, last)
    return tally((districts.of_point, size), (len(districts), len(law.bend)), weight * keep)


def _counts(
    law: Law,
    districts: Districts,
    n: FloatArray,
    used: BoolArray,
    bends: bool = False,
    share: float = COMPLETE,
) -> SlopeCounts:
    """The law's own slopes go into what is due, so that a fit finds what to add to them."""
    due, magnitude = _due(law, districts, share)[used], centres_of(law.mag_edges)
    n = n[used] * (due > 0)
    knots = knots_for(n.sum(axis=0), magnitude) if bends else _NONE
    return SlopeCounts(n, due, magnitude, np.zeros((len(n), 0)), _NONE, knots)


def _due(law: Law, districts: Districts, share: float) -> FloatArray:
    """``[district, bin]``: the events that count, for a rate of one a year."""
    years = law.recording.years(districts, law.mag_edges, law.end_year, share)
    return np.asarray(years * law.shares(districts))


def _with_slopes(law: Law, districts: Districts, n: FloatArray) -> Law:
    settings, slopes, law = law.settings, law.slopes, replace(law, bend=np.ones(len(law.bend)))
    by_zone, errors = slopes.by_zone.copy(), slopes.errors.copy()
    rest, fitted = ~slopes.has_own[districts.zone], law.recording.is_fitted(districts.zone)
    if (is_free := is_fit(settings.b_value)) or (fitted & rest).any():
        # Zones that leave nearly no events outside them must not leave b to those few.
        used = rest if n[rest].sum() >= _FEW_COMPLETE else np.ones(len(rest), dtype=bool)
        alike = replace(law, slopes=replace(slopes, by_zone=np.full(len(by_zone), by_zone[0])))
        counts = _counts(alike, districts, n, used, bends=bool(fitted[used].all()))
        found = fit_slope(counts, 1 - by_zone[0]) if is_free else fit_slope(counts, 0.0, b_sd=1e-9)
        level_mag = max(found.prior.bends, default=law.mag_edges[0])
        law = replace(law, bend=counts.bend(found.best), level_mag=float(level_mag))
        if is_free:
            by_zone[~slopes.has_own], errors[~slopes.has_own] = _b_value(found, by_zone[0])
    for zone in _zones_with_own_fit(law):
        before, counts = by_zone[zone], _counts(law, districts, n, districts.zone == zone)
        by_zone[zone], errors[zone] = _b_value(fit_slope(counts, by_zone[0] - before), before)
    law = replace(law, slopes=replace(slopes, by_zone=by_zone, errors=errors))
    exposure = np.maximum(_due(law, districts, COMPLETE).sum(axis=1), 1e-300)
    rate = n.sum(axis=1) * law.share_above(districts, law.pivot_mag) / exposure
    b_values, weight = law.b_values(districts), rate + 1e-300
    low, high = (float(weighted_quantile(b_values, weight, share)) for share in (0.05, 0.95))
    typical = round(float(np.average(b_values, weights=weight)), 4)
    return replace(law, slopes=replace(law.slopes, typical=typical, span=(low, high)))


def _zones_with_own_fit(law: Law) -> list[int]:
    given = enumerate(b_settings(law.settings))
    return [zone for zone, value in given if law.slopes.has_own[zone] and is_fit(value)]


def _b_value(found: Posterior[SlopePrior], before: float) -> tuple[float, float]:
    b_value = np.clip(before + found.best[0], *B_VALUE_LIMITS)
    return float(b_value), float(found.covariance()[0, 0] ** 0.5)


def _level(law: Law, events: Events, weight: FloatArray, districts: Districts) -> float:
    """Observed over expected, for the complete events above the bend. Smaller ones only shape."""
    fitted = law.recording.is_fitted(districts.zone)
    above = part_above(np.array(law.level_mag), law.mag_edges)
    counted, complete = (_due(law, districts, share) for share in (COUNTED, COMPLETE))
    count = _binned(law, events, weight, districts, COUNTED).sum(axis=1)
    rate = count / np.maximum(counted.sum(axis=1), 1e-300)
    observed = (_binned(law, events, weight, districts, COMPLETE) @ above)[fitted].sum()
    # The one added to each side keeps a handful of events from moving the level far.
    return float((observed + 1) / ((rate * (complete @ above))[fitted].sum() + 1))


def _warn_of_weak_slopes(law: Law, by_zone: FloatArray) -> None:
    slopes, settings = law.slopes, law.settings
    if (total := by_zone.sum()) < _FEW_COMPLETE:
        b_value = (
            f"; b = {slopes.typical:.2f} ± {slopes.errors[0]:.2f} leans on the usual value of 1"
        )
        warn(
            f"only {total:.0f} events are complete, too few for a sure fit of recurrence. It is "
            "the same everywhere" + b_value * is_fit(settings.b_value)
        )
    elif is_fit(settings.b_value) and not _PLAUSIBLE_B[0] <= slopes.typical <= _PLAUSIBLE_B[1]:
        warn(
            f"the fitted b-value, {slopes.typical:.2f}, is far from 1; check the magnitudes' "
            "scale, and whether the catalogue holds blasts or swarms"
        )
    for zone in _zones_with_own_fit(law):
        if by_zone[zone] < _FEW_COMPLETE <= total:
            warn(
                f"the zone '{law.zone_names()[zone]}' has only {by_zone[zone]:.0f} complete "
                f"events, so its b = {slopes.by_zone[zone]:.2f} ± {slopes.errors[zone]:.2f} "
                "leans on the region's"
            )
