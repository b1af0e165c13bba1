"""Where a catalogue cannot speak: by the events of Global CMT that it lacks, and by its edges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.compiled import blocks
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, lon_span, wrap_lon
from hmtk_ext.source_model.layer_fit import LayerFit, SmoothedLayer
from hmtk_ext.tectonics.files import MissingMap
from hmtk_ext.tectonics.global_cmt import global_cmt

# Global CMT has most earthquakes from about here. One counts only if it is this much above the
# catalogue's own threshold, since their magnitudes differ.
_GLOBAL_MAG = 5.0
_MAG_SLACK = 0.3
# Two records are of one earthquake if they lie so near. A catalogue may be in local time.
_SAME_DAYS = 1.5
_SAME_KM = 120.0
# An earthquake adds to a site's hazard as (r² + core²) to this power, out to the reach.
_CORE_KM = 25.0
_DECAY = -1.5
_REACH_KM = 300.0
# One missing earthquake may be an accident.
_LEAST_MISSED = 2
# The model's rates are summed in cubes of this side.
_BLOCK_KM = 20.0
# A site is beyond the edge if it lies farther outside than the events there lie apart: than the
# distance to so many neighbours, within these limits.
_EDGE_NEIGHBOURS = 8
_EDGE_KM = (30.0, 300.0)
_SITES_AT_ONCE = 256
# So many of the nearest events of Global CMT, within this distance, tell if a place is watched.
_VOTERS = 5
_VOTERS_KM = 150.0


@dataclass(frozen=True, eq=False)
class Coverage:
    """Two reasons, site by site, for which a map may be too low."""

    lacks_events: BoolArray  # the missing ones would give more hazard than the model does
    is_beyond_edge: BoolArray
    missed: Events | None  # the events of Global CMT that those sites lack
    problem: str = ""  # why Global CMT could not be consulted

    @property
    def is_covered(self) -> BoolArray:
        return ~(self.lacks_events | self.is_beyond_edge)


def coverage_at(fits: Sequence[LayerFit], lon: FloatArray, lat: FloatArray) -> Coverage:
    """For the recommended rates of these layers."""
    used = _used_events(fits)
    is_beyond_edge = _is_beyond_edge(used, lon, lat)
    sites_km = cartesian_km(lon, lat)
    lacks_events = np.zeros(lon.size, dtype=bool)
    try:
        due, is_missed, years = _due_events(fits[0], used, sites_km)
    except MissingMap as error:
        return Coverage(lacks_events, is_beyond_edge, None, str(error))
    missed = due.select(is_missed)
    if len(missed) < _LEAST_MISSED:
        return Coverage(lacks_events, is_beyond_edge, None)

    missed_km = cartesian_km(missed.lon, missed.lat)
    last_km, _ = KDTree(missed_km).query(sites_km, [_LEAST_MISSED])
    in_doubt = np.flatnonzero(last_km[:, 0] <= _REACH_KM)
    from_missed = _nearness(sites_km[in_doubt], missed_km, missed.depth_km, 1 / years)
    from_model = sum(_model_nearness(fit, sites_km[in_doubt]) for fit in fits)
    lacks_events[in_doubt] = from_missed > from_model
    is_felt = np.isfinite(KDTree(sites_km[lacks_events]).query(missed_km, 1, 0, 2, _REACH_KM)[0])
    return Coverage(lacks_events, is_beyond_edge, missed.select(is_felt) or None)


def is_watched(layers: Sequence[SmoothedLayer], lon: FloatArray, lat: FloatArray) -> BoolArray:
    """Where the catalogue would have a fault's earthquakes: within its edge, and not amid those
    of Global CMT that it lacks.
    """
    used = _used_events(layers)
    is_inside = ~_is_beyond_edge(used, lon, lat)
    places_km = cartesian_km(lon, lat)
    try:
        due, is_missed, _ = _due_events(layers[0], used, places_km)
    except MissingMap:
        return is_inside
    voters = KDTree(cartesian_km(due.lon, due.lat))
    distance_km, nearest = voters.query(places_km, _VOTERS, distance_upper_bound=_VOTERS_KM)
    n_missed = np.append(is_missed, False)[nearest].sum(axis=1)
    is_lacking = (n_missed >= _LEAST_MISSED) & (2 * n_missed > np.isfinite(distance_km).sum(axis=1))
    return np.asarray(is_inside & ~is_lacking)


def _used_events(fits: Sequence[SmoothedLayer]) -> Events:
    """Those of all layers that lie on their grids."""
    by_layer = [fit.recurrence_summary.events for fit in fits]
    return Events(
        time=np.concatenate([events.time for events in by_layer]),
        lon=np.concatenate([events.lon for events in by_layer]),
        lat=np.concatenate([events.lat for events in by_layer]),
        magnitude=np.concatenate([events.magnitude for events in by_layer]),
    )


def _due_events(
    first: SmoothedLayer, used: Events, sites_km: FloatArray
) -> tuple[Events, BoolArray, float]:
    """The mainshocks nearby that the catalogue should have; which it lacks; and the years."""
    world = global_cmt()
    distance_km, _ = KDTree(sites_km).query(world.epicentres_km, distance_upper_bound=_REACH_KM)
    near = world.events.select(np.isfinite(distance_km))
    start = max(world.events.time[0], used.time[0])
    end = min(world.events.time[-1], first.prepared.recurrence.end)
    threshold = first.recurrence_summary.completeness.threshold(times.decimal_year(near.time))
    is_due = near.magnitude >= np.maximum(_GLOBAL_MAG, threshold + _MAG_SLACK)
    due = near.select(is_due & usual_mainshocks(near) & (start <= near.time) & (near.time < end))

    def in_space_and_time(events: Events) -> FloatArray:
        days = times.days_since(events.time, start)
        return np.column_stack([cartesian_km(events.lon, events.lat) / _SAME_KM, days / _SAME_DAYS])

    apart, _ = KDTree(in_space_and_time(used)).query(in_space_and_time(due))
    years = float(times.decimal_year(end) - times.decimal_year(start))
    return due, apart > 1, years


def _model_nearness(fit: LayerFit, sites_km: FloatArray) -> FloatArray:
    """That of the layer's earthquakes of the sizes that Global CMT has."""
    layer = fit.layers[fit.choice.recommended]
    rates = layer.rates
    by_cell = rates.rate_above(max(_GLOBAL_MAG, float(rates.mag_edges[0])))
    depth_km = layer.depth_km
    if depth_km is None:
        depth_km = np.full(by_cell.size, sum(share * km for share, km in layer.sources.hypo_depths))
    cells_km = cartesian_km(rates.grid.lon, rates.grid.lat)
    cubes = np.floor(cells_km / _BLOCK_KM) @ [1e8, 1e4, 1]
    _, first, block = np.unique(cubes, return_index=True, return_inverse=True)
    sums_km = np.transpose([np.bincount(block, axis) for axis in cells_km.T])
    middles_km = sums_km / np.bincount(block)[:, None]
    return _nearness(sites_km, middles_km, depth_km[first], np.bincount(block, by_cell))


