"""What every smoother shares: selection, the rate budget, and the uniform floor."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError, check_range
from hmtk_ext.core.events import EventsLike
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateBudget, RateGrid
from hmtk_ext.core.settings import check_literals
from hmtk_ext.recurrence.mfd.local_correction import corrected_by_large_events
from hmtk_ext.recurrence.sample import RecurrenceLike, Sample, sample_of
from hmtk_ext.smoothing.diagram import Diagram
from hmtk_ext.smoothing.spread import Spread
from hmtk_ext.smoothing.tuning import Axis, Pool


@dataclass(frozen=True, eq=False)
class Fit:
    """A smoother's result before it is scaled."""

    pattern: FloatArray  # [cell], or [cell, bin] if it varies with magnitude; in any unit
    raw_rate: float
    event_rate: FloatArray  # the annual rate that each event stands for, before declustering
    smoothed: BoolArray  # the events that have a kernel
    spread: Spread  # those kernels
    weight: FloatArray  # and their relative weights
    parameters: dict[str, Any] = field(default_factory=dict)
    follows_large_events: bool = False  # whether its rates get the local correction


@dataclass(frozen=True, kw_only=True)
class Smoother(abc.ABC):
    """A smoothing method with its settings.

    ``uniform_share`` of the total rate is spread evenly by area, so that no cell is impossible.
    """

    method: ClassVar[str]
    needs_declustering: ClassVar[bool] = True
    changes_with_magnitude: ClassVar[bool] = False  # its map does, by more than b makes it
    is_recommended: ClassVar[bool] = False
    uniform_share: float = 0.0

    def __post_init__(self) -> None:
        check_literals(self)
        check_range("uniform_share", self.uniform_share, 0, 1)

    # The hooks of a method. They are no part of the public interface, hence their names; other
    # packages use the functions below.

    @abc.abstractmethod
    def _fit(self, sample: Sample) -> Fit: ...

    def _axes(self) -> tuple[Axis, ...]:
        return ()

    def _with(self, settings: Mapping[str, Any], target_mag: float) -> Self:
        return dataclasses.replace(self, **settings)

    def _forecasts(self, samples: Sequence[Sample], low_mag: float) -> FloatArray:
        """A method may share work between the samples: each continues the one before."""
        patterns = [self._fit(sample).pattern for sample in samples]
        first = bin_of(low_mag, samples[-1])
        if patterns[0].ndim == 2:
            return np.transpose([pattern[:, first:].sum(axis=1) for pattern in patterns])
        return above(np.transpose(patterns), samples[-1], low_mag)

    def _pool(self, samples: Sequence[Sample]) -> Pool | None:
        return None

    def _diagram(self, sample: Sample, rates: RateGrid) -> Diagram | None:
        return None

    def _uncorrected(self) -> Self | None:
        return None


def fit_sample(model: Smoother, sample: Sample) -> Fit:
    return model._fit(sample)


def tuning_axes(model: Smoother) -> tuple[Axis, ...]:
    return model._axes()


def with_settings(model: Smoother, settings: Mapping[str, Any], target_mag: float) -> Smoother:
    """``settings`` may name the model's axes as well as its fields."""
    return model._with(settings, target_mag)


def forecasts(model: Smoother, samples: Sequence[Sample], low_mag: float) -> FloatArray:
    """``[cell, sample]``: where events above ``low_mag`` are expected, without a uniform share."""
    return model._forecasts(samples, low_mag)


def pool_of(model: Smoother, samples: Sequence[Sample]) -> Pool | None:
    return model._pool(samples)


def diagram_of(model: Smoother, sample: Sample, rates: RateGrid) -> Diagram | None:
    return model._diagram(sample, rates)


def uncorrected(model: Smoother) -> Smoother | None:
    """The same smoother without its local correction, if it has one."""
    return model._uncorrected()


