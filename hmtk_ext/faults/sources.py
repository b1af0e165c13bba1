"""Sources on chains of traces, which spend each trace's slip once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmtk_ext.catalogue.mechanisms import wrap_rake_deg
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.faults.moment_balance import (
    LAWS,
    LOWEST_MAG,
    MAX_MAG_CHANGES,
    max_mag_of,
)
from hmtk_ext.faults.trace import SPHERE_KM, Trace, flat_km
from hmtk_ext.tectonics.regions import is_stable

# The engine lays a plane along the mean strike, so a chain may turn no more than to this share of
# straightness: the distance between its ends over its length.
_LEAST_STRAIGHTNESS = 0.85
# Beside its slip, a fault's locked area and its rigidity are uncertain too: by about a third.
_AREA_LOG_SD = 0.3


@dataclass(frozen=True, eq=False)
class FaultSource:
    """Ruptures float over all of its traces, and release so much of the slip of each."""

    traces: tuple[Trace, ...]
    slip_mm_a_year: float

    @property
    def name(self) -> str:
        first, *others = self.traces
        return f"{first.name} to {others[-1].name}" if others else first.name

    def mean(self, quantity: str) -> float:
        """Of its traces, by their areas."""
        values = [getattr(trace, quantity) for trace in self.traces]
        if quantity == "rake_deg":
            values = np.unwrap(values, period=360).tolist()
        return float(np.average(values, weights=[trace.area_km2 for trace in self.traces]))

    @property
    def rake_deg(self) -> float:
        return wrap_rake_deg(round(self.mean("rake_deg"), 1))

    @cached_property
    def is_stable(self) -> bool:
        lon, lat = self.line()
        return bool(is_stable(lon, lat).mean() > 0.5)

    @cached_property
    def max_mag(self) -> float:
        area_km2 = sum(trace.area_km2 for trace in self.traces)
        return max_mag_of(area_km2, self.rake_deg, self.is_stable)

    def is_too_small(self, mesh_km: float) -> bool:
        """The engine rounds its sides to whole cells of the mesh."""
        lon, lat = self.line()
        span_km = float(SPHERE_KM.line_length(lon[[0, -1]], lat[[0, -1]]))
        thickness_km = self.mean("lower_km") - self.mean("upper_km")
        width_km = thickness_km / math.sin(math.radians(self.mean("dip_deg")))
        return self.max_mag <= LOWEST_MAG or min(span_km, width_km) < 0.51 * mesh_km

    @property
    def moment_nm_a_year(self) -> float:
        return sum(trace.moment_nm_a_year(self.slip_mm_a_year) for trace in self.traces)

    @property
    def log_sd(self) -> float:
        """The uncertainty of its moment rate."""
        return math.hypot(self.mean("slip_log_sd"), _AREA_LOG_SD)

    def rates(self) -> FloatArray:
        """``[law, Mmax, bin]``."""
        moment_nm_a_year = self.moment_nm_a_year
        max_mags = [self.max_mag + change for change in MAX_MAG_CHANGES]
        return np.array([[law(moment_nm_a_year, mag) for mag in max_mags] for law in LAWS.values()])

    def line(self) -> tuple[FloatArray, FloatArray]:
        """One trace through them all, without the points at which it would run back."""
        lon = np.concatenate([trace.lon for trace in self.traces])
        lat = np.concatenate([trace.lat for trace in self.traces])
        points_km = flat_km(lon, lat, lon[0], lat.mean())
        along = points_km @ (points_km[-1] - points_km[0])
        advances = np.r_[True, along[1:] > np.maximum.accumulate(along)[:-1]]
        return lon[advances], lat[advances]

    @property
    def is_straight(self) -> bool:
        lon, lat = self.line()
        points_km = flat_km(lon, lat, lon[0], lat.mean())
        span_km = np.linalg.norm(points_km[-1] - points_km[0])
        length_km = sum(trace.length_km for trace in self.traces)
        return bool(span_km >= _LEAST_STRAIGHTNESS * length_km)


def sources_on(chain: Sequence[Trace], spent_mm_a_year: float = 0.0) -> list[FaultSource]:
    """One spans the chain with the slip that all its traces have left, and so on for the rest."""
    if not chain:
        return []
    slips_mm_a_year = np.array([trace.slip_mm_a_year for trace in chain])
    slowest = int(slips_mm_a_year.argmin())
    shared_mm_a_year = float(slips_mm_a_year[slowest])
    whole = FaultSource(tuple(chain), shared_mm_a_year - spent_mm_a_year)
    if len(chain) > 1 and not whole.is_straight:
        half = len(chain) // 2
        return sources_on(chain[:half], spent_mm_a_year) + sources_on(chain[half:], spent_mm_a_year)
    before = sources_on(chain[:slowest], shared_mm_a_year)
    after = sources_on(chain[slowest + 1 :], shared_mm_a_year)
    return [whole] * (whole.slip_mm_a_year > 0) + before + after
