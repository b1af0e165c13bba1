"""A bandwidth that is the distance to the k-th neighbour (Helmstetter, Kagan and Jackson 2007)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, check_range
from hmtk_ext.recurrence.sample import Sample
from hmtk_ext.smoothing.growing import growing_totals
from hmtk_ext.smoothing.kernels import Kernel
from hmtk_ext.smoothing.model import Fit, Smoother, above
from hmtk_ext.smoothing.neighbours import neighbour_km
from hmtk_ext.smoothing.spread import MIN_WIDTH_KM, Spread
from hmtk_ext.smoothing.tuning import Axis


@dataclass(frozen=True, kw_only=True)
class Adaptive(Smoother):
    """Smoothing that is sharp where earthquakes are dense and broad where they are sparse.

    This is the method of Helmstetter, Kagan and Jackson (2007). Each mainshock's bandwidth ``d``
    is the distance to its ``k``-th nearest mainshock. At a distance ``r`` the power-law kernel
    is::

        K(r) = d / (2π · (r² + d²)^1.5)

    With background probabilities, each event is weighted by its probability, and only events
    with a probability of at least 0.5 count as neighbours.

    Parameters
    ----------
    uniform_share
        Fraction of the total rate, from 0 to 1, that is spread evenly by area, so that no cell
        has a rate of zero.
    k
        Which neighbour sets the bandwidth. A larger value gives a smoother map.
    kernel
        ``"power-law"``, or ``"gaussian"`` with a standard deviation of ``d``.
    min_d_km
        Smallest bandwidth, in km. It should be about the location error.
    """

    method: ClassVar[str] = "adaptive"
    k: int = 3
    kernel: Literal["power-law", "gaussian"] = "power-law"
    min_d_km: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("k", self.k, 1, 1000)
        check_range("min_d_km", self.min_d_km, MIN_WIDTH_KM)

    def _axes(self) -> tuple[Axis, ...]:
        return (Axis("k", lambda _: (1, 2, 3, 5, 8, 13, 21), lowest=1),)

    def _distances_km(self, sample: Sample) -> FloatArray:
        if (likely := np.count_nonzero(sample.background >= 0.5)) <= self.k:
            raise InputError(
                f"k = {self.k} needs more than {self.k} complete mainshocks, and there are "
                f"{likely}; lower k"
            )
        return np.maximum(neighbour_km(sample, [self.k])[:, 0], self.min_d_km)

    def _kernels(self, sample: Sample) -> tuple[BoolArray, Spread, FloatArray]:
        used, events, d_km = sample.background > 0, sample.events, self._distances_km(sample)
        spread = Spread(sample.grid, Kernel(self.kernel), events.lon[used], events.lat[used], d_km)
        return used, spread, (sample.weichert_rate * sample.background)[used]

    def _fit(self, sample: Sample) -> Fit:
        used, spread, weight = self._kernels(sample)
        pattern = spread.total(weight, "Adaptive")
        parameters = {"median_d_km": float(np.median(spread.width_km))}
        return Fit(
            pattern, float(pattern.sum()), sample.weichert_rate, used, spread, weight, parameters
        )

    def _forecasts(self, samples: Sequence[Sample], low_mag: float) -> FloatArray:
        return above(growing_totals(map(self._kernels, samples)), samples[-1], low_mag)
