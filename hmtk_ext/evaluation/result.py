"""What a forward test found, in a form that outlives the test."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.evaluation.ensemble import Ensemble, stacking_weights
from hmtk_ext.evaluation.scores import block_interval
from hmtk_ext.evaluation.search import Search, gain
from hmtk_ext.smoothing.model import Smoother


@dataclass(frozen=True, eq=False)
class Trace:
    """Each target's weight, block of time, and forward density (NaN in the first split)."""

    weight: FloatArray
    block: IntArray
    forward: FloatArray
    searches: Mapping[str, Search]

    def gain_over(self, other: FloatArray | float) -> tuple[float, float, float]:
        """With its 95% interval, from resampling blocks of time."""
        used = ~np.isnan(self.forward)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio, weight = (self.forward / other)[used], self.weight[used]
            low, high = np.exp(block_interval(np.log(ratio), weight, self.block[used]))
            return gain(ratio, weight), float(low), float(high)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A model's forecast skill and final rates, as ``ForwardTest.evaluate`` returns them.

    Skill is the probability gain per earthquake over a uniform map, so 1 means no skill.

    Attributes
    ----------
    model
        The smoother with its tuned settings, or the ensemble as it was given.
    rates
        Annual rates from the whole catalogue. An ensemble's members are in ``rates.branches``.
    forward_gain
        The gain when each split is forecast with settings and weights chosen on earlier splits
        only. The first split is therefore not scored. Use this figure to compare models.
    low
        Lower end of the 95% interval of ``forward_gain``, from resampling blocks of time.
    high
        Upper end of that interval.
    fitted_gain
        The gain of the final settings on all splits. After tuning it is optimistic, because the
        settings were chosen on the same earthquakes.
    """

    model: Smoother | Ensemble
    rates: RateGrid
    forward_gain: float
    low: float
    high: float
    fitted_gain: float
    _trace: Trace = field(repr=False)

    def __repr__(self) -> str:
        return (
            f"Evaluation({self.model.method}, forward gain {self.forward_gain:.2f} "
            f"(95%: {self.low:.2f} to {self.high:.2f}), fitted gain {self.fitted_gain:.2f})"
        )


def lead(first: Evaluation, second: Evaluation) -> tuple[float, float, float]:
    return first._trace.gain_over(second._trace.forward)


def searches_of(evaluation: Evaluation) -> Mapping[str, Search]:
    return evaluation._trace.searches


def weight_beside(first: Evaluation, second: Evaluation) -> float:
    """The second model's weight in the mixture of the two that would have forecast best."""
    trace, used = first._trace, ~np.isnan(first._trace.forward)
    densities = np.array([trace.forward[used], second._trace.forward[used]])
    return float(stacking_weights(densities, trace.weight[used], 0.0)[1])
