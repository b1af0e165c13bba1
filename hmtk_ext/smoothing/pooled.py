"""Several kernel maps, multiplied together with exponents: the recommended pattern."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from hmtk_ext.catalogue.sequences import usual_sequences
from hmtk_ext.core import progress, times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import check_choice, check_range
from hmtk_ext.recurrence.bins import centres_of
from hmtk_ext.recurrence.completeness.detection import COUNTED
from hmtk_ext.recurrence.sample import Sample
from hmtk_ext.smoothing.kernels import Kernel
from hmtk_ext.smoothing.model import Fit, Smoother
from hmtk_ext.smoothing.neighbours import neighbour_km
from hmtk_ext.smoothing.remembered import remembered
from hmtk_ext.smoothing.spread import Spread
from hmtk_ext.smoothing.tuning import Pool

# From catalogues and years that none of the published scores uses; docs/pooled.md lists them.
USUAL = {
    "sharp": 0.25, "smooth": 0.25, "regional": 0.25, "broad": -0.3, "large": 0.5, "fixed": 0.05,
    "recent": 0.0,
}  # fmt: skip
# Fading wins any short test, so it may serve only a horizon that such a test can stand for.
_FADES_UP_TO_YEARS = 10.0
_LEAST_KM, _FLOOR = 1.0, 0.003
# The mainshocks' kernels: a shape, and a width that is a multiple of the distance to this
# neighbour, or of 1 km.
_KERNELS: dict[str, tuple[Literal["gaussian", "power-law"], int, float]] = {
    "sharp": ("power-law", 1, 1.0),
    "smooth": ("gaussian", 10, 0.8),
    "regional": ("gaussian", 30, 0.7),
    "broad": ("power-law", 12, 1.0),
    "fixed": ("gaussian", 0, 20.0),
    "recent": ("power-law", 3, 1.0),
}
_KEPT_ON_THE_GRID = ("smooth", "regional")  # or their wide kernels let the map sag at the edges


@dataclass(frozen=True, kw_only=True)
class Pooled(Smoother):
    """The recommended smoother, which combines sharp and broad maps of one catalogue.

    Sharp maps pick out faults and clusters, and broad ones give quiet areas a sensible rate.
    Each map, called a member, is raised to an exponent ``θ``, and the results are multiplied::

        log λ(x) = Σ θ · log(member's density at x)

    ``ForwardTest.evaluate`` with ``tune=True`` fits the exponents to later earthquakes by
    Poisson regression.

    Parameters
    ----------
    uniform_share
        Fraction of the total rate, from 0 to 1, that is spread evenly by area, so that no cell
        has a rate of zero.
    exponents
        The exponent of each member, by name. Given exponents are not tuned, and a member that is
        left out gets 0. By default they are the values below, from which tuning starts.
    horizon_years
        The period that the map is meant to forecast, in years. If it is 10 or less, tuning may
        give recent events more weight.
    local_correction
        Whether the large earthquakes of a place correct the rate that its small ones imply, as
        ``hmtk-ext init`` proposes. A cell's rates then no longer follow one Gutenberg-Richter
        line, so its sources need an incremental distribution.

    Notes
    -----
    These are the members and their default exponents. ``d(k)`` is the distance from an event
    to its k-th nearest neighbour. All members but ``large`` use mainshocks only.

    ``sharp``, 0.25
        A power law of width ``d(1)``.
    ``smooth``, 0.25
        A Gaussian with a standard deviation of ``0.8 d(10)``.
    ``regional``, 0.25
        A Gaussian with a standard deviation of ``0.7 d(30)``.
    ``broad``, -0.3
        A power law of width ``d(12)``.
    ``large``, 0.5
        A power law of width ``d(2)``, with more weight for larger events and less for those of
        long sequences.
    ``fixed``, 0.05
        A Gaussian with a standard deviation of 20 km.
    ``recent``, 0
        A power law of width ``d(3)``, with the weight ``exp(-age / horizon_years)``.
    """

    method: ClassVar[str] = "pooled"
    is_recommended: ClassVar[bool] = True
    uniform_share: float = 0.003
    exponents: Mapping[str, float] | None = None
    horizon_years: float = 50.0
    local_correction: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("horizon_years", self.horizon_years, 1e-3, 1e5)
        for name, exponent in (self.exponents or {}).items():
            check_choice("member", name, USUAL)
            check_range(f"the exponent of {name}", exponent, -5, 5)

    def _exponents(self) -> dict[str, float]:
        if self.exponents is not None:
            return dict(self.exponents)
        fades = self.horizon_years <= _FADES_UP_TO_YEARS
        return {name: value for name, value in USUAL.items() if fades or name != "recent"}

    def _terms(self, members: "_Members") -> FloatArray:
        """``[cell, member]``: the logarithm of each map's density over a uniform one."""
        area, names = members.sample.grid.area_km2, self._exponents()
        terms = np.empty((len(area), len(names)))
        for column, name in enumerate(progress.track(names, "Pooled", len(names))):
            spread, weight = members.kernels(name)
            total = _total_on_the_grid if name in _KEPT_ON_THE_GRID else Spread.total
            mass = remembered(total, spread, weight)
            terms[:, column] = np.log(mass / area * (area.sum() / mass.sum()) + _FLOOR)
        return terms

    def _fit(self, sample: Sample) -> Fit:
        members, exponents = _Members(sample, self.horizon_years), self._exponents()
        log_density = self._terms(members) @ list(exponents.values())
        pattern = np.exp(log_density - log_density.max()) * sample.grid.area_km2
        spread, rate = members.kernels("smooth")
        return Fit(
            pattern=pattern,
            raw_rate=float(rate.sum()),
            event_rate=sample.weichert_rate,
            smoothed=sample.background > 0,
            spread=spread,
            weight=rate,
            parameters={"exponents": exponents},
            follows_large_events=self.local_correction,
        )

    def _uncorrected(self) -> "Pooled | None":
        return replace(self, local_correction=False) if self.local_correction else None

    def _pool(self, samples: Sequence[Sample]) -> Pool | None:
        if self.exponents is not None:
            return None
        each_sample = progress.track(samples, "Testing the members of pooled", len(samples))
        terms = [self._terms(_Members(sample, self.horizon_years)) for sample in each_sample]
        return Pool(terms, self._exponents(), self.horizon_years)


def _total_on_the_grid(spread: Spread, weight: FloatArray) -> FloatArray:
    return spread.total(weight / spread.mass_on_grid())


@dataclass(frozen=True, eq=False)
class _Members:
    sample: Sample
    horizon_years: float

    def kernels(self, name: str) -> tuple[Spread, FloatArray]:
        """With the weight of each."""
        sample, events = self.sample, self.sample.events
        if name == "large":  # aftershocks trace the faults too, but one sequence must not rule
            every = replace(sample, background=np.ones(len(events)))
            sequence = usual_sequences(events)
            weight = sample.weichert_rate / np.sqrt(np.bincount(sequence)[sequence])
            width_km = self._near_km(every, [2])[2]
            spread = Spread(sample.grid, Kernel("power-law"), events.lon, events.lat, width_km)
            return spread, weight * _size_weights(sample)
        used, weight = sample.background > 0, sample.weichert_rate
        if name == "recent":
            age = -times.days_since(events.time, events.time[-1]) / times.DAYS_PER_YEAR
            weight = sample.projection * np.exp(-age / self.horizon_years)
        shape, rank, factor = _KERNELS[name]
        width_km = factor * (self._apart_km[rank] if rank else np.ones(used.sum()))
        spread = Spread(sample.grid, Kernel(shape), events.lon[used], events.lat[used], width_km)
        return spread, (weight * sample.background)[used]

    @cached_property
    def _apart_km(self) -> dict[int, FloatArray]:
        return self._near_km(self.sample, [rank for _, rank, _ in _KERNELS.values() if rank])

    @staticmethod
    def _near_km(sample: Sample, ranks: list[int]) -> dict[int, FloatArray]:
        widest_km = max(math.sqrt(sample.grid.area_km2.sum()) / 4, _LEAST_KM)
        found = neighbour_km(sample, ranks).clip(_LEAST_KM, widest_km)
        return dict(zip(ranks, found.T, strict=True))


def _size_weights(sample: Sample) -> FloatArray:
    """``10^(0.6·min(m, 5))`` over its mean at that place, which follows the completeness."""
    recurrence, events, end_year = (
        sample.recurrence,
        sample.events,
        float(times.decimal_year(sample.end)),
    )
    districts = recurrence.recording.districts(events.lon, events.lat)
    due = recurrence.exposure(districts, COUNTED, end_year)
    own, by_bin = (
        10 ** (0.6 * m.clip(max=5)) for m in (events.magnitude, centres_of(recurrence.mag_edges))
    )
    mean = (due @ by_bin + 1e-300) / (due.sum(axis=1) + 1e-300)
    return np.asarray(own / mean[districts.of_point])
