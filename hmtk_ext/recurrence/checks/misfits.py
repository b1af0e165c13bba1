"""Which differences between a model and its catalogue are real, and what may have caused them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hmtk_ext.catalogue.magnitude_types import unconverted_types
from hmtk_ext.core.errors import warn
from hmtk_ext.recurrence.checks.counts import RateCheck
from hmtk_ext.recurrence.checks.rows import ALL, CountRow
from hmtk_ext.recurrence.settings import b_settings, is_fit


class _Limit(NamedTuple):
    """A misfit must be both less likely than this chance, and larger than this ratio."""

    chance: float
    ratio: float


# Zones get more room: there are more of them, and smoothing moves rate across their borders on
# purpose.
_REGION_LIMIT = _Limit(0.004, 1.2)
_ZONE_LIMIT = _Limit(0.0005, 1.5)
# A misfit of smaller events says little about the sources.
_MATTERS_FROM_MAG = 4.0
# Faults may explain a misfit from this far below their smallest earthquakes.
_BELOW_FAULTS = 0.6
# A stated b is wrong if a fit differs from it by this much, and by this many of its errors.
_B_APART = 0.1
_B_ERRORS_APART = 3
# Two models disagree if their rates differ by this factor, where at least so many events came.
_MODELS_APART = 3.0
_LEAST_EVENTS = 3


def is_misfit(row: CountRow) -> bool:
    """Whether the observed and expected counts differ by much, and by more than chance."""
    limit = _REGION_LIMIT if row.zone == ALL else _ZONE_LIMIT
    smaller, larger = sorted((row.observed, row.expected))
    is_real = row.p_value < limit.chance and larger > limit.ratio * smaller
    return row.min_mag >= _MATTERS_FROM_MAG and is_real


def worst_misfit(rows: Sequence[CountRow]) -> CountRow | None:
    """The least likely one. Those of the whole region come before those of zones."""
    misfits = filter(is_misfit, rows)
    return min(misfits, key=lambda row: (row.zone != ALL, row.p_value), default=None)


def observed_text(row: CountRow) -> str:
    """The first half of a sentence about a row."""
    where = "" if row.zone == ALL else f" in '{row.zone}'"
    events = "1 event" if round(row.observed) == 1 else f"{row.observed:.0f} events"
    return f"{events} of M ≥ {row.min_mag:g} came{where} in the complete years"


def expected_text(row: CountRow) -> str:
    """The expected count, with a decimal if it is small."""
    return f"{row.expected:.0f}" if row.expected > 20 else f"{row.expected:.1f}"


def warn_of_misfits(
    check: RateCheck,
    rows_by_model: Mapping[str, Sequence[CountRow]],
    faults_from_mag: float = math.inf,
) -> None:
    """One warning for each misfit, however many models share it. The rows may include faults."""
    wrong_b = _wrong_b_values(check)
    for message in wrong_b.values():
        warn(message)
    alike: dict[tuple[str, float, bool], dict[str, CountRow]] = defaultdict(dict)
    for name, rows in rows_by_model.items():
        worst = worst_misfit(rows)
        if worst:
            alike[worst.zone, worst.min_mag, worst.observed > worst.expected][name] = worst
    for by_model in alike.values():
        first = next(iter(by_model.values()))
        expected = ", ".join(
            f"{name} expects {expected_text(row)}" for name, row in by_model.items()
        )
        cause = _cause(check, first, wrong_b, faults_from_mag)
        warn(f"rate check: {observed_text(first)}, but {expected}. {cause}")
    _warn_of_disagreement(rows_by_model)


def _wrong_b_values(check: RateCheck) -> dict[str, str]:
    """By zone, a warning for each stated b-value that the events contradict."""
    recurrence = check.recurrence
    settings = recurrence.settings
    has_own = recurrence.slopes.has_own
    source = "the full catalogue gives" if settings.scale_to == "full" else "the mainshocks give"
    is_regional_b_used = not (settings.zones and has_own[check.zones.of_event].all())
    messages = {}
    for zone, stated in enumerate(b_settings(settings)):
        is_used = has_own[zone] if zone else is_regional_b_used
        if isinstance(stated, str) or not is_used:
            continue
        fitted = check.free_slopes.by_zone[zone]
        error = check.free_slopes.errors[zone]
        if abs(fitted - stated) > max(_B_APART, _B_ERRORS_APART * error):
            name = recurrence.zone_names()[zone] if zone else ALL
            where = f" in '{name}'" if zone else ""
            messages[name] = (
                f"b is stated as {stated:g}{where}, but {source} {fitted:.2f} ± {error:.2f}; "
                'b_value = "fit" follows the magnitudes and the declusterer'
            )
    return messages


def _cause(
    check: RateCheck, row: CountRow, wrong_b: Mapping[str, str], faults_from_mag: float
) -> str:
    """A sentence on the likeliest cause of a misfit."""
    settings = check.recurrence.settings
    if row.rate == 0:
        return "The sources end below that magnitude; see max_mag"
    if row.expected > row.observed and row.min_mag > faults_from_mag - _BELOW_FAULTS:
        return (
            "The likely cause is the faults: their rates may be too high, or those of files may "
            "count the grid's earthquakes again (see share_rates). Or the catalogue's early "
            "magnitudes are below Mw; compare them with ISC-GEM's"
        )
    if settings.scale_to == "raw":
        return "The likely cause is scale_to = 'raw', which leaves the total to the smoother"
    if wrong_b.keys() & {row.zone, ALL} or (wrong_b and row.zone == ALL):
        return "The likely cause is the stated b-value"
    if row.zone != ALL:
        return (
            "The total fits, so the likely cause is the map: kernels that are too wide, or small "
            "events that come elsewhere than large ones. Or completeness or b differs there"
        )
    if unconverted_types(check.events):
        return "The likely cause is that small and large events are on different magnitude scales"
    if not is_fit(settings.completeness):
        return (
            "The likely cause is the completeness table: it claims too many years, or starts at "
            'magnitudes that do not follow the large ones. Try completeness = "fit"'
        )
    if row.observed > row.expected:
        return (
            "Large events may be overestimated in the early years, or come from a fault that "
            "needs its own source"
        )
    return (
        "The magnitude scale may saturate, max_mag may be too high, or the early years may miss "
        "large events"
    )


def _warn_of_disagreement(rows_by_model: Mapping[str, Sequence[CountRow]]) -> None:
    """Models with the same total may still differ where few events tell them apart."""
    by_mag: dict[float, dict[str, float]] = defaultdict(dict)
    for name, rows in rows_by_model.items():
        for row in rows:
            is_told = row.observed >= _LEAST_EVENTS and row.min_mag >= _MATTERS_FROM_MAG
            if row.zone == ALL and is_told and row.rate:
                by_mag[row.min_mag][name] = row.rate
    for magnitude, rates in sorted(by_mag.items(), reverse=True):
        lowest = min(rates, key=rates.__getitem__)
        highest = max(rates, key=rates.__getitem__)
        ratio = rates[highest] / rates[lowest]
        if ratio > _MODELS_APART:
            warn(
                f"above M {magnitude:g}, {highest} has {ratio:.1f} times the rate of {lowest}; "
                "see the rate check"
            )
            return
