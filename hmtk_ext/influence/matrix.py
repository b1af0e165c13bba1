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


@dataclass(frozen=True, eq=False, repr=False)
class Influence:
    """A fitted influence matrix, which divides each region's activity among its causes.

    Each table has a row for each region. Column 0 is the Poisson background, and column
    ``j + 1`` is the influence of region ``j``. So ``matrix[i, i + 1]`` is the share of region
    ``i``'s activity that follows from its own earlier events.

    Attributes
    ----------
    names
        Names of the regions, in the order of the rows.
    tau_days
        Decay time of an event's influence, in days.
    r
        Growth of the natural logarithm of an event's influence per magnitude unit.
    min_mag
        Smallest magnitude that was used.
    matrix
        The shares. Each row sums to 1, or is NaN for a region without events.
    std
        Standard deviations of the shares. They are unreliable for shares near zero, and NaN
        where the data do not determine them.
    p_value
        For each link between two regions, the p-value of there being no influence, adjusted for
        the number of links by Holm's method. It is NaN for the background and a region's own share.
    coefficients
        The fitted ``μ`` in column 0 and ``b`` in the others, in events a day.
    log_likelihood
        The maximised log-likelihood, summed over the regions, with time in days.
    events
        The events that were fitted.
    region
        For each of those events, the index of its region in ``names``.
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
    region: IntArray

    def __repr__(self) -> str:
        return (
            f"Influence({len(self.names)} regions, {len(self.events):,} events, "
            f"tau_days={self.tau_days:g}, r={self.r:g}, AIC {self.aic:.1f}, "
            f"links: {self.significant().sum()} significant, {self.large().sum()} large)"
        )

    @property
    def counts(self) -> IntArray:
        """Number of fitted events in each region."""
        return np.bincount(self.region, minlength=len(self.names))

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Among fits to the same events, the lowest is best."""
        filled = int(np.count_nonzero(self.counts))
        return 2 * (filled * (filled + 1) - self.log_likelihood)

    def significant(self, level: float = 0.05) -> BoolArray:
        """Find the links between regions that are statistically significant.

        A link must pass both a likelihood-ratio test and a t-test over blocks of time, so that a
        single burst of events cannot create it.

        Parameters
        ----------
        level
            The accepted probability of any false link in the whole matrix.

        Returns
        -------
        numpy.ndarray
            True for each significant link, in the shape of ``matrix``.
        """
        check_range("level", level, 1e-12, 0.5)
        return np.asarray(self.p_value <= level)

    def large(self, share: float = 0.1) -> BoolArray:
        """Find the links between regions that are large, by Lyubushin and Pisarenko's rule.

        Parameters
        ----------
        share
            The smallest fraction of a region's activity that another region must account for.

        Returns
        -------
        numpy.ndarray
            True for each large link, in the shape of ``matrix``. The background and a region's
            own share are never links.
        """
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
    """Estimate how much of each region's activity follows earthquakes in each other region.

    In the model of Lyubushin and Pisarenko (1993), a region's rate is a constant background
    plus one term for every region, including itself::

        λ(t) = μ + Σ b · g(t)
        g(t) = Σ exp(-(t - t_j) / τ + r · (M_j - min_mag))

    Each ``g`` is a sum over the earlier events ``j`` of one region. The non-negative ``μ`` and
    ``b`` are fitted by maximum likelihood. A term's share is its mean over the period divided by
    the region's mean rate.

    Parameters
    ----------
    events
        The catalogue. It is used as given, so decluster it first to leave out aftershocks.
    regions
        Polygons that do not overlap. Events outside all of them are ignored.
    min_mag
        Smallest magnitude to use. The catalogue should be complete from it over the period.
    start, end
        The period to fit, as dates or decimal years, with the end excluded.
    tau_days
        The decay time ``τ`` of an event's influence, in days.
    r
        How fast influence grows with magnitude, per magnitude unit. At 0 all events count alike.

    Returns
    -------
    Influence
        The shares, with their uncertainties and p-values.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> from hmtk_ext import influence
    >>> west = hx.Polygon.of([(-147, -5), (-140, -5), (-140, 5), (-147, 5)], "west")
    >>> east = hx.Polygon.of([(-140, -5), (-133, -5), (-133, 5), (-140, 5)], "east")
    >>> events = hx.synthetic_country(0).events
    >>> found = influence.fit(events, [west, east], min_mag=3.5, start=1985, end=2020)
    >>> found.matrix.sum(axis=1).round(6)
    array([1., 1.])
    >>> int(found.significant().sum())
    0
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
    """Fit influence matrices for several decay times and magnitude weights.

    The model is that of ``fit``. Compare the results by their ``aic``.

    Parameters
    ----------
    events
        The catalogue. It is used as given, so decluster it first to leave out aftershocks.
    regions
        Polygons that do not overlap. Events outside all of them are ignored.
    min_mag
        Smallest magnitude to use. The catalogue should be complete from it over the period.
    start, end
        The period to fit, as dates or decimal years, with the end excluded.
    taus_days
        The decay times ``τ`` to try, in days.
    rs
        The values of ``r`` to try, per magnitude unit.

    Returns
    -------
    list of Influence
        One fit for each combination, with ``r`` varying fastest.
    """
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
