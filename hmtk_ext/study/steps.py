"""The steps that a whole study and the single commands share."""

import dataclasses
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import oq_sources
from hmtk_ext.core import progress
from hmtk_ext.core.errors import warn
from hmtk_ext.core.rategrid import RateGrid

MAP_FILE = "hazard_map.png"


@contextmanager
def loading_hazardlib() -> Iterator[None]:
    loaded = "openquake.hazardlib" in sys.modules
    with progress.step("" if loaded else "Loading OpenQuake (the first time takes about 90 s)"):
        yield


def check_engine_settings(
    sources: oq_sources.SourceSettings, hazard: oq_sources.HazardSettings
) -> None:
    with loading_hazardlib():
        oq_sources.check_settings(sources, hazard)


def point_rates(rates: RateGrid) -> oq_sources.PointRates:
    """A ``RateGrid`` as the input of ``oq_sources.write_job``."""
    grid = rates.grid
    return oq_sources.PointRates(grid.lon, grid.lat, rates.mag_edges, rates.rates, rates.b_value)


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


def write_job(folder: Path, *job: Any) -> dict[str, Any]:
    """``oq_sources.write_job``, with its warnings passed on."""
    with progress.step(f"Writing the sources of {folder.name}"):
        written = dataclasses.asdict(oq_sources.write_job(folder, *job))
    (folder / MAP_FILE).unlink(missing_ok=True)  # it would pass for this job's
    for message in written.pop("warnings"):
        warn(message)
    return written


def run_hazard(folder: Path) -> oq_sources.HazardResult:
    name = folder.resolve().name
    with progress.step(f"Hazard of {name}") as update:
        result = oq_sources.run_job(folder, update)
    for message in result.warnings:
        warn(f"{name}: {message}")
    return result


def draw_hazard(result: oq_sources.HazardResult, folder: Path, title: str = "") -> None:
    from hmtk_ext.report import figure, maps

    imt = next(iter(result.maps))
    places = maps.Places.sites(result.lon, result.lat, result.names)
    layer = {folder.resolve().name: result.maps[imt][:, 0]}
    drawn = maps.hazard_figure(
        places, layer, imt, result.poes[0], result.investigation_years, title
    )
    figure.save(drawn, folder / MAP_FILE)


def describe_hazard(result: oq_sources.HazardResult) -> dict[str, Any]:
    peaks = []
    for imt, values in result.maps.items():
        for poe, column in zip(result.poes, values.T, strict=True):
            site = int(column.argmax())
            place = {"lon": float(result.lon[site]), "lat": float(result.lat[site])}
            peaks.append({"imt": imt, "poe": poe, "value": float(column[site]), **place})
    return {"sites": len(result.lon), "years": result.investigation_years, "peaks": peaks}
