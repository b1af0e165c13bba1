"""What turns counts of events into annual rates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Final, Literal

import numpy as np

from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.errors import InputError, check_choice, check_range
from hmtk_ext.core.events import LIMITS
from hmtk_ext.core.polygon import Polygon
from hmtk_ext.core.settings import check_literals
from hmtk_ext.core.times import DateLike, decimal_year, format_date, parse_date
from hmtk_ext.recurrence.completeness.table import Completeness

CompletenessLike = Completeness | str | Iterable[Sequence[float]]
ScaleTo = Literal["declustered", "full", "raw"]
BValue = float | Literal["fit"]
MaxMag = float | Literal["crust"]
MagnitudeErrors = Literal["unknown", "measured", "expected", "nstar"]
# Wider than any that was ever measured, so that only a mistake is refused.
B_VALUE_LIMITS = (0.2, 3.0)
FIT: Final = "fit"
CRUST: Final = "crust"


def is_fit(value: Any) -> bool:
    """Whether a setting asks to be fitted."""
    return isinstance(value, str) and value.strip().lower() == FIT


@dataclass(frozen=True)
class CompletenessZone:
    """An area whose completeness, b-value or maximum magnitude differs from the region's.

    Pass zones to ``Recurrence``. A setting that is left at ``None`` is taken from the region.

    Parameters
    ----------
    polygon
        The zone's outline.
    completeness
        Its completeness table, in any form that ``Completeness`` accepts, or ``"fit"``.
    b_value
        Its Gutenberg-Richter b-value, or ``"fit"``. If the region's b-value is fitted, a zone
        with its own completeness table gets its own fit by default.
    max_mag
        Its maximum magnitude, or ``"crust"`` for the rule that ``Recurrence`` describes.
    """

    polygon: Polygon
    completeness: CompletenessLike | None = None
    b_value: BValue | None = None
    max_mag: MaxMag | None = None

    def __post_init__(self) -> None:
        _check_values(self)


@dataclass(frozen=True)
class Recurrence:
    """The settings that turn counts of earthquakes into annual rates by magnitude.

    A smoother decides where earthquakes occur; these settings decide how many occur and how large
    they are. Magnitudes follow a truncated Gutenberg-Richter law, whose annual rate above ``m``
    is::

        N(m) = 10^a · (10^(-b·m) - 10^(-b·max_mag))

    Parameters
    ----------
    completeness
        A table, in any form that ``Completeness`` accepts. Or ``"fit"``, to estimate how the
        probability of detection varies with time and place (after Ogata and Katsura 1993).
    b_value
        A number, or ``"fit"`` to estimate it. A fitted b-value varies with place only if the
        data give strong evidence that it does.
    max_mag
        The maximum magnitude: a number, or ``"crust"`` for the largest observed magnitude plus
        0.5, rounded up to a quarter unit and kept between 7 and 8. The default is ``"crust"``
        if completeness is fitted, and otherwise the largest observed magnitude plus 0.5.
    end
        The end of the observation period (exclusive), as a year or a date. By default it is the
        end of the last event's year, or of its day if the catalogue clearly stops in mid-year.
    magnitude_step
        The step that magnitudes are rounded to. By default 0.1, 0.01 or 0 (not rounded) is
        detected. Magnitudes rounded to 0.1 and counted from 3.0 give the rate above 2.95.
    scale_to
        The total rate that a model is scaled to: that of the ``"declustered"`` catalogue or of
        the ``"full"`` one. ``"raw"`` leaves the smoother's own total. A b-value is fitted to all
        events for ``"full"``, and otherwise to the mainshocks.
    zones
        Areas with their own settings. Where zones overlap, the first applies.
    magnitude_errors
        How to correct counts for magnitude uncertainty σ, with ``f = exp((b·ln(10)·σ)² / 2)``.
        An event counts ``1/f`` if magnitudes are ``"measured"`` (Tinti and Mulargia 1985), and
        ``f`` if they are ``"expected"`` values from a least-squares conversion. ``"unknown"``
        corrects nothing. A column ``magnitudeErrors`` overrides these three, event by event.
        ``"nstar"`` takes every event's weight from the catalogue's column of that name.
    magnitude_sigma
        σ in magnitude units, for events that have no ``sigmaMagnitude``.
    max_mag_floor
        The least that a ``max_mag`` of ``"crust"`` gives, in place of 7. It is what such a setting
        has had elsewhere, which a short catalogue cannot show.
    gaps
        Periods without a record, each as its start and its end (exclusive) in years or dates.
        Neither their years nor any events in them count. By default, silences that are far too
        long for chance are found, and named in a warning. ``[]`` says that there are none.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> fitted = hx.Recurrence(completeness="fit", b_value="fit")
    >>> stated = hx.Recurrence([(1970, 3.0), (1940, 4.0)], b_value=0.9, max_mag=7.0)
    >>> print(stated.completeness)
    1970:3,1940:4
    """

    completeness: CompletenessLike
    b_value: BValue = 1.0
    max_mag: MaxMag | None = None
    end: DateLike | None = None
    magnitude_step: float | None = None
    scale_to: ScaleTo = "declustered"
    zones: tuple[CompletenessZone, ...] = ()
    magnitude_errors: MagnitudeErrors = "unknown"
    magnitude_sigma: float | None = None
    max_mag_floor: float = 7.0
    gaps: Sequence[tuple[DateLike, DateLike]] | Literal["find"] = "find"

    def __post_init__(self) -> None:
        check_literals(self)
        check_range("max_mag_floor", self.max_mag_floor, 6.5, 8)
        if self.completeness is None or self.b_value is None:
            raise InputError("completeness and b_value must each be given, or be 'fit'")
        _check_values(self)
        if self.magnitude_step is not None:
            check_range("magnitude_step", self.magnitude_step, 0, 1)
        if self.magnitude_sigma is not None:
            check_range("magnitude_sigma", self.magnitude_sigma, 0, 1)
        if isinstance(self.gaps, str):
            check_choice("gaps", self.gaps, ["find"])
        else:
            object.__setattr__(self, "gaps", periods_in_years(self.gaps))
        if self.end is not None:
            end = parse_date(self.end, "end")
            self._check_end(float(decimal_year(end)), f"end is {format_date(end)}")

    @property
    def tables(self) -> list[Completeness]:
        """The completeness tables that are stated, not fitted: the region's, then the zones'."""
        given = [self.completeness, *(zone.completeness for zone in self.zones)]
        return [table for table in given if isinstance(table, Completeness)]

    def _check_end(self, end_year: float, reason: str) -> None:
        """Every stated table must start before the end."""
        for table in self.tables:
            year, magnitude = table.rows[0]
            if year >= end_year:
                raise InputError(
                    f"completeness starts M {magnitude:g} in {year:g}, but {reason}; "
                    "every row must start before the end"
                )


def periods_in_years(
    periods: Sequence[tuple[DateLike, DateLike]],
) -> tuple[tuple[float, float], ...]:
    """The ``gaps``, in order."""
    if any(np.array(period, dtype=object).shape != (2,) for period in periods):
        raise InputError("gaps must be a list of starts and ends, such as [[1990, 2000]]")
    years = sorted((_year(start), _year(end)) for start, end in periods)
    is_overlapping = (np.diff(np.ravel(years)) < 0).any()
    if is_overlapping or any(start == end for start, end in years):
        raise InputError("each of the gaps must start before it ends, and they must not overlap")
    return tuple(years)


def _year(date: DateLike) -> float:
    return round(float(decimal_year(parse_date(date, "gaps"))), 6)


def b_settings(recurrence: Recurrence) -> list[BValue]:
    """The b-value or ``"fit"``, by zone number: the region's, and then each zone's."""
    main = recurrence.b_value
    return [main, *(zone.b_value or main for zone in recurrence.zones)]


def max_mag_rule(recurrence: Recurrence) -> MaxMag | None:
    """The region's Mmax, or the rule for it. ``None`` is the largest event plus 0.5."""
    return recurrence.max_mag or (CRUST if is_fit(recurrence.completeness) else None)