def _nearness(
    sites_km: FloatArray, sources_km: FloatArray, depth_km: FloatArray, rates: FloatArray | float
) -> FloatArray:
    """A rough measure of each site's hazard: the annual rates, weighted by their distance."""
    rates = np.broadcast_to(rates, depth_km.shape)
    sums = np.zeros(len(sites_km))
    order = KDTree(sites_km).indices  # in which neighbours follow each other
    for start, stop in blocks(len(sites_km), _SITES_AT_ONCE):
        here_km = sites_km[order[start:stop]]
        middle_km = here_km.mean(axis=0)
        radius_km = np.linalg.norm(here_km - middle_km, axis=1).max() + _REACH_KM
        near = np.linalg.norm(sources_km - middle_km, axis=1) <= radius_km
        squared_km = cdist(here_km, sources_km[near], "sqeuclidean") + depth_km[near] ** 2
        weights = (squared_km <= _REACH_KM**2) * (squared_km + _CORE_KM**2) ** _DECAY
        sums[order[start:stop]] = weights @ rates[near]
    return sums


def _is_beyond_edge(events: Events, lon: FloatArray, lat: FloatArray) -> BoolArray:
    """Outside the hull of the epicentres. Where they thin out, the edge is less sure."""
    west, east = lon_span(events.lon)
    start = (west + east) / 2 - 180
    hull = shapely.convex_hull(shapely.multipoints(np.c_[wrap_lon(events.lon, start), events.lat]))
    lon = wrap_lon(lon, start)
    is_beyond = ~shapely.intersects_xy(hull, lon, lat)
    ways = shapely.shortest_line(hull, shapely.points(lon[is_beyond], lat[is_beyond]))
    edge_km = cartesian_km(*shapely.get_coordinates(ways)[::2].T)
    outside_km = np.linalg.norm(cartesian_km(lon[is_beyond], lat[is_beyond]) - edge_km, axis=1)
    epicentres = KDTree(cartesian_km(events.lon, events.lat))
    spacing_km, _ = epicentres.query(edge_km, [_EDGE_NEIGHBOURS])
    is_beyond[is_beyond] = outside_km > spacing_km[:, 0].clip(*_EDGE_KM)
    return np.asarray(is_beyond)
