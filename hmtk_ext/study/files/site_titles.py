"""The sites that a summary or a figure singles out, and what they are called there."""

from collections import Counter

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.tables.land import on_land
from oq_sources import HazardResult


def first_map(result: HazardResult) -> FloatArray:
    """Each site's value of the first measure, at the first probability."""
    return next(iter(result.maps.values()))[:, 0]


def sites_ashore(lon: FloatArray, lat: FloatArray) -> IntArray:
    """The indices of the sites on land, or of all if none is."""
    is_ashore = on_land(lon, lat)
    return np.flatnonzero(is_ashore | ~is_ashore.any())


def highest_site(result: HazardResult) -> int:
    """That of the first map, on land. Nobody builds at a peak far out at sea."""
    ashore = sites_ashore(result.lon, result.lat)
    return int(ashore[first_map(result)[ashore].argmax()])


def named_sites(result: HazardResult) -> dict[int, str]:
    """By index. Sites that share a name are told apart by their coordinates, or else numbered."""
    titles = {site: name for site, name in enumerate(result.names or ()) if name}
    for site in _sharing_a_title(titles):
        titles[site] += f" ({result.lon[site]:g}, {result.lat[site]:g})"
    seen: Counter[str] = Counter()
    for site in _sharing_a_title(titles):
        seen[titles[site]] += 1
        titles[site] += f", number {seen[titles[site]]}"
    return titles


def _sharing_a_title(titles: dict[int, str]) -> list[int]:
    counts = Counter(titles.values())
    return [site for site, title in titles.items() if counts[title] > 1]


def detailed_sites(result: HazardResult) -> dict[int, str]:
    """The title of each site that has spectra and a disaggregation."""
    names = named_sites(result)
    sites = [detail.site for detail in result.details]
    return {site: names.get(site) or _highest_title(result, site) for site in sites}


def listed_sites(result: HazardResult, most: int) -> dict[int, str]:
    """The titles of the first named sites, and of the highest."""
    titles = dict(list(named_sites(result).items())[:most])
    highest = highest_site(result)
    titles.setdefault(highest, _highest_title(result, highest))
    return titles


def _highest_title(result: HazardResult, site: int) -> str:
    values = first_map(result)
    where = " on land" if values[site] < values.max() else ""
    return f"Highest{where}, at {result.lon[site]:g}, {result.lat[site]:g}"
