"""The towns that a page lists, and those that its search finds."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.report.basemap import Bounds
from hmtk_ext.report.maps import Places
from hmtk_ext.report.packing import packed_json
from hmtk_ext.tables.towns import places_of, towns_within

# Without a grid, a site stands for the towns within this distance.
_NEAR_KM = 10.0
# These bound the page's size. Other names are those in other languages, such as Roma for Rome.
MOST_IN_A_TABLE = 1_000
_MOST_SEARCHED = 30_000
_MOST_WITH_OTHER_NAMES = 2_000


class TownSite(NamedTuple):
    name: str
    site: int


def towns_with_sites(places: Places, most: int) -> list[TownSite]:
    """The largest towns that have a result, each with the site that gives it."""
    towns = towns_within(places.bounds)
    if not towns:
        return []
    lon, lat = places_of(towns)
    if places.grid:
        sites = places.grid.locate(lon, lat)
    else:
        apart_km, nearest = KDTree(cartesian_km(places.lon, places.lat)).query(
            cartesian_km(lon, lat)
        )
        sites = np.where(apart_km <= _NEAR_KM, nearest, -1)
    found = [(town, site) for town, site in zip(towns, sites.tolist(), strict=True) if site >= 0]
    return [TownSite(f"{town.name}, {town.country}", site) for town, site in found[:most]]


def searched_towns(bounds: Bounds) -> str:
    """For templates/search.js: the name, country, place and other names of each."""
    rows = [
        [*town[:4], town.other_names if rank < _MOST_WITH_OTHER_NAMES else []]
        for rank, town in enumerate(towns_within(bounds)[:_MOST_SEARCHED])
    ]
    return packed_json(rows)
