"""The b-value and the rate of the events that a model stands for, given their completeness."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hmtk_ext.core.arrays import BoolArray, FloatArray, weighted_quantile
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

_FEW_COMPLETE, _PLAUSIBLE_B = 50, (0.6, 1.6)
_FIELD_FROM_MAG = 2.5
_NONE = np.zeros(0)


def fit_rates(
    recurrence: RecurrenceModel, catalogue: Events, background: FloatArray
) -> RecurrenceModel:
    """Fit what the settings leave open to the mainshocks, or to all events for ``full``."""
    if recurrence.is_stated:
        return recurrence
    inside = (recurrence.grid.locate(catalogue.lon, catalogue.lat) >= 0) & (
        catalogue.time < recurrence.end
    )
    events = catalogue.select(inside)
    weight = np.ones(len(events)) if recurrence.settings.scale_to == "full" else background[inside]
    districts = recurrence.recording.districts(events.lon, events.lat)
    with threadpool_limits(1):
        for _ in range(2):  # the correction for magnitude errors depends on b
            corrected = weight * error_weights(
                events, recurrence.settings, recurrence.slopes.typical
            )
            recurrence = _with_slopes(
                recurrence, districts, _binned(recurrence, events, corrected, districts, COMPLETE)
            )
    complete = _binned(recurrence, events, weight, districts, COMPLETE).sum(axis=1)
    _warn_of_weak_slopes(
        recurrence, np.bincount(districts.zone, complete, len(recurrence.max_mags))
    )
    corrected = weight * error_weights(events, recurrence.settings, recurrence.slopes.typical)
    return replace(recurrence, level=_level(recurrence, events, corrected, districts))


def with_b_field(
    recurrence: RecurrenceModel, mainshocks: Events, weight: FloatArray
) -> RecurrenceModel:
    """From all events that count, but for the smallest, whose scales differ between networks."""
    districts, patches = (
        recurrence.recording.districts(mainshocks.lon, mainshocks.lat),
        recurrence.recording.patches,
    )
    n = _binned(recurrence, mainshocks, weight, districts, COUNTED)
    large = centres_of(recurrence.mag_edges) > _FIELD_FROM_MAG - 0.01
    rest = ~recurrence.slopes.has_own[districts.zone] & (n @ large > 0)
    if (n @ large)[rest].sum() < FEW_EVENTS:
        return recurrence
    used = rest[districts.of_point]
    with threadpool_limits(1):
        places = gather(mainshocks.lon[used], mainshocks.lat[used])
        patterns = places.patterns_at(patches.lon, patches.lat)
        counts = _counts(recurrence, districts, n * large, rest, bends=True, share=COUNTED)
        counts = replace(
            counts,
            due=counts.due * large,
            patterns=patterns[districts.patch[rest]],
            variances=places.variances,
        )
        found = fit_slope(counts, 0.0)
    field = np.round(patterns @ counts.field(found.best), 2)
    return replace(
        recurrence, slopes=replace(recurrence.slopes, field=field, field_sd=found.prior.field_sd)
    )


def _binned(
    recurrence: RecurrenceModel,
    events: Events,
    weight: FloatArray,
    districts: Districts,
    share: float,
) -> FloatArray:
    """``[district, bin]``. Events beyond the model's largest magnitude go into its last bin."""
    keep = recurrence.recording.counts(events, districts, share)
    last = bin_index(recurrence.max_mags - 1e-3, recurrence.mag_edges)[
        districts.zone[districts.of_point]
    ]
    size = bin_index(recurrence.recording.magnitudes(events), recurrence.mag_edges).clip(0, last)
    return tally((districts.of_point, size), (len(districts), len(recurrence.bend)), weight * keep)


def _counts(
    recurrence: RecurrenceModel,
    districts: Districts,
    n: FloatArray,
    used: BoolArray,
    bends: bool = False,
    share: float = COMPLETE,
) -> SlopeCounts:
    """The law's own slopes go into what is due, so that a fit finds what to add to them."""
    due, magnitude = _due(recurrence, districts, share)[used], centres_of(recurrence.mag_edges)
    n = n[used] * (due > 0)
    knots = knots_for(n.sum(axis=0), magnitude) if bends else _NONE
    return SlopeCounts(n, due, magnitude, np.zeros((len(n), 0)), _NONE, knots)


