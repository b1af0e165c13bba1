import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
from hmtk_ext.recurrence import uncertainty
from hmtk_ext.recurrence.mfd.max_mag import crust_branches
from tests import samples, twins
from tests.recurrence import truth


@pytest.mark.parametrize("count", [2, 3, 4, 9])
def test_branches_have_the_mean_and_variance_of_a_standard_normal(count):
    values, weights = uncertainty.normal_branches(count)
    assert_allclose([weights.sum(), weights @ values, weights @ values**2], [1, 0, 1], atol=1e-9)
    assert (np.diff(values) > 0).all()


def test_rate_and_b_move_as_in_random_draws_that_reach_the_same_rate():
    rng, known = (
        np.random.default_rng(0),
        uncertainty.RateUncertainty(np.array([0.1]), np.array([0.05]), 3.5),
    )
    log_rate, b_change = rng.normal(0, [[0.1], [0.05]], (2, 400_000))
    at_six = log_rate - np.log(10) * b_change * 2.5
    assert known.log_sd(np.array([6.0])).item() == pytest.approx(at_six.std(), rel=0.01)
    near = np.abs(at_six / at_six.std() - 1.3) < 0.05
    found = np.ravel(known.rate_and_b(np.array([1.3]), 6.0))
    assert_allclose(found, [log_rate[near].mean(), b_change[near].mean()], rtol=0.07)


def test_the_local_doubt_follows_the_events_nearby():
    events, grid = samples.clustered(600, centres=3), samples.small_grid(0.1)
    law = truth.law_of(events, grid, hx.Recurrence("1980:3"))
    found = uncertainty.local_uncertainty(law, hx.smooth(events, grid, law, hx.Adaptive()))
    km = twins.distance_km(grid.lon[:, None], grid.lat[:, None], events.lon, events.lat)
    near = np.exp(-0.5 * (km / 35) ** 2).sum(axis=1)
    literal = np.sqrt(1 / (0.45**-2 + near) + 0.15**2)
    assert_allclose(found.count_sd, literal, rtol=0.25)
    assert found.count_sd.max() > 2 * found.count_sd.min() and found.mag == pytest.approx(
        2.95, abs=0.05
    )


def mean_of(branches):
    assert sum(branches.values()) == pytest.approx(1) and min(branches.values()) > 0
    return np.average([*branches], weights=[*branches.values()])


def test_mmax_keeps_above_the_largest_event_and_falls_where_larger_ones_were_due():
    few, many = (crust_branches(7.5, np.linspace(low, 6.9, 20)) for low in (4.5, 6.3))
    assert min(few) >= 7 and len(few) == 3 and mean_of(few) == pytest.approx(7.5, abs=0.07)
    assert mean_of(many) < mean_of(few) - 0.25
    assert crust_branches(8.0, np.array([7.0, 9.1])) == {8.0: 1.0}
    assert mean_of(crust_branches(7.0, np.array([4.0]))) == pytest.approx(7.05, abs=0.08)
