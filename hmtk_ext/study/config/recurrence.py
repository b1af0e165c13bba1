"""A study's ``[recurrence]``, with its zones."""

import datetime
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from hmtk_ext.core.errors import InputError
from hmtk_ext.core.polygon import Ring
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.files import read_completeness, read_zones
from hmtk_ext.recurrence.settings import (
    FIT,
    CompletenessZone,
    MagnitudeErrors,
    Recurrence,
    ScaleTo,
    is_fit,
)
from hmtk_ext.tables.places import read_area

# Given in place, as the name of a file, or as "fit".
Table = tuple[tuple[float, float], ...] | str
Date = datetime.date | float | str


@dataclass(frozen=True)
class ZoneSection:
    """One ``polygon``, or a zone for each polygon of a ``file``."""

    polygon: Ring | str | None = None
    file: str | None = None
    completeness: Table | None = None
    b_value: float | str | None = None
    max_mag: float | str | None = None
    name: str = ""

    def zones(self, folder: Path) -> list[CompletenessZone]:
        """The keys that are given here replace the properties in the file."""
        if (self.polygon is None) == (self.file is None):
            raise InputError("a zone needs either 'polygon' or 'file'")
        table = None if self.completeness is None else table_or_fit(self.completeness, folder)
        keys = {"completeness": table, "b_value": self.b_value, "max_mag": self.max_mag}
        given = {key: value for key, value in keys.items() if value is not None}
        file = self.file
        if isinstance(self.polygon, str) and not (given or self.name):
            file = self.polygon  # alone, it can only mean zones with settings of their own
        if file is not None:
            return [replace(zone, **given) for zone in read_zones(folder / file)]  # type: ignore[arg-type]
        area = read_area(self.polygon, folder)
        return [CompletenessZone(replace(area, name=self.name or area.name), **given)]  # type: ignore[arg-type]


@dataclass(frozen=True)
class RecurrenceSection:
    """The keys of `Recurrence`, with files allowed in the place of tables and polygons."""

    completeness: Table = FIT
    b_value: float | str | None = None
    max_mag: float | str | None = None
    end: Date | None = None
    magnitude_step: float | None = None
    scale_to: ScaleTo = Recurrence.scale_to
    zones: tuple[ZoneSection, ...] | str = ()
    magnitude_errors: MagnitudeErrors = Recurrence.magnitude_errors
    magnitude_sigma: float | None = None
    max_mag_floor: float = Recurrence.max_mag_floor
    gaps: tuple[tuple[Date, Date], ...] | Literal["find"] = "find"

    def recurrence(self, folder: Path) -> Recurrence:
        """With its files read from this folder. By default b is fitted if completeness is."""
        sections = (ZoneSection(file=self.zones),) if isinstance(self.zones, str) else self.zones
        usual_b = FIT if is_fit(self.completeness) else Recurrence.b_value
        read: dict[str, Any] = {
            "completeness": table_or_fit(self.completeness, folder),
            "b_value": usual_b if self.b_value is None else self.b_value,
            "zones": tuple(zone for section in sections for zone in section.zones(folder)),
        }
        return Recurrence(**(vars(self) | read))


def table_or_fit(given: Table, folder: Path = Path()) -> Completeness | str:
    """A completeness table, read from its file if need be, or else ``"fit"``."""
    return FIT if is_fit(given) else read_completeness(given, folder)
