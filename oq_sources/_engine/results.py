"""A job's hazard from the arrays that the engine's process saved."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from oq_sources._io.job_files import JOB
from oq_sources._io.site_files import given_order, names_at
from oq_sources._model.result import Curves, HazardResult, make_result
from oq_sources._model.rounding import as_engine_reads
from oq_sources._model.validate import FloatArray


def read_result(saved: Path, folder: Path, engine_warnings: tuple[str, ...]) -> HazardResult:
    """With the sites and the measures in the order that the job in ``folder`` has them."""
    with np.load(saved) as file:
        data = dict(file)
    lon, lat = _places(data)
    order = given_order(folder, lon, lat)
    lon = lon[order]
    lat = lat[order]
    engine_imts: list[str] = data["imts"].tolist()
    columns = {imt: engine_imts.index(imt) for imt in _in_asked_order(engine_imts, folder / JOB)}
    curves: Curves = {
        quantile: {imt: block[order, column].astype(float) for imt, column in columns.items()}
        for quantile, block in _statistics(data).items()
    }
    return make_result(
        lon,
        lat,
        names=names_at(folder, lon, lat),
        years=float(data["investigation_years"]),
        poes=tuple(data["poes"].tolist()),
        levels={imt: data["levels"][column].astype(float) for imt, column in columns.items()},
        curves=curves,
        remarks=engine_warnings,
    )


def read_branches(saved: Path, folder: Path) -> dict[str, FloatArray]:
    """``[site, branch, level]`` by intensity measure, of a job that asked for quantiles."""
    with np.load(saved) as data:
        curves = data["branches"][given_order(folder, *_places(data))]
        return {imt: curves[:, :, column] for column, imt in enumerate(data["imts"].tolist())}


def _places(data: Any) -> tuple[FloatArray, FloatArray]:
    return as_engine_reads(data["lon"].astype(float), data["lat"].astype(float))


def _statistics(data: Any) -> dict[float | None, FloatArray]:
    """``[site, measure, level]``: the engine's mean, and our quantiles of its branches."""
    statistics: dict[float | None, FloatArray] = {None: data["mean"]}
    quantiles = data["quantiles"].tolist()
    if quantiles:
        from oq_sources._tables.quantiles import weighted_quantiles

        by_branch = np.moveaxis(data["branches"], 1, -1)
        blocks = weighted_quantiles(by_branch, data["weights"], quantiles)
        statistics |= zip(quantiles, blocks, strict=True)
    return statistics


def _in_asked_order(imts: list[str], job_ini: Path) -> list[str]:
    """That of the job file; the engine sorts by period."""
    content = job_ini.read_text(encoding="utf-8-sig", errors="replace")
    asked = re.findall(r"""["']([^"'\s]+)["']\s*:""", content)
    return sorted(imts, key=lambda imt: asked.index(imt) if imt in asked else len(asked))
