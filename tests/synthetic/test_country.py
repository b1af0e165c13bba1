import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import hmtk_ext as hx
from hmtk_ext.core.times import decimal_year


def test_the_catalogue_follows_the_stated_truth():
    country = hx.synthetic_country(
        0, mainshocks=60_000, b_values=(0.9, 1.2), east_threshold_shift=0.5, magnitude_sigma=0
    )
    events, rates = country.events, country.rates
    events = events.select(events.extra["mainshock"] == 1)
    assert len(events) == pytest.approx(60_000, rel=0.03) and len(country.events) > 1.2 * len(
        events
    )
    cell, year = rates.grid.locate(events.lon, events.lat), decimal_year(events.time)
    ends, edges = [row[0] for row in country.epochs[1:]] + [2020], np.arange(3.05, 7.5, 0.02)
    for shift in (0, 0.5):
        half = country.threshold_shifts == shift
        true = -np.diff([rates.rate_above(edge)[half].sum() for edge in edges])
        for (start, threshold, width), end in zip(country.epochs, ends, strict=True):
            due = (end - start) * true @ norm.cdf(edges[1:] - 0.01, threshold + shift, width)
            seen = (half[cell] & (year >= start) & (year < end) & (events.magnitude > 3.05)).sum()
            assert abs(seen - due) < 4 * due**0.5
    busiest = rates.rate_above(4.05) > np.quantile(rates.rate_above(4.05), 0.9)
    late = (year > 2005) & (events.magnitude > 4.05)
    assert_allclose(
        busiest[cell[late]].sum(), 15 * rates.rate_above(4.05)[busiest].sum(), rtol=0.15
    )


def test_a_seed_gives_one_country_and_seeds_give_quiet_and_active_ones():
    first, again = (hx.synthetic_country(7) for _ in range(2))
    assert np.array_equal(first.events.time, again.events.time)
    assert set(first.events.extra["Agency"]) == {"synthetic"}
    countries = [hx.synthetic_country(seed) for seed in range(6)]
    counts = [country.events.extra["mainshock"].sum() for country in countries]
    assert max(counts) > 2 * min(counts)
    assert {bool(np.ptp(country.b_values)) for country in countries} == {True, False}


@pytest.mark.parametrize("bad", [{"mainshocks": 0}, {"b_values": (1, 9)}, {"magnitude_sigma": -1}])
def test_a_bad_setting_is_named(bad):
    with pytest.raises(hx.InputError, match=next(iter(bad))):
        hx.synthetic_country(0, **bad)


@pytest.mark.parametrize("cause", ["recording", "b"])
def test_a_zone_has_twice_the_large_events_that_its_small_ones_imply(cause):
    settings = {"mainshocks": 150_000, "b_values": (1, 1), "east_threshold_shift": 0}
    country = hx.synthetic_country(3, **settings, zone_events=600, zone_cause=cause)
    events = country.events.select(country.events.extra["mainshock"] == 1)
    inside = country.in_zone[country.rates.grid.locate(events.lon, events.lat)]
    is_large, is_small = events.magnitude > 4.55, events.magnitude < 4.05
    odds = [(is_large & here).sum() / (is_small & here).sum() for here in (inside, ~inside)]
    assert odds[0] / odds[1] == pytest.approx(2, rel=0.15)
    assert ((events.magnitude >= 4.5) & inside).sum() == pytest.approx(600, rel=0.25)
    with pytest.raises(hx.InputError, match="lower zone_events"):
        hx.synthetic_country(3, mainshocks=600, zone_events=500)
