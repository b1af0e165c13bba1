"""Which earthquakes make a site's hazard: by magnitude, distance and epsilon, and by source."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from oq_sources._model.hazard_settings import HazardSettings, longest_distance_km
from oq_sources._model.site_hazard import Disaggregation
from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.ruptures import Context, Motion

# The widths of the bins. That of epsilon is 1.
_MAG_WIDTH = 0.5
_DISTANCE_WIDTH_KM = 10.0
_WIDEST_EPSILON = 6


def empty(
    hazard: HazardSettings, mags: FloatArray, imt: str, poe: float, level: float
) -> Disaggregation:
    """Bins that span these magnitudes, with no rate in them yet."""
    first_bin, last_bin = np.floor(np.array([mags.min(), mags.max()]) / _MAG_WIDTH - 1e-9)
    n_distances = math.ceil(longest_distance_km(hazard) / _DISTANCE_WIDTH_KM)
    n_sigmas = min(math.ceil(hazard.truncation_level), _WIDEST_EPSILON)
    edges: Any = (
        _MAG_WIDTH * np.arange(first_bin, last_bin + 2),
        _DISTANCE_WIDTH_KM * np.arange(n_distances + 1),
        np.arange(-n_sigmas, n_sigmas + 1.0),
    )
    rates = np.zeros([axis.size - 1 for axis in edges])
    return Disaggregation(imt, poe, level, edges, rates, sums=np.zeros(3))


def add(
    splits: Iterable[Disaggregation],
    motion: Motion,
    context: Context,
    soil: Mapping[str, Any],
    rates_of: Callable[[FloatArray], FloatArray],
    names: Sequence[str],
    source: IndexArray,
) -> None:
    """Add ruptures to the splits of the motion's measure. The outer bins are open.

    ``rates_of`` turns their chances of exceeding into rates. Each has its ``source`` in ``names``.
    """
    for split in splits:
        if split.imt != motion.imt:
            continue
        for weight, mean, sigma in motion.normals(context, soil):
            epsilon = (motion.scaled(np.array(split.level)) - mean) / np.maximum(sigma, 1e-12)
            exceeding = weight * rates_of(motion.above(epsilon))
            scenarios = context.mag, context.rrup, epsilon.clip(*split.edges[2][[0, -1]])
            bins = [
                np.searchsorted(edges[1:-1], values)
                for edges, values in zip(split.edges, scenarios, strict=True)
            ]
            np.add.at(split.rates, tuple(bins), exceeding)
            split.sums[:] += np.array(scenarios) @ exceeding
            for name, rate in zip(names, np.bincount(source, exceeding).tolist(), strict=True):
                split.by_source[name] = split.by_source.get(name, 0.0) + rate
