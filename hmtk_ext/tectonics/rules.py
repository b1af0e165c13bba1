"""Which layer each event belongs to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely

from hmtk_ext.core import times
from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray, IntArray
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, check_choice, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.polygon import Polygon
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.tables.surface import Surface, read_surface
from hmtk_ext.tables.table import as_text
from hmtk_ext.tectonics.kinds import INTERFACE, KINDS, SLAB, kinds_of

NO_LAYER = -1


@dataclass(frozen=True, kw_only=True)
class EventRule:
    """The events that a layer of a source model takes: those that meet all that is given.

    Each range holds its lower end and not its upper one.

    Parameters
    ----------
    min_depth_km, max_depth_km
        The range of depths. An event without a depth lies in no range.
    min_mag
        The smallest magnitude.
    area
        The outline in which the epicentre lies.
    column, values
        A column of the catalogue, and the values in it that are taken.
    slab, slab_km
        The file of a slab's surface, such as a grid of Slab2 (Hayes et al. 2018), and the range of
        distances from it. Distances are negative above the surface.
    kind
        One of the kinds of `classify_events`, or several. Such a rule takes only the events that no
        rule without a kind has taken, so that your own areas and depths come first.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> intermediate = hx.EventRule(min_depth_km=60, max_depth_km=300)
    >>> in_the_slab = hx.EventRule(kind="slab", max_depth_km=300)
    """

    min_depth_km: float = -math.inf
    max_depth_km: float = math.inf
    min_mag: float = -math.inf
    area: Polygon | None = None
    column: str | None = None
    values: tuple[str | float, ...] = ()
    slab: PathLike | None = None
    slab_km: tuple[float, float] | None = None
    kind: str | Sequence[str] = ()
    _surface: Surface | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if (self.column is None) == bool(self.values):
            raise InputError("column and values go together; give both")
        if isinstance(self.values, str):
            raise InputError(f"values must be a list, such as [{self.values!r}]")
        if (self.slab is None) != (self.slab_km is None):
            raise InputError("slab and slab_km go together; give both")
        if not isinstance(self.area, Polygon | None):
            raise InputError(f"area must be a Polygon, got {type(self.area).__name__}")
        for low, high in [(self.min_depth_km, self.max_depth_km), self.slab_km or (0, 1)]:
            if not low < high:
                raise InputError(f"a range of km must rise, got {low:g} to {high:g}")
        kinds = (self.kind,) if isinstance(self.kind, str) else tuple(self.kind)
        for kind in kinds:
            check_choice("kind", kind, KINDS)
        object.__setattr__(self, "kind", kinds)
        if self.slab is not None:
            object.__setattr__(self, "_surface", read_surface(Path(self.slab)))


def slab_surface(rule: EventRule) -> Surface | None:
    """The surface in the rule's file of a slab, if it names one."""
    return rule._surface


def lies_in_a_slab(rule: EventRule) -> bool:
    """Whether the rule's events have the depth of a slab, which their sources should follow."""
    return bool(rule.slab or (rule.kind and set(rule.kind) <= {INTERFACE, SLAB}))


def layer_numbers(events: Events, layers: Mapping[str, Sequence[EventRule]]) -> IntArray:
    """Each event's layer, or ``NO_LAYER``. A layer without rules takes what the others leave.

    An event on a border that two polygons share goes to the first.
    """
    stated = {name: [rule for rule in rules if not rule.kind] for name, rules in layers.items()}
    layer_of = _taken(events, stated, None)
    by_kind = {name: [rule for rule in rules if rule.kind] for name, rules in layers.items()}
    if any(by_kind.values()):
        kinds = np.where(layer_of == NO_LAYER, kinds_of(events), "")
        layer_of = np.maximum(layer_of, _taken(events, by_kind, kinds))

    for index, rules in enumerate(layers.values()):
        if not rules:
            layer_of[layer_of == NO_LAYER] = index
    return layer_of


def assign_layers(events: Events, layers: Mapping[str, Sequence[EventRule]]) -> IntArray:
    """`layer_numbers` of a whole catalogue, in which every layer must have some."""
    layer_of = layer_numbers(events, layers)
    for index, name in enumerate(layers):
        if index not in layer_of:
            raise InputError(f"the layer '{name}' takes none of the {len(events):,} events")
    left_out = events.magnitude[layer_of == NO_LAYER]
    if left_out.size:
        warn(
            f"no layer takes {left_out.size:,} event{'s' * (left_out.size > 1)}, up to "
            f"M {left_out.max():g}; a layer without 'events' would take what is left out"
        )
    return layer_of


def _taken(
    events: Events, layers: Mapping[str, Sequence[EventRule]], kinds: AnyArray | None
) -> IntArray:
    """The layer whose rules each event meets, or ``NO_LAYER``."""
    names = list(layers)
    layer_of = np.full(len(events), NO_LAYER)
    was_on_border = np.zeros(len(events), dtype=bool)
    for index, (name, rules) in enumerate(layers.items()):
        for rule in rules:
            try:
                is_taken = _meets(events, rule)
            except InputError as error:
                raise InputError(f"layer '{name}': {error}") from None
            if kinds is not None:
                is_taken &= np.isin(kinds, rule.kind)
            is_on_border = is_taken & _is_on_border(rule, events.lon, events.lat)
            is_in_another = (layer_of != NO_LAYER) & (layer_of != index)
            is_taken_twice = is_taken & is_in_another & ~(is_on_border & was_on_border)
            if is_taken_twice.any():
                other = names[layer_of[is_taken_twice.argmax()]]
                raise _overlap(other, name, events.select(is_taken_twice))
            layer_of[is_taken & (layer_of == NO_LAYER)] = index
            was_on_border |= is_on_border
    return layer_of


def _meets(events: Events, rule: EventRule) -> BoolArray:
    """Which events meet the rule, but for its kind."""
    meets = events.magnitude >= rule.min_mag
    if math.isfinite(rule.min_depth_km) or math.isfinite(rule.max_depth_km):
        meets &= (rule.min_depth_km <= events.depth_km) & (events.depth_km < rule.max_depth_km)
    if rule.area:
        meets &= rule.area.contains(events.lon, events.lat)
    if rule._surface and rule.slab_km:
        below_km = rule._surface.distance_km(events.lon, events.lat, events.depth_km)
        meets &= (rule.slab_km[0] <= below_km) & (below_km < rule.slab_km[1])
    if rule.column is not None:
        columns = {name.lower(): values for name, values in events.extra.items()}
        check_choice("column", rule.column.lower(), columns)
        texts = [as_text(value).lower() for value in columns[rule.column.lower()]]
        meets &= np.isin(texts, [as_text(value).lower() for value in rule.values])
    return np.asarray(meets)


def _is_on_border(rule: EventRule, lon: FloatArray, lat: FloatArray) -> BoolArray:
    """Which places lie exactly on the outline of the rule's area."""
    if not rule.area:
        return np.zeros(len(lon), dtype=bool)
    lon = wrap_lon(lon, rule.area.shape.bounds[0] - 1e-9)
    return np.asarray(shapely.intersects_xy(rule.area.shape.boundary, lon, lat))


def _overlap(first: str, second: str, shared: Events) -> InputError:
    """The error for events that two layers take."""
    return InputError(
        f"the layers '{first}' and '{second}' overlap: both take {len(shared):,} events, such as "
        f"that of {times.format_date(shared.time[0])} at {shared.lon[0]:g}, {shared.lat[0]:g} and "
        f"{shared.depth_km[0]:g} km"
    )
