"""Conversion of magnitudes to Mw, with uncertainties."""

import datetime
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hmtk_ext.catalogue.scales import is_mw, type_key
from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, RowError, check_range, suggest, warn
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.core.settings import check_literals
from hmtk_ext.core.times import check_period, is_between
from hmtk_ext.tables.table import as_text, map_distinct, parse_number

ERROR_KIND = "magnitudeErrors"
_ERROR_KINDS = {"unknown": "", "least-squares": "expected", "orthogonal": "measured"}
# A rule's label, and its Mw and uncertainty for every event: NaN where it does not apply.
_Estimate = tuple[str, FloatArray, FloatArray | float]


@dataclass(frozen=True, kw_only=True)
class MagnitudeRule:
    """One relation that converts a magnitude scale, or another measure of size, to Mw.

    For a value ``m`` from ``min_value`` up to, but not including, ``max_value``::

        Mw = intercept + slope·m + quadratic·m²

    The uncertainty of the result is ``sigma`` and the event's own ``sigmaMagnitude``, carried
    through the relation, added in quadrature. It is ``sigma`` alone for a rule with a ``column``,
    and for a least-squares rule, whose scatter already includes the error of ``m``.

    Parameters
    ----------
    sigma
        Standard deviation of Mw about the relation, in magnitude units.
    types
        The magnitude types that the rule converts, such as ``("ML", "MLv")``, in upper or lower
        case; only ``"mB"`` differs from ``"mb"``. By default it converts every type that is not
        Mw; ``"all"`` includes Mw.
    column
        A column of ``events.extra`` to take ``m`` from, such as an intensity. By default ``m``
        is the event's magnitude. A range such as ``3-4`` is read as its midpoint.
    intercept, slope, quadratic
        The coefficients of the relation.
    min_value, max_value
        The range of ``m`` in which the relation holds. By default there is no limit.
    regression
        How the relation was fitted. With ``"least-squares"`` or ``"orthogonal"``, earthquake
        rates are later corrected for its scatter; with ``"unknown"`` the rule asks for no
        correction.
    agencies
        The rule holds only for the magnitudes of these agencies, as the column
        ``magnitudeAgency`` or else ``Agency`` names them.
    start, end
        It holds only from this year or date, and before that one.
    source
        Where the relation comes from, for the report.
    """

    sigma: float = 0.0
    types: tuple[str, ...] | str = ()
    column: str | None = None
    intercept: float = 0.0
    slope: float = 1.0
    quadratic: float = 0.0
    min_value: float = -math.inf
    max_value: float = math.inf
    regression: Literal["unknown", "least-squares", "orthogonal"] = "unknown"
    agencies: tuple[str, ...] | str = ()
    start: datetime.date | float | str | None = None
    end: datetime.date | float | str | None = None
    source: str = ""

    def __post_init__(self) -> None:
        check_literals(self)
        check_range("sigma", self.sigma, 0, 2)
        for name in ("intercept", "slope", "quadratic"):
            check_range(name, getattr(self, name), -100, 100)
        for name in ("types", "agencies"):
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, (getattr(self, name),))
        check_period(self.start, self.end)
        if not self.min_value < self.max_value:
            raise InputError("min_value must be below max_value")

    def _estimate(self, events: Events, number: int) -> _Estimate:
        m = events.magnitude if self.column is None else number_column(events, self.column)
        applies = (m >= self.min_value) & (m < self.max_value)
        applies &= is_between(events.time, self.start, self.end)
        if self.agencies:
            applies &= np.isin(agencies_of(events), [name.lower() for name in self.agencies])
        if types := [type_key(name) for name in self.types]:
            applies &= np.isin(types_of(events), types) | ("all" in types)
        elif self.column is None:
            applies &= ~_is_mw(events)
        own_sigma = 0.0 if self.column else np.nan_to_num(_sigma(events))
        sigma = np.hypot(self.sigma, (self.slope + 2 * self.quadratic * m) * own_sigma)
        mw = np.where(applies, self.intercept + self.slope * m + self.quadratic * m**2, np.nan)
        # The scatter about a least-squares line already holds the error of what it converts.
        return self._label(number), mw, self.sigma if self.regression == "least-squares" else sigma

    def _formula(self) -> str:
        terms = [f"{self.slope:g} m", f"{self.intercept:+g}"]
        return " ".join([f"{self.quadratic:g} m² +"] * bool(self.quadratic) + terms)

    def _limits(self) -> str:
        """What it converts, in words."""
        parts = [self._subject(), *(f"of {name}" for name in self.agencies)]
        parts += [f"from {self.min_value:g}"] * math.isfinite(self.min_value)
        parts += [f"below {self.max_value:g}"] * math.isfinite(self.max_value)
        parts += [f"since {self.start}"] * (self.start is not None)
        parts += [f"before {self.end}"] * (self.end is not None)
        return ", ".join(parts)

    def _subject(self) -> str:
        return self.column or ", ".join(name or "no type" for name in self.types) or "any type"

    def _label(self, number: int) -> str:
        return f"rule {number} ({self._subject()})"


