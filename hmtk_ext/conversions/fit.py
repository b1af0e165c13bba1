"""Rules that bring a catalogue to Mw, from its own pairs of magnitudes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hmtk_ext.catalogue.magnitude_types import is_other_scale
from hmtk_ext.catalogue.magnitudes import (
    MagnitudeConversion,
    MagnitudeRule,
    is_covered,
    number_column,
    text_column,
)
from hmtk_ext.conversions.offsets import Group, groups_of
from hmtk_ext.conversions.pairs import MW, Magnitudes, magnitudes_of
from hmtk_ext.conversions.regression import LEAST_PAIRS, MW_SIGMA, Line, orthogonal_line
from hmtk_ext.conversions.relations import EQUAL, PUBLISHED, Relation
from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.core.times import is_between

# With so many pairs with Mw itself, those through a third scale are not needed.
_ENOUGH_PAIRS = 300
# A fitted slope holds below its pairs for as far as its error moves Mw by this much, and for a
# unit at most. Scales bend at small magnitudes.
_ERROR_BELOW_PAIRS = 0.04
# Magnitudes of no known scale may be Mw, and are left alone unless they surely are not.
_LEAST_OFFSET = 0.1
_LEAST_ERRORS = 3.0


class _Known(NamedTuple):
    """Each event's Mw so far, its error, and the scale that it is from."""

    mw: FloatArray
    sigma: FloatArray
    scale: AnyArray

    def filled(self, mw: FloatArray, sigma: float, scale: str) -> "_Known":
        is_new = np.isnan(self.mw) & np.isfinite(mw)
        return _Known(
            np.where(is_new, mw, self.mw),
            np.where(is_new, sigma, self.sigma),
            np.where(is_new, scale, self.scale),
        )


@dataclass(frozen=True, eq=False)
class _Fit:
    """One scale's."""

    relation: Relation
    line: Line
    groups: list[Group]
    through: list[str]  # the other scales that gave some of its pairs their Mw
    is_clear: bool  # whether the scale surely differs from Mw


def fit_conversions(
    catalogue: EventsLike, given: MagnitudeConversion | None = None
) -> MagnitudeConversion:
    """Find rules that bring a catalogue to Mw, as ``hmtk-ext init`` does.

    They are fitted by general orthogonal regression (Castellaro et al. 2006) to the events that
    have two magnitudes: in two columns, from two merged files, or in the catalogue and in Global
    CMT. A scale with few pairs with Mw is chained through another. An agency or a period that lies
    off its scale's line gets rules of its own. With under ten pairs, mb and Ms take a published
    relation and any other scale is left as it is; a warning says so.

    Parameters
    ----------
    catalogue
        The earthquakes as they were read, with their scales in the column ``magnitudeType``.
    given
        Your own rules. They come first, and only what they leave is fitted.

    Returns
    -------
    MagnitudeConversion
        For `convert_magnitudes`. Each rule's ``source`` says what it rests on. There are no
        rules if the catalogue needs none.

    Examples
    --------
    >>> import numpy as np
    >>> import hmtk_ext as hx
    >>> true = hx.synthetic_country(0).events
    >>> ml = true.magnitude + np.random.default_rng(0).normal(0.3, 0.2, len(true))
    >>> columns = {"magnitudeType": ["ML"] * len(true), "Mw": true.magnitude}
    >>> events = hx.Events(true.time, true.lon, true.lat, ml, extra=columns)
    >>> in_mw, _ = hx.convert_magnitudes(events, hx.fit_conversions(events))
    >>> round(float(np.mean(ml - in_mw.magnitude)), 1)
    0.3
    """
    events = as_events(catalogue)
    if "magnitudeRule" in events.extra:
        raise InputError("the catalogue's magnitudes have been converted already")
    given = given or MagnitudeConversion()
    is_open = ~is_covered(events, given)
    if not is_open.any():
        return given
    magnitudes = magnitudes_of(events)
    fits = _fit_scales(magnitudes, events)
    types = text_column(events, "magnitudeType", spelling=str)
    rules = list(given.rules)
    for scale in sorted(set(magnitudes.main_scale[is_open])):
        is_its = is_open & (magnitudes.main_scale == scale)
        names = tuple(sorted(set(types[is_its])))
        if scale in fits and (fits[scale].is_clear or is_other_scale(scale)):
            rules += _fitted_rules(fits[scale], names, events.select(is_its))
        elif scale in PUBLISHED:
            published = PUBLISHED[scale]
            rules += _rules(published, types=names, sigma=published.sigma, source=published.source)
            warn(
                f"{scale} has too few pairs with Mw for a fit, so its {is_its.sum():,} events take "
                f"the relation of {published.source}. Give a regional one if there is any"
            )
    conversion = replace(given, rules=tuple(rules))
    if rules and conversion.otherwise == "error" and not is_covered(events, conversion).all():
        return replace(conversion, otherwise="keep")
    return conversion


