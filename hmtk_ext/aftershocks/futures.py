"""Every recent earthquake's aftershocks, simulated from a date on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hmtk_ext.aftershocks.posterior import Draws, Posterior, fit_sequence, generic_draws
from hmtk_ext.aftershocks.ruptures import Rupture, ruptures_of
from hmtk_ext.aftershocks.sequences import Sequence
from hmtk_ext.aftershocks.simulate import Cascade, Shocks, joined
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.times import days_since, format_date

_AT_ONCE = 500  # simulations, which bounds the memory
# Outside the fitted sequences, smaller events have too few damaging aftershocks to matter.
_OTHERS_FROM_MAG = 4.45
_ABOVE_LARGEST = 0.2


@dataclass(frozen=True, eq=False)
class FittedSequence:
    """With all that its simulation needs."""

    sequence: Sequence
    posterior: Posterior
    cascade: Cascade

    @property
    def rupture(self) -> Rupture | None:
        """That of the mainshock, if it was large."""
        return self.cascade.ruptures.get(self.sequence.mainshock)

    def simulate(
        self, count: int, days: float, from_mag: float, rng: np.random.Generator
    ) -> Shocks:
        return _simulate(self.cascade, self.posterior.draw(count, rng), days, from_mag, rng)

    def describe(self) -> dict[str, Any]:
        """For ``summary.json``."""
        sequence = self.sequence
        posterior = self.posterior
        main = sequence.mainshock
        mean = posterior.weights @ posterior.vectors
        sd = np.sqrt(posterior.weights @ (posterior.vectors - mean) ** 2)
        places = {
            "p": 0,
            "log10_c_days": 1,
            "a": 2,
            "mainshock_a": 3 + sequence.leaders.tolist().index(main),
        }
        parameters = {name: [float(mean[at]), float(sd[at])] for name, at in places.items()}
        return {
            "time": format_date(sequence.events.time[main].astype("datetime64[m]")),
            "magnitude": float(sequence.events.magnitude[main]),
            "zone": vars(sequence.zone),
            "complete_above": sequence.low_mag,
            "events_fitted": posterior.n_fitted,
            "parameters": parameters | {"b_value": list(posterior.b_value)},
            "max_mag": self.cascade.max_mag,
            "rupture": self.rupture
            and {"length_km": self.rupture.length_km, "from": self.rupture.source},
            "count_test": posterior.count_test._asdict(),
        }


def fitted(
    sequence: Sequence,
    past: Events,
    max_mag: float,
    trace: FloatArray | None,
    rng: np.random.Generator,
) -> FittedSequence:
    """``past`` holds the smaller events too, which outline a rupture."""
    events = sequence.events
    max_mag = max(max_mag, float(events.magnitude.max()) + _ABOVE_LARGEST)
    posterior = fit_sequence(sequence, max_mag, rng)
    test = posterior.count_test
    if not test.passes:
        warn(
            f"the sequence of the M {events.magnitude[sequence.mainshock]:.1f} fails its test of "
            f"counts: the later half of its time had {test.observed:,} events, and the fit expects "
            f"{test.expected:.3g}. The forecast is likely to be too "
            + ("low" if test.observed > test.expected else "high, unless the catalogue is behind")
        )
    ruptures = ruptures_of(sequence, past, trace)
    cascade = Cascade(events, sequence.days, sequence.leaders, ruptures, sequence.low_mag, max_mag)
    return FittedSequence(sequence, posterior, cascade)


def simulate_others(
    events: Events,
    date: np.datetime64,
    max_mag: float,
    count: int,
    days: float,
    from_mag: float,
    rng: np.random.Generator,
) -> Shocks:
    """Of events in no fitted sequence, with the generic parameters."""
    events = events.select(events.magnitude >= _OTHERS_FROM_MAG)
    no_leaders = np.zeros(0, dtype=int)
    cascade = Cascade(
        events, days_since(events.time, date), no_leaders, {}, _OTHERS_FROM_MAG, max_mag
    )
    return _simulate(cascade, generic_draws(count), days, from_mag, rng)


def _simulate(
    cascade: Cascade, draws: Draws, days: float, from_mag: float, rng: np.random.Generator
) -> Shocks:
    parts = []
    for first in range(0, len(draws.a), _AT_ONCE):
        some = Draws(*(values[first : first + _AT_ONCE] for values in draws))
        shocks = cascade.simulate(some, days, from_mag, rng)
        parts.append(shocks._replace(simulation=shocks.simulation + first))
    return joined(parts)
