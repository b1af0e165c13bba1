"""A study's sections, as its file spells them. docs/study-file.md describes each key."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hmtk_ext.catalogue.magnitudes import MagnitudeConversion
from hmtk_ext.core.errors import InputError, check_positive, check_range
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.polygon import Polygon, Ring
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.recurrence.settings import Recurrence
from hmtk_ext.study.catalogue import CatalogueSection
from hmtk_ext.study.faults import FaultsSection
from hmtk_ext.study.layer_events import Rule
from hmtk_ext.study.models import Model, SkillSection
from hmtk_ext.study.tree_settings import TreeSection
from hmtk_ext.tables.land import near_land
from hmtk_ext.tables.places import read_area, read_points
from oq_sources import HazardSettings, Sites, SourceSettings

Bounds = tuple[float, float, float, float]
# Given in place, or as the name of a file.
Area = Ring | str

_DEFAULT_SITES = 2500
_MAX_SITES = 2_000_000


@dataclass(frozen=True)
class RegionSection:
    bounds: Bounds
    spacing_deg: float
    polygon: Area | None = None
    split_km: float | None = None

    def __post_init__(self) -> None:
        if self.split_km is not None:
            check_range("split_km", self.split_km, 111.2 * self.spacing_deg / 32)

    def grid(self, folder: Path) -> Grid:
        mask = read_area(self.polygon, folder) if self.polygon else None
        return Grid(*self.bounds, self.spacing_deg, mask)


@dataclass(frozen=True)
class HazardSection(HazardSettings):
    gmpe_logic_tree: str | None = None
    calculator: Literal["tables", "engine"] = "tables"
    return_periods_years: tuple[float, ...] | None = None
    use_rates: bool = True  # so that the mean model's hazard is the mean of the whole tree

    def settings(
        self, layers: Sequence[SourceSettings], faults: FaultsSection, folder: Path
    ) -> HazardSettings:
        if self.source_files or self.left_out_sources:
            raise InputError("give source_files as files under [faults], and left_out_sources too")
        if self.mesh_spacing_km not in (HazardSettings.mesh_spacing_km, faults.mesh_spacing_km):
            raise InputError("give mesh_spacing_km under [faults]")
        plain = HazardSettings(**{f.name: getattr(self, f.name) for f in fields(HazardSettings)})
        plain = replace(
            plain,
            source_files=faults.paths(folder),
            mesh_spacing_km=faults.mesh_spacing_km,
            left_out_sources=faults.left_out_sources,
        )
        if self.return_periods_years is not None:
            poes = poes_of(self.return_periods_years, self.investigation_years)
            plain = replace(plain, poes=poes)
        if self.gmpe_logic_tree is None:
            return plain
        return plain.with_gmpe_tree(folder / Path(self.gmpe_logic_tree).expanduser(), *layers)


def poes_of(return_periods_years: Iterable[float], years: float) -> tuple[float, ...]:
    """To six digits, since they name the columns of the maps."""
    for period in (periods := tuple(return_periods_years)):
        check_range("a return period in years", period, years / 10, 1e9)
    return tuple(float(f"{-math.expm1(-years / period):.6g}") for period in periods)


@dataclass(frozen=True)
class Place:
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
        listed = read_points(folder / self.file, Sites.PARAMETERS) if self.file else []
        places = [*self.places, *(Place(**point) for point in listed)]
        lon = lat = np.zeros(0)
        if self.spacing_deg or self.bounds or self.polygon or not places:
            grid = self._grid(region, read_area(self.polygon, folder) if self.polygon else None)
            # The engine refuses two sites in one spot, so a place there stands for both.
            taken = {(round(p.lon % 360, 5), round(p.lat, 5)) for p in places}
            spots = zip(np.round(grid.lon % 360, 5), np.round(grid.lat, 5), strict=True)
            keep = np.array([spot not in taken for spot in spots])
            if not (self.bounds or self.polygon or region.mask.all()):
                keep &= region.locate(grid.lon, grid.lat) >= 0
            if self.offshore_km is not None:
                keep &= near_land(grid.lon, grid.lat, self.offshore_km)
                if not keep.any():
                    raise InputError("no site lies within offshore_km of land; raise or remove it")
            lon, lat = grid.lon[keep], grid.lat[keep]
        soil = [vs30_m_s if p.vs30_m_s is None else p.vs30_m_s for p in places]
        own = [{key.lower(): value for key, value in p.parameters.items()} for p in places]
        parameters = {
            name: [None] * len(lon) + [given.get(name) for given in own]
            for name in dict.fromkeys(name for given in own for name in given)
        }
        return Sites(
            np.r_[lon, [p.lon for p in places]],
            np.r_[lat, [p.lat for p in places]],
            ("",) * len(lon) + tuple(p.name for p in places) if places else None,
            np.r_[np.full(len(lon), vs30_m_s), soil] if set(soil) - {vs30_m_s} else None,
            parameters or None,
        )

    def _grid(self, region: Grid, mask: Polygon | None) -> Grid:
        west, east, south, north = self.bounds or region.bounds
        cells = ((east - west) % 360 or 360) * (north - south) / region.lon_step_deg**2
        every = math.ceil(math.sqrt(max(cells / _DEFAULT_SITES, 1)) - 1e-9)
        grid = Grid(west, east, south, north, self.spacing_deg or every * region.lon_step_deg, mask)
        if len(grid) > _MAX_SITES:
            raise InputError(
                f"{len(grid):,} sites pass the limit of {_MAX_SITES:,}; space them wider"
            )
        return grid


@dataclass(frozen=True)
class Study:
    """A study, checked and ready to run. Paths in it count from ``folder``."""

    grid: Grid
    recurrence: Recurrence
    models: Mapping[str, Model]
    declusterer: Declusterer | None
    title: str = "Seismic hazard study"
    catalogue: CatalogueSection = field(default_factory=CatalogueSection)
    magnitudes: MagnitudeConversion | None = None
    sources: SourceSettings = field(default_factory=SourceSettings)
    hazard: HazardSettings = field(default_factory=HazardSettings)
    sites: SitesSection = field(default_factory=SitesSection)
    skill: SkillSection = field(default_factory=SkillSection)
    split_km: float | None = None
    folder: Path = Path()
    calculator: str = HazardSection.calculator
    left_out: Mapping[str, str] = field(default_factory=dict)  # why `init` did without a method
    tree: TreeSection = field(default_factory=TreeSection)
    faults: FaultsSection = field(default_factory=FaultsSection)
    layers: tuple["LayerPlan", ...] = ()


@dataclass(frozen=True)
class LayerPlan:
    """A layer is a study of its own events. ``stated`` holds the keys of its sources."""

    name: str
    rules: tuple[Rule, ...]
    depths: str | None
    stated: Mapping[str, Any]
    study: Study
