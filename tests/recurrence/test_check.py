"""Ways to get the level wrong: each is put right by the fit, or warned of."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import poisson

import hmtk_ext as hx
from hmtk_ext.recurrence.checks.catalogue import warn_of_catalogue
from hmtk_ext.recurrence.summary import summarise_catalogue
from tests import samples
from tests.recurrence import truth
from tests.recurrence.truth import checked, row_at

GRID = samples.small_grid(0.5)
WEST = hx.Polygon.of([(10, 40), (12, 40), (12, 43), (10, 43)])


def independent(columns, **extra):
    events = samples.at(*columns[:3], columns[3].round(1), **extra)
    return events, np.ones(len(events))


def test_the_rows_equal_counts_and_rates_worked_by_hand():
    events, ones = independent(truth.poisson(0, 40, low=2.95))
    recurrence = hx.Recurrence("1990:3,1960:4", 1.0, 7.5, zones=(hx.CompletenessZone(WEST),))
    rates, rows, warned = checked(events, GRID, recurrence, background=ones)
    rates, rows = rates["frankel"], rows["frankel"]
    recent, large = events.time >= np.datetime64("1990"), events.magnitude >= 4
    for zone, here, cells in [("all", True, ...), ("zone 1", events.lon < 12, GRID.lon < 12)]:
        row, above = (
            row_at(rows, 3.5, zone),
            [rates.rate_above(m)[cells].sum() for m in (3.45, 3.95)],
        )
        assert row.observed == (here & (events.magnitude >= 3.5) & (recent | large)).sum()
        assert row.expected == pytest.approx(30 * above[0] + 30 * above[1])
        assert row.rate == pytest.approx(rates.rate_above(3.5)[cells].sum())
    row = row_at(rows, 5.0)
    counts = np.array([row.observed, row.expected]) / row.dispersion
    assert row.p_value == pytest.approx(
        min(poisson.cdf(*counts), poisson.sf(counts[0] - 1, counts[1])), rel=0.1
    )
    moment = 10 ** (1.5 * events.magnitude[events.magnitude >= 5] + 9.05)
    assert row.observed_moment_rate_nm == pytest.approx(moment.sum() / 60)
    # The integral of a truncated Gutenberg-Richter law, for b = 1.
    closed = row.rate * 2 * 10**9.05 * (10**3.75 - 10**2.475) / (1e-5 - 10**-7.5)
    assert row.moment_rate_nm == pytest.approx(closed, rel=0.01)
    assert [r.min_mag for r in rows if r.zone == "all"] == list(
        np.arange(3, 7.5, 0.5)
    ) and not warned


def test_a_network_that_improved_lately_does_not_set_the_level():
    """Below M 3 the scale bends, so that b is 1.45 there."""
    small = truth.poisson(1, 4000, 1.45, low=0.95, years=(2019, 2020), high=2.95)
    events, ones = independent(
        np.hstack([truth.poisson(2, 7, low=2.95, years=(1975, 2020)), small])
    )
    true = 7 * 10**-1.55
    with samples.quiet():
        rates = hx.smooth(events, GRID, "fit", hx.Frankel(), background=ones)
    assert rates.rate_above(4.5).sum() == pytest.approx(true, rel=0.25)
    rates, _, warned = checked(events, GRID, hx.Recurrence("2019:1,1975:3"), background=ones)
    assert rates["frankel"].rate_above(4.5).sum() > 3 * true and "rate check" in warned


def test_b_follows_a_conversion_or_else_the_check_says_so():
    events, ones = independent(truth.poisson(3, 60, 0.9, low=2.95))
    rule = hx.MagnitudeRule(types="all", slope=0.6, intercept=1.5)
    events = hx.convert_magnitudes(events, hx.MagnitudeConversion(rules=(rule,)))[0]
    _, _, warned = checked(events, GRID, hx.Recurrence("1960:3.5", 0.9), background=ones)
    assert "b is stated as 0.9, but the mainshocks give 1.5" in warned
    assert "The likely cause is the stated b-value" in warned
    rates, _, warned = checked(events, GRID, hx.Recurrence("fit", "fit"), background=ones)
    assert rates["frankel"].b_value == pytest.approx(1.5, abs=0.1) and not warned


@pytest.mark.parametrize("model", [hx.Frankel(), hx.Woo()], ids=lambda model: model.method)
def test_the_full_catalogue_gets_its_own_b(model):
    """The true b is 1, and declustering flattens it."""
    events = samples.with_parents(1, 60, 50, 6, 0.8)
    grid, table, name = hx.Grid(-1, 7, -1, 7, 0.5), "1970:3", model.method
    flat = checked(events, grid, hx.Recurrence(table, "fit"), [model])[0][name].b_value
    rates, rows, warned = checked(
        events, grid, hx.Recurrence(table, "fit", scale_to="full"), [model]
    )
    row = row_at(rows[name], 5.0)
    assert flat < 0.9 and rates[name].b_value == pytest.approx(1, abs=0.04)
    assert row.expected == pytest.approx(row.observed, rel=0.2) and "rate check" not in warned
    assert row_at(rows[name], 3.0).dispersion > 10
    warned = checked(events, grid, hx.Recurrence(table, flat, scale_to="full"), [model])[2]
    assert "but the full catalogue gives" in warned


@pytest.mark.parametrize("completeness", ["1960:3", "fit"])
@pytest.mark.parametrize("model", [hx.Frankel(), hx.Adaptive(), hx.HelmstetterWerner(k=10)])
def test_a_lower_b_in_a_zone_raises_its_large_events_and_no_others(model, completeness):
    events, ones = independent(truth.poisson(4, 30, low=2.95))

    def large(b_value):
        zone = hx.CompletenessZone(WEST, b_value=b_value)
        recurrence = hx.Recurrence(completeness, 1.0, 7.5, zones=(zone,))
        rates = checked(events, GRID, recurrence, [model], ones)[0][model.method]
        return np.array(
            [rates.rate_above(6.0)[far].sum() for far in (GRID.lon < 11, GRID.lon > 13)]
        )

    assert_allclose(large(0.7) / large(1.0), [10 ** (0.3 * 3.05) * 0.94, 1], rtol=0.2)


def test_each_zone_has_its_own_largest_magnitude():
    events, ones = independent(truth.poisson(5, 10, low=2.95, high=6))
    recurrence = hx.Recurrence("1960:3", 1.0, 7.5, zones=(hx.CompletenessZone(WEST, max_mag=6.5),))
    for rates in checked(events, GRID, recurrence, [hx.Frankel(), hx.Woo()], ones)[0].values():
        assert np.array_equal(rates.rate_above(6.55) > 0, GRID.lon > 12)


def test_japan_gets_a_crustal_limit_and_is_told_what_that_leaves_out(data):
    events, grid = samples.real("japan/isc_gem_1904_2018.csv"), hx.Grid(120, 152, 22, 49, 1)
    rates, _, warned = checked(events, grid, hx.Recurrence("fit", "fit"))
    assert rates["frankel"].mag_edges[-1] == 8
    assert (
        "only if a fault source holds" in warned
        and "The sources end below that magnitude" in warned
    )
    assert "M 9.6" in checked(events, grid, hx.Recurrence("1965:5.7"))[2]


def test_california_is_told_of_its_magnitude_types_and_of_models_that_differ(data):
    events = samples.real("california/comcat_1979_2019.csv")
    grid, models = hx.Grid(*samples.CALIFORNIA_BOX, (0.51, 0.5)), [hx.Frankel(), hx.Woo()]
    with samples.quiet() as warnings:
        warn_of_catalogue(found := summarise_catalogue(events, hx.Recurrence("fit", "fit"), grid))
    assert any("the catalogue mixes" in text and "ml " in text for text in warnings)
    periods = found.describe()["magnitude_types"]
    assert sum(n for row in periods for n in list(row.values())[1:]) == len(found.events)
    _, _, warned = checked(events, grid, hx.Recurrence("1980:3", 0.95), models)
    assert "woo has" in warned and "times the rate of frankel" in warned
    _, rows, warned = checked(events, grid, hx.Recurrence("fit", "fit"), models)
    apart = row_at(rows["woo"], 7.0).rate / row_at(rows["frankel"], 7.0).rate
    assert apart < 3 or ("rate check: " in warned and "times the rate of frankel" in warned)
