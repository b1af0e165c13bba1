"""How well a rate grid foretold where earthquakes came."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr, stdtrit, xlogy

from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import InputError, check_range, warn
from hmtk_ext.core.events import Events, EventsLike, as_events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE, lower_edge, rounding_step
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.recurrence.completeness.coverage import default_end

_MIN_BLOCKS, _RESAMPLES, _PICKS_AT_ONCE = 10, 4000, 100_000


@dataclass(frozen=True)
class Score:
    """How well a rate model forecast a set of target earthquakes, as ``score`` returns it.

    Attributes
    ----------
    targets
        Number of earthquakes that were scored.
    cells
        Number of cells that were scored.
    log_likelihood
        Poisson log-likelihood of the counts in the cells, with the forecast scaled to the
        number of targets. The logarithm is natural.
    uniform_log_likelihood
        The same for a map that is uniform by area.
    gain
        Probability gain per earthquake over the uniform map. 1 means no skill.
    expected_events
        Number of targets that the unscaled forecast expects in the period. It is ``None`` if the
        forecast's magnitudes do not reach down to those of the targets.
    unscaled_log_likelihood
        Log-likelihood of the unscaled forecast, or ``None`` in the same case.
    """

    targets: int
    cells: int
    log_likelihood: float
    uniform_log_likelihood: float
    gain: float
    expected_events: float | None
    unscaled_log_likelihood: float | None


@dataclass(frozen=True, repr=False)
class Difference:
    """How much better one rate model forecast than another, as ``compare`` returns it.

    Attributes
    ----------
    first
        The first model's score, on the cells that both models cover.
    second
        The second model's score on the same cells.
    per_target
        The first log-likelihood minus the second, divided by the number of targets. This is the
        information gain per earthquake. It is positive if the first model is better.
    low
        Lower end of the 95% interval of ``per_target``. The interval is infinite if fewer than
        three blocks hold targets, or if a target lies where a model has no rate.
    high
        Upper end of that interval.
    blocks
        Number of blocks of time that the period was cut into for resampling.
    """

    first: Score
    second: Score
    per_target: float
    low: float
    high: float
    blocks: int

    def __repr__(self) -> str:
        return (
            f"Difference({self.per_target:+.3f} a target (95%: {self.low:+.3f} to "
            f"{self.high:+.3f}), gains {self.first.gain:.2f} and {self.second.gain:.2f}, "
            f"{self.first.targets:,} targets)"
        )

    @property
    def is_clear(self) -> bool:
        """Whether the 95% interval excludes zero, so that one model is clearly better."""
        return self.low > 0 or self.high < 0


@dataclass(frozen=True)
class _Targets:
    events: Events
    start: np.datetime64
    end: np.datetime64
    low_mag: float


def score(
    rates: RateGrid,
    targets: EventsLike,
    *,
    start: times.DateLike | None = None,
    end: times.DateLike | None = None,
    min_mag: float | None = None,
    within: Grid | None = None,
) -> Score:
    """Measure how well a rate model forecast where earthquakes occurred.

    The main result is the probability gain per earthquake::

        gain = exp((L - L0) / N)

    ``L`` is the Poisson log-likelihood of the ``N`` targets, counted by cell, and ``L0`` is that
    of a map that is uniform by area. Both maps are scaled to ``N`` events, so the gain judges
    only the spatial pattern. One target in a cell without any rate makes it 0.

    Parameters
    ----------
    rates
        The forecast.
    targets
        The earthquakes to score it on, which should be later than those it was built from.
        Events outside the grid are ignored.
    start, end
        The test period, as dates or decimal years, with the end excluded. By default it is the
        period of ``targets``.
    min_mag
        Smallest magnitude of the targets. By default it is the lowest magnitude of ``rates``.
    within
        Another grid. If given, only the cells whose centres lie on it are scored.

    Returns
    -------
    Score
        The gain, the log-likelihoods and the expected number of targets.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> country = hx.synthetic_country(0)
    >>> grid = hx.Grid(*country.rates.grid.bounds, 0.5)
    >>> past = hx.Recurrence("1985:3.5", end=2010)
    >>> rates = hx.smooth(country.events, grid, past, hx.Frankel(uniform_share=0.01))
    >>> hx.score(rates, country.events, start=2010).gain > 1
    True
    """
    cells = _shared_cells(rates.grid, within)
    return _score(rates, cells, _select(as_events(targets), rates, cells, start, end, min_mag))[0]


def compare(
    first: RateGrid,
    second: RateGrid,
    targets: EventsLike,
    *,
    start: times.DateLike | None = None,
    end: times.DateLike | None = None,
    min_mag: float | None = None,
    within: Grid | None = None,
    block_days: float | None = None,
    seed: int = 0,
) -> Difference:
    """Find out whether one rate model forecast a set of earthquakes better than another.

    Both are scored as in ``score``, on the cells that they share. The 95% interval of the
    difference comes from resampling blocks of time, so that the events of an aftershock
    sequence do not count as independent evidence.

    Parameters
    ----------
    first, second
        The forecasts. Their cells must coincide where their grids overlap.
    targets
        The earthquakes to score them on.
    start, end
        The test period, as dates or decimal years, with the end excluded. By default it is the
        period of ``targets``.
    min_mag
        Smallest magnitude of the targets. By default it is the lowest magnitude of ``first``.
    within
        Another grid. If given, only the cells whose centres lie on it are scored.
    block_days
        Length of a block, in days. By default it is about a year, or a tenth of the period if
        that is shorter.
    seed
        Seed for the resampling.

    Returns
    -------
    Difference
        Both scores, and their difference per earthquake with its interval.
    """
    cells = _shared_cells(first.grid, within) & _shared_cells(first.grid, second.grid)
    twin = second.grid.locate(first.grid.lon[cells], first.grid.lat[cells])
    offset = (second.grid.lon[twin] - first.grid.lon[cells] + 180) % 360 - 180
    if not (
        len(twin)
        and np.allclose([offset, second.grid.lat[twin] - first.grid.lat[cells]], 0, atol=1e-6)
        and np.allclose(second.grid.area_km2[twin], first.grid.area_km2[cells])
    ):
        raise InputError(
            "the two models must have the same cells where they overlap; rerun one on the "
            "other's grid"
        )
    chosen = _select(as_events(targets), first, cells, start, end, min_mag)
    one, log_one = _score(first, cells, chosen)
    other, log_other = _score(second, np.isin(np.arange(len(second.grid)), twin), chosen)
    block, count = time_blocks(chosen.events.time, chosen.start, chosen.end, block_days)
    with np.errstate(invalid="ignore"):
        lead = log_one - log_other
        return Difference(
            one,
            other,
            float(lead.mean()),
            *block_interval(lead, np.ones(len(lead)), block, seed),
            count,
        )


def time_blocks(
    time: FloatArray, start: np.datetime64, end: np.datetime64, block_days: float | None = None
) -> tuple[IntArray, int]:
    period_days = float(times.days_since(end, start))
    if block_days is None:
        count = max(_MIN_BLOCKS, round(period_days / times.DAYS_PER_YEAR))
    else:
        check_range("block_days", block_days, period_days / 1e6, period_days / 2)
        count = round(period_days / block_days)
    return (times.days_since(time, start) / period_days * count).astype(np.int64), count


def block_interval(
    values: FloatArray, weight: FloatArray, block: IntArray, seed: int = 0
) -> tuple[float, float]:
    """A 95% interval of the weighted mean, from resampling whole blocks."""
    index = np.unique(block, return_inverse=True)[1]
    sums, weights = np.bincount(index, values * weight), np.bincount(index, weight)
    if len(sums) < 3 or not np.isfinite(sums).all():
        return -math.inf, math.inf
    rng, means = np.random.default_rng(seed), np.empty(_RESAMPLES)
    for part in np.array_split(means, 1 + _RESAMPLES * len(sums) // _PICKS_AT_ONCE):
        picks = rng.integers(len(sums), size=(len(part), len(sums)))
        part[:] = sums[picks].sum(axis=1) / weights[picks].sum(axis=1)
    # Plain percentiles are too narrow for few blocks; these widen them as Student's t does.
    tail = ndtr(math.sqrt(len(sums) / (len(sums) - 1)) * stdtrit(len(sums) - 1, 0.025))
    low, high = np.quantile(means, [tail, 1 - tail])
    return float(low), float(high)


def _shared_cells(grid: Grid, other: Grid | None) -> BoolArray:
    cells = (
        np.ones(len(grid), dtype=bool) if other is None else other.locate(grid.lon, grid.lat) >= 0
    )
    if not cells.any():
        raise InputError(f"the grids ({grid}) and ({other}) share no cell")
    return np.asarray(cells)


def _select(
    events: Events,
    rates: RateGrid,
    cells: BoolArray,
    start: times.DateLike | None,
    end: times.DateLike | None,
    min_mag: float | None,
) -> _Targets:
    if not len(events):
        raise InputError("the target catalogue holds no events")
    first = events.time[0] if start is None else times.parse_date(start, "start")
    last = default_end(events) if end is None else times.parse_date(end, "end")
    threshold = float(rates.mag_edges[0]) if min_mag is None else min_mag
    cell = rates.grid.locate(events.lon, events.lat)
    large = events.magnitude >= threshold - MAGNITUDE_TOLERANCE
    chosen = events.select((cell >= 0) & cells[cell] & large).between(first, last)
    if not len(chosen):
        raise InputError(
            f"no target of M ≥ {threshold:g} lies on the grid ({rates.grid}) from "
            f"{times.format_date(first)} to {times.format_date(last)}; the catalogue is {events}"
        )
    learned_until = rates.parameters.get("end")
    if learned_until and chosen.time[0] < times.parse_date(learned_until):
        warn(
            f"the model learned from events before {learned_until}, so earlier targets flatter "
            "it; set the start"
        )
    low_mag = float(lower_edge(threshold, rounding_step(chosen.magnitude)))
    return _Targets(chosen, first, last, low_mag if min_mag is not None else threshold)


def _score(rates: RateGrid, cells: BoolArray, targets: _Targets) -> tuple[Score, FloatArray]:
    """The score, and the logarithm of the forecast's share in each target's cell."""
    grid, events = rates.grid, targets.events
    reaches = targets.low_mag >= rates.mag_edges[0] - 0.051
    annual = np.where(cells, rates.rate_above(max(targets.low_mag, rates.mag_edges[0])), 0.0)
    if not annual.sum() > 0:
        raise InputError(f"{rates.method} has no rate above M {targets.low_mag:g} in these cells")
    counts, area = grid.count(events.lon, events.lat), np.where(cells, grid.area_km2, 0.0)

    def likelihood(expected: FloatArray) -> float:
        return float(np.sum(xlogy(counts, expected) - expected - gammaln(counts + 1)))

    share = annual / annual.sum()
    own, uniform = likelihood(share * len(events)), likelihood(area / area.sum() * len(events))
    if own == -math.inf:
        warn(
            f"{counts[annual == 0].sum():.0f} targets lie where {rates.method} has no rate at "
            "all, so its gain is 0; give it a uniform_share"
        )
    years = float(times.days_since(targets.end, targets.start)) / times.DAYS_PER_YEAR
    expected = annual * years * 10 ** (rates.b_value * max(rates.mag_edges[0] - targets.low_mag, 0))
    result = Score(
        len(events),
        int(cells.sum()),
        own,
        uniform,
        math.exp((own - uniform) / len(events)),
        float(expected.sum()) if reaches else None,
        likelihood(expected) if reaches else None,
    )
    with np.errstate(divide="ignore"):
        return result, np.log(share[grid.locate(events.lon, events.lat)])
