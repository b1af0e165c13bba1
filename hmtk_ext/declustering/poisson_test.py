"""How Poissonian a catalogue is in time."""

from dataclasses import dataclass

import numpy as np

from hmtk_ext.core import times
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import EventsLike, as_events

MIN_EVENTS = 10
_EVENTS_PER_BIN = 5


@dataclass(frozen=True)
class PoissonTest:
    """What ``poisson_test`` returns. A small p-value is evidence against a Poisson process.

    Attributes
    ----------
    events
        The number of events that were tested.
    dispersion
        The variance of the counts in equal time bins, divided by their mean. It is about 1 for a
        Poisson process, higher if clusters remain, and lower if declustering has left the
        events too evenly spaced.
    dispersion_p
        The two-sided p-value of that dispersion, from the chi-squared distribution.
    uniform_p
        The p-value of a Kolmogorov-Smirnov test that the times are uniform. This test detects
        slow changes of rate.
    """

    events: int
    dispersion: float
    dispersion_p: float
    uniform_p: float


def poisson_test(events: EventsLike, start: times.DateLike, end: times.DateLike) -> PoissonTest:
    """Test whether origin times follow a stationary Poisson process, as hazard models assume.

    Use it to judge a declustered catalogue. It tests the dispersion of the counts in time bins of
    about five events each, and the uniformity of the times.

    Parameters
    ----------
    events
        The earthquakes. Select magnitudes that are complete throughout the period, or the
        growth of the network will look like a change of rate.
    start, end
        The period, as years or dates such as ``1970`` or ``"1970-01-01"``. The end is
        exclusive. The period must contain at least 10 events.

    Returns
    -------
    PoissonTest
        The dispersion and the p-values of both tests.
    """
    first, last = times.parse_date(start, "start"), times.parse_date(end, "end")
    share = (as_events(events).between(first, last).time - first) / (last - first)
    if len(share) < MIN_EVENTS:
        raise InputError(f"the Poisson test needs {MIN_EVENTS} events, and there are {len(share)}")
    counts = np.histogram(share, len(share) // _EVENTS_PER_BIN, (0, 1))[0]
    dispersion, freedom = counts.var(ddof=1) / counts.mean(), len(counts) - 1
    from scipy import stats  # which takes a second, and `init` does without

    upper = stats.chi2.sf(dispersion * freedom, freedom)
    uniform_p = stats.kstest(share, "uniform").pvalue
    return PoissonTest(
        len(share), float(dispersion), float(2 * min(upper, 1 - upper)), float(uniform_p)
    )