def _due(recurrence: RecurrenceModel, districts: Districts, share: float) -> FloatArray:
    """``[district, bin]``: the events that count, for a rate of one a year."""
    years = recurrence.recording.years(districts, recurrence.mag_edges, recurrence.end_year, share)
    return np.asarray(years * recurrence.shares(districts))


def _with_slopes(
    recurrence: RecurrenceModel, districts: Districts, n: FloatArray
) -> RecurrenceModel:
    settings, slopes, recurrence = (
        recurrence.settings,
        recurrence.slopes,
        replace(recurrence, bend=np.ones(len(recurrence.bend))),
    )
    by_zone, errors = slopes.by_zone.copy(), slopes.errors.copy()
    rest, fitted = ~slopes.has_own[districts.zone], recurrence.recording.is_fitted(districts.zone)
    if (is_free := is_fit(settings.b_value)) or (fitted & rest).any():
        # Zones that leave nearly no events outside them must not leave b to those few.
        used = rest if n[rest].sum() >= _FEW_COMPLETE else np.ones(len(rest), dtype=bool)
        alike = replace(
            recurrence, slopes=replace(slopes, by_zone=np.full(len(by_zone), by_zone[0]))
        )
        counts = _counts(alike, districts, n, used, bends=bool(fitted[used].all()))
        found = fit_slope(counts, 1 - by_zone[0]) if is_free else fit_slope(counts, 0.0, b_sd=1e-9)
        level_mag = max(found.prior.bends, default=recurrence.mag_edges[0])
        recurrence = replace(recurrence, bend=counts.bend(found.best), level_mag=float(level_mag))
        if is_free:
            by_zone[~slopes.has_own], errors[~slopes.has_own] = _b_value(found, by_zone[0])
    for zone in _zones_with_own_fit(recurrence):
        before, counts = by_zone[zone], _counts(recurrence, districts, n, districts.zone == zone)
        by_zone[zone], errors[zone] = _b_value(fit_slope(counts, by_zone[0] - before), before)
    recurrence = replace(recurrence, slopes=replace(slopes, by_zone=by_zone, errors=errors))
    exposure = np.maximum(_due(recurrence, districts, COMPLETE).sum(axis=1), 1e-300)
    rate = n.sum(axis=1) * recurrence.share_above(districts, recurrence.pivot_mag) / exposure
    b_values, weight = recurrence.b_values(districts), rate + 1e-300
    low, high = (float(weighted_quantile(b_values, weight, share)) for share in (0.05, 0.95))
    typical = round(float(np.average(b_values, weights=weight)), 4)
    return replace(recurrence, slopes=replace(recurrence.slopes, typical=typical, span=(low, high)))


def _zones_with_own_fit(recurrence: RecurrenceModel) -> list[int]:
    given = enumerate(b_settings(recurrence.settings))
    return [zone for zone, value in given if recurrence.slopes.has_own[zone] and is_fit(value)]


def _b_value(found: Posterior[SlopePrior], before: float) -> tuple[float, float]:
    b_value = np.clip(before + found.best[0], *B_VALUE_LIMITS)
    return float(b_value), float(found.covariance()[0, 0] ** 0.5)


def _level(
    recurrence: RecurrenceModel, events: Events, weight: FloatArray, districts: Districts
) -> float:
    """Observed over expected, for the complete events above the bend. Smaller ones only shape."""
    fitted = recurrence.recording.is_fitted(districts.zone)
    above = part_above(np.array(recurrence.level_mag), recurrence.mag_edges)
    counted, complete = (_due(recurrence, districts, share) for share in (COUNTED, COMPLETE))
    count = _binned(recurrence, events, weight, districts, COUNTED).sum(axis=1)
    rate = count / np.maximum(counted.sum(axis=1), 1e-300)
    observed = (_binned(recurrence, events, weight, districts, COMPLETE) @ above)[fitted].sum()
    # The one added to each side keeps a handful of events from moving the level far.
    return float((observed + 1) / ((rate * (complete @ above))[fitted].sum() + 1))


def _warn_of_weak_slopes(recurrence: RecurrenceModel, by_zone: FloatArray) -> None:
    slopes, settings = recurrence.slopes, recurrence.settings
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
    for zone in _zones_with_own_fit(recurrence):
        if by_zone[zone] < _FEW_COMPLETE <= total:
            warn(
                f"the zone '{recurrence.zone_names()[zone]}' has only {by_zone[zone]:.0f} complete "
                f"events, so its b = {slopes.by_zone[zone]:.2f} ± {slopes.errors[zone]:.2f} "
                "leans on the region's"
            )
