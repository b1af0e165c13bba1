"""The points that may reach a single site, with their ruptures."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from oq_sources._model.engine_facts import EARTH_RADIUS_KM, POINT_REACH_FACTOR
from oq_sources._model.hazard_settings import max_distance_in
from oq_sources._model.job import Job
from oq_sources._model.sphere import unit_vectors
from oq_sources._model.validate import IndexArray
from oq_sources._tables.exact import Batch, Pairs
from oq_sources._tables.motions import Key, ruptures_of
from oq_sources._tables.ruptures import Motion

# The engine's reach is a chord, and this search is along the surface.
_SEARCH_FACTOR = POINT_REACH_FACTOR + 0.1


class Near(NamedTuple):
    """Some of them."""

    layer: str
    region: str
    batch: Batch
    rows: IndexArray  # of the batch's pairs, among the job's points


def points_near(job: Job, site: int, motions: Mapping[Key, Motion]) -> Iterator[Near]:
    """A batch at a time."""
    [sources] = job.sources
    points = sources.points
    towards_site = unit_vectors(job.sites.lon[site], job.sites.lat[site])
    cosine = unit_vectors(points.lon, points.lat) @ towards_site
    for layer, of_layer in sources.by_layer().items():
        for kind, rows in of_layer.kinds.items():
            search_km = _SEARCH_FACTOR * max_distance_in(job.hazard, kind.tectonic_region)
            near = rows[cosine[rows] > np.cos(search_km / EARTH_RADIUS_KM)]
            if not points.rates[near].any():
                continue
            ruptures = ruptures_of(job, kind, motions, [points.rates[near]])
            pairs = Pairs.of(job, ruptures, points, near, np.full(near.size, site))
            for batch in pairs.batches():
                yield Near(layer, kind.tectonic_region, batch, near[batch.pair])
