"""Which layer each event belongs to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import InputError, check_choice, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.polygon import Polygon, Ring
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.tables.places import read_area
from hmtk_ext.tables.surface import Surface, read_surface
from hmtk_ext.tables.table import as_text


@dataclass(frozen=True)
class RuleSection:
    """An event must meet all that is given. Each range holds its lower end and not its upper."""

    min_depth_km: float = -math.inf
    max_depth_km: float = math.inf
    min_mag: float = -math.inf
    polygon: Ring | str | None = None
    column: str | None = None
    values: tuple[str | float, ...] = ()
    slab: str | None = None
    slab_km: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if (self.column is None) == bool(self.values):
            raise InputError("column and values go together; give both")
        if (self.slab is None) != (self.slab_km is None):
            raise InputError("slab and slab_km go together; give both")
        for low, high in [(self.min_depth_km, self.max_depth_km), self.slab_km or (0, 1)]:
            if not low < high:
                raise InputError(f"a range of km must rise, got {low:g} to {high:g}")

    def rule(self, folder: Path) -> "Rule":
        area = None if self.polygon is None else read_area(self.polygon, folder)
        return Rule(self, area, None if self.slab is None else read_surface(folder / self.slab))


@dataclass(frozen=True, eq=False)
class Rule:
    given: RuleSection
    area: Polygon | None
    slab: Surface | None

    def takes(self, events: Events) -> BoolArray:
        given, depth_km = self.given, events.depth_km
        found = events.magnitude >= given.min_mag
        if math.isfinite(given.min_depth_km) or math.isfinite(given.max_depth_km):
            found &= (given.min_depth_km <= depth_km) & (depth_km < given.max_depth_km)
        if self.area:
            found &= self.area.contains(events.lon, events.lat)
        if self.slab and given.slab_km:
            km = self.slab.distance_km(events.lon, events.lat, depth_km)
            found &= (given.slab_km[0] <= km) & (km < given.slab_km[1])
        if given.column is not None:
            by_name = {name.lower(): values for name, values in events.extra.items()}
            check_choice("column", given.column.lower(), by_name)
            texts = [as_text(value).lower() for value in by_name[given.column.lower()]]
            found &= np.isin(texts, [as_text(value).lower() for value in given.values])
        return np.asarray(found)

    def is_on_border(self, lon: FloatArray, lat: FloatArray) -> BoolArray:
        if not self.area:
            return np.zeros(len(lon), dtype=bool)
        lon = wrap_lon(lon, self.area.shape.bounds[0] - 1e-9)
        return np.asarray(shapely.intersects_xy(self.area.shape.boundary, lon, lat))


def assign(events: Events, layers: Mapping[str, Sequence[Rule]]) -> IntArray:
    """Each event's layer, or -1. A layer without rules takes what the others leave.

    An event on a border that two polygons share goes to the first.
    """
    owner, names = np.full(len(events), -1), list(layers)
    on_border = np.zeros(len(events), dtype=bool)
    for index, (name, rules) in enumerate(layers.items()):
        try:
            taken = [(rule, rule.takes(events)) for rule in rules]
        except InputError as error:
            raise InputError(f"layer '{name}': {error}") from None
        for rule, own in taken:
            border = own & rule.is_on_border(events.lon, events.lat)
            if (twice := own & (owner >= 0) & (owner != index) & ~(border & on_border)).any():
                first = int(twice.argmax())
                raise InputError(
                    f"the layers '{names[owner[first]]}' and '{name}' overlap: both take "
                    f"{twice.sum():,} events, such as that of "
                    f"{times.format_date(events.time[first])} at {events.lon[first]:g}, "
                    f"{events.lat[first]:g} and {events.depth_km[first]:g} km"
                )
            owner[own & (owner < 0)] = index
            on_border |= border
    for index, rules in enumerate(layers.values()):
        if not rules:
            owner[owner < 0] = index
    for index, name in enumerate(names):
        if index not in owner:
            raise InputError(f"the layer '{name}' takes none of the {len(events):,} events")
    if (lost := owner < 0).any():
        warn(
            f"{lost.sum():,} events, up to M {events.magnitude[lost].max():g}, belong to no "
            "layer and are left out; a layer without 'events' would take them"
        )
    return owner
