"""What is known of one site beyond its curve: spectra, a disaggregation, and every branch."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from oq_sources._model.validate import FloatArray


class Scenario(NamedTuple):
    """An earthquake as a site feels it."""

    magnitude: float
    distance_km: float
    epsilon: float


@dataclass(frozen=True, eq=False)
class Disaggregation:
    """The annual ``rates[magnitude, distance, epsilon]`` at which ``level`` is exceeded.

    The distance is to the rupture. Epsilon is the number of standard deviations by which the level
    lies above a rupture's median motion. ``sums`` holds the rate-weighted sums of the three.
    """

    imt: str
    poe: float
    level: float
    edges: tuple[FloatArray, FloatArray, FloatArray]
    rates: FloatArray
    sums: FloatArray
    by_source: dict[str, float] = field(default_factory=dict)  # the rate of each layer and fault

    def source_shares(self) -> dict[str, float]:
        """Those of the layers and the faults that have any, from the largest."""
        total = self.rates.sum()
        ranked = sorted(self.by_source.items(), key=lambda item: -item[1])
        return {name: float(rate / total) for name, rate in ranked if rate}

    @property
    def mean(self) -> Scenario:
        """The scenario that is the mean of all, weighted by their rates."""
        return Scenario(*(self.sums / self.rates.sum()).tolist())

    @property
    def mode(self) -> Scenario:
        """The centre of the largest bin of magnitude and distance, and of its largest epsilon."""
        mag, km = np.unravel_index(self.rates.sum(axis=2).argmax(), self.rates.shape[:2])
        bins = zip(self.edges, (mag, km, self.rates[mag, km].argmax()), strict=True)
        return Scenario(*(float(edges[index : index + 2].mean()) for edges, index in bins))


@dataclass(frozen=True, eq=False)
class Influence:
    """What one branch set of the tree, the ``question``, does to a map's value.

    ``values`` is that of the mean hazard under each of its branches, the ``answers``. ``share`` is
    the part of the variance of the log value that the set explains.
    """

    imt: str
    poe: float
    question: str
    answers: tuple[str, ...]
    weights: FloatArray
    values: FloatArray
    share: float


@dataclass(frozen=True, eq=False)
class ConditionalSpectrum:
    """The spectrum to expect when one period reaches its value in the uniform hazard spectrum."""

    conditioning_period_s: float
    poe: float
    mean: FloatArray  # in g, by period: the exponential of the mean logarithm
    log_sd: FloatArray


@dataclass(frozen=True, eq=False)
class SiteHazard:
    """Spectra, disaggregation and the curve of every logic-tree branch, at one site.

    ``HazardResult.details`` holds one for each of a ``LogicTree``'s ``sites``. They are computed
    rupture by rupture.

    Attributes
    ----------
    site
        The index of the site in the result's arrays.
    periods_s
        The periods of the spectra, in seconds. Period 0 is PGA.
    spectra
        Uniform hazard spectra in g, as ``[period, poe]``. The keys are the quantiles, and ``None``
        for the mean.
    disaggregations
        One for each map that has any hazard here, with its ``imt``, ``poe`` and ``level``. Each has
        the annual ``rates[magnitude, distance, epsilon]`` of exceeding that level, the ``edges`` of
        those bins, and the ``mean`` and ``mode`` scenario. Distance is to the rupture, in km.
        ``by_source`` holds the rate of each layer and each included source, by its name.
    labels
        For each uncertain quantity, such as ``"Mmax"``, the alternative that every branch takes.
    weights
        The weight of every branch.
    curves
        By intensity measure, the probabilities of exceedance in the investigation time, as
        ``[branch, level]``.
    ranking
        For each map, the uncertain quantities from the most to the least influential. Each entry
        names one as ``question`` and its alternatives as ``answers``. It gives the map's ``values``
        under each, and the ``share`` of the variance of the log value that the quantity explains.
    conditional_spectra
        One for each ``conditioning_period_s`` of the tree and each ``poe``. Each has the
        conditional ``mean`` spectrum in g and its ``log_sd``, at the ``periods_s``.
    """

    site: int
    periods_s: tuple[float, ...]
    spectra: dict[float | None, FloatArray]
    disaggregations: tuple[Disaggregation, ...]
    labels: dict[str, list[str]]
    weights: FloatArray
    curves: dict[str, FloatArray]
    ranking: tuple[Influence, ...]
    conditional_spectra: tuple[ConditionalSpectrum, ...] = ()

    def __repr__(self) -> str:
        maps = "".join(
            f", {split.imt} {split.level:.3g} at poe {split.poe:g}"
            for split in self.disaggregations[:2]
        )
        return (
            f"SiteHazard(site {self.site}{maps}, {self.weights.size:,} branches, "
            f"{len(self.periods_s)} periods)"
        )