def _fit_scales(magnitudes: Magnitudes, events: Events) -> dict[str, _Fit]:
    """Measured pairs come first. Those that a compiler has derived serve a scale that has none."""
    return _chain(magnitudes, events, np.ones(len(events), dtype=bool)) | _chain(
        magnitudes, events, ~magnitudes.is_derived
    )


def _chain(magnitudes: Magnitudes, events: Events, is_trusted: BoolArray) -> dict[str, _Fit]:
    """The scale with the most pairs first, since each then gives the others more."""
    nothing = np.full(len(events), np.nan)
    known = _Known(nothing, nothing, np.full(len(events), "", dtype=object))
    known = known.filled(
        np.where(is_trusted, magnitudes.by_scale.get(MW, nothing), np.nan), MW_SIGMA, MW
    )
    known = known.filled(magnitudes.global_mw, MW_SIGMA, MW)
    fits = {}
    remaining = sorted(set(magnitudes.by_scale) - {MW})
    while remaining:
        pairs = {scale: np.isfinite(magnitudes.by_scale[scale] + known.mw) for scale in remaining}
        scale = max(remaining, key=lambda name: pairs[name].sum())
        remaining.remove(scale)
        is_direct = pairs[scale] & (known.scale == MW)
        is_pair = is_direct if is_direct.sum() >= _ENOUGH_PAIRS else pairs[scale]
        if is_pair.sum() < LEAST_PAIRS:
            break
        fit = fits[scale] = _fit(scale, magnitudes, events, known, is_pair)
        converted = _converted(fit, magnitudes.by_scale[scale], magnitudes.agencies[scale], events)
        known = known.filled(np.where(is_trusted, converted, np.nan), fit.line.sigma, scale)
    return fits


def _fit(
    scale: str, magnitudes: Magnitudes, events: Events, known: _Known, is_pair: BoolArray
) -> _Fit:
    """As a change to the published relation, which has the scale's bends."""
    usual = PUBLISHED.get(scale, EQUAL)
    values = magnitudes.by_scale[scale]
    m = usual.mw(values[is_pair])
    all_m = usual.mw(values[np.isfinite(values)])
    line = orthogonal_line(m, known.mw[is_pair], known.sigma[is_pair], all_m)
    used = np.flatnonzero(is_pair)[line.is_used]
    groups = groups_of(
        line.residual[line.is_used], events.time[used], magnitudes.agencies[scale][used]
    )
    # The steps between the groups are no part of the scatter.
    between = np.average([group.offset**2 for group in groups], weights=[g.n_pairs for g in groups])
    line = replace(line, sigma=math.sqrt(max(line.sigma**2 - between, line.sigma**2 / 4)))

    from_mw = line.lowest_mw - min(_ERROR_BELOW_PAIRS / line.slope_error, 1.0)
    shift = from_mw - (from_mw - line.intercept) / line.slope
    offset = abs(float(np.mean(known.mw[used] - values[used])))
    error = line.scatter / math.sqrt(len(used))
    return _Fit(
        relation=usual.bent(from_mw, shift, line.slope),
        line=line,
        groups=groups,
        through=sorted(set(known.scale[used]) - {MW}),
        is_clear=len(groups) > 1 or offset > max(_LEAST_OFFSET, _LEAST_ERRORS * error),
    )


def _converted(fit: _Fit, values: FloatArray, agencies: AnyArray, events: Events) -> FloatArray:
    offsets = np.zeros(len(events))
    for group in reversed(fit.groups):
        is_in = (agencies == group.agency) | (not group.agency)
        is_in &= is_between(events.time, group.start, group.end)
        offsets[is_in] = group.offset
    return fit.relation.mw(values) + offsets


def _fitted_rules(fit: _Fit, types: tuple[str, ...], events: Events) -> Iterator[MagnitudeRule]:
    """For these events of one scale."""
    line = fit.line
    # A rule adds each event's own error, which the pairs' scatter holds already.
    listed = np.nan_to_num(number_column(events, "sigmaMagnitude", np.zeros(len(events))))
    sigma = math.sqrt(max(line.sigma**2 - line.slope**2 * np.mean(listed**2), 0))
    basis = f"on a line from Mw {line.lowest_mw:.1f} to {line.highest_mw:.1f}"
    if fit.through:
        basis += f", some through {' or '.join(fit.through)}"
    for group in fit.groups:
        yield from _rules(
            fit.relation,
            group.offset,
            types=types,
            sigma=round(sigma, 2),
            regression="orthogonal",
            agencies=(group.agency,) if group.agency else (),
            start=group.start,
            end=group.end,
            source=f"{group.n_pairs:,} pairs, {basis}",
        )


def _rules(relation: Relation, offset: float = 0.0, **settings: Any) -> Iterator[MagnitudeRule]:
    """One for each piece."""
    ends = [piece.min_value for piece in relation.pieces[1:]]
    for piece, end in zip(relation.pieces, [*ends, math.inf], strict=True):
        yield MagnitudeRule(
            intercept=round(piece.intercept + offset, 3),
            slope=round(piece.slope, 3),
            min_value=piece.min_value,
            max_value=end,
            **settings,
        )
