"""Which differences between a model and its catalogue are real, and what may have caused them."""

from collections.abc import Mapping

from hmtk_ext.catalogue.magnitude_types import unconverted_types
from hmtk_ext.core.errors import warn
from hmtk_ext.recurrence.checks.counts import ALL, CountRow, RateCheck
from hmtk_ext.recurrence.settings import b_settings, is_fit

# A misfit must be both unlikely and large. Zones get more room: there are more of them, and
# smoothing moves rate across their borders on purpose.
_LIMITS = {True: (0.004, 1.2), False: (0.0005, 1.5)}
_MATTERS_FROM_MAG = 4.0
_B_APART, _MODELS_APART, _LEAST_EVENTS = 0.1, 3.0, 3


def is_misfit(row: CountRow) -> bool:
    chance, ratio = _LIMITS[row.zone == ALL]
    low, high = sorted((row.observed, row.expected))
    return row.min_mag >= _MATTERS_FROM_MAG and row.p_value < chance and high > ratio * low


def warn_of_misfits(evidence: RateCheck, checks: Mapping[str, list[CountRow]]) -> None:
    """One warning for each misfit, however many models share it."""
    wrong_b = _wrong_b_values(evidence)
    for message in wrong_b.values():
        warn(message)
    found: dict[tuple[str, float, bool], list[tuple[str, CountRow]]] = {}
    for name, rows in checks.items():
        if misfits := [row for row in rows if is_misfit(row)]:
            row = min(misfits, key=lambda row: (row.zone != ALL, row.p_value))
            found.setdefault((row.zone, row.min_mag, row.observed > row.expected), []).append(
                (name, row)
            )
    for models in found.values():
        row = models[0][1]
        expected = ", ".join(
            f"{name} expects {own.expected:.{0 if own.expected > 20 else 1}f}"
            for name, own in models
        )
        where = "" if row.zone == ALL else f" in '{row.zone}'"
        warn(
            f"rate check: {row.observed:.0f} events of M ≥ {row.min_mag:g} came{where} in the "
            f"complete years, but {expected}. {_cause(evidence, row, wrong_b)}"
        )
    _warn_of_disagreement(checks)


def _wrong_b_values(evidence: RateCheck) -> dict[str, str]:
    recurrence, free, found = evidence.recurrence, evidence.free, {}
    kind = (
        "the full catalogue gives"
        if recurrence.settings.scale_to == "full"
        else "the mainshocks give"
    )
    for zone, stated in enumerate(b_settings(recurrence.settings)):
        if isinstance(stated, str) or (zone and not recurrence.slopes.has_own[zone]):
            continue
        fitted, error = free.by_zone[zone], free.errors[zone]
        applies = (
            zone or not recurrence.slopes.has_own[evidence.zone].all()
            if recurrence.settings.zones
            else True
        )
        if applies and abs(fitted - stated) > max(_B_APART, 3 * error):
            name = recurrence.zone_names()[zone] if zone else ALL
            where = f" in '{name}'" if zone else ""
            found[name] = (
                f"b is stated as {stated:g}{where}, but {kind} {fitted:.2f} ± {error:.2f}; "
                'b_value = "fit" follows the magnitudes and the declusterer'
            )
    return found


def _cause(evidence: RateCheck, row: CountRow, wrong_b: Mapping[str, str]) -> str:
    settings = evidence.recurrence.settings
    if row.rate == 0:
        return "The sources end below that magnitude; see max_mag"
    if settings.scale_to == "raw":
        return "The likely cause is scale_to = 'raw', which leaves the total to the smoother"
    if wrong_b.keys() & {row.zone, ALL} or (wrong_b and row.zone == ALL):
        return "The likely cause is the stated b-value"
    if row.zone != ALL:
        return (
            "The total fits, so the likely cause is the map: kernels that are too wide, or small "
            "events that come elsewhere than large ones. Or completeness or b differs there"
        )
    if unconverted_types(evidence.events):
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


def _warn_of_disagreement(checks: Mapping[str, list[CountRow]]) -> None:
    """Models with the same total may still differ where few events tell them apart."""
    by_mag: dict[float, dict[str, float]] = {}
    for name, rows in checks.items():
        for row in rows:
            if row.zone == ALL and row.observed >= _LEAST_EVENTS and row.rate:
                by_mag.setdefault(row.min_mag, {})[name] = row.rate
    for magnitude, rates in sorted(by_mag.items(), reverse=True):
        low, high = min(rates, key=rates.__getitem__), max(rates, key=rates.__getitem__)
        if magnitude >= _MATTERS_FROM_MAG and (ratio := rates[high] / rates[low]) > _MODELS_APART:
            warn(
                f"above M {magnitude:g}, {high} has {ratio:.1f} times the rate of {low}; "
                "see the rate check"
            )
            return
