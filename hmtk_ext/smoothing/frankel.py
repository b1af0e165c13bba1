"""A fixed Gaussian bandwidth (Frankel 1995)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import check_range
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, wrap_lon
from hmtk_ext.recurrence.sample import Sample
from hmtk_ext.smoothing.kernels import Kernel
from hmtk_ext.smoothing.model import Fit, Smoother, above
from hmtk_ext.smoothing.spread import Spread, all_layers_each
from hmtk_ext.smoothing.tuning import Axis, Scales, ladder


@dataclass(frozen=True, kw_only=True)
class Frankel(Smoother):
    """Smoothing with one Gaussian bandwidth for the whole region (Frankel 1995).

    Each mainshock is spread over the cells with a weight that falls with the distance ``d``::

        w(d) = exp(-(d / c)²)

    An event's weights sum to 1 over the grid, so no rate is lost at its edges. This differs
    from the paper, which takes a weighted mean of the counts around each cell.

    Parameters
    ----------
    uniform_share
        Fraction of the total rate, from 0 to 1, that is spread evenly by area, so that no cell
        has a rate of zero.
    bandwidth_km
        The correlation distance ``c``, in km, which is √2 standard deviations. HMTK calls it
        ``BandWidth``.
    cutoff
        Where the kernel ends, as a multiple of ``c``. HMTK calls it ``Length_Limit``. The kernel
        never reaches beyond 4.2 ``c``, where it is negligible.
    """

    method: ClassVar[str] = "frankel"
    bandwidth_km: float = 50.0
    cutoff: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("bandwidth_km", self.bandwidth_km, 0.01, 20_000)
        if self.cutoff is not None:
            check_range("cutoff", self.cutoff, 0.1)

    def _spread(self, sample: Sample, used: BoolArray) -> Spread:
        kernel = Kernel("gaussian", cutoff=math.sqrt(2) * (self.cutoff or math.inf))
        sigma_km = np.full(used.sum(), self.bandwidth_km / math.sqrt(2))
        return Spread(
            sample.grid, kernel, sample.events.lon[used], sample.events.lat[used], sigma_km
        )

    def _fit(self, sample: Sample) -> Fit:
        used = sample.background > 0
        spread = self._spread(sample, used)
        rate = (sample.weichert_rate * sample.background)[used]
        weight = rate / spread.mass_on_grid()
        pattern = spread.total(weight, "Frankel")
        return Fit(pattern, float(pattern.sum()), sample.weichert_rate, used, spread, weight)

    def _axes(self) -> tuple[Axis, ...]:
        def widths_km(scales: Scales) -> tuple[float, ...]:
            return ladder(scales.cell_km / 4, scales.region_km / 4, math.sqrt(2))

        return (Axis("bandwidth_km", widths_km, refine=True),)

    def _forecasts(self, samples: Sequence[Sample], low_mag: float) -> FloatArray:
        """The kernels are the same in every sample, so one pass serves all."""
        weights = np.zeros((len(samples[-1].events), len(samples)))
        for column, sample in enumerate(samples):
            weights[: len(sample.events), column] = sample.weichert_rate * sample.background
        used = weights.max(axis=1) > 0
        spread, weights = _merged(self._spread(samples[-1], used), weights[used])
        layers = all_layers_each(weights / spread.mass_on_grid()[:, None])
        return above(spread.layers(layers, len(samples)), samples[-1], low_mag)


def _merged(spread: Spread, weights: FloatArray) -> tuple[Spread, FloatArray]:
    """Events within a quarter of a standard deviation as one, which takes 0.3% off the width."""
    step_deg = math.degrees(spread.width_km[0] / 4 / EARTH_RADIUS_KM)
    lon = wrap_lon(spread.lon, spread.grid.west - 1e-6)
    key = (lon - spread.grid.west) // step_deg * 1e8 + (spread.lat + 90) // step_deg
    group, total = np.unique(key, return_inverse=True)[1], weights.sum(axis=1)
    lon, lat = (
        np.bincount(group, total * axis) / np.bincount(group, total) for axis in (lon, spread.lat)
    )
    summed = np.column_stack([np.bincount(group, column) for column in weights.T])
    return replace(spread, lon=lon, lat=lat, width_km=spread.width_km[: len(lon)]), summed
