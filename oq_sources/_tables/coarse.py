"""Coarse tables of one kind of rupture, summed by magnitude for every map of a logic tree."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from oq_sources._model.job import Job
from oq_sources._model.logic_tree import (
    LogicTree,
    map_factors,
)
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.boxes import Boxes, nested_boxes, spread_boxes
from oq_sources._tables.compiled import F32, Array, jit
from oq_sources._tables.motions import Key, ruptures_of
from oq_sources._tables.nodes import Nodes, least_depth_km, make_nodes
from oq_sources._tables.one_kind import chances_at_nodes, table_levels
from oq_sources._tables.ruptures import Motion, Ruptures
from oq_sources._tables.scalings import ByMag
from oq_sources._tables.soils import soils
from oq_sources._tables.spread import geometry_of
from oq_sources._tables.sums import at_levels
from oq_sources._tables.table import unbiased

_COARSENESS = 4  # times the usual spacing of the nodes
_RAYS_A_QUADRANT = 2
# Smaller rates are dropped, since their products would be subnormal numbers, which are slow.
_LEAST_RATE = 1e-25


class _Table(NamedTuple):
    """A coarse table of one ground-motion model and measure, on one soil."""

    key: Key
    weight: Array  # of this table at each of the job's sites
    shift: Array | None  # of each site's motion, unless there is none
    levels: FloatArray
    wanted: FloatArray  # the job's levels
    values: Array  # [magnitude, node, level]


class CoarseKind(NamedTuple):
    """The points of one layer that have one kind of rupture, with their tables."""

    layer: str
    nodes: Nodes
    boxes: Boxes  # their weights are [magnitude, map]
    n_maps: int
    n_job_mags: int  # its own may end sooner
    tables: list[_Table]


class KindTables(NamedTuple):
    """A kind before its points are put into boxes, which take far more memory."""

    layer: str
    rows: IndexArray  # among the job's points
    ruptures: Ruptures
    nodes: Nodes
    tables: list[_Table]


def kind_tables(
    job: Job, layer: str, settings: SourceSettings, rows: IndexArray, motions: Mapping[Key, Motion]
) -> KindTables:
    """It has none if its ruptures lie deeper than the maximum distance."""
    ruptures = ruptures_of(job, settings, motions, [job.sources[0].points.rates[rows]])
    n_mags = ruptures.mags.size
    nodes = make_nodes(
        settings, ruptures.max_distance_km, ruptures.reach_km, ruptures.quadrants, _COARSENESS
    )
    nodes = nodes._replace(rays_a_quadrant=_RAYS_A_QUADRANT)
    offsets_km = nodes.offsets_km()
    contexts = list(ruptures.contexts(offsets_km))
    trials = [context for _, context in contexts]
    tables = []
    for key, motion in motions.items():
        if not contexts or key.region != settings.tectonic_region:
            continue
        wanted = motion.scaled(job.levels[motion.imt])
        for soil in soils(motion, job.site_parameters, job.sites.lon.size, lambda: trials):
            levels = table_levels(wanted, soil)
            chances = chances_at_nodes(motion, soil, contexts, (len(offsets_km), n_mags), levels)
            values = np.ascontiguousarray(unbiased(nodes, chances).swapaxes(0, 1))
            weight, shift = np.zeros((2, job.sites.lon.size), F32)
            weight[soil.sites] = soil.weight
            shift[soil.sites] = soil.shift
            is_shifted = not np.array_equal(levels, wanted)
            tables.append(
                _Table(key, weight, shift if is_shifted else None, levels, wanted, values)
            )
    return KindTables(layer, rows, ruptures, nodes, tables)


def in_boxes(job: Job, tree: LogicTree, kind: KindTables) -> CoarseKind:
    """Its points, with the rates of every map."""
    ruptures = kind.ruptures
    every_point = job.sources[0].points
    n_mags = ruptures.mags.size
    lon = every_point.lon[kind.rows]
    lat = every_point.lat[kind.rows]
    rates = every_point.rates[kind.rows, :n_mags]
    rates = np.where(rates > _LEAST_RATE, rates, 0)

    def weights_of(chosen: IndexArray) -> Array:
        factors = map_factors(tree, kind.layer, lon[chosen], lat[chosen], ruptures.mags)
        return (factors * rates[chosen, :, None].astype(F32)).reshape(chosen.size, -1)

    def geometry(lon: FloatArray, lat: FloatArray, rates: FloatArray) -> Array:
        limits = ruptures.limits(lon, lat, rates, job.sites.lon)
        return geometry_of(lon, lat, ruptures.strike_deg, limits)

    boxes = nested_boxes(lon, lat, rates, weights_of, geometry, least_depth_km(ruptures.settings))
    n_maps = weights_of(np.arange(1)).size // n_mags
    return CoarseKind(kind.layer, kind.nodes, boxes, n_maps, job.mags.size, kind.tables)


def add_coarse_kind(kind: CoarseKind, sites: FloatArray, tile: IndexArray, by_mag: ByMag) -> None:
    """Add the hazard of these points, at a tile of sites."""
    n_mags = len(kind.tables[0].values)
    reached, used, around = spread_boxes(kind.boxes, kind.nodes, sites[tile], n_mags, kind.n_maps)
    if not used.size:
        return
    for key, weight, shift, levels, wanted, values in kind.tables:
        served = np.flatnonzero(weight[tile[reached]])
        if not served.size:
            continue
        chosen = tile[reached[served]]
        of_served = around if served.size == reached.size else around[:, served]
        rates = of_served.reshape(n_mags, -1, used.size) @ values.take(used, axis=1)
        rates = rates.reshape(n_mags, served.size, kind.n_maps, levels.size)
        if shift is not None:
            rates = at_levels(levels, rates, wanted - shift[None, chosen, None, None]).astype(F32)
        if (kind.layer, key) not in by_mag:
            by_mag[kind.layer, key] = np.zeros((kind.n_job_mags, tile.size, *rates.shape[2:]), F32)
        _add_sites(rates, weight[chosen], reached[served], by_mag[kind.layer, key])


@jit
def _add_sites(rates: Array, weight: Array, places: IndexArray, out: Array) -> None:
    """Both are ``[magnitude, site, map, level]``, and ``out`` may have more of the first two."""
    for mag in range(len(rates)):
        for site in range(len(places)):
            added = rates[mag, site].ravel()
            total = out[mag, places[site]].ravel()
            for i in range(len(added)):
                total[i] += weight[site] * added[i]
