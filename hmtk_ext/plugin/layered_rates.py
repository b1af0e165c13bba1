"""Smoothed rates, divided among the depth layers of an HMTK grid."""

from dataclasses import dataclass

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.recurrence.bins import centres_of
from hmtk_ext.source_model.points import point_rates
from oq_sources import HazardSettings, PointRates, SourceSettings


@dataclass(frozen=True, eq=False)
class LayeredRates:
    """A cell's depth layers all have its distribution of magnitudes."""

    grid: RateGrid
    edges_km: FloatArray
    shares: FloatArray  # [cell, layer]

    @property
    def depths_km(self) -> FloatArray:
        """The middle of each layer."""
        return centres_of(self.edges_km)

    def default_sources(self) -> SourceSettings:
        """The usual ones, unless their depth would lie outside the layers."""
        usual = SourceSettings()
        [(_, usual_km)] = usual.hypo_depths
        top_km = max(float(self.edges_km[0]), 0.0)
        bottom_km = float(self.edges_km[-1])
        lower_km = max(bottom_km, usual.lower_depth_km)
        if len(self.depths_km) > 1:  # then each point has its own depth
            return SourceSettings(lower_depth_km=lower_km)
        if top_km <= usual_km:  # a shallower bottom may only mean that depths are unknown
            return usual
        middle = ((1.0, (top_km + bottom_km) / 2),)
        return SourceSettings(upper_depth_km=top_km, lower_depth_km=lower_km, hypo_depths=middle)

    def points(self, sources: SourceSettings, hazard: HazardSettings) -> PointRates:
        """The cells, divided as this hazard needs, with a point in each depth layer."""
        points = point_rates(self.grid, sources=sources, hazard=hazard)
        n_layers = len(self.depths_km)
        if n_layers == 1:
            return points
        shares = self.shares[self.grid.grid.locate(points.lon, points.lat)]
        return PointRates(
            lon=np.tile(points.lon, n_layers),
            lat=np.tile(points.lat, n_layers),
            mag_edges=points.mag_edges,
            rates=np.vstack([points.rates * share[:, None] for share in shares.T]),
            b_value=points.b_value,
            depth_km=np.repeat(self.depths_km, len(points.lon)),
        )
