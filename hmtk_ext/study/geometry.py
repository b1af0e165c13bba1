"""A layer's cells, depths and nodal planes, as far as its events decide them."""

import math
import re
from dataclasses import replace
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
from hmtk_ext.study.settings import LayerPlan, Study

# Each depth costs a table, so a cell takes the nearest of these.
_DEPTHS_KM = np.r_[5:40:5, 40:120:10, 120:300:20, 300:750:50].astype(float)
_SLAB_REACH_KM, _MARGIN_KM = 150.0, 10.0
_DEEPER_THAN_CRUST_KM, _SHALLOWER_THAN_SLAB_KM = 60.0, 25.0


def with_geometry(layer: LayerPlan, events: Events) -> tuple[Study, FloatArray | None]:
    """The layer's study, and each cell's depth if they differ."""
    study, stated = layer.study, layer.stated
    slab = next((rule.slab for rule in layer.rules if rule.slab), None)
    by_cell = layer.depths == "by cell" or bool(
        slab and not layer.depths and "hypo_depths" not in stated
    )
    grid, known, depth_km = _cells(layer, events, by_cell), with_depths(events), None
    changes: dict[str, Any] = {}
    if "nodal_planes" not in stated and (planes := typical_planes(events)):
        changes["nodal_planes"] = planes
    if "hypo_depths" not in stated:
        if not len(known):
            raise InputError("none of its events has a depth; give hypo_depths under its sources")
        low, high = np.quantile(known.depth_km, [0.02, 0.98])
        limits = {
            "upper_depth_km": max(10 * math.floor((low - _MARGIN_KM) / 10), 0),
            "lower_depth_km": max(10 * math.ceil((high + _MARGIN_KM) / 10), 30),
        }
        changes |= {key: stated.get(key, value) for key, value in limits.items()}
        limit_km = changes["upper_depth_km"], changes["lower_depth_km"]
        rows = typical_depths(known)
        depths = list(dict.fromkeys(float(np.clip(km, *limit_km)) for _, km in rows))
        changes["hypo_depths"] = [(1 / len(depths), km) for km in depths]
        if by_cell:
            depth_km = depths_at(known, grid.lon, grid.lat)
            if slab:
                below_km = known.depth_km - slab.depth_at(known.lon, known.lat)
                on_slab = slab.depth_at(grid.lon, grid.lat) + np.median(
                    below_km[~np.isnan(below_km)]
                )
                depth_km = np.where(np.isnan(on_slab), depth_km, on_slab)
            nearest = np.searchsorted((_DEPTHS_KM[1:] + _DEPTHS_KM[:-1]) / 2, depth_km)
            depth_km = _DEPTHS_KM[nearest].clip(*limit_km)
    return replace(study, grid=grid, sources=replace(study.sources, **changes)), depth_km


def _cells(layer: LayerPlan, events: Events, by_cell: bool) -> Grid:
    """Those where the layer's rules could take an event. A slab ends not far from its events."""
    grid = layer.study.grid
    inside: BoolArray = np.full(len(grid), not layer.rules)
    for rule in layer.rules:
        own = rule.area.contains(grid.lon, grid.lat) if rule.area else np.ones(len(grid), bool)
        if rule.slab and rule.given.slab_km:
            top_km, bottom_km = (
                rule.slab.depth_at(grid.lon, grid.lat) + np.c_[list(rule.given.slab_km)]
            )
            own = own & (bottom_km > rule.given.min_depth_km) & (top_km < rule.given.max_depth_km)
        elif by_cell and not rule.area:
            own = _is_near(grid, events)
        inside |= own
    if by_cell and not layer.rules:
        inside = _is_near(grid, events)
    inside |= grid.count(events.lon, events.lat) > 0
    if inside.all() or not inside.any():  # with no event on it, the survey says what is wrong
        return grid
    mask = grid.mask.copy()
    mask[grid.mask] = inside
    return Grid(*grid.bounds, (grid.lon_step_deg, grid.lat_step_deg), mask)


def _is_near(grid: Grid, events: Events) -> BoolArray:
    km = KDTree(cartesian_km(events.lon, events.lat)).query(cartesian_km(grid.lon, grid.lat))[0]
    return np.asarray(km < _SLAB_REACH_KM)


def warn_of_contradictions(study: Study, depth_km: FloatArray | None, events: Events) -> None:
    """Between the sources and the depths of their events."""
    sources, on_grid = study.sources, study.grid.locate(events.lon, events.lat) >= 0
    depths = with_depths(events.select(on_grid)).depth_km
    # A default depth says little, unless it lies far below any crust.
    is_told = is_measured(depths).sum() >= FEW_DEPTHS or (depths > _DEEPER_THAN_CRUST_KM).any()
    if not is_told or len(depths) < FEW_DEPTHS:
        return
    median_km, region = float(np.median(depths)), sources.tectonic_region
    every = [sources, *map(sources.within, sources.zones)]
    own_km = [sum(share * km for share, km in own.hypo_depths) for own in every]
    remedy = "give deep events a layer of their own, as `hmtk-ext init` does"
    if depth_km is None and all(
        abs(km - median_km) > max(15, min(km, median_km) / 2) for km in own_km
    ):
        warn(
            f"the sources lie at {own_km[0]:.0f} km, but their events at {median_km:.0f} km; "
            f"change hypo_depths, or {remedy}"
        )
    elif (share := (depths > max(own.lower_depth_km for own in every) + 30).mean()) > 0.1:
        warn(
            f"{share:.0%} of the events lie far below the sources, which end at "
            f"{sources.lower_depth_km:g} km; {remedy}"
        )
    regions = " ".join(own.tectonic_region for own in every).lower()
    is_slab = re.search("slab|deep|subduction|vrancea", regions)
    if (
        median_km > _DEEPER_THAN_CRUST_KM and re.search("crust|craton", regions) and not is_slab
    ) or (median_km < _SHALLOWER_THAN_SLAB_KM and "slab" in region.lower()):
        warn(f"the sources' region is {region!r}, but their events lie at {median_km:.0f} km")
