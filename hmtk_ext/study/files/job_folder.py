"""A job's folder, as a study and the single commands write it: its sources, and then its maps."""

import dataclasses
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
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
from hmtk_ext.report.labels import map_labels
from hmtk_ext.source_model.points import point_rates
from oq_sources import Engine, HazardResult, HazardSettings, Job, Sites, SourceSettings

if TYPE_CHECKING:
    from hmtk_ext.report.figure import Figure
    from hmtk_ext.report.zones import Outlines

TREE_FOLDER = "logic_tree"
MAP_PICTURE = "hazard_map.png"
RATE_PICTURE = "rates.png"
_POINTS = "hazard_map.geojson"
# Its columns name a map's rasters. A user's own may begin alike.
_RASTER = re.compile(
    r"hazard_map_(?:[A-Z]{2,3}\d*|AvgSA|RotD50|\w+\([\d.,]+\))(?:_poe[\d.e-]+)?(?:_q[\d.e-]+)?\.tif"
)

# The median and one standard deviation to each side.
_MEMBER_QUANTILES = (0.16, 0.5, 0.84)


def gis_maps(folder: Path) -> list[Path]:
    """The files for a GIS that we wrote there."""
    rasters = sorted(file for file in folder.glob("*.tif") if _RASTER.fullmatch(file.name))
    return [file for file in (folder / _POINTS, *rasters) if file.is_file()]


def results(folder: Path) -> list[Path]:
    """What was computed from the job, without the engine's log."""
    written = oq_sources.written_files(folder).results
    return [*(file for file in written if file.suffix != ".log"), *gis_maps(folder)]


def job_and_results(folder: Path) -> list[Path]:
    """The job's files and its results."""
    return [*oq_sources.written_files(folder).job, *results(folder)]


def remove(files: Iterable[Path]) -> None:
    """Delete files of an earlier run, which would pass for those of this one."""
    for file in files:
        file.unlink(missing_ok=True)


def remove_results(folder: Path) -> None:
    """All that was computed from a job."""
    remove(oq_sources.written_files(folder).results)
    _remove_maps(folder)


def remove_job(folder: Path) -> None:
    """With its results, and with the folder if nothing else is in it."""
    remove_results(folder)
    remove(oq_sources.written_files(folder).job)
    with suppress(OSError):
        folder.rmdir()


def _remove_maps(folder: Path) -> None:
    remove([folder / MAP_PICTURE, *gis_maps(folder)])


def write_job(job: Job, folder: Path) -> dict[str, Any]:
    """Write the job for the engine, give its warnings, and return the rest of its summary."""
    with progress.step(f"Writing the sources of {folder.name}"):
        summary = dataclasses.asdict(oq_sources.save_job(job, folder))
    _remove_maps(folder)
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
    _remove_maps(folder)


def compute_into(
    folder: Path, job: Job, engine: Engine, calculator: str, *, check: bool, writes_all: bool
) -> HazardResult:
    """Compute a job in memory, and write its maps and curves into the folder."""
    compute = partial(engine.compute, job, calculator=calculator, check=check, out=folder)
    return _hazard(folder, compute, writes_all)


def run_folder(folder: Path, engine: Engine, calculator: str) -> HazardResult:
    """Compute the job that the folder's files hold, and write its maps and curves beside them."""
    return _hazard(folder, partial(engine.run, folder, calculator=calculator), writes_all=True)


def _hazard(folder: Path, compute: Callable[..., HazardResult], writes_all: bool) -> HazardResult:
    name = folder.resolve().name
    _remove_maps(folder)
    with progress.step(f"Hazard of {name}") as update:
        result = compute(update, map_tasks=each_task)
    for message in result.warnings:
        warn(f"{name}: {message}")
    _write_for_gis(result, folder, writes_all)
    return result


def _write_for_gis(result: HazardResult, folder: Path, writes_all: bool) -> None:
    """A raster of each map if the sites form a grid, and all sites as points if they do not."""
    from hmtk_ext.core.gis_files import write_geojson, write_geotiff
    from hmtk_ext.report.maps import Places

    maps = result.map_columns()
    grid = Places.of(result).grid
    if writes_all or not grid:
        properties: dict[str, Any] = {name: values.tolist() for name, values in maps.items()}
        if result.covered is not None:
            properties["covered"] = result.covered.astype(int).tolist()
        if result.names:
            properties["name"] = result.names
        write_geojson(result.lon, result.lat, properties, folder / _POINTS)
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
    labels = map_labels(result)
    for name, values in maps.items():
        image = np.full(len(raster), np.nan)
        image[nodes] = values[is_on_node][firsts]
        write_geotiff(raster, image, folder / f"hazard_map_{name}.tif", labels[name])


def map_picture(
    result: HazardResult, name: str, title: str = "", zones: "Outlines | None" = None
) -> "Figure":
    """The first map, for ``MAP_PICTURE``."""
    from hmtk_ext.report import maps

    imt = next(iter(result.maps))
    places = dataclasses.replace(maps.Places.of(result), zones=zones)
    values = {name: result.maps[imt][:, 0]}
    years = result.investigation_years
    return maps.hazard_figure(places, values, imt, result.poes[0], years, title)
