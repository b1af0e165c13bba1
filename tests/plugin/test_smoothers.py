"""The plugin against the real HMTK. A test of a fault first shows that HMTK has it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from openquake.hmtk.parsers.catalogue.csv_catalogue_parser import CsvCatalogueParser
from openquake.hmtk.seismicity.smoothing import smoothed_seismicity as hmtk
from openquake.hmtk.seismicity.smoothing.kernels.isotropic_gaussian import IsotropicGaussian

import oq_sources
from hmtk_ext import InputError, ModelWarning, as_events, plugin
from hmtk_ext.plugin import FastIsotropicGaussian, FrankelSmoothedSeismicity, WooSmoothedSeismicity
from tests import samples

CATALOGUE = samples.clustered().to_hmtk()
TABLE = np.array([[2000.0, 3.0], [1980.0, 3.5]])
LIMITS = [10.0, 14.0, 0.25, 40.0, 43.0, 0.5, 0.0, 30.0, 30.0]
LAYERS = [*LIMITS[:8], 10.0]
CONFIG = {"BandWidth": 30.0, "Length_Limit": 3.0, "increment": False}
CLASSES = [getattr(plugin, name) for name in plugin.__all__ if name.endswith("SmoothedSeismicity")]
pytestmark = pytest.mark.filterwarnings("ignore:Woo's bandwidth")


def both(limits, catalogue, table, config=CONFIG):
    return [
        kind(list(limits), bvalue=1.0).run_analysis(catalogue, dict(config), table)
        for kind in (hmtk.SmoothedSeismicity, FrankelSmoothedSeismicity)
    ]


@pytest.mark.parametrize("use_3d", [False, True])
@pytest.mark.parametrize("limits", [LIMITS, LAYERS])
def test_the_fast_kernel_equals_hmtks(limits, use_3d):
    slow, fast = (
        hmtk.SmoothedSeismicity(limits, use_3d, 1.0).run_analysis(CATALOGUE, CONFIG, TABLE, kernel)
        for kernel in (IsotropicGaussian(), FastIsotropicGaussian())
    )
    assert_allclose(fast, slow, rtol=1e-10, atol=0)


@pytest.mark.parametrize("bandwidth_km", [200.0, 9000.0])
def test_the_fast_kernel_equals_hmtks_at_the_poles_and_the_date_line(bandwidth_km):
    rng = np.random.default_rng(0)
    data = rng.uniform([0, -90, 0, 0], [360, 90, 300, 5], (1500, 4))
    config = {"BandWidth": bandwidth_km, "Length_Limit": 2.5}
    slow, fast = (
        k.smooth_data(data, config, True) for k in (IsotropicGaussian(), FastIsotropicGaussian())
    )
    assert_allclose(fast[0], slow[0], rtol=1e-10, atol=0)
    assert fast[1:] == pytest.approx(slow[1:], rel=1e-10)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("limits", [LIMITS, LAYERS])
def test_only_the_class_name_changes(kind, limits, tmp_path):
    theirs = hmtk.SmoothedSeismicity(limits, bvalue=1.0)
    ours, config = kind(limits, bvalue=1.0), dict(CONFIG)
    for model in (theirs, ours):
        model.run_analysis(
            CATALOGUE, config, completeness_table=TABLE, smoothing_kernel=IsotropicGaussian()
        )
    assert config == CONFIG
    assert_allclose(ours.data[:, :3], theirs.data[:, :3])
    assert np.array_equal(ours.data[:, 3] > 0, theirs.data[:, 3] > 0)
    assert ours.data[:, 4].sum() == pytest.approx(ours.data[:, 3].sum())
    assert ours.data[:, 4].sum() == pytest.approx(theirs.data[:, 3].sum(), rel=0.05)
    ours.write_to_csv(tmp_path / "a.csv")
    rates = oq_sources.PointRates.from_hmtk(
        tmp_path / "a.csv", {}, TABLE, b_value=1, max_mag=7, from_plugin=True
    )
    assert rates.rates.sum() == pytest.approx(ours.rate_grid.total_rate)


def test_frankel_follows_hmtk_away_from_the_edges():
    theirs, ours = both([9.0, 15.0, 0.125, 39.0, 44.0, 0.125, 0, 30, 30], CATALOGUE, TABLE)
    assert np.corrcoef(ours[:, 4], theirs[:, 4])[0, 1] > 0.99


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize(
    "limits",
    [
        0.5,
        1,
        tuple(LIMITS),
        np.array(LIMITS),
        hmtk.Grid.make_from_list(LAYERS),
        [10, 14.1, 0.3, 40, 43.1, 0.3, 0, 40, 25],
    ],
)
def test_every_form_of_grid_limits_keeps_the_whole_rate(kind, limits):
    table = kind(limits).run_analysis(CATALOGUE, {}, [1980, 3.0])
    assert table[:, 4].sum() == pytest.approx(300 / 40)


def test_a_spacing_alone_gives_hmtks_box():
    theirs = hmtk.Grid.make_from_catalogue(CATALOGUE, 0.1, 90.0)
    ours = FrankelSmoothedSeismicity(0.1)
    ours.run_analysis(CATALOGUE, CONFIG, TABLE)
    assert_allclose(
        ours.rate_grid.grid.bounds, [theirs[k] for k in ("xmin", "xmax", "ymin", "ymax")], atol=0.15
    )


def test_longitudes_come_back_as_they_were_given():
    catalogue = samples.shifted(samples.clustered(), 168).to_hmtk()
    table = WooSmoothedSeismicity([178, 182, 1, 40, 43, 1, 0, 30, 30]).run_analysis(
        catalogue, {}, TABLE
    )
    assert table[:4, 0].tolist() == [178.5, 179.5, 180.5, 181.5]


def test_rate_stays_in_its_layer_unless_smoothing_is_3d():
    catalogue = samples.at([2001, 2002, 2003], 12.0, 41.5, 3.0, [5.0, -1.0, np.nan]).to_hmtk()
    for use_3d, weights in [
        (False, [1, 0, 0]),
        (True, np.exp(-((np.array([0, 10, 20]) / 30) ** 2))),
    ]:
        table = FrankelSmoothedSeismicity(LAYERS, use_3d).run_analysis(
            catalogue, CONFIG, [[2001, 3]]
        )
        assert_allclose(table[:, 4].reshape(3, -1).sum(axis=1), np.divide(weights, np.sum(weights)))


def test_events_below_the_layers_are_counted_aloud():
    with pytest.warns(ModelWarning, match="outside depths of 0 to 10 km"):
        FrankelSmoothedSeismicity([*LIMITS[:7], 10, 10]).run_analysis(CATALOGUE, {}, TABLE)


def test_increment_applies_hmtks_factor():
    plain, stepped = (
        both(LIMITS, CATALOGUE, TABLE, {**CONFIG, "increment": i}) for i in (False, 0.1)
    )
    assert stepped[1][:, 4].sum() / plain[1][:, 4].sum() == pytest.approx(
        stepped[0][:, 4].sum() / plain[0][:, 4].sum()
    )


def test_the_registry_runs_the_methods():
    for kind in CLASSES:
        entry = hmtk.SMOOTHED_SEISMICITY_METHODS[
            kind.__name__.replace("SmoothedSeismicity", "Method")
        ]
        config = {**entry.fields, "grid_limits": LIMITS}
        assert_allclose(
            entry(CATALOGUE, config, TABLE), kind(LIMITS).run_analysis(CATALOGUE, {}, TABLE)
        )


def test_a_misspelt_key_is_refused():
    with pytest.raises(InputError, match="Did you mean 'BandWidth'"):
        FrankelSmoothedSeismicity(LIMITS).run_analysis(CATALOGUE, {"Bandwith": 20}, TABLE)


def test_fault_events_north_of_the_grid_are_not_mirrored_into_it():
    catalogue = samples.at([2001, 2001.5], 12.0, [41.0, 44.0], 3.0).to_hmtk()
    theirs, ours = both(LIMITS, catalogue, np.array([[2001, 3.0]]))
    assert (theirs[:, 3].sum(), ours[:, 3].sum()) == (2, 1)


def test_fault_a_one_row_table_gives_annual_rates():
    theirs, ours = both(LIMITS, CATALOGUE, np.array([[1980, 3.0]]))
    assert (theirs[:, 3].sum(), ours[:, 4].sum()) == pytest.approx((300, 300 / 40))


def test_fault_no_rate_is_lost_at_the_edges():
    limits = [10.0, 14.0, 0.125, 40.0, 43.0, 0.125, 0, 30, 30]
    corner = samples.at(2001, 10.05, 40.05, 3.0).to_hmtk()
    theirs, ours = both(limits, corner, np.array([[2001, 3.0]]), {**CONFIG, "BandWidth": 50.0})
    assert theirs[:, 4].sum() < 0.65
    assert ours[:, 4].sum() == pytest.approx(1)


def test_fault_a_catalogue_without_ids_has_its_events(tmp_path):
    (tmp_path / "a.csv").write_text(
        "year,month,day,longitude,latitude,magnitude\n2001,2,3,12,41,3\n"
    )
    theirs = CsvCatalogueParser(tmp_path / "a.csv").read_file()
    assert (theirs.get_number_events(), as_events(theirs).to_hmtk().get_number_events()) == (0, 1)


def test_the_faults_on_the_brazilian_catalogue(data):
    catalogue = CsvCatalogueParser(data / "brazil/bsb_2013_declustered.csv").read_file()
    years = catalogue.end_year + 1 - 1980
    theirs, ours = both([-80, -30, 1, -37, -20, 1, 0, 100, 100], catalogue, np.array([[1980, 3.0]]))
    assert theirs[:, 3].sum() > 380
    assert ours[:, 3].sum() * years == pytest.approx(118)
