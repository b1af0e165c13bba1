"""Frankel's (1995) equation as HMTK evaluates it: a Gaussian-weighted mean over cell centres."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import blocks, in_threads, jit
from hmtk_ext.core.errors import InputError, check_positive
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, cartesian_km, wrap_lon


def gaussian_weighted_mean(
    lon: FloatArray,
    lat: FloatArray,
    depth_km: FloatArray,
    counts: FloatArray,
    bandwidth_km: float,
    reach_km: float,
) -> FloatArray:
    """``Σ n·exp(-(d/c)²) / Σ exp(-(d/c)²)`` at each point, over the points within reach."""
    check_positive("the bandwidth", bandwidth_km)
    check_positive("the length limit", reach_km)
    if not np.isfinite([lon, lat, depth_km]).all():
        raise InputError("every cell needs a finite longitude, latitude and depth")
    # Strips of latitude, each sorted by longitude, make the neighbours a few unbroken runs.
    reach_deg = math.degrees(reach_km / EARTH_RADIUS_KM) * (1 + 1e-9)
    strip_deg = max(reach_deg / 4, 1e-3)
    strip, lon = np.floor((lat + 90) / strip_deg).astype(np.int64), wrap_lon(lon)
    order = np.lexsort((lon, strip))
    starts = np.searchsorted(strip[order], np.arange(int(180 / strip_deg) + 3))
    points = np.column_stack([cartesian_km(lon, lat), depth_km, counts, lat])[order]
    sorted_lon, means = lon[order], np.empty(len(lon))
    sizes = float(bandwidth_km), float(reach_km), reach_deg, strip_deg
    in_threads(
        lambda span: _means(points, sorted_lon, starts, sizes, span, means), blocks(len(lon), 2048)
    )
    return means[np.argsort(order)]


@jit
def _means(
    points: FloatArray,
    lon: FloatArray,
    starts: IntArray,
    sizes: tuple[float, float, float, float],
    span: tuple[int, int],
    means: FloatArray,
) -> None:
    bandwidth_km, reach_km, reach_deg, strip_deg = sizes
    near, runs = np.empty(len(lon), np.int64), (-360.0, 0.0, 360.0)
    for i in range(span[0], span[1]):
        lat, lon_reach = points[i, 5], 360.0
        if abs(lat) + reach_deg < 90:
            sine = math.sin(math.radians(reach_deg)) / math.cos(math.radians(lat))
            lon_reach = math.degrees(math.asin(min(sine, 1.0)))
        first = max(0, int((lat + 90 - reach_deg) / strip_deg))
        count, occupied = 0, False
        for strip in range(
            first, min(len(starts) - 1, int((lat + 90 + reach_deg) / strip_deg) + 1)
        ):
            for turn in runs:
                centre = lon[i] + turn
                if abs(centre) - lon_reach > 180 or (turn != 0 and lon_reach == 360):
                    continue
                j, stop = starts[strip], starts[strip + 1]
                j += np.searchsorted(lon[j:stop], centre - lon_reach)
                while j < stop and lon[j] <= centre + lon_reach:
                    near[count] = j
                    occupied |= points[j, 4] != 0
                    count, j = count + 1, j + 1
        means[i] = 0.0
        if not occupied:
            continue
        weighted = total = 0.0
        for j in near[:count]:
            chord = 0.0
            for axis in range(3):
                chord += (points[j, axis] - points[i, axis]) ** 2
            half_sine = min(math.sqrt(chord) / (2 * EARTH_RADIUS_KM), 1.0)
            squared = (2 * EARTH_RADIUS_KM * math.asin(half_sine)) ** 2
            squared += (points[j, 3] - points[i, 3]) ** 2
            if math.sqrt(squared) <= reach_km:
                weight = math.exp(-squared / bandwidth_km**2)
                weighted, total = weighted + weight * points[j, 4], total + weight
        means[i] = weighted / total
