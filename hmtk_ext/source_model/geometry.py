"""A layer's cells, depths and nodal planes, as far as its events decide them."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hmtk_ext.catalogue.depths import (
    FEW_DEPTHS,
    depths_at,
    is_measured,
    typical_depths,
    with_depths,
)
from hmtk_ext.catalogue.mechanisms import typical_planes
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.source_model.settings import LayerSettings
from hmtk_ext.tectonics.depth_limits import INTERFACE_KM, SLAB_KM
from hmtk_ext.tectonics.extent import could_come, depths_in_slab
from hmtk_ext.tectonics.rules import EventRule, lies_in_a_slab, slab_surface
from oq_sources import SourceSettings

# Each depth costs a table of hazard, so a cell takes the nearest of these.
_DEPTHS_KM = np.r_[5:40:5, 40:120:10, 120:300:20, 300:750:50].astype(float)
# Farther from its events than this, a slab's depth would be a guess, so the layer ends there.
_SLAB_REACH_KM = 150.0
# The seismogenic layer holds all events but these shares at its ends, and leaves this much room for
# the ruptures around them.
_STRAY_SHARE = 0.02
_RUPTURE_ROOM_KM = 10.0
# Catalogue depths are uncertain by about the first. Events lie far below the sources from the
# second, and more than the share of them is no accident.
_DEPTH_ERROR_KM = 15.0
_FAR_BELOW_KM = 30.0
_FAR_BELOW_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Geometry:
    """Where a layer's sources lie, and what their ruptures look like."""

    grid: Grid
    sources: SourceSettings
    depth_km: FloatArray | None  # by cell, in place of the sources' hypo_depths


def layer_geometry(layer: LayerSettings, events: Events, region: Grid) -> Geometry:
    """The layer's settings, with those in ``from_events`` replaced by estimates."""
    grid = _cells(layer, events, region)
    changes: dict[str, Any] = {}
    if "nodal_planes" in layer.from_events:
        changes["nodal_planes"] = typical_planes(events) or layer.sources.nodal_planes
    if not set(layer.from_events) - {"nodal_planes"}:
        return Geometry(grid, replace(layer.sources, **changes), None)

    located = with_depths(events)
    if not len(located):
        raise InputError("none of its events has a depth; give hypo_depths under its sources")
    upper_km, lower_km = _seismogenic_depths(layer, located)
    changes |= {"upper_depth_km": upper_km, "lower_depth_km": lower_km}
    if "hypo_depths" in layer.from_events:
        typical_km = [np.clip(km, upper_km, lower_km) for _, km in typical_depths(located)]
        distinct_km = dict.fromkeys(map(float, typical_km))
        changes["hypo_depths"] = [(1 / len(distinct_km), km) for km in distinct_km]
    depth_km = None
    if layer.depths_by_cell:
        depth_km = _depths_by_cell(layer, located, grid)
        if _slab_kinds(layer):  # a mapped slab knows its depths better than the events do
            changes |= _making_room(layer, depth_km, upper_km, lower_km)
        depth_km = depth_km.clip(changes["upper_depth_km"], changes["lower_depth_km"])
    return Geometry(grid, replace(layer.sources, **changes), depth_km)


def _slab_kinds(layer: LayerSettings) -> set[str]:
    """The kinds that the layer takes, if they all lie in a slab of Slab2."""
    kinds = {kind for rule in layer.rules for kind in rule.kind}
    return kinds if all(map(lies_in_a_slab, layer.rules)) else set()


def _making_room(
    layer: LayerSettings, depth_km: FloatArray, upper_km: float, lower_km: float
) -> dict[str, float]:
    """The top and the bottom that hold all these depths, as far as they are not stated."""
    limits = {
        "upper_depth_km": min(upper_km, max(float(depth_km.min()) - _RUPTURE_ROOM_KM, 0)),
        "lower_depth_km": max(lower_km, float(depth_km.max()) + _RUPTURE_ROOM_KM),
    }
    return {key: km for key, km in limits.items() if key in layer.from_events}


def _seismogenic_depths(layer: LayerSettings, events: Events) -> tuple[float, float]:
    """The top and the bottom, to 10 km. The bottom lies no higher than the sources' default."""
    upper_km = layer.sources.upper_depth_km
    lower_km = layer.sources.lower_depth_km
    shallow_km, deep_km = np.quantile(events.depth_km, [_STRAY_SHARE, 1 - _STRAY_SHARE])
    if "upper_depth_km" in layer.from_events:
        upper_km = max(10 * math.floor((shallow_km - _RUPTURE_ROOM_KM) / 10), 0)
    if "lower_depth_km" in layer.from_events:
        lower_km = 10 * math.ceil((deep_km + _RUPTURE_ROOM_KM) / 10)
        lower_km = max(lower_km, SourceSettings.lower_depth_km)
    return upper_km, lower_km


