"""Declusterers times smoothers, weighted by how well their mixture would have forecast."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.compiled import one_thread_for_matrices
from hmtk_ext.core.errors import InputError, check_choice, check_range
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.declustering.nearest_neighbour import NearestNeighbour
from hmtk_ext.declustering.reasenberg import Reasenberg
from hmtk_ext.smoothing.adaptive import Adaptive
from hmtk_ext.smoothing.frankel import Frankel
from hmtk_ext.smoothing.helmstetter_werner import HelmstetterWerner
from hmtk_ext.smoothing.model import Smoother
from hmtk_ext.smoothing.woo import Woo

_RESAMPLES, _ITERATIONS = 64, 300
_Method = TypeVar("_Method", bound=Smoother | Declusterer | None)


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """A weighted mean of smoothed models, for ``ForwardTest.evaluate`` to build.

    Every smoother is run with every declusterer, and each pair is one member. A smoother that
    needs no declustering, such as ``HelmstetterWerner``, is run once. The weights ``w`` maximise
    the likelihood of the test's target earthquakes under the mixture::

        λ(x) = Σ w · λ_member(x)

    They are averaged over 64 random reweightings of the targets, to make them stable. All
    members are scaled to the same total rate.

    Parameters
    ----------
    smoothers
        The smoothing methods, with their settings.
    declusterers
        The declustering methods. ``None`` among them stands for the full catalogue.
    weights
        Weights to use in place of the fitted ones, by member name, such as
        ``"adaptive+reasenberg"``. They must sum to 1.
    min_weight
        Members with a smaller fitted weight are dropped and the rest are fitted again, because
        each member costs a hazard calculation.
    """

    method: ClassVar[str] = "ensemble"
    smoothers: tuple[Smoother, ...] = (Frankel(), Woo(), Adaptive(), HelmstetterWerner())
    declusterers: tuple[Declusterer | None, ...] = (
        GardnerKnopoff(),
        Reasenberg(),
        NearestNeighbour(),
    )
    weights: Mapping[str, float] | None = None
    min_weight: float = 0.05

    def __post_init__(self) -> None:
        if not (self.smoothers and self.declusterers):
            raise InputError("an ensemble needs at least one smoother and one declusterer")
        check_range("min_weight", self.min_weight, 0, 0.5)
        if self.weights is not None:
            for name, weight in self.weights.items():
                check_choice("member", name, self.members)
                check_range(f"the weight of {name}", weight, 0, 1)
            if abs(sum(self.weights.values()) - 1) > 1e-6:
                raise InputError(f"the weights must sum to 1, got {sum(self.weights.values()):g}")

    @property
    def members(self) -> dict[str, tuple[Smoother, Declusterer | None]]:
        """Each member's smoother and declusterer, by a name such as ``adaptive+reasenberg``."""
        members: dict[str, tuple[Smoother, Declusterer | None]] = {}
        for name, smoother in by_method(self.smoothers).items():
            if not smoother.needs_declustering:
                members[name] = smoother, None
            else:
                members |= {
                    f"{name}+{n}": (smoother, d) for n, d in by_method(self.declusterers).items()
                }
        return members


def by_method(methods: tuple[_Method, ...]) -> dict[str, _Method]:
    """By method, with a number where one appears again with other settings."""
    names = [getattr(method, "method", "none") for method in methods]
    return {
        name + (f"-{count + 1}" if (count := names[:place].count(name)) else ""): methods[place]
        for place, name in enumerate(names)
    }


def stacking_weights(densities: FloatArray, weight: FloatArray, min_weight: float) -> FloatArray:
    """The mixture of ``densities[member, target]`` with the highest likelihood.

    That optimum jumps between similar members, so it is averaged over seeded reweightings of
    the targets. Members are then dropped, the lightest first, until all reach ``min_weight``.
    """
    draws = np.random.default_rng(0).exponential(size=(_RESAMPLES, len(weight))) * weight
    draws /= draws.sum(axis=1, keepdims=True)
    densities, active = np.maximum(densities, 1e-200), np.ones(len(densities), dtype=bool)
    while True:
        shares, own = np.full((_RESAMPLES, active.sum()), 1 / active.sum()), densities[active]
        with one_thread_for_matrices():
            for _ in range(_ITERATIONS):  # expectation and maximisation
                shares *= (draws / (shares @ own)) @ own.T
        mean = np.zeros(len(active))
        mean[active] = shares.mean(axis=0)
        if mean[active].min() >= max(min_weight, 1e-4):
            return np.asarray(mean / mean.sum())
        active[np.flatnonzero(active)[mean[active].argmin()]] = False
