"""The steps that a whole study and the single commands share."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import oq_sources
from hmtk_ext.core import progress
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.tasks import each_task
from hmtk_ext.study.loading import loading_hazardlib
from hmtk_ext.study.points import point_rates
from hmtk_ext.tables.land import on_land

if TYPE_CHECKING:
    from hmtk_ext.report.figure import Figure

MAP_FILE, TREE_FOLDER = "hazard_map.png", "logic_tree"
GIS_MAPS = ("hazard_map.geojson", "hazard_map_*.tif")
# Each layer's sources, with the first and the last edge of its rates.
Layers = Sequence[tuple[oq_sources.SourceSettings, tuple[float, float]]]
_QUANTILES = (0.16, 0.5, 0.84)
_USUAL_PERIODS_S = (0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 3.0)


def check_engine_settings(
    layers: Layers, hazard: oq_sources.HazardSettings, sites: oq_sources.Sites
) -> None:
    with loading_hazardlib():
        notes = oq_sources.check_settings(layers[0][0], hazard, sites, layers=layers)
    for message in notes:
        warn(message)


def checked_periods(
    layers: Layers,
    hazard: oq_sources.HazardSettings,
    sites: oq_sources.Sites,
    stated: tuple[float, ...] | None,
) -> tuple[float, ...]:
    """Check the settings, and return the spectra's periods.

    Those are the stated ones, or else the usual ones that all ground-motion models give.
    """
    check_engine_settings(layers, hazard, sites)
    found = []
    for period_s in sorted(set(_USUAL_PERIODS_S if stated is None else stated)):
        imts = (f"SA({period_s})" if period_s else "PGA",)
        try:
            alone = dataclasses.replace(hazard, imts=imts, level_ranges=())
            oq_sources.check_settings(layers[0][0], alone, sites, layers=layers)
            found.append(period_s)
        except oq_sources.SourceError as error:
            if stated:
                raise InputError(f"logic_tree.periods_s: {error}") from None
    return tuple(found)


def describe_rates(rates: RateGrid) -> dict[str, Any]:
    return {
        "method": rates.method,
        "cells": len(rates.grid),
        "total_rate": rates.total_rate,
        "low_mag": float(rates.mag_edges[0]),
        "max_mag": float(rates.mag_edges[-1]),
        "b_value": rates.b_value,
        "budget": rates.budget and dataclasses.asdict(rates.budget),
        "parameters": dict(rates.parameters),
    }


def write_job(
    folder: Path,
    points: oq_sources.PointRates | list[oq_sources.Layer],
    sites: oq_sources.Sites,
    sources: oq_sources.SourceSettings,
    hazard: oq_sources.HazardSettings,
    title: str,
) -> dict[str, Any]:
    with progress.step(f"Writing the sources of {folder.name}"):
        job = oq_sources.write_job(folder, points, sites, sources, hazard, title)
    _remove_maps(folder)
    for message in (written := dataclasses.asdict(job)).pop("warnings"):
        warn(message)
    return written


def write_members(
    folder: Path,
    rates: RateGrid,
    sites: oq_sources.Sites,
    sources: oq_sources.SourceSettings,
    hazard: oq_sources.HazardSettings,
    title: str,
    split_km: float | None = None,
) -> None:
    """A job with a branch for each member of an ensemble."""
    points = partial(point_rates, split_km=split_km, sources=sources, hazard=hazard)
    branches = [
        oq_sources.Branch(name, weight, points(own)) for name, weight, own in rates.branches
    ]
    with_spread = dataclasses.replace(hazard, quantiles=hazard.quantiles or _QUANTILES)
    oq_sources.write_job(folder, branches, sites, sources, with_spread, title)
    _remove_maps(folder)


def _remove_maps(folder: Path) -> None:
    """They would pass for those of the new job."""
    for pattern in (MAP_FILE, *GIS_MAPS):
        for path in list(folder.glob(pattern)):
            path.unlink()


def run_hazard(
    engine: oq_sources.Engine,
    folder: Path,
    calculator: str,
    tree: oq_sources.LogicTree | None = None,
) -> oq_sources.HazardResult:
    name = folder.resolve().name
    _remove_maps(folder)
    with progress.step(f"Hazard of {name}") as update:
        result = engine.run(folder, update, calculator=calculator, map_tasks=each_task, tree=tree)
    for message in result.warnings:
        warn(f"{name}: {message}")
    _write_for_gis(result, folder)
    return result


def _write_for_gis(result: oq_sources.HazardResult, folder: Path) -> None:
    """All sites as points, and a raster of each map if the sites form a grid."""
    from hmtk_ext.core.gis_files import write_geojson, write_geotiff
    from hmtk_ext.report.maps import Places

    maps = result.map_columns()
    columns = {name: values.tolist() for name, values in maps.items()}
    names = {"name": result.names} if result.names else {}
    write_geojson(result.lon, result.lat, {**columns, **names}, folder / "hazard_map.geojson")
    if grid := Places.sites(result.lon, result.lat, result.names).grid:
        # A named place on a node of the grid stands for that node.
        whole = Grid(*grid.bounds, (grid.lon_step_deg, grid.lat_step_deg))
        cell = whole.locate(result.lon, result.lat)
        on_node = (
            (cell >= 0)
            & np.isclose(whole.lon[cell], result.lon, 0, 1e-4)
            & np.isclose(whole.lat[cell], result.lat, 0, 1e-4)
        )
        for name, values in maps.items():
            image = np.full(len(whole), np.nan)
            image[cell[on_node]] = values[on_node]
            write_geotiff(whole, image, folder / f"hazard_map_{name}.tif", name)


def hazard_picture(result: oq_sources.HazardResult, name: str, title: str = "") -> "Figure":
    from hmtk_ext.report import maps

    imt, years = next(iter(result.maps)), result.investigation_years
    places = maps.Places.sites(result.lon, result.lat, result.names)
    return maps.hazard_figure(
        places, {name: result.maps[imt][:, 0]}, imt, result.poes[0], years, title
    )


def describe_hazard(result: oq_sources.HazardResult) -> dict[str, Any]:
    peaks = []
    for imt, values in result.maps.items():
        for poe, column in zip(result.poes, values.T, strict=True):
            site = int(column.argmax())
            place = {"lon": float(result.lon[site]), "lat": float(result.lat[site])}
            peaks.append({"imt": imt, "poe": poe, "value": float(column[site]), **place})
    first = next(iter(result.maps.values()))
    places = {name: float(first[site, 0]) for site, name in named_sites(result).items()}
    return {
        "sites": len(result.lon),
        "years": result.investigation_years,
        "peaks": peaks,
        "places": places,
        "quantiles": {
            name: {repr(q): float(own[imt][site, 0]) for q, own in result.quantile_maps.items()}
            for site, name in (named_sites(result) | detail_titles(result)).items()
            for imt in list(result.maps)[:1]
        },
        "shares": {
            title: {part: float(own[site]) for part, own in result.shares.items()}
            for site, title in (named_sites(result) | detail_titles(result)).items()
            if result.shares
        },
        "details": {
            title: _describe_site(detail, float(first[detail.site, 0]))
            for detail, title in zip(result.details, detail_titles(result).values(), strict=True)
        },
        "calculator": result.calculator,
        "engine_check": result.check and dataclasses.asdict(result.check),
    }


def named_sites(result: oq_sources.HazardResult) -> dict[int, str]:
    """Places that share a name are told apart by their coordinates."""
    names = {site: name for site, name in enumerate(result.names or ()) if name}
    counts = Counter(names.values())
    return {
        site: name if counts[name] == 1 else f"{name} ({result.lon[site]:g}, {result.lat[site]:g})"
        for site, name in names.items()
    }


def detail_titles(result: oq_sources.HazardResult) -> dict[int, str]:
    names = named_sites(result)
    return {d.site: names.get(d.site) or highest_title(result, d.site) for d in result.details}


def sites_ashore(lon: FloatArray, lat: FloatArray) -> IntArray:
    """All sites, if none is on land."""
    is_ashore = on_land(lon, lat)
    return np.flatnonzero(is_ashore | ~is_ashore.any())


def highest_site(result: oq_sources.HazardResult) -> int:
    """Of the first map. Nobody builds at a peak far out at sea."""
    among = sites_ashore(result.lon, result.lat)
    return int(among[next(iter(result.maps.values()))[among, 0].argmax()])


def highest_title(result: oq_sources.HazardResult, site: int) -> str:
    values = next(iter(result.maps.values()))[:, 0]
    where = " on land" if values[site] < values.max() else ""
    return f"Highest{where}, at {result.lon[site]:g}, {result.lat[site]:g}"


def _describe_site(detail: oq_sources.SiteHazard, value: float) -> dict[str, Any]:
    return {
        "value": value,
        "scenarios": [
            {"imt": own.imt, "poe": own.poe, "mean": own.mean._asdict(), "mode": own.mode._asdict()}
            for own in detail.disaggregations
        ],
        "ranking": [
            {"imt": own.imt, "poe": own.poe, "question": own.question, "share": own.share}
            for own in detail.ranking
        ],
    }
