"""The files that list a job's sites and their names."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oq_sources._io.csv_text import as_written, csv_lines
from oq_sources._io.job_files import SITE_COVERAGE, SITE_NAMES, SITES
from oq_sources._model.engine_facts import COORDINATE_DECIMALS
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.rounding import as_engine_reads
from oq_sources._model.sites import Sites, sharing_a_place, soil_columns
from oq_sources._model.validate import FloatArray, IndexArray

_Place = tuple[float, float]  # longitude and latitude, as the engine reads them


def site_files(sites: Sites, hazard: HazardSettings) -> dict[str, Iterator[str]]:
    """The lines of each file, by its name."""
    lon, lat = _set_apart(*as_engine_reads(sites.lon, sites.lat))
    places = {"lon": [f"{x:.5f}" for x in lon], "lat": [f"{y:.5f}" for y in lat]}
    files = {SITES: csv_lines(places | soil_columns(sites, hazard))}
    if sites.names is not None:
        # The engine's own column for names takes only eight ASCII characters.
        files[SITE_NAMES] = csv_lines({"lon": lon, "lat": lat, "name": sites.names})
    if sites.covered is not None:
        files[SITE_COVERAGE] = csv_lines({"lon": lon, "lat": lat, "covered": 1 * sites.covered})
    return files


def _set_apart(lon: FloatArray, lat: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The engine refuses two sites in one place, so the later one moves by its last digit."""
    twins = sharing_a_place(lon, lat)
    if not twins.size:
        return lon, lat
    lat = lat.copy()
    listed = set(zip(lon.tolist(), lat.tolist(), strict=True))
    taken: set[_Place] = set()
    for site in twins:
        place = (float(lon[site]), float(lat[site]))
        if place in taken:
            step_deg = math.copysign(10**-COORDINATE_DECIMALS, -place[1])  # away from the pole
            while place in taken or place in listed:
                place = (place[0], round(place[1] + step_deg, COORDINATE_DECIMALS))
        taken.add(place)
        lat[site] = place[1]
    return lon, lat


def given_order(folder: Path, lon: FloatArray, lat: FloatArray) -> IndexArray:
    """Indices that put the engine's sites in the order of the folder's site file.

    If an edited job has other sites, the engine's order stands.
    """
    index_of = {place: index for index, place in enumerate(_places(lon, lat))}
    rows = _read_by_place(folder / SITES)
    if len(index_of) == lon.size and rows.keys() == index_of.keys():
        return np.array([index_of[place] for place in rows])
    return np.arange(lon.size)


def names_at(folder: Path, lon: FloatArray, lat: FloatArray) -> tuple[str, ...] | None:
    """Names are matched by place, so that editing the sites cannot attach one to another site."""
    rows = _read_by_place(folder / SITE_NAMES)
    if not rows:
        return None
    cells = [rows.get(place, {}).get("name") or "" for place in _places(lon, lat)]
    return tuple(map(as_written, cells)) if any(cells) else None


def covered_at(folder: Path, lon: FloatArray, lat: FloatArray) -> NDArray[np.bool_] | None:
    """Nothing is known if a site has been added since the job was written."""
    rows = _read_by_place(folder / SITE_COVERAGE)
    cells = [rows.get(place, {}).get("covered") for place in _places(lon, lat)] if rows else [None]
    return None if None in cells else np.array(cells) == "1"


def _places(lon: FloatArray, lat: FloatArray) -> list[_Place]:
    lon, lat = as_engine_reads(lon, lat)
    return list(zip(lon.tolist(), lat.tolist(), strict=True))


def _read_by_place(path: Path) -> dict[_Place, dict[str, str]]:
    """The rows of a file of sites. There are none if it cannot be read."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        lon = np.array([float(row["lon"]) for row in rows])
        lat = np.array([float(row["lat"]) for row in rows])
    except (OSError, KeyError, TypeError, ValueError):
        # An edited job may do without the file, or use one of the engine's other layouts.
        return {}
    return dict(zip(_places(lon, lat), rows, strict=True))
