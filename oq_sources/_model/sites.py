"""The places at which hazard is computed, and their soil."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from oq_sources._errors import SourceError
from oq_sources._model import validate
from oq_sources._model.hazard_settings import HazardSettings, model_names
from oq_sources._model.rounding import as_engine_reads
from oq_sources._model.site_parameters import (
    DEFAULTS,
    SITE_PARAMETERS,
    by_name,
    checked,
    checked_vs30,
    default_depths,
)
from oq_sources._model.validate import FloatArray, IndexArray


@dataclass(frozen=True, eq=False)
class Sites:
    """The places at which hazard is computed, with their soil conditions.

    Parameters
    ----------
    lon, lat
        In degrees. Longitudes may run past 180. They are written wrapped to [-180, 180), and both
        coordinates are rounded to five decimals, as the engine rounds them. Sites may share a place
        if their soils differ. The engine's files then have them a metre apart.
    names
        One name for each site, which the results repeat.
    vs30_m_s
        One Vs30 for each site, in m/s. It replaces that of the hazard settings.
    parameters
        Whatever else a ground-motion model needs, with one value for each site, under the engine's
        names and in its units: ``z1pt0`` is in m and ``z2pt5`` in km. ``Sites.PARAMETERS`` lists
        the names. A site with ``None`` or NaN takes the value of the hazard settings.
    covered
        For each site, whether the sources hold the earthquakes that govern it. The results repeat
        it, and it changes no value. A source model of hmtk-ext sets it.

    Notes
    -----
    Where neither the site nor the hazard settings give a value, Vs30 counts as inferred, the site
    is not in a back-arc, and each ground-motion model estimates the basin depths from Vs30 by its
    own relation. Any other missing value is an error.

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
    covered: NDArray[np.bool_] | None = None

    def __post_init__(self) -> None:
        lon, lat = validate.coordinates("site", self.lon, self.lat)
        validate.assign(self, lon=lon, lat=lat)
        if self.names is not None:
            names = validate.items("names", self.names, "['Natal', 'Recife']")
            if len(names) != lon.size:
                raise SourceError(f"there are {len(names)} names for {lon.size} sites")
            validate.assign(self, names=tuple(str(name) for name in names))
        if self.vs30_m_s is not None:
            vs30_m_s = validate.one_each("vs30_m_s", self.vs30_m_s, lon.size)
            checked_vs30("every vs30_m_s", vs30_m_s.min())
            checked_vs30("every vs30_m_s", vs30_m_s.max())
            validate.assign(self, vs30_m_s=vs30_m_s)
        if self.parameters is not None:
            validate.assign(self, parameters=_checked_columns(self.parameters, lon.size))
        if self.covered is not None:
            validate.assign(self, covered=validate.one_each("covered", self.covered, lon.size) != 0)
        self._refuse_repeats()

    def select(self, indices: Sequence[int]) -> "Sites":
        """Pick some of the sites, with their names and soil.

        Parameters
        ----------
        indices
            The numbers of the wanted sites, counted from 0.

        Returns
        -------
        Sites
            Those sites, in that order.
        """
        rows = list(indices)
        parameters = {
            name: [values[row] for row in rows] for name, values in (self.parameters or {}).items()
        }
        return Sites(
            self.lon[rows],
            self.lat[rows],
            None if self.names is None else tuple(self.names[row] for row in rows),
            None if self.vs30_m_s is None else self.vs30_m_s[rows],
            parameters or None,
            None if self.covered is None else self.covered[rows],
        )

    def _refuse_repeats(self) -> None:
        """One place twice with the same soil is most often a slip in the coordinates."""
        lon, lat = as_engine_reads(self.lon, self.lat)
        columns = [lon, lat, self.vs30_m_s, *(self.parameters or {}).values()]
        first_with: dict[tuple[Any, ...], int] = {}
        for site in sharing_a_place(lon, lat).tolist():
            values = tuple(column[site] for column in columns if column is not None)
            first = first_with.setdefault(values, site)
            if first != site:
                labels = [repr(self.names[i]) if self.names else i + 1 for i in (first, site)]
                raise SourceError(
                    f"sites {labels[0]} and {labels[1]} are both at ({lon[site]}, {lat[site]}) "
                    "once rounded to five decimals, as the engine rounds them, and have the same "
                    "soil; remove one"
                )

    def __repr__(self) -> str:
        columns = [name for name in ("names", "vs30_m_s") if getattr(self, name) is not None]
        columns += self.parameters or ()
        with_columns = f", with {', '.join(columns)}" if columns else ""
        return (
            f"Sites({self.lon.size:,}, longitude {self.lon.min():g} to {self.lon.max():g}, "
            f"latitude {self.lat.min():g} to {self.lat.max():g}{with_columns})"
        )


def sharing_a_place(lon: FloatArray, lat: FloatArray) -> IndexArray:
    """The sites whose coordinates are those of another."""
    _, place, counts = np.unique(lon + 1j * lat, return_inverse=True, return_counts=True)
    return np.flatnonzero(counts[place] > 1)


def _checked_columns(parameters: Mapping[str, Any], n_sites: int) -> dict[str, tuple[Any, ...]]:
    """The site parameters under the engine's names, with one checked value for each site."""
    columns = {}
    for name, values in by_name(parameters).items():
        column = tuple(checked(name, value) for value in validate.items(name, values, "[1, 3]"))
        if len(column) != n_sites:
            raise SourceError(f"{name} has {len(column)} values for {n_sites} sites")
        columns[name] = column
    return columns


def has_reference_soil(sites: Sites, hazard: HazardSettings) -> bool:
    """Whether the job's one Vs30 says all that is known of every site."""
    return sites.vs30_m_s is None and not (sites.parameters or hazard.site_parameters)


def soil_columns(sites: Sites, hazard: HazardSettings) -> dict[str, Any]:
    """The columns that a job's file of sites needs beside the coordinates."""
    return {} if has_reference_soil(sites, hazard) else all_soil_columns(sites, hazard)


def all_soil_columns(sites: Sites, hazard: HazardSettings) -> dict[str, Any]:
    """Every site's Vs30, basin depths and given parameters.

    A site's own value comes first, then that of the hazard settings, and then the default.
    """
    n_sites = sites.lon.size
    by_site = sites.parameters or {}
    for_all = dict(hazard.site_parameters)
    vs30_m_s = np.full(n_sites, hazard.vs30_m_s) if sites.vs30_m_s is None else sites.vs30_m_s
    basin_depths = default_depths(vs30_m_s, model_names(hazard))
    fallbacks = DEFAULTS | basin_depths | for_all
    columns: dict[str, Any] = {"vs30": vs30_m_s, **basin_depths}
    for name in {**for_all, **by_site}:
        column = np.broadcast_to(np.array(fallbacks.get(name)), n_sites).tolist()
        for site, value in enumerate(by_site.get(name, ())):
            if value is not None:
                column[site] = value
        n_blank = column.count(None)
        if n_blank:
            raise SourceError(
                f"{n_blank:,} of {n_sites:,} sites have no {name}; give each its own, or one for "
                "the rest in the hazard settings' site_parameters"
            )
        columns[name] = column
    return columns
