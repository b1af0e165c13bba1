"""Annual rates by cell and magnitude: what every model ends in."""

import html
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray, frozen
from hmtk_ext.core.errors import InputError, check_positive
from hmtk_ext.core.grid import Grid

if TYPE_CHECKING:
    import pandas as pd

PERIOD_KEYS = ("forecast_start", "forecast_end")  # among a forecast's parameters
BIN_WIDTH = 0.1


@dataclass(frozen=True)
class RateBudget:
    """Where a model's total rate comes from. Rates are events a year within the grid.

    Attributes
    ----------
    catalogue_rate
        The catalogue's rate, corrected for completeness.
    raw_rate
        What the smoother gave before it was scaled.
    factor
        What that was multiplied by. Far from 1, the smoother lost or added much.
    scaled_to
        ``"declustered"``, ``"full"`` or ``"raw"``, as in `Recurrence`.
    """

    catalogue_rate: float
    raw_rate: float
    factor: float
    scaled_to: str

    @property
    def model_rate(self) -> float:
        """The model's total after scaling, in events a year."""
        return self.raw_rate * self.factor


@dataclass(frozen=True, eq=False, repr=False)
class RateGrid:
    """Annual rates of earthquakes by cell and magnitude: what every model ends in.

    Parameters
    ----------
    grid
        The cells.
    mag_edges
        The edges of the bins, as true magnitudes. A catalogue that is rounded to 0.1 and complete
        from 3.0 gives a first edge of 2.95.
    rates
        ``rates[cell, bin]``, in events a year. A bin holds its lower edge and not its upper one.
    b_value
        The Gutenberg-Richter slope within a bin.
    method, parameters
        The model's name, and its settings and fitted values.
    budget
        How the total compares with the catalogue's.
    branches
        For the mean of an ensemble, each member's name, weight and rates.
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
        """Events a year, in all cells and bins."""
        return float(self.rates.sum())

    @property
    def period(self) -> tuple[np.datetime64, np.datetime64] | None:
        """The start and the end of a forecast, or ``None`` for long-term rates."""
        if not self.parameters.keys() >= set(PERIOD_KEYS):
            return None
        start, end = (times.parse_date(self.parameters[key], key) for key in PERIOD_KEYS)
        return start, end

    def rate_above(self, magnitude: float | None = None) -> FloatArray:
        """Annual rate of earthquakes above a magnitude, cell by cell.

        Parameters
        ----------
        magnitude
            A true magnitude: for a catalogue's M 5.0 and up, rounded to 0.1, give 4.95. By
            default all bins are summed.

        Returns
        -------
        numpy.ndarray
            Events a year in each cell, ordered as ``grid.lon`` is.
        """
        if magnitude is None:
            return np.asarray(self.rates.sum(axis=1))
        if not magnitude >= self.mag_edges[0] - 1e-9:
            raise InputError(f"the rates start at M {self.mag_edges[0]:g}, above M {magnitude:g}")
        first = int(np.searchsorted(self.mag_edges[1:], magnitude + 1e-9))
        above = 10.0 ** (-self.b_value * self.mag_edges[first:])
        share = (10.0 ** (-self.b_value * magnitude) - above[1:]) / -np.diff(above)
        return np.asarray(self.rates[:, first:] @ np.clip(share, 0.0, 1.0))

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame with a row for each cell, in events a year.

        ``lon`` and ``lat`` are its centre and ``rate`` is its total. Each magnitude bin follows as
        ``bin_<lower edge>``.
        """
        import pandas as pd

        bins = {f"bin_{low:g}": own for low, own in zip(self.mag_edges, self.rates.T, strict=False)}
        cells = {"lon": self.grid.lon, "lat": self.grid.lat, "rate": self.rate_above()}
        return pd.DataFrame(cells | bins)

    def _repr_html_(self) -> str:
        import pandas as pd

        whole = np.arange(np.ceil(self.mag_edges[0]), self.mag_edges[-1])
        totals = {f"M > {low:g}": self.rate_above(low).sum() for low in whole}
        table = pd.DataFrame(totals, ["Events a year"]).to_html(
            float_format="{:.3g}".format, border=0
        )
        return f"<p>{html.escape(repr(self))}, b = {self.b_value:.2f}</p>{table}"


def period_years(rates: RateGrid) -> float | None:
    """The length of their period."""
    if not rates.period:
        return None
    start, end = rates.period
    return float(times.days_since(end, start)) / times.DAYS_PER_YEAR


def with_rates(model: RateGrid, rates: FloatArray, edges: FloatArray | None = None) -> RateGrid:
    """With other rates, perhaps in other bins, and a budget that still leads to their total."""
    budget = model.budget
    if budget:
        budget = replace(budget, factor=budget.factor * float(rates.sum()) / model.total_rate)
    edges = model.mag_edges if edges is None else edges
    return replace(model, mag_edges=edges, rates=rates, budget=budget)


def magnitude_edges(low: float, high: float, width: float = BIN_WIDTH) -> FloatArray:
    """Bins of ``width`` from ``low``; the last may be narrower, to end at ``high``."""
    if not low < high:
        raise InputError(f"max_mag {high:g} must be above the lowest magnitude, {low:g}")
    count = max(1, int(np.ceil((high - low) / width - 1e-6)))
    return np.append(np.round(low + width * np.arange(count), 9), high)


def with_edges_at(edges: FloatArray, max_mags: FloatArray) -> FloatArray:
    """With an edge at each of these magnitudes that lies inside a bin.

    Whatever reads a bin spreads its rate over all of it, and would so pass a cell's Mmax.
    """
    ends = np.unique(np.round(max_mags, 6))
    ends = ends[(ends > edges[0]) & (ends < edges[-1])]
    is_new = np.abs(ends[:, None] - edges).min(axis=1) > 1e-5
    return np.union1d(edges, ends[is_new])


def gutenberg_richter_shares(edges: FloatArray, b_value: float) -> FloatArray:
    """Each bin's share of a Gutenberg-Richter law cut at the first and last edge."""
    shares = -np.diff(10.0 ** (-b_value * (edges - edges[0])))
    return np.asarray(shares / shares.sum())


def share_below(edges: FloatArray, b_value: float, max_mags: FloatArray) -> FloatArray:
    """``[max_mag, bin]``: the share of each bin's rate that lies below each magnitude."""
    above_edge = 10.0 ** (-b_value * edges)
    above_max_mag = 10.0 ** (-b_value * max_mags[:, None])
    return np.asarray(((above_edge[:-1] - above_max_mag) / -np.diff(above_edge)).clip(0, 1))


def scaled(rates: RateGrid, factor: FloatArray) -> RateGrid:
    """The rates, and those of an ensemble's members, times ``factor[cell, bin]``."""
    if (factor == 1).all():
        return rates
    members = tuple(
        (name, weight, scaled(member, factor)) for name, weight, member in rates.branches
    )
    return replace(with_rates(rates, rates.rates * factor), branches=members)
