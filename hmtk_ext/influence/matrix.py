"""What share of each region's activity is random, its own doing, or driven by each other region."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmtk_ext.core import progress, times
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import InputError, check_positive, check_range, warn
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.core.polygon import Polygon
from hmtk_ext.influence import solver
from hmtk_ext.influence.memory import memory_at, memory_integrals
from hmtk_ext.influence.regions import assign, region_names

_FEW_EVENTS, _BLOCKS = 20, (16, 60)


@dataclass(frozen=True, eq=False)
class Influence:
    """Each table has a row for each region, and a column for the Poisson part and then each region.

    ``matrix`` holds the shares, ``std`` their standard deviations, and ``coefficients`` μ and b,
    per day. ``p_value`` is adjusted for the number of links between regions, and is NaN for the
    Poisson part and the diagonal. A region without events has a row of NaN.
    """

    names: tuple[str, ...]
    tau_days: float
    r: float
    min_mag: float
    matrix: FloatArray
    std: FloatArray
    p_value: FloatArray
    coefficients: FloatArray
    log_likelihood: float
    events: Events
    region: IntArray  # of each of those events

    @property
    def counts(self) -> IntArray:
        return np.bincount(self.region, minlength=len(self.names))

    @property
    def aic(self) -> float:
        filled = int(np.count_nonzero(self.counts))
        return 2 * (filled * (filled + 1) - self.log_likelihood)

    def significant(self, level: float = 0.05) -> BoolArray:
        """The links that stand, with a chance of ``level`` that any is false."""
        check_range("level", level, 1e-12, 0.5)
        return np.asarray(self.p_value <= level)

    def large(self, share: float = 0.1) -> BoolArray:
        """The links by the paper's rule: another region drives at least this ``share``."""
        check_range("share", share, 1e-12, 1)
        found, rows = self.matrix >= share, np.arange(len(self.names))
        found[:, 0] = found[rows, rows + 1] = False
        return found


def fit(
    events: EventsLike,
    regions: Sequence[Polygon],
    *,
    min_mag: float,
    start: times.DateLike,
    end: times.DateLike,
    tau_days: float = 100.0,
    r: float = 0.0,
) -> Influence:
    """``λ(t) = μ + Σ b·g(t)`` for each region, where ``g = Σ exp(-(t - t_j)/τ + r·(M_j -
    min_mag))``.
    """
    return sweep(
        events, regions, min_mag=min_mag, start=start, end=end, taus_days=[tau_days], rs=[r]
    )[0]


def sweep(
    events: EventsLike,
    regions: Sequence[Polygon],
    *,
    min_mag: float,
    start: times.DateLike,
    end: times.DateLike,
    taus_days: Sequence[float],
    rs: Sequence[float],
) -> list[Influence]:
    """A fit for each τ with each r."""
    for tau_days, r in (pairs := list(itertools.product(taus_days, rs))):
        check_positive("tau_days", tau_days)
        check_range("r", r, 0, 10)
    names, first, last = (
        region_names(regions),
        times.parse_date(start, "start"),
        times.parse_date(end, "end"),
    )
    catalogue = as_events(events)
    chosen = catalogue.select(catalogue.magnitude >= min_mag - MAGNITUDE_TOLERANCE).between(
        first, last
    )
    region = assign(chosen, regions)
    if not (region >= 0).any():
        raise InputError(
            f"no event of M ≥ {min_mag:g} from {times.format_date(first)} to "
            f"{times.format_date(last)} lies in any "
            f"region; the catalogue is {catalogue}. Are the regions written as lon, then lat?"
        )
    chosen, region = chosen.select(region >= 0), region[region >= 0]
    for name, count in zip(names, np.bincount(region, minlength=len(names)), strict=True):
        if count < _FEW_EVENTS:
            warn(
                f"'{name}' holds {count} events, so its row "
                + ("says little" if count else "is empty")
            )
    days, period_days = times.days_since(chosen.time, first), float(times.days_since(last, first))
    return [
        _fit(names, chosen, region, days, period_days, min_mag, float(tau_days), float(r))
        for tau_days, r in progress.track(pairs, "Influence" if len(pairs) > 1 else "", len(pairs))
    ]


def _fit(
    names: tuple[str, ...],
    events: Events,
    region: IntArray,
    days: FloatArray,
    period_days: float,
    min_mag: float,
    tau_days: float,
    r: float,
) -> Influence:
    count = len(names)
    past = days, region, np.exp(r * (events.magnitude - min_mag)), count, tau_days
    edges = np.linspace(0, period_days, int(np.clip(period_days / (2 * tau_days), *_BLOCKS)) + 1)
    integrals = memory_integrals(edges, *past)
    mean = integrals.sum(axis=0) / period_days
    allowed = mean > 0
    mean[~allowed] = 1.0
    matrix, std, p_value = np.full((3, count, count + 1), np.nan)
    coefficients, total = np.zeros((count, count + 1)), 0.0
    for row in np.unique(region):
        moments = days[region == row]
        x, rate = memory_at(moments, *past) / mean, len(moments) / period_days
        matrix[row] = shares = solver.solve(x, allowed / allowed.sum(), allowed)
        std[row], coefficients[row] = solver.deviations(x, shares), shares * rate / mean
        total += solver.level(x, shares) + len(moments) * np.log(rate)
        block, exposure = (
            np.searchsorted(edges[1:], moments, side="right"),
            integrals / (mean * period_days),
        )
        for column in np.flatnonzero(allowed[1:] & (np.arange(count) != row)) + 1:
            p_value[row, column] = solver.link_p_value(x, shares, int(column), block, exposure)
    tested = ~np.isnan(p_value)
    p_value[tested] = solver.holm(p_value[tested])
    return Influence(
        names,
        tau_days,
        r,
        min_mag,
        matrix,
        std,
        p_value,
        coefficients,
        float(total),
        events,
        region,
    )
