"""Sites that no source reaches, and included sources that reach no site."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from oq_sources._io.included_source import IncludedSource
from oq_sources._model.hazard_settings import HazardSettings, longest_distance_km, max_distance_in
from oq_sources._model.job import Job
from oq_sources._model.result import HazardResult
from oq_sources._model.sites import Sites
from oq_sources._model.sphere import cartesian_km
from oq_sources._model.validate import FloatArray

_MOST_NAMED = 10
# An outline is followed in steps of this length.
_STEP_KM = 5.0


def unreached_sites(result: HazardResult, job: Job | None) -> Iterator[str]:
    """Warnings of the named sites without hazard, and of any that a swap would explain."""
    has_hazard = np.any([curves.any(axis=1) for curves in result.curves.values()], axis=0)
    sites = np.flatnonzero(~has_hazard)
    lon = result.lon[sites]
    lat = result.lat[sites]
    is_swapped = np.zeros(sites.size, dtype=bool)
    if job and sites.size:
        points = job.sources[0].points
        sources_km = cartesian_km(points.lon, points.lat)
        is_near = _is_within(cartesian_km(lat, lon), sources_km, longest_distance_km(job.hazard))
        is_swapped = is_near & (np.abs(lon) <= 90)
    names = [result.names[site] if result.names else "" for site in sites]
    labels = [f"{name} ({x:g}, {y:g})".strip() for name, x, y in zip(names, lon, lat, strict=True)]
    is_named = np.array(list(map(bool, names)), dtype=bool)
    start = "no source lies within max_distance_km of {}, so the hazard there is written as 0"
    if is_swapped.any():
        listed = _listed(labels, is_swapped)
        yield start.format(listed) + ". With longitude and latitude swapped, some would"
    if (is_named & ~is_swapped).any():
        yield start.format(_listed(labels, is_named & ~is_swapped))


def unfelt_sources(
    sources: Sequence[IncludedSource], sites: Sites, hazard: HazardSettings
) -> Iterator[str]:
    """Warnings of the included sources that add nothing to the hazard."""
    from scipy.spatial import KDTree

    nearest = KDTree(cartesian_km(sites.lon, sites.lat))

    def reaches(source: IncludedSource, lon: FloatArray, lat: FloatArray) -> bool:
        max_distance_km = max_distance_in(hazard, source.tectonic_region)
        distance_km, _ = nearest.query(_along(cartesian_km(lon, lat)))
        return bool(distance_km.min() <= max_distance_km) or _holds_a_site(lon, lat, sites)

    unfelt = [
        source
        for source in sources
        if source.outlines
        and not any(reaches(source, part.lon, part.lat) for part in source.outlines)
    ]
    labels = [repr(source.name) for source in unfelt]
    is_swapped = np.array(
        [np.abs(item.lon).max() <= 90 and reaches(item, item.lat, item.lon) for item in unfelt],
        bool,
    )
    # Among many far faults, a few would fit by chance.
    is_swapped &= 2 * is_swapped.sum() >= is_swapped.size
    start = "of the included sources, {} can reach no site within max_distance_km"
    if is_swapped.any():
        listed = _listed(labels, is_swapped)
        yield start.format(listed) + ", but would with longitude and latitude swapped"
    if not is_swapped.all():
        yield start.format(_listed(labels, ~is_swapped))


def _is_within(places_km: FloatArray, others_km: FloatArray, km: float) -> NDArray[np.bool_]:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(others_km).query(places_km)[0] <= km)


def _along(corners_km: FloatArray) -> FloatArray:
    """Places all round an outline."""
    ring_km = np.r_[corners_km, corners_km[:1]]
    at_corner_km = np.r_[0, np.linalg.norm(np.diff(ring_km, axis=0), axis=1).cumsum()]
    steps_km = np.r_[at_corner_km, np.arange(0, at_corner_km[-1], _STEP_KM)]
    return np.transpose([np.interp(steps_km, at_corner_km, axis) for axis in ring_km.T])


def _holds_a_site(lon: FloatArray, lat: FloatArray, sites: Sites) -> bool:
    """A wide area may hold sites that are far from its border."""
    import shapely

    area = shapely.Polygon(np.c_[np.unwrap(lon, period=360), lat])
    west = area.bounds[0]
    return bool(shapely.intersects_xy(area, (sites.lon - west) % 360 + west, sites.lat).any())


def _listed(labels: Sequence[str], is_chosen: NDArray[np.bool_]) -> str:
    chosen = [labels[index] for index in np.flatnonzero(is_chosen).tolist()]
    more = f" and {len(chosen) - _MOST_NAMED:,} more" if len(chosen) > _MOST_NAMED else ""
    return ", ".join(chosen[:_MOST_NAMED]) + more
