"""Woo's model with each bin shrunk toward the smaller events, on synthetic catalogues."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.recurrence.sample import sample_of
from hmtk_ext.smoothing.model import forecasts
from tests import samples
from tests.recurrence import truth

GRID = samples.small_grid(0.1)
WOO = {"a0_km": 4.0, "a1": 0.5, "exponent": 2.0}
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


def test_the_rates_equal_a_literal_recursion_over_the_bins():
    columns = truth.poisson(0, 8, low=2.95, high=6)
    events = samples.at(*columns[:3], columns[3].round(1))
    recurrence = hx.Recurrence("1960:3", 1.0, 7.05, end=2020)
    ours = hx.smooth(events, GRID, recurrence, hx.Woo(**WOO, shrinkage_events=40))

    places = cartesian_km(events.lon, events.lat)
    fine = samples.small_grid(0.025)  # whose sums stand for the integrals over the cells
    km = np.linalg.norm(cartesian_km(fine.lon, fine.lat)[:, None] - places, axis=2)
    width_km = 4.0 * np.exp(0.5 * events.magnitude)
    masses = fine.area_km2[:, None] / (np.pi * width_km**2) * (1 + (km / width_km) ** 2) ** -2
    kernels = np.transpose([GRID.count(fine.lon, fine.lat, mass) for mass in masses.T])
    line = -np.diff(10.0**-ours.mag_edges)
    expected = len(events) * line / line.sum()
    pattern = kernels.mean(axis=1)
    for index, low in enumerate(ours.mag_edges[:-1]):
        is_own = np.isclose(events.magnitude, low + 0.05)
        count = is_own.sum()
        pattern = (kernels[:, is_own].sum(axis=1) + 40 * pattern) / (count + 40)
        level = expected[index] / 60 * (count + 25) / (expected[index] + 25)  # a gamma prior
        assert ours.rates[:, index].sum() == pytest.approx(level, rel=1e-6)
        assert_allclose(ours.rates[:, index], level * pattern / pattern.sum(), rtol=0.01)


def test_large_events_keep_a_map_of_their_own_where_they_are_many():
    columns = truth.poisson(1, 400, low=2.95)
    is_large = columns[3] > 4.45
    columns[1, is_large] = 12 + (columns[1, is_large] - 10) / 2  # all in the east
    events = samples.at(*columns[:3], columns[3].round(1))
    rates = hx.smooth(events, GRID, "1960:3", hx.Woo(**WOO, shrinkage_events=500))
    east = [rates.rate_above(m)[GRID.lon > 12].sum() / rates.rate_above(m).sum() for m in (3, 5.5)]
    assert east[0] < 0.55 and east[1] > 0.75


@pytest.mark.parametrize("recurrence", ["1990:3.2,1960:4.2,1930:5.2", "fit"])
def test_the_forward_test_scores_the_map_that_is_fitted(recurrence):
    country = hx.synthetic_country(0, b_values=(0.9, 1.15))
    grid, model = hx.Grid(*country.rates.grid.bounds, 0.25), hx.Woo(**WOO, shrinkage_events=500)
    background = country.events.extra["mainshock"]
    sample = sample_of(country.events, grid, recurrence, background)
    edge = sample.recurrence.hazard_edge
    scored = forecasts(model, [sample], edge)[:, 0]
    fitted = hx.smooth(country.events, grid, recurrence, model, background=background).rate_above(
        edge
    )
    assert_allclose(scored / scored.sum(), fitted / fitted.sum(), rtol=0.12)


def test_the_full_catalogue_sets_the_levels_if_it_is_asked_to():
    events = samples.with_parents(1, 60, 50, 6, 0.8)
    grid, model = hx.Grid(-1, 7, -1, 7, 0.5), hx.Woo(**WOO, shrinkage_events=500)
    background = hx.decluster(events, hx.GardnerKnopoff()).background
    recurrence = hx.Recurrence("1970:3", "fit", scale_to="full")
    woo, frankel = (
        hx.smooth(events, grid, recurrence, item, background=background)
        for item in (model, hx.Frankel())
    )
    assert woo.total_rate == pytest.approx(frankel.total_rate, rel=0.02)
    assert woo.budget.model_rate == pytest.approx(woo.total_rate)


def test_settings_without_effect_are_refused_or_named():
    with pytest.raises(hx.InputError, match="leave tail at true"):
        hx.Woo(shrinkage_events=500, tail=False)
    with pytest.warns(hx.ModelWarning, match="does not use exponent, strike_deg"):
        hx.smooth(
            samples.clustered(), GRID, "1980:3", hx.Woo(**WOO, kernel="gaussian", strike_deg=30)
        )
