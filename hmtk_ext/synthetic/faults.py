"""A synthetic country's faults: what a geologist would list, and what they truly do.

The true rates are summed here bin by bin, and owe nothing to the way that a model finds its own.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import fault_moment_nm, moment_nm
from hmtk_ext.core.sphere import destination

# From here on a fault's earthquakes break its plane. Smaller ones come around it.
_LARGE_MAG = 6.0
_MAG_STEP = 0.01
_MAGS = np.arange(_MAG_STEP / 2, 8.5, _MAG_STEP)
_DEPTH_KM = 15.0
_STYLES = ((90.0, 180.0), (60.0, -90.0), (40.0, 90.0))  # dip and rake
_SLIP_ERROR = 0.35  # of the listed rate
_MAX_MAG_SD = 0.15
_AROUND_KM = 5.0


@dataclass(frozen=True, eq=False)
class SyntheticFault:
    """A plane that dips to the right of a straight trace."""

    lon: float  # of its start
    lat: float
    strike_deg: float
    length_km: float
    dip_deg: float
    rake_deg: float
    listed_mm_a_year: float
    is_silent: bool  # it is locked: it has no small earthquakes, and broke last before the record
    rates: FloatArray  # the true ones, at each of ``_MAGS``

    def places(self, along: FloatArray, down: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Above these shares of its length and its depth."""
        ahead_km = along * self.length_km
        aside_km = down * _DEPTH_KM / math.tan(math.radians(self.dip_deg))
        azimuth = math.radians(self.strike_deg) + np.arctan2(aside_km, ahead_km)
        start = np.full(along.size, self.lon), np.full(along.size, self.lat)
        return destination(*start, np.hypot(ahead_km, aside_km), azimuth)

    def trace(self) -> list[list[float]]:
        corners = self.places(np.array([0.0, 1.0]), np.zeros(2))
        return np.transpose(corners).round(4).tolist()  # type: ignore[no-any-return]

    def epicentres(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        lon, lat = self.places(rng.random(count), rng.random(count))
        return destination(
            lon, lat, rng.rayleigh(_AROUND_KM, count), rng.uniform(0, 2 * np.pi, count)
        )

    def magnitudes(self, rng: np.random.Generator, lowest_mag: float) -> FloatArray:
        """Those of one year's mainshocks in the record."""
        rates = self.rates * (lowest_mag < _MAGS) * (not self.is_silent)
        count = rng.poisson(rates.sum())
        return np.asarray(_MAGS[np.searchsorted(rates.cumsum(), rates.sum() * rng.random(count))])


def random_faults(rng: np.random.Generator, grid: Grid, count: int) -> list[SyntheticFault]:
    """Every third is silent, from the first."""
    return [_random_fault(rng, grid, is_silent=number % 3 == 0) for number in range(count)]


def _random_fault(rng: np.random.Generator, grid: Grid, is_silent: bool) -> SyntheticFault:
    lon, lat = rng.uniform([grid.west + 2, grid.south + 2], [grid.east - 2, grid.north - 2])
    length_km = 40 * 4 ** rng.random()
    dip_deg, rake_deg = _STYLES[rng.integers(len(_STYLES))]
    area_km2 = length_km * _DEPTH_KM / math.sin(math.radians(dip_deg))
    listed_mm_a_year = round(0.3 * 10 ** rng.random(), 2)
    log_sd = math.sqrt(math.log1p(_SLIP_ERROR**2))
    true_mm_a_year = listed_mm_a_year * rng.lognormal(-(log_sd**2) / 2, log_sd)

    # Stable crust, as the map of the Earth has it here (Leonard 2014).
    max_mag = math.log10(area_km2) + 4.19 + 0.25 + rng.normal(0, _MAX_MAG_SD)
    density = 10.0**-_MAGS
    if is_silent or rng.random() < 0.5:  # Youngs and Coppersmith (1985)
        density[max_mag - 0.5 < _MAGS] = 10.0 ** (1.5 - max_mag)
    density[max_mag < _MAGS] = 0
    moment_nm_a_year = fault_moment_nm(32e9, area_km2, true_mm_a_year)
    rates = density * moment_nm_a_year / (density @ moment_nm(_MAGS))
    if is_silent:
        rates[_MAGS < _LARGE_MAG] = 0
    strike_deg = rng.uniform(0, 360)
    return SyntheticFault(
        lon, lat, strike_deg, length_km, dip_deg, rake_deg, listed_mm_a_year, is_silent, rates
    )


def small_rates(faults: Sequence[SyntheticFault], grid: Grid, edges: FloatArray) -> FloatArray:
    """``[cell, bin]``: the true rates of the earthquakes around the faults."""
    rng = np.random.default_rng(0)
    n_points = 20_000
    rates = np.zeros((len(grid), len(edges) - 1))
    for fault in faults:
        shares = grid.count(*fault.epicentres(rng, n_points), np.ones(n_points)) / n_points
        by_bin, _ = np.histogram(_MAGS, edges, weights=fault.rates * (_MAGS < _LARGE_MAG))
        rates += np.outer(shares, by_bin)
    return rates


def as_listed(faults: Sequence[SyntheticFault]) -> str:
    """GeoJSON."""
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": fault.trace()},
            "properties": {
                "name": _name(number, fault),
                "dip": fault.dip_deg,
                "strike": fault.strike_deg,
                "rake": fault.rake_deg,
                "upper_depth": 0,
                "lower_depth": _DEPTH_KM,
                "slip_rate": fault.listed_mm_a_year,
                "slip_rate_error": round(_SLIP_ERROR * fault.listed_mm_a_year, 4),
            },
        }
        for number, fault in enumerate(faults, start=1)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def as_they_are(faults: Sequence[SyntheticFault]) -> str:
    """NRML, of their large earthquakes."""
    sources = []
    for number, fault in enumerate(faults, start=1):
        by_bin = fault.rates[_MAGS > _LARGE_MAG].reshape(-1, 10).sum(axis=1)
        rates = " ".join(f"{rate:.6g}" for rate in np.trim_zeros(by_bin))
        corners = " ".join(str(value) for corner in fault.trace() for value in corner)
        sources.append(
            f'<simpleFaultSource id="{number}" name="{_name(number, fault)}"><simpleFaultGeometry>'
            f"<gml:LineString><gml:posList>{corners}</gml:posList></gml:LineString>"
            f"<dip>{fault.dip_deg}</dip><upperSeismoDepth>0</upperSeismoDepth>"
            f"<lowerSeismoDepth>{_DEPTH_KM}</lowerSeismoDepth></simpleFaultGeometry>"
            "<magScaleRel>Leonard2014_SCR</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>"
            f'<incrementalMFD minMag="{_LARGE_MAG + 0.05}" binWidth="0.1">'
            f"<occurRates>{rates}</occurRates></incrementalMFD>"
            f"<rake>{fault.rake_deg}</rake></simpleFaultSource>\n"
        )
    return (
        '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">'
        '<sourceModel name="Synthetic truth"><sourceGroup tectonicRegion="Stable Shallow Crust">\n'
        f"{''.join(sources)}</sourceGroup></sourceModel></nrml>\n"
    )


def _name(number: int, fault: SyntheticFault) -> str:
    return f"Synthetic fault {number}" + ", silent" * fault.is_silent
