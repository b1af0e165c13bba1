"""A finished layer of a source model."""

from dataclasses import dataclass

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.source_model.points import point_rates
from oq_sources import BranchSet, HazardSettings, PointRates, SourceSettings


@dataclass(frozen=True, eq=False, repr=False)
class SourceLayer:
    """The gridded sources of one kind of earthquake, as `SourceModel.layers` holds them.

    Attributes
    ----------
    name
        That of its settings.
    rates
        Annual rates by cell and magnitude: the mean of its branches, after any cap beside faults.
    sources
        How they become point sources, with any depths and mechanisms from the events.
    depth_km
        Each cell's depth, or ``None`` if all cells have the sources' ``hypo_depths``.
    branch_sets
        The alternatives to the rates, as factors on them.
    source_edges
        The edges of the sources' magnitude bins, which those factors are for.
    """

    name: str
    rates: RateGrid
    sources: SourceSettings
    depth_km: FloatArray | None
    branch_sets: tuple[BranchSet, ...]
    source_edges: FloatArray

    def __repr__(self) -> str:
        return f"SourceLayer({self.name!r}, {self.sources.tectonic_region}, {self.rates!r})"


def layer_points(layer: SourceLayer, hazard: HazardSettings, split_km: float | None) -> PointRates:
    """The layer's cells as points, divided as finely as this hazard needs."""
    return point_rates(
        layer.rates, split_km, sources=layer.sources, hazard=hazard, depth_km=layer.depth_km
    )
