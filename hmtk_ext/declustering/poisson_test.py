"""How Poissonian a catalogue is in time."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from hmtk_ext.core import times
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import EventsLike, as_events

MIN_EVENTS = 10
_EVENTS_PER_BIN = 5


@dataclass(frozen=True)
class PoissonTest:
    """Small p-values speak against a steady Poisson process.

    ``dispersion`` is the variance of counts over their mean: 1 for such a process, above it with
    clusters, and below it where declustering has cut holes. ``uniform_p`` is the
    Kolmogorov-Smirnov test of the times, which sees slow changes of rate.
    """

    events: int
    dispersion: float
    dispersion_p: float
    uniform_p: float


def poisson_test(events: EventsLike, start: times.DateLike, end: times.DateLike) -> PoissonTest:
    """Test the events from ``start`` to ``end``, which should be complete throughout."""
    first, last = times.parse_date(start, "start"), times.parse_date(end, "end")
    share = (as_events(events).between(first, last).time - first) / (last - first)
    if len(share) < MIN_EVENTS:
        raise InputError(f"the Poisson test needs {MIN_EVENTS} events, and there are {len(share)}")
    counts = np.histogram(share, len(share) // _EVENTS_PER_BIN, (0, 1))[0]
    dispersion, freedom = counts.var(ddof=1) / counts.mean(), len(counts) - 1
    upper = stats.chi2.sf(dispersion * freedom, freedom)
    uniform_p = stats.kstest(share, "uniform").pvalue
    return PoissonTest(
        len(share), float(dispersion), float(2 * min(upper, 1 - upper)), float(uniform_p)
    )