def zones_following_region(recurrence: Recurrence) -> BoolArray:
    """By zone number: whether it takes the region's Mmax."""
    return np.array([True, *(zone.max_mag is None for zone in recurrence.zones)])


def as_recurrence(given: Recurrence | CompletenessLike) -> Recurrence:
    """A table alone means b = 1, and ``"fit"`` alone leaves b to the fit as well."""
    if isinstance(given, Recurrence):
        return given
    return Recurrence(given, "fit" if is_fit(given) else 1.0)


def _check_values(settings: Recurrence | CompletenessZone) -> None:
    """Check the completeness, b-value and Mmax, and store each in its one form."""
    lowest_mag, highest_mag = LIMITS["magnitude"]
    if is_fit(settings.completeness):
        object.__setattr__(settings, "completeness", FIT)
    elif settings.completeness is not None:
        table = Completeness(settings.completeness)
        object.__setattr__(settings, "completeness", table)
        lowest_mag = table.min_mag
    _check_number_or_word(settings, "b_value", FIT, B_VALUE_LIMITS)
    _check_number_or_word(settings, "max_mag", CRUST, (lowest_mag + 0.01, highest_mag))


def _check_number_or_word(settings: Any, name: str, word: str, limits: tuple[float, float]) -> None:
    value = getattr(settings, name)
    if isinstance(value, str):
        if value.strip().lower() != word:
            raise InputError(f"{name} must be a number or '{word}', got '{value}'")
        object.__setattr__(settings, name, word)
    elif value is not None:
        check_range(name, value, *limits)