@dataclass(frozen=True, kw_only=True)
class MagnitudeConversion:
    """The rules by which ``convert_magnitudes`` brings a whole catalogue to Mw.

    Each event is converted by the first rule that applies to it. Moment magnitudes need no rule.

    Parameters
    ----------
    rules
        Your own relations, in order of preference.
    preset
        A built-in set of relations, tried after ``rules``. ``"brazil"`` is Table 1 of Pirchiner
        and Assumpção, for the Brazilian Seismic Bulletin.
    otherwise
        What to do with events that no rule covers: raise an ``"error"``, ``"keep"`` their
        magnitudes as they are, or ``"drop"`` them. The last two give a warning.
    """

    rules: tuple[MagnitudeRule, ...] = ()
    preset: Literal["none", "brazil"] = "none"
    otherwise: Literal["error", "keep", "drop"] = "error"

    def __post_init__(self) -> None:
        check_literals(self)


def convert_magnitudes(
    catalogue: EventsLike, conversion: MagnitudeConversion
) -> tuple[Events, dict[str, int]]:
    """Convert a catalogue's magnitudes to moment magnitude, Mw.

    Parameters
    ----------
    catalogue
        The earthquakes, with their scales in the column ``magnitudeType``. A catalogue that has
        already been converted is refused.
    conversion
        The rules to apply.

    Returns
    -------
    events : Events
        The events in Mw, rounded to 0.01, with its uncertainty in ``sigmaMagnitude``. The new
        columns ``originalMagnitude``, ``originalMagnitudeType`` and ``magnitudeRule`` record
        what was done to each.
    counts : dict
        The number of events that each rule converted.

    Examples
    --------
    >>> import pandas as pd
    >>> import hmtk_ext as hx
    >>> table = pd.DataFrame(
    ...     {"time": ["2001-03-04T05:06:07"], "lon": [138.6], "lat": [-34.9], "ML": [4.0]}
    ... )
    >>> rule = hx.MagnitudeRule(types="ML", intercept=0.53, slope=0.85, sigma=0.2)
    >>> events, counts = hx.convert_magnitudes(
    ...     hx.read_catalogue(table).events, hx.MagnitudeConversion(rules=(rule,))
    ... )
    >>> events.magnitude.tolist(), counts
    ([3.93], {'rule 1 (ML)': 1})
    """
    events = as_events(catalogue)
    if "magnitudeRule" in events.extra:
        raise InputError("the catalogue's magnitudes have been converted already")
    mw, sigma = np.full(len(events), np.nan), np.full(len(events), np.nan)
    rule, counts = np.full(len(events), "", dtype=object), {}
    for label, value, scatter in _estimates(events, conversion):
        here = np.isnan(mw) & np.isfinite(value)
        mw[here], sigma[here], rule[here] = (
            value[here],
            np.broadcast_to(scatter, len(mw))[here],
            label,
        )
        if here.any():
            counts[label] = int(here.sum())
    if (left := np.isnan(mw)).any():
        kinds = ", ".join(repr(name) for name in sorted(set(types_of(events)[left]))[:12])
        message = f"no magnitude rule covers {left.sum():,} events (types {kinds})"
        if conversion.otherwise == "error":
            raise InputError(f"{message}; add a rule, or set otherwise to 'keep' or 'drop'")
        label = "dropped" if conversion.otherwise == "drop" else "kept as they were"
        warn(f"{message}; they are {label}")
        counts[label], rule[left] = int(left.sum()), label
        mw[left], sigma[left] = events.magnitude[left], _sigma(events)[left]
    before = events.extra.get("magnitudeType", np.full(len(events), "", dtype=object))
    extra = {
        **events.extra,
        "magnitudeType": np.where(left, before, "Mw").astype(object),
        "sigmaMagnitude": sigma.round(3),
        "originalMagnitude": events.magnitude,
        "originalMagnitudeType": before,
        "magnitudeRule": rule,
    }
    if ERROR_KIND in extra or any(own.regression != "unknown" for own in conversion.rules):
        kind = np.where(left | (rule == "already Mw"), text_column(events, ERROR_KIND), "")
        for number, own in enumerate(conversion.rules, start=1):
            kind[rule == own._label(number)] = _ERROR_KINDS[own.regression]
        extra[ERROR_KIND] = kind
    try:
        converted = Events(events.time, events.lon, events.lat, mw.round(2), events.depth_km, extra)
    except RowError as error:
        raise InputError(f"after {rule[error.row]}, {error.problem}; check the rule") from None
    return converted.select(converted.extra["magnitudeRule"] != "dropped"), counts


