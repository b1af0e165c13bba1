"""Synthetic catalogues from a fitted influence model."""

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.errors import InputError, check_range
from hmtk_ext.core.events import Events
from hmtk_ext.influence.matrix import Influence

MAX_EVENTS = 20_000_000


def simulate(
    model: Influence, start: times.DateLike, end: times.DateLike, *, seed: int = 0
) -> Events:
    """Draw a synthetic catalogue from a fitted influence model.

    Background events are drawn first, and then each generation of the events that they trigger.
    Each event copies the location and magnitude of a random fitted event of its region.

    Parameters
    ----------
    model
        A result of ``fit`` or ``sweep``.
    start, end
        The period to simulate, as dates or decimal years. It starts without earlier events.
    seed
        Seed for the random numbers.

    Returns
    -------
    Events
        The synthetic catalogue. Its ``region`` column names each event's region.

    Raises
    ------
    InputError
        If the branching ratio is 1 or more, or more than 20 million events are expected.
    """
    check_range("seed", seed, 0)
    first, rng = times.parse_date(start, "start"), np.random.default_rng(seed)
    period_days = float(times.days_since(times.parse_date(end, "end"), first))
    if not period_days > 0:
        raise InputError("the end must come after the start")
    counts, weight = model.counts, np.exp(model.r * (model.events.magnitude - model.min_mag))
    offspring = (
        model.coefficients[:, 1:] * model.tau_days
    )  # [child's region, parent's], per unit weight
    ratio = np.abs(
        np.linalg.eigvals(
            offspring * np.bincount(model.region, weight, len(counts)) / np.maximum(counts, 1)
        )
    ).max()
    if ratio >= 1:
        raise InputError(
            f"the model's branching ratio is {ratio:.2f}, so its activity would grow without end"
        )
    if model.coefficients[:, 0].sum() * period_days / (1 - ratio) > MAX_EVENTS:
        raise InputError(f"the simulation could pass {MAX_EVENTS:,} events; shorten the period")
    by_region, offset = np.argsort(model.region, kind="stable"), np.cumsum(counts) - counts
    region = np.repeat(np.arange(len(counts)), rng.poisson(model.coefficients[:, 0] * period_days))
    days, all_days, all_rows = (
        rng.uniform(0, period_days, len(region)),
        [np.zeros(0)],
        [np.zeros(0, int)],
    )
    while len(days):
        rows = by_region[offset[region] + rng.integers(counts[region])]
        all_days.append(days)
        all_rows.append(rows)
        children = rng.poisson(offspring[:, region] * weight[rows])
        region, parent = np.divmod(np.repeat(np.arange(children.size), children.ravel()), len(days))
        days = days[parent] + rng.exponential(model.tau_days, len(parent))
        days, region = days[days < period_days], region[days < period_days]
    rows, real = np.concatenate(all_rows), model.events
    extra = {
        "Agency": np.full(len(rows), "synthetic", dtype=object),
        "region": np.array(model.names, dtype=object)[model.region[rows]],
    }
    time = times.add_days(
        first, np.minimum(np.concatenate(all_days), period_days - 1 / times.MS_PER_DAY)
    )
    return Events(
        time, real.lon[rows], real.lat[rows], real.magnitude[rows], real.depth_km[rows], extra
    )
