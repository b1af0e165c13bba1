"""What a notebook uses: plots, tables, displays and hazard without files."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import hmtk_ext as hx
import oq_sources
from hmtk_ext import plot
from hmtk_ext.report.maps import hazard_scale
from tests import samples

EVENTS, GRID = samples.clustered(), samples.small_grid(0.5)
RECURRENCE = hx.Recurrence("1980:3", max_mag=7.0, end=2020)
SITES = oq_sources.Sites([11, 12, 13], [41, 42, 41.5], ["A", "B $1$", "C"])
SETTINGS = oq_sources.HazardSettings(
    gmpes=[("ToroEtAl2002", 0.5), ("ESHM20Craton", 0.5)], poes=[0.1, 0.02], quantiles=[0.05, 0.95]
)
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture(scope="module")
def rates():
    return hx.smooth(EVENTS, GRID, RECURRENCE, hx.Adaptive())


@pytest.fixture(scope="module")
def hazard(rates):
    return hx.compute_hazard(rates, SITES, SETTINGS, check=False)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_hazard_in_memory_and_its_tables_equal_the_files_of_a_job(rates, hazard, tmp_path):
    oq_sources.write_job(tmp_path, hx.point_rates(rates, hazard=SETTINGS), SITES, hazard=SETTINGS)
    oq_sources.run_job(tmp_path, calculator="tables", check=False)
    for name, frame in {
        "hazard_map": hazard.to_frame(),
        "hazard_curves_PGA": hazard.to_frame("PGA"),
        "hazard_curves_PGA_q0.95": hazard.to_frame("PGA", 0.95),
    }.items():
        pd.testing.assert_frame_equal(
            frame, pd.read_csv(tmp_path / f"{name}.csv"), check_dtype=False
        )
    assert f"10% in 50 years: at most {hazard.to_frame().PGA.max():.3g}" in repr(hazard)


def test_a_table_of_events_is_read_back(tmp_path):
    events = samples.at([2000.5, 1990.25], [1, 2], [3, 4], [5, 6], [7, np.nan], place=["a", "<b>"])
    events.to_frame().to_csv(tmp_path / "events.csv", index=False)
    pd.testing.assert_frame_equal(
        hx.read_catalogue(tmp_path / "events.csv").events.to_frame(), events.to_frame()
    )
    assert "&lt;b&gt;" in events._repr_html_()


def test_a_table_of_rates_adds_up(rates):
    frame = rates.to_frame()
    assert_allclose(frame.filter(like="bin_").sum(axis=1), frame.rate)
    assert_array_equal(GRID.locate(frame.lon, frame.lat), frame.index)
    assert frame.rate.sum() == pytest.approx(len(EVENTS) / 40, rel=0.01)
    assert f"{rates.rate_above(5).sum():.3g}" in rates._repr_html_()


def test_a_rate_map_shows_density_and_epicentres_keep_its_extent(rates, ax):
    assert plot.rate_map(rates, 5, ax=ax) is ax
    assert_allclose(ax.images[0].get_array().ravel() * GRID.area_km2 / 1e4, rates.rate_above(5))
    assert plot.epicentres(EVENTS.between(2019).to_hmtk(), ax=ax) is ax
    assert (*ax.get_xlim(), *ax.get_ylim()) == GRID.bounds
    assert len(EVENTS.between(2019)) in [len(own.get_offsets()) for own in ax.collections]


def test_the_rate_check_starts_at_the_number_of_events(rates, ax):
    plot.rate_check(rates, EVENTS, RECURRENCE, ax=ax)
    model = next(line for line in ax.lines if line.get_label() == "adaptive")
    assert model.get_ydata()[0] == pytest.approx(len(EVENTS), rel=0.01)


def test_a_hazard_map_shows_the_chosen_probability_and_quantile(hazard, ax):
    plot.hazard_map(hazard, poe=0.02, quantile=0.95, ax=ax)
    assert_array_equal(ax.collections[0].get_array(), hazard.to_frame()["PGA_poe0.02_q0.95"])


@pytest.mark.parametrize("site", ["C", 2, np.int64(2), (13.1, 41.4)])
def test_a_curve_is_found_by_name_index_or_place_and_spans_the_maps_values(hazard, site, ax):
    assert plot.hazard_curve(hazard, site, ax=ax).get_title() == "C"
    assert_allclose(ax.lines[0].get_ydata(), hazard.curves["PGA"][2], atol=1e-20)
    (left, right), (common, rare) = ax.get_xlim(), hazard.maps["PGA"][2]
    assert common / 10 < left < common < rare < right


def test_without_axes_the_figure_is_pyplots():
    assert plot.epicentres(EVENTS).figure is pyplot.gcf()
    pyplot.close("all")


def test_a_wrong_choice_names_the_right_ones(rates, hazard):
    for call, message in [
        (lambda: plot.hazard_map(hazard, "PGV"), "PGA"),
        (lambda: plot.hazard_map(hazard, poe=0.5), "it has 0.1, 0.02"),
        (lambda: plot.hazard_map(hazard, quantile=0.5), "it has 0.05, 0.95"),
        (lambda: plot.hazard_curve(hazard, "D"), "A"),
        (lambda: plot.hazard_curve(hazard, 3), "site"),
        (lambda: plot.epicentres(EVENTS.between(2030)), "no events"),
        (lambda: hazard.to_frame("PGV"), "has curves of PGA"),
        (lambda: hx.compute_hazard(rates, [(11, 41)], SETTINGS), "Sites or Grid, got list"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert not pyplot.get_fignums()


def test_one_sharp_peak_does_not_leave_a_quiet_country_in_one_colour():
    quiet = np.random.default_rng(0).lognormal(np.log(0.01), 1, 1000)
    assert hazard_scale([quiet])[1].boundaries[-3:].tolist() == pytest.approx([0.15, 0.2, 0.3])
    edges = hazard_scale([quiet, np.array([1.1])])[1].boundaries
    counts = np.histogram(quiet, edges)[0]
    assert edges[-1] == 2 and counts.sum() == 1000 and counts.max() < 350


def test_sites_without_hazard_do_not_widen_the_steps_of_colour():
    quiet = np.random.default_rng(0).lognormal(np.log(0.01), 1, 1000)
    with_empty_land = hazard_scale([quiet, np.zeros(2000)])[1].boundaries
    assert with_empty_land.tolist() == hazard_scale([quiet])[1].boundaries.tolist()
