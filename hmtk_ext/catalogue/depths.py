"""How deep a catalogue's earthquakes are, leaving out the depths that were merely assigned."""

import numpy as np
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km

# Fewer depths than this say nothing of a layer.
FEW_DEPTHS = 10
# A default depth has at least so many events, and this share of all. It is also this many times as
# common as the values among its so many neighbours.
_DEFAULT_EVENTS = 5
_DEFAULT_SHARE = 0.01
_DEFAULT_FACTOR = 4.0
_NEIGHBOURS = 6
# A place takes its depth from so many events.
_NEAREST = 20


def is_measured(depth_km: FloatArray) -> BoolArray:
    """False where the depth is missing, or is one of the defaults that agencies fall back on.

    Those show as values that are far more common than their neighbours.
    """
    known = ~np.isnan(depth_km)
    values, counts = np.unique(depth_km[known], return_counts=True)
    defaults = []
    for index in np.flatnonzero(counts >= max(_DEFAULT_EVENTS, _DEFAULT_SHARE * known.sum())):
        beside = counts[np.argsort(np.abs(values - values[index]))[1 : _NEIGHBOURS + 1]]
        # The second largest, so that two defaults side by side do not hide each other.
        if counts[index] > _DEFAULT_FACTOR * np.sort(np.r_[0, 0, beside])[-2]:
            defaults.append(values[index])
    return np.asarray(known & ~np.isin(depth_km, defaults))


def with_depths(events: Events) -> Events:
    """Those with a measured depth; or if they are too few, with any."""
    measured = is_measured(events.depth_km)
    return events.select(measured if measured.sum() >= FEW_DEPTHS else ~np.isnan(events.depth_km))


def typical_depths(events: Events) -> list[tuple[float, float]]:
    """Rows of probability and km: the quartiles, which stand for the upper and the lower half."""
    low, high = np.quantile(events.depth_km, [0.25, 0.75]).round().clip(1).tolist()
    return [(0.5, low), (0.5, high)] if high > 1.25 * low else [(1.0, round((low + high) / 2))]


def depths_at(events: Events, lon: FloatArray, lat: FloatArray) -> FloatArray:
    """From a plane through the nearest events, held within the range of their depths."""
    xyz, places = cartesian_km(events.lon, events.lat), cartesian_km(lon, lat)
    km, near = KDTree(xyz).query(places, np.arange(min(_NEAREST, len(events))) + 1)
    depth_km, width_km = events.depth_km[near], np.maximum(km[:, -1:], 1.0)
    terms = np.dstack([np.ones(km.shape), (xyz[near] - places[:, None]) / width_km[..., None]])
    weight = nearness = np.exp(-2 * (km / width_km) ** 2)
    # Without the small ridge, events along a line would tilt the plane at will.
    ridge = np.diag([0, 0.01, 0.01, 0.01])
    for _ in range(3):  # the later rounds discount an event from another slab, or a wrong depth
        weighted = terms.swapaxes(1, 2) * weight[:, None]
        plane = np.linalg.solve(weighted @ terms + ridge, weighted @ depth_km[..., None])
        misfit = np.abs((terms @ plane)[..., 0] - depth_km)
        weight = nearness / (1 + (misfit / (3 * np.median(misfit, axis=1, keepdims=True) + 1)) ** 2)
    return np.asarray(plane[:, 0, 0].clip(depth_km.min(axis=1), depth_km.max(axis=1)))
