"""Annual rates by cell and magnitude: what every model ends in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hmtk_ext.core.arrays import FloatArray, frozen
from hmtk_ext.core.errors import InputError, check_positive
from hmtk_ext.core.grid import Grid

BIN_WIDTH = 0.1


@dataclass(frozen=True)
class RateBudget:
    """Where a model's total comes from, in events a year within the grid."""

    catalogue_rate: float
    raw_rate: float
    factor: float
    scaled_to: str

    @property
    def model_rate(self) -> float:
        return self.raw_rate * self.factor


@dataclass(frozen=True, eq=False, repr=False)
class RateGrid:
    """Events per year per cell, as ``rates[cell, bin]`` for magnitude bins ``[low, high)``.

    The edges are true magnitudes: a catalogue rounded to 0.1 and complete from 3.0 gives a
    first edge of 2.95. ``b_value`` is the slope within a bin. The mean of an ensemble keeps
    its members in ``branches``, as name, weight and rates.
    """

    grid: Grid
    mag_edges: FloatArray
    rates: FloatArray
    b_value: float
    method: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    budget: RateBudget | None = None
    branches: tuple[tuple[str, float, "RateGrid"], ...] = ()

    def __post_init__(self) -> None:
        edges = np.array(self.mag_edges, dtype=float)
        rates = np.asarray(self.rates, dtype=float).view()
        if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise InputError(f"mag_edges must rise, got {edges}")
        if rates.shape != (len(self.grid), len(edges) - 1):
            raise InputError(
                f"rates has shape {rates.shape} for {len(self.grid)} cells "
                f"and {len(edges) - 1} magnitude bins"
            )
        if not (rates.min() >= 0 and np.isfinite(rates.max())):
            raise InputError("rates must be finite and not negative")
        check_positive("b_value", self.b_value)
        object.__setattr__(self, "mag_edges", frozen(edges))
        object.__setattr__(self, "rates", frozen(rates))

    def __repr__(self) -> str:
        return (
            f"RateGrid({self.method}, {len(self.grid):,} cells, "
            f"{self.total_rate:.4g} a year above M {self.mag_edges[0]:g})"
        )

    @property
    def total_rate(self) -> float:
        return float(self.rates.sum())

    def rate_above(self, magnitude: float | None = None) -> FloatArray:
        """Each cell's annual rate above a true magnitude, or in all its bins."""
        if magnitude is None:
            return np.asarray(self.rates.sum(axis=1))
        if not magnitude >= self.mag_edges[0] - 1e-9:
            raise InputError(f"the rates start at M {self.mag_edges[0]:g}, above M {magnitude:g}")
        above = 10.0 ** (-self.b_value * self.mag_edges)
        share = (10.0 ** (-self.b_value * magnitude) - above[1:]) / -np.diff(above)
        return np.asarray(self.rates @ np.clip(share, 0.0, 1.0))


def magnitude_edges(low: float, high: float, width: float = BIN_WIDTH) -> FloatArray:
    """Bins of ``width`` from ``low``; the last may be narrower, to end at ``high``."""
    if not low < high:
        raise InputError(f"max_mag {high:g} must be above the lowest magnitude, {low:g}")
    count = max(1, int(np.ceil((high - low) / width - 1e-6)))
    return np.append(np.round(low + width * np.arange(count), 9), high)


def gutenberg_richter_shares(edges: FloatArray, b_value: float) -> FloatArray:
    """Each bin's share of a Gutenberg-Richter law cut at the first and last edge."""
    shares = -np.diff(10.0 ** (-b_value * (edges - edges[0])))
    return np.asarray(shares / shares.sum())
