"""A study's ``[sites]``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.errors import InputError, check_positive, check_range
from hmtk_ext.core.grid import Grid, fits_on_globe
from hmtk_ext.study.config.region import Area, Bounds
from hmtk_ext.tables.land import near_land
from hmtk_ext.tables.places import read_area
from hmtk_ext.tables.sites import read_sites
from oq_sources import Sites, SourceError

# Enough for a first look at a map, and more than a laptop has the memory for.
_DEFAULT_SITES = 2500
_MOST_SITES = 2_000_000


@dataclass(frozen=True)
class Place:
    """A named site."""

    name: str
    lon: float
    lat: float
    vs30_m_s: float | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_range("lon", self.lon, -360, 360)
        check_range("lat", self.lat, -90, 90)


@dataclass(frozen=True)
class SitesSection:
    """A grid of sites, a list of places, or both. With neither, about 2,500 cover the region."""

    spacing_deg: float | None = None
    bounds: Bounds | None = None
    polygon: Area | None = None
    places: tuple[Place, ...] = ()
    file: str | None = None
    offshore_km: float | None = None

    def __post_init__(self) -> None:
        if self.offshore_km is not None:
            check_range("offshore_km", self.offshore_km, 0, 1000)
        if self.spacing_deg is not None:
            check_positive("spacing_deg", self.spacing_deg)

    def sites(self, region: Grid, vs30_m_s: float, folder: Path = Path()) -> Sites:
        """The grid's sites, then the places, then those of the file."""
        listed = _read_places(folder / self.file) if self.file else []
        places = [*self.places, *listed]
        grid_lon = np.zeros(0)
        grid_lat = np.zeros(0)
        if self.spacing_deg or self.bounds or self.polygon or not places:
            grid = self._grid(region, folder)
            is_site = self._is_site(grid, region, _on_plain_soil(places, vs30_m_s))
            grid_lon = grid.lon[is_site]
            grid_lat = grid.lat[is_site]

        n_unnamed = len(grid_lon)
        soils = [vs30_m_s if place.vs30_m_s is None else place.vs30_m_s for place in places]
        soil_varies = any(soil != vs30_m_s for soil in soils)
        return Sites(
            lon=np.r_[grid_lon, [place.lon for place in places]],
            lat=np.r_[grid_lat, [place.lat for place in places]],
            names=("",) * n_unnamed + tuple(place.name for place in places) if places else None,
            vs30_m_s=np.r_[np.full(n_unnamed, vs30_m_s), soils] if soil_varies else None,
            parameters=_parameter_columns(places, n_unnamed) or None,
        )

    def _grid(self, region: Grid, folder: Path) -> Grid:
        """By default its spacing is a multiple of the region's."""
        mask = read_area(self.polygon, folder) if self.polygon else None
        bounds = self.bounds or region.bounds
        west, east, south, north = bounds
        n_cells = ((east - west) % 360 or 360) * (north - south) / region.lon_step_deg**2
        cells_apart = math.ceil(math.sqrt(max(n_cells / _DEFAULT_SITES, 1)) - 1e-9)
        for multiple in range(cells_apart, 0, -1):
            default_deg = multiple * region.lon_step_deg
            if fits_on_globe(bounds, default_deg, default_deg):
                break
        grid = Grid(west, east, south, north, self.spacing_deg or default_deg, mask)
        if len(grid) > _MOST_SITES:
            raise InputError(
                f"{len(grid):,} sites pass the limit of {_MOST_SITES:,}; space them wider"
            )
        return grid

    def _is_site(self, grid: Grid, region: Grid, places: Sequence[Place]) -> BoolArray:
        """Which nodes of the grid are wanted."""
        # A place on a node, with the same soil, stands for both.
        taken = {(round(place.lon % 360, 5), round(place.lat, 5)) for place in places}
        spots = np.round(grid.lon % 360, 5) + 1j * np.round(grid.lat, 5)
        is_site = ~np.isin(spots, [complex(*spot) for spot in taken])
        if not (self.bounds or self.polygon or region.mask.all()):
            is_site &= region.locate(grid.lon, grid.lat) >= 0
        if self.offshore_km is not None:
            is_site &= near_land(grid.lon, grid.lat, self.offshore_km)
            if not is_site.any():
                raise InputError("no site lies within offshore_km of land; raise or remove it")
        return is_site


def _read_places(path: Path) -> list[Place]:
    """Those of a file. A value that no site can have is refused with its line."""
    rows = read_sites(path, Sites.PARAMETERS)
    places = [Place(row.name, row.lon, row.lat, row.vs30_m_s, row.parameters) for row in rows]
    try:
        _check_soils(places)
    except SourceError:
        for row, place in zip(rows, places, strict=True):
            try:
                _check_soils([place])
            except SourceError as error:
                raise InputError(f"{row.where}: {error}") from None
    return places


def _check_soils(places: Sequence[Place]) -> None:
    """`Sites` knows what is possible."""
    Sites(
        lon=np.array([place.lon for place in places]),
        lat=np.array([place.lat for place in places]),
        vs30_m_s=np.array([760 if item.vs30_m_s is None else item.vs30_m_s for item in places]),
        parameters=_parameter_columns(places, 0),
    )


def _on_plain_soil(places: Sequence[Place], vs30_m_s: float) -> list[Place]:
    """Those whose soil is that of the grid's sites."""
    return [
        place
        for place in places
        if place.vs30_m_s in (None, vs30_m_s)
        and all(value is None for value in place.parameters.values())
    ]


def _parameter_columns(places: Sequence[Place], n_unnamed: int) -> dict[str, list[Any]]:
    """Each parameter that any place has, with ``None`` for the sites that lack it."""
    by_place = [{key.lower(): value for key, value in item.parameters.items()} for item in places]
    names = dict.fromkeys(name for parameters in by_place for name in parameters)
    return {
        name: [None] * n_unnamed + [parameters.get(name) for parameters in by_place]
        for name in names
    }
