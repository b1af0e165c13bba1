"""Which earthquakes make a site's hazard: by magnitude, distance and epsilon."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from oq_sources._io.read_job import Job
from oq_sources._model.site_hazard import Disaggregation
from oq_sources._model.validate import FloatArray
from oq_sources._tables.ruptures import Context, Motion

_MAG_WIDTH, _WIDTH_KM, _WIDEST_EPSILON = 0.5, 10.0, 6


def empty(job: Job, mags: FloatArray, imt: str, poe: float, level: float) -> Disaggregation:
    low, high = np.floor(np.array([mags.min(), mags.max()]) / _MAG_WIDTH - 1e-9)
    sigmas = min(math.ceil(job.truncation_level), _WIDEST_EPSILON)
    edges: Any = (
        _MAG_WIDTH * np.arange(low, high + 2),
        _WIDTH_KM * np.arange(math.ceil(job.max_distance_km / _WIDTH_KM) + 1),
        np.arange(-sigmas, sigmas + 1.0),
    )
    return Disaggregation(
        imt, poe, level, edges, np.zeros([e.size - 1 for e in edges]), np.zeros(3)
    )


def add(
    splits: Iterable[Disaggregation],
    motion: Motion,
    context: Context,
    soil: Mapping[str, Any],
    rates: FloatArray,
) -> None:
    """Add ruptures to the splits of the motion's measure. The outer bins are open."""
    for found in (split for split in splits if split.imt == motion.imt):
        for weight, mean, sigma in motion.normals(context, soil):
            epsilon = (motion.scaled(np.array(found.level)) - mean) / np.maximum(sigma, 1e-12)
            rate = weight * rates * motion.above(epsilon)
            values = context.mag, context.rrup, epsilon.clip(*found.edges[2][[0, -1]])
            bins = [np.searchsorted(e[1:-1], v) for e, v in zip(found.edges, values, strict=True)]
            np.add.at(found.rates, tuple(bins), rate)
            found.sums[:] += np.array(values) @ rate