def _depths_by_cell(layer: LayerSettings, events: Events, grid: Grid) -> FloatArray:
    """Parallel to the slab's surface where there is one, and elsewhere from the nearest events."""
    depth_km = depths_at(events, grid.lon, grid.lat)
    slab = next(filter(None, map(slab_surface, layer.rules)), None)
    if slab:
        below_km = events.depth_km - slab.depth_at(events.lon, events.lat)
        in_slab_km = slab.depth_at(grid.lon, grid.lat) + np.median(below_km[~np.isnan(below_km)])
        depth_km = np.where(np.isnan(in_slab_km), depth_km, in_slab_km)
    elif _slab_kinds(layer):
        depth_km = depths_in_slab(_slab_kinds(layer), grid, events, depth_km)
    midpoints_km = (_DEPTHS_KM[1:] + _DEPTHS_KM[:-1]) / 2
    return np.asarray(_DEPTHS_KM[np.searchsorted(midpoints_km, depth_km)])


def _cells(layer: LayerSettings, events: Events, region: Grid) -> Grid:
    """Those of the region where the layer's rules could take an event, or did."""
    is_inside = region.count(events.lon, events.lat) > 0
    for rule in layer.rules or [EventRule()]:
        if rule.kind:
            depths_km = rule.min_depth_km, rule.max_depth_km
            is_inside |= could_come(rule.kind, region, events, depths_km) & _could_take(
                rule, region
            )
        elif layer.depths_by_cell and not (rule.area or rule.slab):
            is_inside |= _is_near(region, events)
        else:
            is_inside |= _could_take(rule, region)
    # With no event on it, the fit of completeness says what is wrong.
    if is_inside.all() or not is_inside.any():
        return region
    mask = region.mask.copy()
    mask[region.mask] = is_inside
    return Grid(*region.bounds, (region.lon_step_deg, region.lat_step_deg), mask)


def _could_take(rule: EventRule, grid: Grid) -> BoolArray:
    """The cells in the rule's area, where its slab lies within its range of depths."""
    is_inside = np.ones(len(grid), dtype=bool)
    if rule.area:
        is_inside &= rule.area.contains(grid.lon, grid.lat)
    slab = slab_surface(rule)
    if slab and rule.slab_km:
        surface_km = slab.depth_at(grid.lon, grid.lat)
        is_inside &= surface_km + rule.slab_km[0] < rule.max_depth_km
        is_inside &= surface_km + rule.slab_km[1] > rule.min_depth_km
    return is_inside


def _is_near(grid: Grid, events: Events) -> BoolArray:
    """The cells within reach of an epicentre."""
    epicentres = KDTree(cartesian_km(events.lon, events.lat))
    nearest_km, _ = epicentres.query(cartesian_km(grid.lon, grid.lat))
    return np.asarray(nearest_km < _SLAB_REACH_KM)


def warn_of_contradictions(geometry: Geometry, events: Events) -> None:
    """Between the sources' depths or tectonic region, and the depths of their events."""
    on_grid = events.select(geometry.grid.locate(events.lon, events.lat) >= 0)
    event_km = with_depths(on_grid).depth_km
    # A default depth says little, unless it lies far below any crust.
    is_telling = is_measured(event_km).sum() >= FEW_DEPTHS or (event_km > SLAB_KM).any()
    if is_telling and len(event_km) >= FEW_DEPTHS:
        by_zone = [geometry.sources, *map(geometry.sources.within, geometry.sources.zones)]
        _warn_of_depths(by_zone, event_km, is_by_cell=geometry.depth_km is not None)
        _warn_of_region(by_zone, float(np.median(event_km)))


def _warn_of_depths(by_zone: list[SourceSettings], event_km: FloatArray, is_by_cell: bool) -> None:
    median_km = float(np.median(event_km))
    source_km = [sum(share * km for share, km in zone.hypo_depths) for zone in by_zone]
    is_apart = all(
        abs(km - median_km) > max(_DEPTH_ERROR_KM, min(km, median_km) / 2) for km in source_km
    )
    bottom_km = max(zone.lower_depth_km for zone in by_zone)
    share_below = (event_km > bottom_km + _FAR_BELOW_KM).mean()
    remedy = "give deep events a layer of their own, as `hmtk-ext init` does"
    if is_apart and not is_by_cell:
        warn(
            f"the sources lie at {source_km[0]:.0f} km, but their events at {median_km:.0f} km; "
            f"change hypo_depths, or {remedy}"
        )
    elif share_below > _FAR_BELOW_SHARE:
        warn(
            f"{share_below:.0%} of the events lie far below the sources, which end at "
            f"{by_zone[0].lower_depth_km:g} km; {remedy}"
        )


def _warn_of_region(by_zone: list[SourceSettings], median_km: float) -> None:
    region = by_zone[0].tectonic_region
    words = " ".join(zone.tectonic_region for zone in by_zone).lower()
    is_crust = re.search("crust|craton", words)
    is_deep = re.search("slab|deep|subduction|vrancea", words)
    is_too_deep = median_km > SLAB_KM and is_crust and not is_deep
    is_too_shallow = median_km < INTERFACE_KM and "slab" in region.lower()
    if is_too_deep or is_too_shallow:
        warn(f"the sources' region is {region!r}, but their events lie at {median_km:.0f} km")
