"""What is known of one site beyond its curve: spectra, a disaggregation, and every branch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._validate import FloatArray


class Scenario(NamedTuple):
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

    @property
    def mean(self) -> Scenario:
        return Scenario(*(self.sums / self.rates.sum()).tolist())

    @property
    def mode(self) -> Scenario:
        """The centre of the largest bin of magnitude and distance, and of its largest epsilon."""
        mag, km = np.unravel_index(self.rates.sum(axis=2).argmax(), self.rates.shape[:2])
        bins = zip(self.edges, (mag, km, self.rates[mag, km].argmax()), strict=True)
        return Scenario(*(float(edges[index : index + 2].mean()) for edges, index in bins))


@dataclass(frozen=True, eq=False)
class Influence:
    """What one question of the tree does to a map's value.

    ``values`` is that of the mean hazard under each answer. ``share`` is the part of the variance
    of the branches' log values that the answer explains.
    """

    imt: str
    poe: float
    question: str
    answers: tuple[str, ...]
    weights: FloatArray
    values: FloatArray
    share: float


@dataclass(frozen=True, eq=False)
class SiteHazard:
    """One site of a logic tree, computed rupture by rupture.

    Attributes
    ----------
    site
        Its place in the result's arrays.
    spectra
        Uniform hazard spectra in g, as ``[period, poe]``: by quantile, and the mean under ``None``.
    labels, weights, curves
        For every branch: its answer to each question, its weight, and by intensity measure its
        probabilities of exceedance as ``[branch, level]``.
    ranking
        For each map, the questions by falling influence.
    """

    site: int
    periods_s: tuple[float, ...]
    spectra: dict[float | None, FloatArray]
    disaggregations: tuple[Disaggregation, ...]
    labels: dict[str, list[str]]
    weights: FloatArray
    curves: dict[str, FloatArray]
    ranking: tuple[Influence, ...]
