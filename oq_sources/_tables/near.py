"""The points that may reach a single site, with their ruptures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM, POINT_REACH_FACTOR
from oq_sources._model.hazard_settings import max_distance_in
from oq_sources._model.job import Job
from oq_sources._model.source_settings import SourceSettings
from oq_sources._model.sphere import unit_vectors
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.exact import Batch, Pairs
from oq_sources._tables.motions import Key, ruptures_of
from oq_sources._tables.nodes import is_deep, make_nodes
from oq_sources._tables.rows import row_kinds
from oq_sources._tables.ruptures import Motion

# The engine's reach is a chord, and this search is along the surface.
_SEARCH_FACTOR = POINT_REACH_FACTOR + 0.1
# In a layer with more points than this around the site, neighbours that are far from it count as
# one. Their cells are so many times those of a table, which moves a motion by about 0.1%.
_MANY_POINTS = 1000
_CELL_NODES = 3
_DEEP_CELL_NODES = 2
_ROWS_AT_ONCE = 400_000


class Near(NamedTuple):
    """Some of them."""

    layer: str
    region: str
    batch: Batch
    rows: IndexArray  # of the batch's pairs, among the job's points


def points_near(job: Job, site: int, motions: Mapping[Key, Motion]) -> Iterator[Near]:
    """A batch at a time. The small ones of a layer's many depths are joined."""
    waiting: list[Near] = []
    for near in _by_kind(job, site, motions):
        n_rows = sum(len(context) for item in waiting for _, context in item.batch.contexts)
        if waiting and (near[:2] != waiting[0][:2] or n_rows > _ROWS_AT_ONCE / 2):
            yield _joined(waiting)
            waiting = []
        waiting.append(near)
    if waiting:
        yield _joined(waiting)


def _joined(parts: Sequence[Near]) -> Near:
    batch = Batch.joined([part.batch for part in parts])
    return parts[0]._replace(batch=batch, rows=np.concatenate([part.rows for part in parts]))


def _by_kind(job: Job, site: int, motions: Mapping[Key, Motion]) -> Iterator[Near]:
    [sources] = job.sources
    points = sources.points
    towards_site = unit_vectors(job.sites.lon[site], job.sites.lat[site])
    cosine = unit_vectors(points.lon, points.lat) @ towards_site

    def within_reach(kind: SourceSettings, rows: IndexArray) -> IndexArray:
        search_km = _SEARCH_FACTOR * max_distance_in(job.hazard, kind.tectonic_region)
        return np.asarray(rows[cosine[rows] > np.cos(search_km / EARTH_RADIUS_KM)])

    for layer, of_layer in sources.by_layer().items():
        by_kind = {kind: within_reach(kind, rows) for kind, rows in of_layer.kinds.items()}
        are_many = sum(map(len, by_kind.values())) > _MANY_POINTS
        for kind, near in by_kind.items():
            rates = points.rates[near]
            if not rates.any():
                continue
            ruptures = ruptures_of(job, kind, motions, [rates])
            pairs = Pairs.of(job, ruptures, points, near, np.full(near.size, site))
            if are_many:
                pairs = _merged(pairs, rates.sum(axis=1), float(job.sites.lat[site]))
            for batch in pairs.batches():
                yield Near(layer, kind.tectonic_region, batch, near[batch.pair])


def _merged(pairs: Pairs, rate: FloatArray, site_lat: float) -> Pairs:
    """The points of one cell of rings and rays all move to its centre of rate."""
    ruptures = pairs.ruptures
    every = _DEEP_CELL_NODES if is_deep(ruptures.settings) else _CELL_NODES
    nodes = make_nodes(ruptures.settings, ruptures.max_distance_km, ruptures.reach_km, 4, every)
    across_km, along_km = pairs.offsets_km.T
    km = np.hypot(across_km, along_km)
    angle = np.arctan2(along_km, across_km)
    ray = np.floor(angle / (np.pi / 2) * nodes.rays_a_quadrant)
    cell = row_kinds([pairs.in_reach, np.floor(nodes.ring_of(km)), ray])
    weight = rate + 1e-100
    total = np.bincount(cell, weight)
    mean_km = (np.bincount(cell, weight * km) / total)[cell]
    mean_angle = (np.bincount(cell, weight * angle) / total)[cell]
    offsets_km = mean_km[:, None] * np.column_stack([np.cos(mean_angle), np.sin(mean_angle)])
    # The twist that this neglects grows only as fast as the distance.
    return replace(pairs, offsets_km=offsets_km, lat=np.full(km.size, site_lat))
