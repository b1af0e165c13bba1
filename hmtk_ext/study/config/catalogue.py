"""A study's catalogue: read, cut to place and depth, converted to Mw and screened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.catalogue.leave_out import LeaveOut
from hmtk_ext.catalogue.magnitudes import MagnitudeConversion, convert_magnitudes
from hmtk_ext.catalogue.options import ReadOptions
from hmtk_ext.catalogue.read import read_catalogue
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.study.config.region import Bounds, is_in_bounds
from hmtk_ext.tables.download import is_url


@dataclass(frozen=True, kw_only=True)
class CatalogueSection(ReadOptions):
    """A study's ``[catalogue]``: its files, how to read them, and which events to keep."""

    file: str | tuple[str, ...] = ()
    min_depth_km: float = -math.inf
    max_depth_km: float = math.inf
    scores: str | None = None
    undecided: Literal["keep", "drop"] = "keep"
    unscored: Literal["keep", "drop"] = "keep"
    bounds: Bounds | None = None
    leave_out: tuple[LeaveOut, ...] = ()

    def sources(self, folder: Path) -> list[PathLike]:
        """The URLs, and the files as they are found from this folder."""
        names = [self.file] if isinstance(self.file, str) else self.file
        return [name if is_url(name) else folder / Path(name).expanduser() for name in names]


def prepare(
    sources: Sequence[PathLike],
    section: CatalogueSection,
    conversion: MagnitudeConversion | None = None,
    folder: Path = Path(),
    fits_rules: bool = False,
) -> Prepared:
    """Read the files, and account for every event that is left out on the way."""
    options = {field.name: getattr(section, field.name) for field in fields(ReadOptions)}
    reading = read_catalogue(list(sources), **options)
    events = reading.events
    dropped = reading.dropped

    if section.bounds:
        is_inside = is_in_bounds(section.bounds, events.lon, events.lat)
        named = "the bounds {:g} {:g} {:g} {:g}".format(*section.bounds)
        if not is_inside.any():
            raise InputError(f"no event lies in {named}; the order is west, east, south, north")
        if not is_inside.all():
            dropped[f"outside {named}"] = int((~is_inside).sum())
            events = events.select(is_inside)

    for area in section.leave_out:
        is_there = area.holds(events)
        if not is_there.any():
            warn(f"leave_out finds no event {area}; check its place and its years")
        dropped[f"{area}, by leave_out"] = int(is_there.sum())
        events = events.select(~is_there)

    is_too_deep = events.depth_km > section.max_depth_km
    is_outside = is_too_deep | (events.depth_km < section.min_depth_km)
    if is_outside.any():
        reason = f"depth outside {section.min_depth_km:g} to {section.max_depth_km:g} km"
        if is_outside.all():
            raise InputError(f"every event has a {reason}; change min_depth_km or max_depth_km")
        events = events.select(~is_outside)
        dropped[reason.replace("outside -inf to", "beyond")] = int(is_outside.sum())

    if fits_rules:
        conversion = with_fitted_rules(events, conversion)
    conversions: dict[str, int] = {}
    if conversion:
        events, conversions = convert_magnitudes(events, conversion)
        if "dropped" in conversions:
            dropped["no magnitude rule"] = conversions.pop("dropped")

    screening: dict[str, int] = {}
    if section.scores:
        from hmtk_ext.screening.join import join_scores  # seldom needed, and slow to import

        events, screening = join_scores(
            events, folder / section.scores, undecided=section.undecided, unscored=section.unscored
        )
        for name in ("undecided", "unscored"):
            if getattr(section, name) == "drop":
                dropped[f"{name} by screening"] = screening[name]
    elif "drop" in (section.undecided, section.unscored):
        raise InputError("undecided and unscored are about screening; give the file of scores too")

    if not len(events):
        counts = ", ".join(f"{count:,} {reason}" for reason, count in dropped.items())
        raise InputError(f"no event is left: {counts}")
    too_deep = int(is_too_deep.sum())
    return Prepared(events, reading, conversions, dropped, screening, too_deep, conversion)


def with_fitted_rules(
    events: Events, given: MagnitudeConversion | None
) -> MagnitudeConversion | None:
    """For what the given rules leave, unless they say what is to become of that."""
    if "magnitudeRule" in events.extra or (given and given.otherwise != "error"):
        return given
    from hmtk_ext.conversions.fit import fit_conversions  # which most commands do without

    conversion = fit_conversions(events, given)
    return conversion if conversion.rules else given


def warn_of_deep_events(count: int, max_depth_km: float) -> None:
    """Of those that ``max_depth_km`` has left out, if there are any."""
    if count:
        warn(
            f"{count:,} events lie below {max_depth_km:g} km and are left out; layers can take them"
        )
