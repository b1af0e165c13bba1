"""A job's folder, as a study and the single commands write it: its sources, and then its maps."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import oq_sources
from hmtk_ext.core import progress
from hmtk_ext.core.errors import warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.tasks import each_task
from hmtk_ext.source_model.points import point_rates
from oq_sources import Engine, HazardResult, HazardSettings, Job, Sites, SourceSettings

if TYPE_CHECKING:
    from hmtk_ext.report.figure import Figure

TREE_FOLDER = "logic_tree"
MAP_PICTURE = "hazard_map.png"
# Patterns for the files of a job, of its maps and curves, and of its results at single sites.
JOB_FILES = ("job.ini", "*.xml", "site*.csv", "gmpe_file_*", "included_*")
_GIS_MAPS = ("hazard_map.geojson", "hazard_map_*.tif")
MAP_FILES = ("hazard_map.csv", "hazard_curves_*.csv", "hazard_shares.csv", *_GIS_MAPS)
SITE_FILES = ("hazard_spectra.csv", "disaggregation*.csv", "uncertainty_*.csv", "branch_*.csv")

# The median and one standard deviation to each side.
_MEMBER_QUANTILES = (0.16, 0.5, 0.84)


def matching(folder: Path, *patterns: str) -> list[Path]:
    """The folder's files that fit any of the patterns."""
    return sorted({file for pattern in patterns for file in folder.glob(pattern)})


def remove(folder: Path, *patterns: str) -> None:
    """Delete files of an earlier run, which would pass for those of this one."""
    for file in matching(folder, *patterns):
        file.unlink()


def write_job(job: Job, folder: Path) -> dict[str, Any]:
    """Write the job for the engine, give its warnings, and return the rest of its summary."""
    with progress.step(f"Writing the sources of {folder.name}"):
        summary = dataclasses.asdict(oq_sources.save_job(job, folder))
    remove(folder, MAP_PICTURE, *_GIS_MAPS)
    for message in summary.pop("warnings"):
        warn(message)
    return summary


def write_members(
    folder: Path,
    rates: RateGrid,
    sites: Sites,
    sources: SourceSettings,
    hazard: HazardSettings,
    title: str,
    split_km: float | None,
) -> None:
    """Write a job with a branch for each member of an ensemble."""
    points = partial(point_rates, split_km=split_km, sources=sources, hazard=hazard)
    branches = [
        oq_sources.Branch(name, weight, points(member)) for name, weight, member in rates.branches
    ]
    hazard = dataclasses.replace(hazard, quantiles=hazard.quantiles or _MEMBER_QUANTILES)
    oq_sources.write_job(folder, branches, sites, sources, hazard, title)
    remove(folder, MAP_PICTURE, *_GIS_MAPS)


def compute_into(folder: Path, job: Job, engine: Engine, calculator: str) -> HazardResult:
    """Compute a job in memory, and write its maps and curves into the folder."""
    return _hazard(folder, partial(engine.compute, job, calculator=calculator, out=folder))


def run_folder(folder: Path, engine: Engine, calculator: str) -> HazardResult:
    """Compute the job that the folder's files hold, and write its maps and curves beside them."""
    return _hazard(folder, partial(engine.run, folder, calculator=calculator))


def _hazard(folder: Path, compute: Callable[..., HazardResult]) -> HazardResult:
    name = folder.resolve().name
    remove(folder, MAP_PICTURE, *_GIS_MAPS)
    with progress.step(f"Hazard of {name}") as update:
        result = compute(update, map_tasks=each_task)
    for message in result.warnings:
        warn(f"{name}: {message}")
    _write_for_gis(result, folder)
    return result


def _write_for_gis(result: HazardResult, folder: Path) -> None:
    """All sites as points, and a raster of each map if the sites form a grid."""
    from hmtk_ext.core.gis_files import write_geojson, write_geotiff
    from hmtk_ext.report.maps import Places

    maps = result.map_columns()
    properties: dict[str, Any] = {name: values.tolist() for name, values in maps.items()}
    if result.names:
        properties["name"] = result.names
    write_geojson(result.lon, result.lat, properties, folder / "hazard_map.geojson")

    grid = Places.sites(result.lon, result.lat, result.names).grid
    if not grid:
        return
    raster = Grid(*grid.bounds, (grid.lon_step_deg, grid.lat_step_deg))  # without a mask
    cell = raster.locate(result.lon, result.lat)
    # A named place on a node of the grid stands for that node.
    is_on_node = (
        (cell >= 0)
        & np.isclose(raster.lon[cell], result.lon, rtol=0, atol=1e-4)
        & np.isclose(raster.lat[cell], result.lat, rtol=0, atol=1e-4)
    )
    # Of several sites there, the first counts, which is the grid's own.
    nodes, firsts = np.unique(cell[is_on_node], return_index=True)
    for name, values in maps.items():
        image = np.full(len(raster), np.nan)
        image[nodes] = values[is_on_node][firsts]
        write_geotiff(raster, image, folder / f"hazard_map_{name}.tif", name)


def map_picture(result: HazardResult, name: str, title: str = "") -> "Figure":
    """The first map, for ``MAP_PICTURE``."""
    from hmtk_ext.report import maps

    imt = next(iter(result.maps))
    places = maps.Places.sites(result.lon, result.lat, result.names)
    values = {name: result.maps[imt][:, 0]}
    years = result.investigation_years
    return maps.hazard_figure(places, values, imt, result.poes[0], years, title)
