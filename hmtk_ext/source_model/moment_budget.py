"""The moment that fast plate boundaries store, beside what a model's sources release there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.magnitudes import moment_nm
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.source_model.layer import SourceLayer
from hmtk_ext.tectonics.boundaries import boundary_steps
from oq_sources import IncludedSource

# At slower boundaries the map of plates is too rough to say where the faults lie.
_FAST_MM_A_YEAR = 10.0
# A boundary matters to the sites within this distance, and so far its sources reach. A trench's
# earthquakes lie well inland of it.
_CRUST_KM = 75.0
_TRENCH_KM = 250.0


class BoundaryBudget(NamedTuple):
    """For the part of one boundary that lies near the sites. Moments are in N·m a year."""

    name: str
    is_subduction: bool
    lon: float  # of a place on it
    lat: float
    length_km: float
    speed_mm_a_year: float
    stored: float
    from_faults: float
    from_grid: float
    steps_lon: FloatArray
    steps_lat: FloatArray
    reach_km: float  # within which it matters to a site


def boundary_budgets(
    layers: Sequence[SourceLayer],
    faults: Sequence[IncludedSource],
    lon: FloatArray,
    lat: FloatArray,
) -> list[BoundaryBudget]:
    """Those in the crust come first, each by its moment. Raises ``MissingMap``."""
    steps = boundary_steps().dropna()
    steps["is_subduction"] = steps["kind"] == "subduction"
    reach_km = np.where(steps["is_subduction"], _TRENCH_KM, _CRUST_KM)
    site_km, _ = KDTree(cartesian_km(lon, lat)).query(
        cartesian_km(steps["lon"], steps["lat"]), distance_upper_bound=_TRENCH_KM
    )
    steps = steps[(site_km <= reach_km) & (steps["speed_mm_a_year"] >= _FAST_MM_A_YEAR)]

    budgets = []
    for (name, is_subduction), part in steps.groupby(["name", "is_subduction"]):
        zone = _Zone(KDTree(cartesian_km(part["lon"], part["lat"])), bool(is_subduction))
        middle = part.iloc[len(part) // 2]
        budget = BoundaryBudget(
            name=str(name),
            is_subduction=zone.is_subduction,
            lon=middle["lon"],
            lat=middle["lat"],
            length_km=part["length_km"].sum(),
            speed_mm_a_year=float(np.average(part["speed_mm_a_year"], weights=part["length_km"])),
            stored=part["moment_nm_a_year"].sum(),
            from_faults=sum(map(zone.moment_of_fault, faults)),
            from_grid=sum(map(zone.moment_of_layer, layers)),
            steps_lon=part["lon"].to_numpy(),
            steps_lat=part["lat"].to_numpy(),
            reach_km=zone.reach_km,
        )
        budgets.append(budget)
    return sorted(budgets, key=lambda budget: (budget.is_subduction, -budget.stored))


class _Zone(NamedTuple):
    """The surroundings of a boundary's steps."""

    steps: KDTree
    is_subduction: bool

    @property
    def reach_km(self) -> float:
        return _TRENCH_KM if self.is_subduction else _CRUST_KM

    def moment_of_fault(self, fault: IncludedSource) -> float:
        """It is shared among its corners."""
        if not (fault.lon.size and self._takes(fault.tectonic_region)):
            return 0.0
        share = self._holds(fault.lon, fault.lat).mean()
        return float(share * fault.rates @ moment_nm(fault.magnitudes))

    def moment_of_layer(self, layer: SourceLayer) -> float:
        if not self._takes(layer.sources.tectonic_region):
            return 0.0
        rates = layer.rates
        by_bin = rates.rates[self._holds(rates.grid.lon, rates.grid.lat)].sum(axis=0)
        return float(by_bin @ moment_nm((rates.mag_edges[:-1] + rates.mag_edges[1:]) / 2))

    def _takes(self, tectonic_region: str) -> bool:
        region = tectonic_region.lower()
        if "slab" in region or "deep" in region:
            return False
        return ("interface" in region or "subduction" in region) == self.is_subduction

    def _holds(self, lon: FloatArray, lat: FloatArray) -> BoolArray:
        apart_km, _ = self.steps.query(cartesian_km(lon, lat), distance_upper_bound=self.reach_km)
        return np.asarray(np.isfinite(apart_km))
