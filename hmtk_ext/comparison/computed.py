"""A map of ours, from a result in memory or from the folder of a study or a job."""

import configparser
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, check_choice
from hmtk_ext.core.sphere import cartesian_km
from oq_sources import HazardResult

# 475 and 474.6 years are one return period.
SAME_PERIOD = 0.01


@dataclass(frozen=True, eq=False)
class SiteValues:
    """One measure at one return period, in the engine's unit."""

    lon: FloatArray
    lat: FloatArray
    values: FloatArray
    vs30_m_s: FloatArray | None = None
    band: dict[float, FloatArray] | None = None  # at the lowest and the highest quantile
    covered: BoolArray | None = None


@dataclass(frozen=True, eq=False)
class Computed:
    """A result, with the Vs30 that its job had."""

    name: str
    result: HazardResult
    vs30_m_s: FloatArray | None = None

    @property
    def return_periods_years(self) -> list[float]:
        years = self.result.investigation_years
        return [-years / math.log1p(-poe) for poe in self.result.poes]

    def at(self, imt: str, return_period_years: float) -> SiteValues:
        """From its maps, or for another return period from its curves."""
        result = self.result
        check_choice(f"the measure of {self.name}", imt, result.maps)
        mapped = np.isclose(self.return_periods_years, return_period_years, rtol=SAME_PERIOD)

        def values(quantile: float | None) -> FloatArray:
            if mapped.any():
                maps = result.maps if quantile is None else result.quantile_maps[quantile]
                return np.asarray(maps[imt][:, mapped.argmax()])
            curves = result.curves if quantile is None else result.quantile_curves[quantile]
            rates = -np.log1p(-curves[imt].clip(1e-30, 1 - 1e-15)) / result.investigation_years
            return _levels_at(result.levels[imt], rates, 1 / return_period_years)

        quantiles = sorted(result.quantile_maps)
        band = {q: values(q) for q in (quantiles[0], quantiles[-1])} if quantiles[1:] else None
        return SiteValues(result.lon, result.lat, values(None), self.vs30_m_s, band, result.covered)


def _levels_at(levels: FloatArray, rates: FloatArray, rate: float) -> FloatArray:
    if (rates[:, -1] > rate).any():
        raise InputError(f"the hazard curves end before a return period of {1 / rate:,.0f} years")
    logs = [np.interp(-math.log(rate), -np.log(of_site), np.log(levels)) for of_site in rates]
    return np.where(rates[:, 0] >= rate, np.exp(logs), 0)


def read_computed(folder: Path) -> Computed:
    """Of a study's folder, the recommended model's."""
    job_folder = folder
    if not (folder / "job.ini").is_file() and (folder / "summary.json").is_file():
        job_folder = folder / json.loads((folder / "summary.json").read_bytes()).get(
            "recommended", ""
        )
    if not all((job_folder / name).is_file() for name in ("job.ini", "hazard_map.csv")):
        raise InputError(f"{folder} holds no hazard map; give the folder that `hmtk-ext run` wrote")
    parser = configparser.ConfigParser(interpolation=None)
    parser.read(job_folder / "job.ini", encoding="utf-8")
    job = {key: value for section in parser.values() for key, value in section.items()}
    poes = tuple(map(float, job["poes"].replace(",", " ").split()))
    table = pd.read_csv(job_folder / "hazard_map.csv")

    levels = {}
    maps: dict[float | None, dict[str, FloatArray]] = {}
    curves: dict[float | None, dict[str, FloatArray]] = {}
    for column in table:
        named = re.fullmatch(r"(.+?)(?:_q([\d.e-]+))?", str(column))
        assert named
        file = job_folder / f"hazard_curves_{column}.csv"
        if file.is_file():
            imt, suffix = named[1], str(column).removeprefix(named[1])
            quantile = float(named[2]) if named[2] else None
            names = [column, *(f"{imt}_poe{poe!r}{suffix}" for poe in poes[1:])]
            maps.setdefault(quantile, {})[imt] = table[names].to_numpy(float)
            of_levels = pd.read_csv(file).filter(like="poe-")
            curves.setdefault(quantile, {})[imt] = of_levels.to_numpy(float)
            levels[imt] = np.array([float(name[4:]) for name in of_levels.columns])
    if None not in maps:
        raise InputError(f"{job_folder} lacks its hazard curves; run the study again")
    result = HazardResult(
        lon=table.lon.to_numpy(),
        lat=table.lat.to_numpy(),
        names=None,
        investigation_years=float(job["investigation_time"]),
        poes=poes,
        maps=maps[None],
        levels=levels,
        curves=curves[None],
        quantile_maps={q: by_imt for q, by_imt in maps.items() if q is not None},
        quantile_curves={q: by_imt for q, by_imt in curves.items() if q is not None},
        covered=table.covered.to_numpy() == 1 if "covered" in table else None,
    )
    return Computed(str(folder), result, _vs30_m_s(job_folder, job, table))


def _vs30_m_s(folder: Path, job: dict[str, str], table: pd.DataFrame) -> FloatArray:
    """The job has each place and soil once, and a map may have it twice."""
    sites = pd.read_csv(folder / "sites.csv")
    if "vs30" not in sites:
        return np.full(len(table), float(job["reference_vs30_value"]))
    if len(sites) == len(table):
        return np.asarray(sites.vs30.to_numpy(float))
    _, nearest = KDTree(cartesian_km(sites.lon, sites.lat)).query(
        cartesian_km(table.lon, table.lat)
    )
    return np.asarray(sites.vs30.to_numpy(float)[nearest])
