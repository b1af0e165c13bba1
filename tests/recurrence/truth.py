"""Synthetic countries through the recurrence fit, against their known truth."""

import numpy as np

import hmtk_ext as hx
from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.recurrence.checks.counts import rate_check_for
from hmtk_ext.recurrence.checks.misfits import warn_of_misfits
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from tests import samples

FIT = hx.Recurrence("fit", "fit", end=2020)


def law_of(events, grid, recurrence=FIT):
    return fit_rates(
        fit_completeness(events, grid, recurrence), events, 1.0 * usual_mainshocks(events)
    )


def rates_of(country, recurrence=FIT, model=None):
    grid = hx.Grid(*country.rates.grid.bounds, 0.25)
    law, background = law_of(country.events, grid, recurrence), usual_mainshocks(country.events)
    return law, hx.smooth(country.events, grid, law, model or hx.Frankel(), background=background)


def checked(events, grid, recurrence, models=None, background=None):
    """The rates, the rows and the warnings of a study's rate check."""
    background = 1.0 * usual_mainshocks(events) if background is None else background
    with samples.quiet() as warnings:
        law = fit_rates(fit_completeness(events, grid, recurrence), events, background)
        rates = {
            model.method: hx.smooth(events, grid, law, model, background=background)
            for model in models or [hx.Frankel()]
        }
        evidence = rate_check_for(law, events, background)
        rows = {name: evidence.rows(own) for name, own in rates.items()}
        warn_of_misfits(evidence, rows)
    return rates, rows, " ".join(warnings)


def row_at(rows, magnitude, zone="all"):
    return next(row for row in rows if (row.zone, row.min_mag) == (zone, magnitude))


def poisson(seed, per_year, b_value=1.0, low=3.0, years=(1960, 2020), high=7.5):
    """Columns of a synthetic catalogue on ``samples.small_grid``; the rate is above ``low``."""
    rng = np.random.default_rng(seed)
    count = rng.poisson(per_year * (years[1] - years[0]))
    below = rng.random(count) * (1 - 10 ** (b_value * (low - high)))
    place = rng.uniform([years[0], 10, 40], [years[1], 14, 43], (count, 3))
    return np.vstack([place.T, low - np.log10(1 - below) / b_value])


def halves(grid):
    east = grid.lon > np.mean(grid.bounds[:2])
    return ~east, east


def ratio(rates, country, magnitude=5.0):
    return rates.rate_above(magnitude).sum() / country.rates.rate_above(magnitude).sum()


def half_ratios(rates, country, magnitude=5.0):
    ours, true = (
        np.array([own.rate_above(magnitude)[half].sum() for half in halves(own.grid)])
        for own in (rates, country.rates)
    )
    return ours / true


def half_b_values(rates):
    """From the rates themselves, between M 4.5 and 5.5."""
    above = [rates.rate_above(magnitude) for magnitude in (4.5, 5.0, 5.5, 6.0)]
    low, high = above[0] - above[1], above[2] - above[3]
    return [np.log10(low[half].sum() / high[half].sum()) for half in halves(rates.grid)]


def threshold_step(law):
    """The fitted threshold of the east less that of the west, where and when events were recorded."""
    detection, (west, east) = law.recording.detection, halves(law.recording.patches)
    by_epoch = np.diff(detection.year_edges) * 10 ** -detection.mu.mean(axis=0)
    mu = detection.mu @ by_epoch / by_epoch.sum()
    weights = detection.event_share
    return np.average(mu[east], weights=weights[east]) - np.average(mu[west], weights=weights[west])
