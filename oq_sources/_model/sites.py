"""The places at which hazard is computed, and their files."""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._io.job_files import SITE_NAMES, SITES, as_written, csv_lines
from oq_sources._model import validate
from oq_sources._model.hazard_settings import HazardSettings
from oq_sources._model.rounding import as_engine_reads
from oq_sources._model.site_parameters import DEFAULTS, FROM_VS30, SITE_PARAMETERS, by_name, checked
from oq_sources._model.validate import FloatArray, IndexArray


@dataclass(frozen=True, eq=False)
class Sites:
    """The places at which hazard is computed, with their soil conditions.

    Parameters
    ----------
    lon, lat
        In degrees. Longitudes may run past 180. They are written wrapped to [-180, 180), and both
        coordinates are rounded to five decimals, as the engine rounds them. Two sites that then
        coincide are refused.
    names
        One name for each site, which the results repeat.
    vs30_m_s
        One Vs30 for each site, in m/s. It replaces that of the hazard settings.
    parameters
        Whatever else a ground-motion model needs, with one value for each site, under the engine's
        names and in its units: ``z1pt0`` is in m and ``z2pt5`` in km. ``Sites.PARAMETERS`` lists
        the names. A site with ``None`` or NaN takes the value of the hazard settings.

    Notes
    -----
    Where neither the site nor the hazard settings give a value, Vs30 counts as inferred, the site
    is not in a back-arc, and the basin depths follow from Vs30 by the California relations of Chiou
    and Youngs (2014) and Campbell and Bozorgnia (2014). Any other missing value is an error.

    Examples
    --------
    >>> from oq_sources import Sites
    >>> Sites([12.5, 13.4], [41.9, 42.35], vs30_m_s=[400, 760], parameters={"z1pt0": [300, None]})
    Sites(2, longitude 12.5 to 13.4, latitude 41.9 to 42.35, with vs30_m_s, z1pt0)
    """

    PARAMETERS: ClassVar[tuple[str, ...]] = SITE_PARAMETERS

    lon: FloatArray
    lat: FloatArray
    names: tuple[str, ...] | None = None
    vs30_m_s: FloatArray | None = None
    parameters: Mapping[str, Any] | None = None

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
        if self.parameters is not None:
            columns = {}
            for name, values in by_name(self.parameters).items():
                columns[name] = tuple(
                    checked(name, v) for v in validate.items(name, values, "[1, 3]")
                )
                if len(columns[name]) != lon.size:
                    raise SourceError(
                        f"{name} has {len(columns[name])} values for {lon.size} sites"
                    )
            validate.assign(self, parameters=columns)
        seen: dict[tuple[float, float], int] = {}
        for index, place in enumerate(_places(lon, lat)):
            if (first := seen.setdefault(place, index)) != index:
                a, b = (repr(self.names[i]) if self.names else i + 1 for i in (first, index))
                raise SourceError(
                    f"sites {a} and {b} are both at {place} once rounded to five decimals, as "
                    "the engine rounds them; remove one"
                )

    def __repr__(self) -> str:
        own = [name for name in ("names", "vs30_m_s") if getattr(self, name) is not None]
        columns = ", ".join([*own, *(self.parameters or ())])
        return (
            f"Sites({self.lon.size:,}, longitude {self.lon.min():g} to {self.lon.max():g}, "
            f"latitude {self.lat.min():g} to {self.lat.max():g}{columns and ', with ' + columns})"
        )


def soil_columns(sites: Sites, hazard: HazardSettings) -> dict[str, Any]:
    """Every site's own values, or nothing if the job's reference soil says it all."""
    own, shared = sites.parameters or {}, dict(hazard.site_parameters)
    if sites.vs30_m_s is None and not (own or shared):
        return {}
    count = sites.lon.size
    vs30_m_s = np.full(count, hazard.vs30_m_s) if sites.vs30_m_s is None else sites.vs30_m_s
    usual = {name: estimate(vs30_m_s) for name, estimate in FROM_VS30.items()}
    columns: dict[str, Any] = {"vs30": vs30_m_s, **usual}
    for name in {**shared, **own}:
        others = np.broadcast_to(np.array((DEFAULTS | usual | shared).get(name)), count).tolist()
        given = own.get(name, others)
        columns[name] = [b if a is None else a for a, b in zip(given, others, strict=True)]
        if blank := columns[name].count(None):
            raise SourceError(
                f"{blank:,} of {count:,} sites have no {name}; give each its own, or one for the "
                "rest in the hazard settings' site_parameters"
            )
    return columns


def site_files(sites: Sites, hazard: HazardSettings) -> dict[str, Iterator[str]]:
    lon, lat = as_engine_reads(sites.lon, sites.lat)
    place = {"lon": [f"{x:.5f}" for x in lon], "lat": [f"{y:.5f}" for y in lat]}
    files = {SITES: csv_lines(place | soil_columns(sites, hazard))}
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
    if not (rows := _read_by_place(folder / SITE_NAMES)):
        return None
    names = tuple(as_written(rows.get(place, {}).get("name") or "") for place in _places(lon, lat))
    return names if any(names) else None


def _places(lon: FloatArray, lat: FloatArray) -> list[tuple[float, float]]:
    lon, lat = as_engine_reads(lon, lat)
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
