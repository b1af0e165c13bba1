"""The maps that a layer might have had, with another smoother or another declusterer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache as once
from functools import partial

from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.declustering.clusters import Declusterer
from hmtk_ext.declustering.gardner_knopoff import GardnerKnopoff
from hmtk_ext.declustering.reasenberg import Reasenberg
from hmtk_ext.evaluation.ensemble import by_method
from hmtk_ext.evaluation.result import weight_beside
from hmtk_ext.smoothing.model import Smoother
from hmtk_ext.source_model.declustered import Declustered, decluster_and_fit
from hmtk_ext.source_model.prepared import PreparedLayer
from hmtk_ext.source_model.smoother_fits import SmootherFits
from hmtk_ext.source_model.step_cache import RATES_STEP, StepCache

# A test of a few decades cannot rule out a second pattern, nor should that outweigh the first.
_LEAST_RUNNER_UP_WEIGHT = 0.2
_MOST_RUNNER_UP_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class MapBranch:
    """The rates from one smoother, the ``pattern``, with one declusterer."""

    pattern: str
    declusterer: str
    weight: float
    weight_in_mean: float  # where only the weights that the user states count
    rates: RateGrid


def ensemble_members(rates: RateGrid) -> list[MapBranch]:
    """The members of an ensemble, which are its branches. Any other smoother has none."""
    branches = []
    for name, weight, member in rates.branches:
        pattern, _, declusterer = name.partition("+")
        branches.append(MapBranch(pattern, declusterer, weight, weight, member))
    return branches


def usual_patterns(recommended: str, fits: SmootherFits) -> dict[str, float]:
    """Weights for the recommended smoother, and for the best forecaster among the others."""
    scored = {name: item for name, item in fits.evaluations.items() if not item.rates.branches}
    rivals = [name for name in scored if name != recommended and scored[name].forward_gain > 0]
    if recommended not in scored or not rivals:
        return {recommended: 1.0}
    runner_up = max(rivals, key=lambda name: scored[name].forward_gain)
    best_weight = weight_beside(scored[recommended], scored[runner_up])
    weight = round(min(max(best_weight, _LEAST_RUNNER_UP_WEIGHT), _MOST_RUNNER_UP_WEIGHT), 2)
    return {recommended: 1 - weight, runner_up: weight}


def map_branches(
    recommended: str,
    patterns: Mapping[str, float],
    layer: PreparedLayer,
    fits: SmootherFits,
    cache: StepCache,
) -> list[MapBranch]:
    """Each of the weighted ``patterns`` with each declusterer. Tuned settings stay as they are."""
    stated = layer.settings.tree
    main = layer.settings.declusterer
    if fits.rates[recommended].branches:
        if stated.patterns or stated.declusterers:
            warn(f"{recommended} has its own members, so patterns and declusterers are not used")
        return ensemble_members(fits.rates[recommended])

    rows = stated.declusterers or _usual_declusterers(main)
    declusterers = by_method(tuple(declusterer for declusterer, _ in rows))
    shares = dict(zip(declusterers, (weight for _, weight in rows), strict=True))
    resmoothing = _Resmoothing(layer, fits, cache)
    branches = []
    for pattern, weight in patterns.items():
        for label, declusterer in declusterers.items():
            pattern_in_mean = weight if stated.patterns else float(pattern == recommended)
            share_in_mean = shares[label] if stated.declusterers else float(declusterer == main)
            branch = MapBranch(
                pattern=pattern,
                declusterer=label,
                weight=weight * shares[label],
                weight_in_mean=pattern_in_mean * share_in_mean,
                rates=resmoothing.rates(pattern, label, declusterer),
            )
            branches.append(branch)
    return branches


def _usual_declusterers(main: Declusterer | None) -> Sequence[tuple[Declusterer | None, float]]:
    """Windows remove the most and Reasenberg's method the least. No test tells which is right."""
    if main is None:
        return [(None, 1.0)]
    other = GardnerKnopoff() if isinstance(main, Reasenberg) else Reasenberg()
    return [(main, 0.5), (other, 0.5)]


class _Resmoothing:
    """Smooths a layer again with other declusterers, each of which is run once at most."""

    def __init__(self, layer: PreparedLayer, fits: SmootherFits, cache: StepCache) -> None:
        self._layer = layer
        self._fits = fits
        self._cache = cache
        self._declustered = once(self._decluster)

    def rates(self, pattern: str, label: str, declusterer: Declusterer | None) -> RateGrid:
        """The pattern's rates with this declusterer."""
        layer = self._layer
        if declusterer == layer.settings.declusterer:
            return self._fits.rates[pattern]
        smoother = self._fits.tuned(pattern)
        assert isinstance(smoother, Smoother)
        step = f"{RATES_STEP} {pattern} with {label}"
        inputs = (smoother, declusterer, layer.events, layer.recurrence)
        try:
            return self._cache.step(step, inputs, partial(self._smooth, smoother, declusterer))
        except InputError as error:
            if layer.settings.tree.declusterers:
                raise InputError(f"logic_tree: {pattern} with {label}: {error}") from None
            warn(f"the logic tree takes {pattern} as it is for {label}: {error}")
            return self._fits.rates[pattern]

    def _smooth(self, smoother: Smoother, declusterer: Declusterer | None) -> RateGrid:
        with noting_warnings(show=False):  # the first fit has given them
            return self._declustered(declusterer).smoothed(smoother)

    def _decluster(self, declusterer: Declusterer | None) -> Declustered:
        layer = self._layer
        return decluster_and_fit(layer.events, declusterer, layer.recurrence)
