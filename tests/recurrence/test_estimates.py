import numpy as np
import pytest
from numpy.testing import assert_allclose
from openquake.hmtk.seismicity.occurrence.weichert import Weichert

import hmtk_ext as hx
from hmtk_ext import Completeness
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.recurrence.mfd.rate_fit import fit_rates
from hmtk_ext.recurrence.mfd.weichert import binned, fit_weichert
from hmtk_ext.recurrence.summary import fitted_table
from tests import samples
from tests.samples import RECORDED, recorded


def test_weichert_intervals_cover_the_truth():
    fits = [fit_weichert(recorded(seed, 0.9, 10), RECORDED, 2020) for seed in range(150)]
    for errors in (
        [(f.b_value - 0.9) / f.b_error for f in fits],
        [(f.rate - 10) / f.rate_error for f in fits],
    ):
        assert abs(np.mean(errors)) < 0.25
        assert 0.85 < np.std(errors) < 1.15


def test_weichert_agrees_with_hmtks_own_counting():
    events = recorded(0)
    config = {"magnitude_interval": 0.1, "reference_magnitude": 3.0}
    b_value = Weichert().calculate(events.to_hmtk(), config, np.array(RECORDED.rows) - [0, 0.05])[0]
    assert fit_weichert(events, RECORDED, 2020).b_value == pytest.approx(b_value, abs=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_a_proposed_table_gives_the_true_rate_and_slope(seed):
    events = recorded(seed)
    table = fitted_table(events)
    fit = fit_weichert(events, table, 2020)
    assert table.first_year < 1945
    assert fit.b_value == pytest.approx(1.0, abs=0.07)
    assert fit.rate * 10 ** (fit.b_value * (fit.low_mag - 3.95)) == pytest.approx(6, rel=0.12)


@pytest.mark.parametrize(("b_value", "rate"), [(0.6, 1), (1.0, 10), (1.8, 300)])
def test_weichert_equals_hmtks_solver_on_the_same_counts(b_value, rate):
    events = recorded(3, b_value, rate)
    edges, counts, years = binned(events, RECORDED, 2020)
    centres = (edges[1:] + edges[:-1]) / 2
    theirs = Weichert().weichert_algorithm(years, centres, counts, edges[0], itstab=1e-12)
    fit = fit_weichert(events, RECORDED, 2020)
    assert_allclose([fit.b_value, fit.b_error, fit.rate, fit.rate_error], theirs[:4], rtol=1e-9)


def test_counts_that_rise_with_magnitude_give_no_fit():
    magnitude = np.repeat([3.0, 5.0, 6.0], [1, 2, 40])
    assert (
        fit_weichert(
            samples.at(np.linspace(1980, 2019, 43), 0, 0, magnitude), Completeness("1975:3"), 2020
        )
        is None
    )


@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
def test_events_beyond_the_largest_magnitude_make_no_bend():
    """As among the world's thrusts, of which dozens lie above the gridded sources."""
    rng = np.random.default_rng(0)
    n = 6000
    time = np.datetime64("1920-01-01") + np.sort(rng.integers(0, 36500, n)).astype("m8[D]")
    magnitude = np.round(5.45 + rng.exponential(1 / (0.85 * np.log(10)), n), 1).clip(max=9.5)
    events = hx.Events(time, rng.uniform(-170, 170, n), rng.uniform(-60, 60, n), magnitude)
    settings = hx.Recurrence("fit", "fit", max_mag="crust")
    recurrence = fit_completeness(events, hx.Grid(-180, 180, -70, 70, 5), settings)
    fitted = fit_rates(recurrence, events, np.ones(n))
    assert (magnitude > 8).sum() > 30 and fitted.slopes.typical == pytest.approx(0.85, abs=0.08)