def _estimates(events: Events, conversion: MagnitudeConversion) -> Iterator[_Estimate]:
    already = "already Mw", np.where(_is_mw(events), events.magnitude, np.nan), _sigma(events)
    for number, rule in enumerate(conversion.rules, start=1):
        if rule.column is not None and not rule.types:
            yield already  # an intensity, say, must not replace a measured Mw
        yield rule._estimate(events, number)
    yield already
    if conversion.preset == "brazil":
        yield from _brazil(events)


def _brazil(events: Events) -> Iterator[_Estimate]:
    """Table 1 of Pirchiner and Assumpção, on the columns of the Brazilian Seismic Bulletin."""
    missing = np.full(len(events), np.nan)
    # The bulletin's HMTK edition has its own Mw in `magnitude` and the original in MAG.
    m = number_column(events, "MAG", events.magnitude)
    by_name = {"mb": 0.0, "mr": 1.0}
    code = number_column(
        events, "MT", map_distinct(types_of(events), lambda t: by_name.get(t, np.nan), float)
    )
    area_km2 = 1000 * number_column(events, "Area", missing)
    area_km2[~(area_km2 > 0)] = np.nan
    intensity = number_column(events, "Io", missing)

    def from_mb(mb: FloatArray) -> FloatArray:
        return 1.121 * mb - 0.76

    from_area = 0.81 + 0.639 * np.log10(area_km2) + 0.00084 * np.sqrt(area_km2)
    with_area = 0.7 * from_mb(m) + 0.3 * from_area
    yield "mb and felt area", np.where(np.isin(code, (0, 2)), with_area, np.nan), 0.33
    yield "mb or mR", np.where(np.isin(code, (0, 1, 2)), from_mb(m), np.nan), 0.3
    yield "felt area", from_area, 0.4
    yield "intensity", from_mb(1.21 + 0.45 * np.where(intensity > 0, intensity, np.nan)), 0.6
    # Not in the table: the bulletin's other magnitudes are on the mb scale, of unknown quality.
    yield "other, taken as mb", np.where(np.isin(code, (3, 4, 5)), from_mb(m), np.nan), 0.6


def types_of(events: Events, column: str = "magnitudeType") -> AnyArray:
    """As ``type_key`` spells them; blank if there is no such column."""
    return text_column(events, column, type_key)


def agencies_of(events: Events) -> AnyArray:
    """Who gave each magnitude, in lower case."""
    named = text_column(events, "magnitudeAgency")
    return np.where(named == "", text_column(events, "Agency"), named)


def is_covered(events: Events, conversion: MagnitudeConversion) -> BoolArray:
    """Which events are in Mw already, or have a rule."""
    has_mw = [np.isfinite(mw) for _, mw, _ in _estimates(events, conversion)]
    return np.asarray(np.any(has_mw, axis=0))


def text_column(events: Events, name: str, spelling: Callable[[str], str] = str.lower) -> AnyArray:
    """By default in lower case; blank if there is no such column."""
    given = events.extra.get(name, np.full(len(events), ""))
    return map_distinct(given.astype(object), lambda value: spelling(as_text(value)))


def _is_mw(events: Events) -> AnyArray:
    return map_distinct(types_of(events), is_mw, bool)


def _sigma(events: Events) -> FloatArray:
    return number_column(events, "sigmaMagnitude", np.full(len(events), np.nan))


def number_column(events: Events, name: str, default: FloatArray | None = None) -> FloatArray:
    """An extra column's numbers. A range such as ``3-4`` gives its middle."""
    columns = {key.lower(): values for key, values in events.extra.items()} | dict(events.extra)
    values = columns.get(name, columns.get(name.lower()))
    if values is None:
        if default is None:
            raise InputError(f"the catalogue has no column '{name}'. {suggest(name, events.extra)}")
        return default

    def number(value: object) -> float:
        text = as_text(value)
        ends = re.fullmatch(r"(\d+)\s*[-/]\s*(\d+)", text)
        try:
            return (
                (int(ends[1]) + int(ends[2])) / 2 if ends else parse_number(text.replace(",", "."))
            )
        except ValueError as error:
            raise InputError(f"{name} '{text}' {error}") from None

    return map_distinct(values, number, float)
