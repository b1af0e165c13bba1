"""The check of a rate map's peaks, on synthetic catalogues."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

import hmtk_ext as hx
from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.recurrence.checks.counts import rate_check_for
from hmtk_ext.recurrence.checks.peaks import false_peaks, highest_peaks
from tests import samples
from tests.recurrence import truth


def test_a_peak_is_held_to_the_poisson_count_around_it():
    events, grid = samples.at(*truth.poisson(0, 3)), samples.small_grid(0.1)
    law = truth.law_of(events, grid, hx.Recurrence([(1960, 3.0)], 1.0, end=2020))
    background = 1.0 * usual_mainshocks(events)
    rates = hx.smooth(events, grid, law, hx.Frankel(), background=background)
    evidence = rate_check_for(law, events, background)
    assert not false_peaks(evidence, rates)

    (cell,) = grid.locate(np.array([12.05]), np.array([41.55]))
    raised = rates.rates.copy()
    raised[cell] *= 300
    peak = next(highest_peaks(evidence, replace(rates, rates=raised)))
    near = 111.195 * np.hypot((grid.lon - 12.05) * np.cos(np.radians(41.55)), grid.lat - 41.55) < 50
    assert peak.is_too_high and (peak.lon, peak.lat) == pytest.approx((12.05, 41.55))
    assert peak.observed == background @ near[grid.locate(events.lon, events.lat)]
    assert peak.expected == pytest.approx(60 * raised[near].sum(), rel=0.01)
    assert peak.chance == pytest.approx(poisson.cdf(peak.observed, peak.expected), rel=1e-6, abs=0)


@pytest.mark.slow
def test_the_recommended_model_seldom_fails_in_synthetic_countries():
    failed = 0
    for seed in range(6000, 6040):
        country = hx.synthetic_country(seed)
        with samples.quiet():
            law, rates = truth.rates_of(country, model=hx.Pooled())
        evidence = rate_check_for(law, country.events, 1.0 * usual_mainshocks(country.events))
        failed += bool(false_peaks(evidence, rates))
    print(f"{failed} of 40 countries fail")
    assert failed <= 2