def above(patterns: FloatArray, sample: Sample, magnitude: float) -> FloatArray:
    """``patterns[cell, any]`` as the pattern above a magnitude, which differs where b does."""
    recurrence, cells = sample.recurrence, sample.recurrence.cells
    share = recurrence.share_above(cells, magnitude) / recurrence.tilt(cells)
    return np.asarray(patterns * (share / share.max())[cells.of_point, None])


def bin_of(magnitude: float, sample: Sample) -> int:
    return int(np.searchsorted(sample.mag_edges, magnitude + 1e-9, side="right")) - 1


def smooth(
    events: EventsLike,
    grid: Grid,
    recurrence: RecurrenceLike,
    model: Smoother,
    *,
    background: ArrayLike | None = None,
) -> RateGrid:
    """Turn a catalogue into annual earthquake rates, by cell and magnitude.

    Only events that lie on the grid and above the completeness magnitude are used. The model
    gives the spatial pattern. By default that pattern is scaled to the annual rate of
    independent events, corrected for completeness (Weichert 1980).

    Parameters
    ----------
    events
        The catalogue, as ``Events`` or an HMTK ``Catalogue``.
    grid
        The cells to compute rates for.
    recurrence
        A ``Recurrence``. A completeness table alone, such as ``"1970:3.0,1940:4.0"``, implies
        b = 1. ``"fit"`` estimates both the completeness and b from the catalogue.
    model
        The method and its settings: ``Pooled``, ``Frankel``, ``Woo``, ``Adaptive`` or
        ``HelmstetterWerner``.
    background
        Each event's probability of being independent, from ``decluster``. By default every
        event counts in full.

    Returns
    -------
    RateGrid
        Events a year in each cell and magnitude bin. Its ``budget`` says how it was scaled.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> country = hx.synthetic_country(0)
    >>> grid = hx.Grid(*country.rates.grid.bounds, 0.5)
    >>> hx.smooth(country.events, grid, "1985:3.5,1940:5.0", hx.Frankel(bandwidth_km=50))
    RateGrid(frankel, 560 cells, ... a year above M 3.45)
    """
    sample = sample_of(events, grid, recurrence, background)
    return to_rates(sample, model, model._fit(sample))


def to_rates(sample: Sample, model: Smoother, fit: Fit) -> RateGrid:
    """Scale a fit as the recurrence settings ask, and record the budget."""
    if not fit.raw_rate > 0:
        raise InputError(f"{model.method} leaves no rate on the grid; widen its bandwidths")
    recurrence, grid, scaled_to = (
        sample.recurrence,
        sample.grid,
        sample.recurrence.settings.scale_to,
    )
    catalogue_rate = float(fit.event_rate @ sample.scaled_weight)
    total = fit.raw_rate if scaled_to == "raw" else catalogue_rate

    pattern, untilted = with_floor(fit.pattern, grid, model.uniform_share) * total, 1.0
    if pattern.ndim == 1:
        cells = recurrence.cells
        tilt = recurrence.tilt(cells)
        untilted = float(np.average(1 / tilt[cells.of_point], weights=pattern))
        pattern = pattern[:, None] * (recurrence.shares(cells) / tilt[:, None])[cells.of_point]
    if fit.follows_large_events:
        pattern = corrected_by_large_events(pattern, sample)
    return RateGrid(
        grid,
        sample.mag_edges,
        pattern,
        recurrence.slopes.typical,
        model.method,
        {**dataclasses.asdict(model), **fit.parameters, **sample.describe()},
        RateBudget(
            catalogue_rate * untilted, fit.raw_rate * untilted, total / fit.raw_rate, scaled_to
        ),
    )


def with_floor(pattern: FloatArray, grid: Grid, uniform_share: float) -> FloatArray:
    """``pattern`` scaled to a sum of 1, of which ``uniform_share`` is even by area."""
    shares = pattern / pattern.sum()
    if uniform_share:
        even = np.multiply.outer(grid.area_km2 / grid.area_km2.sum(), shares.sum(axis=0))
        shares = (1 - uniform_share) * shares + uniform_share * even
    return np.asarray(shares)
