"""Hazard curves as the engine computed them, and the maps that follow from them."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from . import _validate as validate
from ._files import JOB
from ._hazard_settings import default_level_range
from ._sites import given_order, names_at
from ._validate import FloatArray

# The engine's stand-in for a probability of zero when it takes logarithms.
_TINY_POE = 1e-30


@dataclass(frozen=True, eq=False)
class HazardResult:
    """Hazard at the sites, in the order given, with longitudes in [-180, 180).

    ``maps[imt][site, i]`` is the level exceeded with probability ``poes[i]`` in
    ``investigation_years``, and ``curves[imt][site, j]`` the probability of exceeding
    ``levels[imt][j]`` in that time. Both are for the mean of the logic tree. PGA and SA are in g,
    PGV in cm/s. PGA is the first key if it was asked for.
    """

    lon: FloatArray
    lat: FloatArray
    names: tuple[str, ...] | None
    investigation_years: float
    poes: tuple[float, ...]
    maps: dict[str, FloatArray]
    levels: dict[str, FloatArray]
    curves: dict[str, FloatArray]
    quantile_maps: dict[float, dict[str, FloatArray]] = field(default_factory=dict)
    quantile_curves: dict[float, dict[str, FloatArray]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def map_columns(self) -> dict[str, FloatArray]:
        """Every map, under its name in ``hazard_map.csv``."""
        return {
            f"{imt}{f'_poe{poe!r}' if index else ''}{suffix}": values[:, index]
            for suffix, maps in by_suffix(self.maps, self.quantile_maps).items()
            for index, poe in enumerate(self.poes)
            for imt, values in maps.items()
        }


def by_suffix(
    mean: dict[str, FloatArray], quantiles: dict[float, dict[str, FloatArray]]
) -> dict[str, dict[str, FloatArray]]:
    return {"": mean} | {f"_q{quantile!r}": values for quantile, values in quantiles.items()}


def read_result(saved: Path, folder: Path, engine_warnings: tuple[str, ...]) -> HazardResult:
    """Build the result from the arrays that the engine's process saved."""
    with np.load(saved) as file:
        data = dict(file)
    lon, lat = validate.as_engine_reads(data["lon"].astype(float), data["lat"].astype(float))
    order = given_order(folder, lon, lat)
    lon, lat = lon[order], lat[order]
    poes = tuple(data["poes"].tolist())
    engine_imts: list[str] = data["imts"].tolist()
    columns = {imt: engine_imts.index(imt) for imt in _in_asked_order(engine_imts, folder / JOB)}
    levels = {imt: data["levels"][column].astype(float) for imt, column in columns.items()}

    curves: dict[str, dict[str, FloatArray]] = {}
    maps: dict[str, dict[str, FloatArray]] = {}
    warnings = list(engine_warnings)
    for index, stat in enumerate(data["stats"].tolist()):
        if stat == "mean" or stat.startswith("quantile-"):
            block = data["curves"][order, index].astype(float)
            curves[stat] = {imt: block[:, column] for imt, column in columns.items()}
            maps[stat] = {imt: hazard_map(levels[imt], curves[stat][imt], poes) for imt in levels}
            for imt in levels:
                warnings += _range_warnings(stat, imt, levels[imt], curves[stat][imt], poes)
    quantiles = {float(stat.removeprefix("quantile-")): stat for stat in curves if stat != "mean"}
    return HazardResult(
        lon=lon,
        lat=lat,
        names=names_at(folder, lon, lat),
        investigation_years=float(data["investigation_years"]),
        poes=poes,
        maps=maps["mean"],
        levels=levels,
        curves=curves["mean"],
        quantile_maps={quantile: maps[stat] for quantile, stat in quantiles.items()},
        quantile_curves={quantile: curves[stat] for quantile, stat in quantiles.items()},
        warnings=tuple(warnings),
    )


def hazard_map(levels: FloatArray, curves: FloatArray, poes: tuple[float, ...]) -> FloatArray:
    """Interpolate log level against log probability, as the engine does.

    A value below the lowest level is 0, and one above the highest is clipped to it.
    """
    log_curves = np.log(np.maximum(curves[:, ::-1], _TINY_POE))
    log_levels, log_poes = np.log(levels[::-1]), np.log(poes)
    values = np.exp([np.interp(log_poes, curve, log_levels) for curve in log_curves])
    return np.where(curves[:, :1] >= np.array(poes), values, 0.0)


def _range_warnings(
    stat: str, imt: str, levels: FloatArray, curves: FloatArray, poes: tuple[float, ...]
) -> list[str]:
    found = []
    usual = default_level_range(imt)
    # Below the default lowest level, zero is a fair value for a map.
    starts_high = usual is None or levels[0] > 1.001 * usual[0]
    for poe in poes:
        what = f"the {stat} {imt} map at probability {poe:g}"
        if clipped := int((curves[:, -1] > poe).sum()):
            found.append(
                f"{what} is too low at {clipped} of {len(curves)} sites: it is clipped at the "
                f"top level, {levels[-1]:g}. Raise the highest level in level_ranges"
            )
        if starts_high and (zeroed := int(((curves[:, 0] > 0) & (curves[:, 0] < poe)).sum())):
            found.append(
                f"{what} is written as 0 at {zeroed} of {len(curves)} sites, where it is below "
                f"the lowest level, {levels[0]:g}. Lower that level in level_ranges"
            )
    return found


def _in_asked_order(imts: list[str], job_ini: Path) -> list[str]:
    """PGA, then the order of the job file; the engine sorts by period."""
    content = job_ini.read_text(encoding="utf-8-sig", errors="replace")
    asked = re.findall(r"""["']([^"'\s]+)["']\s*:""", content)
    rank = {imt: asked.index(imt) if imt in asked else len(asked) for imt in imts}
    return sorted(imts, key=lambda imt: (imt != "PGA", rank[imt]))
