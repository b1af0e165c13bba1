"""The layers that ``init`` proposes: one for each kind of earthquake that has events enough."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core import times
from hmtk_ext.core.arrays import AnyArray, BoolArray, FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.tectonics.depth_limits import DEEP_KM
from hmtk_ext.tectonics.kinds import ACTIVE, DEEP, INTERFACE, SLAB, STABLE, kinds_of
from hmtk_ext.tectonics.regions import is_stable

CRUSTS = (ACTIVE, STABLE)
# A layer fits its own completeness and b from so many mainshocks. With fewer it borrows them, and
# then needs the second number of complete events for a rate.
FITTED_FROM = 30
_RATE_FROM = 5
# The lesser crust gets a layer only if it has this share of the sites on land.
_LEAST_LAND = 0.01
# Deep events too few for a layer stay in the crust down to here, which errs on the safe side.
FOLDED_KM = 100.0


@dataclass(frozen=True, eq=False)
class ProposedLayer:
    """The events of one kind, in a range of depths."""

    name: str
    kind: str
    is_taken: BoolArray
    n_mainshocks: int  # on the grid
    min_depth_km: float = -math.inf
    max_depth_km: float = math.inf
    folded_in: tuple[str, ...] = ()  # other kinds, whose events are too few for a layer


@dataclass(frozen=True, eq=False)
class Classified:
    """A catalogue, with the kind of each event."""

    events: Events
    kinds: AnyArray
    is_counted: BoolArray  # the mainshocks on the grid

    @classmethod
    def of(cls, events: Events, grid: Grid) -> "Classified":
        is_on_grid = grid.locate(events.lon, events.lat) >= 0
        return cls(events, kinds_of(events), is_on_grid & usual_mainshocks(events))

    def layer(
        self, name: str, kind: str, min_depth_km: float = -math.inf, max_depth_km: float = math.inf
    ) -> ProposedLayer:
        depth_km = self.events.depth_km
        is_taken = (self.kinds == kind) & ~(depth_km < min_depth_km) & ~(depth_km >= max_depth_km)
        n_mainshocks = int((is_taken & self.is_counted).sum())
        return ProposedLayer(name, kind, is_taken, n_mainshocks, min_depth_km, max_depth_km)


def candidate_layers(
    catalogue: Classified, land_lon: FloatArray, land_lat: FloatArray
) -> list[ProposedLayer]:
    """One for each kind that has events. The first is the crust that most of the land lies on."""
    stable_share = is_stable(land_lon, land_lat).mean()
    land_share = {ACTIVE: 1 - stable_share, STABLE: stable_share}
    crusts = [catalogue.layer(kind, kind) for kind in sorted(CRUSTS, key=land_share.__getitem__)]
    lesser, greater = crusts
    if greater.n_mainshocks < min(FITTED_FROM, lesser.n_mainshocks):
        greater, lesser = crusts
    elif land_share[lesser.kind] < _LEAST_LAND and lesser.n_mainshocks < greater.n_mainshocks:
        lesser = replace(lesser, n_mainshocks=0)

    slabs = [
        catalogue.layer(SLAB, SLAB, max_depth_km=DEEP_KM),
        catalogue.layer("deep slab", SLAB, min_depth_km=DEEP_KM),
    ]
    if min(slab.n_mainshocks for slab in slabs) < FITTED_FROM:  # else they may lie over each other
        slabs = [catalogue.layer(SLAB, SLAB)]
    layers = [greater, lesser, catalogue.layer(INTERFACE, INTERFACE), *slabs]
    layers = [layer for layer in (*layers, catalogue.layer(DEEP, DEEP)) if layer.is_taken.any()]
    largest = max(layers, key=lambda layer: layer.n_mainshocks)
    if layers[0].n_mainshocks < min(_RATE_FROM, largest.n_mainshocks):
        layers.sort(key=lambda layer: layer is not largest)
    return layers


def viable_layers(
    candidates: Sequence[ProposedLayer], catalogue: Classified, table: Completeness
) -> list[ProposedLayer]:
    """Without those whose events cannot give a rate under the first layer's ``table``.

    The crust takes such events, the active one if there are two.
    """
    events = catalogue.events
    is_complete = events.magnitude >= table.threshold(times.decimal_year(events.time))
    is_complete &= catalogue.is_counted
    layers = [candidates[0]]
    for layer in candidates[1:]:
        n_complete = min(int((layer.is_taken & is_complete).sum()), layer.n_mainshocks)
        if layer.n_mainshocks >= FITTED_FROM or n_complete >= _RATE_FROM:
            layers.append(layer)

    crusts = sorted((layer for layer in layers if layer.kind in CRUSTS), key=lambda item: item.kind)
    if not crusts:
        return layers
    host = crusts[0]
    with_layer = {layer.kind for layer in layers}
    folded_in = tuple(layer.kind for layer in candidates if layer.kind not in with_layer)
    is_folded = np.isin(catalogue.kinds, CRUSTS) | ~(events.depth_km >= FOLDED_KM)
    is_folded &= np.isin(catalogue.kinds, folded_in)
    name = host.name if len(crusts) > 1 else "crust"
    fuller = replace(host, name=name, is_taken=host.is_taken | is_folded, folded_in=folded_in)
    return [fuller if layer is host else layer for layer in layers]
