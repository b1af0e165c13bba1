"""The places at which hazard is computed, and their files."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import _validate as validate
from ._errors import SourceError
from ._files import SITE_NAMES, SITES, csv_lines
from ._validate import FloatArray, IndexArray


@dataclass(frozen=True, eq=False)
class Sites:
    """Sites in degrees. ``vs30_m_s``, one value a site, replaces that of the hazard settings."""

    lon: FloatArray
    lat: FloatArray
    names: tuple[str, ...] | None = None
    vs30_m_s: FloatArray | None = None

    def __post_init__(self) -> None:
        lon, lat = validate.coordinates("site", self.lon, self.lat)
        validate.assign(self, lon=lon, lat=lat)
        if self.names is not None:
            given = validate.items("names", self.names, "['Natal', 'Recife']")
            if len(given) != lon.size:
                raise SourceError(f"there are {len(given)} names for {lon.size} sites")
            validate.assign(self, names=tuple(str(name) for name in given))
        if self.vs30_m_s is not None:
            vs30_m_s = validate.one_each("vs30_m_s", self.vs30_m_s, lon.size)
            validate.positive("every vs30_m_s", vs30_m_s.min())
            validate.assign(self, vs30_m_s=vs30_m_s)
        seen: dict[tuple[float, float], int] = {}
        for index, place in enumerate(_places(lon, lat)):
            if (first := seen.setdefault(place, index)) != index:
                a, b = (repr(self.names[i]) if self.names else i + 1 for i in (first, index))
                raise SourceError(
                    f"sites {a} and {b} are both at {place} once rounded to five decimals, as "
                    "the engine rounds them; remove one"
                )


def z1pt0_m(vs30_m_s: FloatArray) -> FloatArray:
    """Depth to a shear-wave speed of 1 km/s (Chiou and Youngs 2014, California)."""
    return np.exp(-7.15 / 4 * np.log((vs30_m_s**4 + 571.0**4) / (1360.0**4 + 571.0**4)))


def z2pt5_km(vs30_m_s: FloatArray) -> FloatArray:
    """Depth to a shear-wave speed of 2.5 km/s (Campbell and Bozorgnia 2014, California)."""
    return np.exp(7.089 - 1.144 * np.log(vs30_m_s))


def site_files(sites: Sites) -> dict[str, Iterator[str]]:
    lon, lat = validate.as_engine_reads(sites.lon, sites.lat)
    place = {"lon": map("{:.5f}".format, lon), "lat": map("{:.5f}".format, lat)}
    soil = {}
    if (vs30 := sites.vs30_m_s) is not None:
        soil = {"vs30": vs30, "z1pt0": z1pt0_m(vs30), "z2pt5": z2pt5_km(vs30)}
    files = {SITES: csv_lines(place | soil)}
    if sites.names is not None:
        # The engine's own column for names takes only eight ASCII characters.
        files[SITE_NAMES] = csv_lines({"lon": lon, "lat": lat, "name": sites.names})
    return files


def given_order(folder: Path, lon: FloatArray, lat: FloatArray) -> IndexArray:
    """Indices that put the engine's sites in the order of the folder's site file.

    If an edited job has other sites, the engine's order stands.
    """
    index = {place: i for i, place in enumerate(_places(lon, lat))}
    given = _read_by_place(folder / SITES)
    if len(index) == lon.size and given.keys() == index.keys():
        return np.array([index[place] for place in given])
    return np.arange(lon.size)


def names_at(folder: Path, lon: FloatArray, lat: FloatArray) -> tuple[str, ...] | None:
    """Names are matched by place, so that editing the sites cannot attach one to another site."""
    rows = _read_by_place(folder / SITE_NAMES)
    names = tuple(rows.get(place, {}).get("name", "") for place in _places(lon, lat))
    return names if any(names) else None


def _places(lon: FloatArray, lat: FloatArray) -> list[tuple[float, float]]:
    lon, lat = validate.as_engine_reads(lon, lat)
    return list(zip(lon.tolist(), lat.tolist(), strict=True))


def _read_by_place(path: Path) -> dict[tuple[float, float], dict[str, str]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        lon, lat = (np.array([float(row[key]) for row in rows]) for key in ("lon", "lat"))
    except (OSError, KeyError, TypeError, ValueError):
        # An edited job may do without the file, or use one of the engine's other layouts.
        return {}
    return dict(zip(_places(lon, lat), rows, strict=True))
