"""Forecasts of the week after a date, from the events before it, beside what came."""

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm, poisson

from hmtk_ext.aftershocks.futures import fitted
from hmtk_ext.aftershocks.generic import omori_integral
from hmtk_ext.aftershocks.sequences import Zone, sequences_at
from hmtk_ext.core.times import add_days, days_since

SIMULATIONS = 2000
DAYS = 7.0
# a, b, p and c of Reasenberg and Jones (1989) for California, and of Page et al. (2016) for active
# continents. Both get the latter's scatter of a, without which they would score far worse.
GENERIC = {"Reasenberg-Jones": (-1.67, 0.91, 1.08, 0.05), "Page": (-2.42, 1.0, 0.98, 0.018)}
SCATTER = 0.63 * norm.ppf((np.arange(200) + 0.5) / 200)


def log_chance(count, means):
    return logsumexp(poisson.logpmf(count, means)) - np.log(np.size(means))


def hindcast(catalogue, row, delay_days):
    """After the earthquake of this row."""
    rng = np.random.default_rng(row)
    date = add_days(catalogue.time[row], delay_days)[()]
    past = catalogue.between(end=date)
    is_there = Zone(catalogue.lon[row], catalogue.lat[row], 30).holds(past.lon, past.lat)
    sequence = sequences_at(past, date, None, is_there)[0][0]
    events = sequence.events
    fit = fitted(sequence, past, 8.0, None, rng)
    shocks = fit.simulate(SIMULATIONS, DAYS, sequence.low_mag, rng)
    in_zone = sequence.zone.holds(shocks.lon, shocks.lat)
    background = sequence.background_a_day * DAYS
    triggered = np.bincount(shocks.simulation[in_zone], minlength=SIMULATIONS)
    counts = triggered + rng.poisson(background, SIMULATIONS)

    def count_in(events):
        return np.sum(
            sequence.zone.holds(events.lon, events.lat) & (events.magnitude >= sequence.low_mag)
        )

    observed = count_in(catalogue.between(date, add_days(date, DAYS)[()]))
    low, high = np.quantile(counts, [0.05, 0.95], method="inverted_cdf")
    # Counts that no simulation has hit take their chance from the ones beside them.
    same = np.mean(counts == observed)
    blurred = np.exp(log_chance(observed, counts + 0.05))
    decade = past.between(add_days(catalogue.time[row], -3652.5)[()], catalogue.time[row])
    years = min(10, max(days_since(catalogue.time[row], catalogue.time[0]) / 365.25, 1))
    scores = {
        "ours": np.log(same if same * SIMULATIONS >= 10 else max(blurred, 1e-300)),
        "long-term": log_chance(observed, (count_in(decade) + 0.5) * DAYS / (365.25 * years)),
    }
    main = sequence.mainshock
    for name, (a, b, p, c) in GENERIC.items():
        integral = omori_integral(-sequence.days[main], DAYS - sequence.days[main], p, c)
        mean = 10 ** (a + SCATTER + b * (events.magnitude[main] - sequence.low_mag)) * integral
        scores[name] = log_chance(observed, mean + background)
    rank = np.mean(counts < observed) + rng.random() * same
    about = {"observed": observed, "median": np.median(counts), "held": low <= observed <= high}
    return about | {"rank": rank, "passes": fit.posterior.count_test.passes} | scores
