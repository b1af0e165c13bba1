"""From an HMTK script to hazard, with nothing lost or passed over on the way."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from openquake.hmtk.seismicity.completeness.base import COMPLETENESS_METHODS
from openquake.hmtk.seismicity.declusterer.distance_time_windows import UhrhammerWindow
from openquake.hmtk.seismicity.occurrence.base import OCCURRENCE_METHODS
from openquake.hmtk.seismicity.occurrence.weichert import Weichert
from openquake.hmtk.seismicity.smoothing.kernels.isotropic_gaussian import IsotropicGaussian
from openquake.hmtk.seismicity.smoothing.smoothed_seismicity import SmoothedSeismicity
from openquake.hmtk.sources.source_model import mtkSourceModel

import hmtk_ext as hx
import oq_sources
from hmtk_ext import plugin
from hmtk_ext.synthetic.demo import synthetic_catalogue
from oq_sources import HazardSettings, PointRates, Sites, SourceSettings, Zone
from tests import samples
from tests.product.install import fenced
from tests.recurrence import truth

PAGE = samples.ROOT / "docs/hmtk.md"
CLASSES = dict(
    re.findall(r"^\| `(\w+SmoothedSeismicity)` \| `(\{.*?\})` \|", PAGE.read_text(), re.M)
)
LIMITS = [10.0, 14.0, 0.5, 40.0, 43.0, 0.5, 0.0, 30.0, 30.0]
LAYERS = [*LIMITS[:7], 60.0, 20.0]
TABLE = np.array([[1980, 3.0]])
CATALOGUE = samples.clustered().to_hmtk()
WOO = {"a0_km": 2.0, "a1": 0.5}
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture(scope="module")
def engine():
    with oq_sources.Engine() as running:
        yield running


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, " ".join(str(item.message) for item in caught)


def test_the_manual_has_a_config_for_every_smoother():
    assert set(CLASSES) == {name for name in plugin.__all__ if name.endswith("SmoothedSeismicity")}


@pytest.mark.parametrize("name", CLASSES)
def test_the_manuals_script_gives_the_map_of_the_models_own_rates(name, cli, engine, monkeypatch):
    [script] = (text for _, text in fenced(PAGE) if "serialise_to_nrml" in text)
    script = script.replace(CLASSES["WooSmoothedSeismicity"], CLASSES[name])
    script = script.replace("WooSmoothedSeismicity", name)
    assert CLASSES[name] in script
    monkeypatch.setattr(oq_sources, "run_job", engine.run)  # the same call, on an engine that is up
    hx.write_catalogue(synthetic_catalogue(), "catalogue.csv")
    made = {}
    exec(script, made)

    assert "<sourceGroup" in (text := Path("job/source_model.xml").read_text())
    assert "xmlns:gml" in text and 'id="p0"' in text and made["result"].calculator == "engine"
    rates, sources = made["model"].rate_grid, made["sources"]
    own = hx.compute_hazard(rates, made["sites"], made["hazard"], sources, check=False)
    print(name, made["result"].maps["PGA"][:, 0] / own.maps["PGA"][:, 0] - 1)
    assert_allclose(made["result"].maps["PGA"], own.maps["PGA"], rtol=0.01)


@pytest.mark.parametrize("mfd", ["incremental", "truncated"])
def test_the_source_model_has_the_zones_and_the_depth_layers_of_the_job(mfd):
    events = samples.clustered()
    depth_km = np.where(events.lon < 12, 5.0, 45.0)
    catalogue = hx.Events(events.time, events.lon, events.lat, events.magnitude, depth_km).to_hmtk()
    model = plugin.FrankelSmoothedSeismicity(LAYERS)
    table = model.run_analysis(catalogue, {"max_mag": 7.0}, TABLE)
    north = Zone("north", [(10, 42), (14, 42), (14, 43), (10, 43)], 6.0, tectonic_region="Other")
    sources = SourceSettings(mfd=mfd, min_mag=3.0, lower_depth_km=60, zones=[north])
    source_model = model.source_model(sources)

    assert isinstance(source_model, mtkSourceModel)
    by_depth = dict.fromkeys([10.0, 50.0], 0.0)
    for source in source_model:
        magnitudes, rates = np.transpose(source.mfd.get_annual_occurrence_rates())
        by_depth[source.hypo_depth_dist.data[0][1]] += rates.sum()
        is_north = source.geometry.latitude > 42
        assert (source.trt == "Other") == is_north
        assert magnitudes[-1] == pytest.approx(5.95 if is_north else 6.95)
    for km, rate in by_depth.items():
        assert rate == pytest.approx(table[table[:, 2] == km, 4].sum() * 10**-0.05, rel=0.002)
    hazard = HazardSettings(gmpes_by_region=[("Other", "BooreEtAl2014", 1)])
    job = model.job(Sites([12], [41]), hazard, sources)
    assert job.sources[0].points.rates.sum() == pytest.approx(sum(by_depth.values()), rel=1e-6)


def test_sources_lie_in_a_deep_layer_by_default():
    events = samples.clustered()
    deep = hx.Events(events.time, events.lon, events.lat, events.magnitude, np.full(300, 120.0))
    model = plugin.AdaptiveSmoothedSeismicity([*LIMITS[:6], 70, 170, 100])
    with pytest.raises(hx.InputError, match="call run_analysis before source_model"):
        model.source_model()
    model.run_analysis(deep.to_hmtk(), {}, TABLE)
    assert {source.hypo_depth_dist.data[0][1] for source in model.source_model()} == {120}


@pytest.mark.parametrize("max_mag", [6.25, 7.0, 7.5])
def test_from_hmtk_keeps_woos_maps(max_mag):
    model = plugin.WooSmoothedSeismicity(LIMITS)
    table = model.run_analysis(CATALOGUE, {**WOO, "max_mag": 7.0}, TABLE)
    east = table[table[:, 0] > 12]
    points = PointRates.from_hmtk(east, WOO, TABLE, b_value=1, max_mag=max_mag)
    sources = SourceSettings(max_mag=max_mag, bin_width=0.25)
    own = oq_sources.written_rates(hx.point_rates(model.rate_grid), sources)
    cell = model.rate_grid.grid.locate(points.lon, points.lat)
    assert_allclose(oq_sources.written_rates(points, sources).rates, own.rates[cell], rtol=1e-9)


def test_from_hmtk_names_the_right_call_where_the_maps_are_lost(tmp_path):
    model = plugin.WooSmoothedSeismicity(LIMITS)
    table = model.run_analysis(CATALOGUE, WOO, TABLE)
    model.write_to_csv(tmp_path / "woo.csv")

    def read(given, config=WOO, **more):
        return said(
            lambda: PointRates.from_hmtk(
                given, config, TABLE, **{"b_value": 1, "max_mag": 7} | more
            )
        )

    assert read(table)[1] == ""
    for lost, more in [(tmp_path / "woo.csv", {}), (np.array(table), {"from_plugin": True})]:
        points, text = read(lost, **more)
        assert "job() or source_model()" in text
        assert points.rates.sum() == pytest.approx(model.rate_grid.total_rate)
    assert "b_value 0.8 is used only within the bins" in read(table, b_value=0.8)[1]
    assert "end_year: not used" in read(table, end_year=2019)[1]
    assert "the config has max_mag = 6.5" in read(table, {"max_mag": 6.5})[1]
    assert "'shrinkage_events': 500" in said(model.source_model)[1]


def test_a_direct_call_uses_the_keys_of_the_constructor_in_its_config():
    config = {"b_value": 0.8, "use_3d": True, "grid_limits": tuple(LAYERS)}
    model = plugin.FrankelSmoothedSeismicity(LAYERS)
    table, text = said(lambda: model.run_analysis(CATALOGUE, config, [[2000, 3], [1980, 4]]))
    made_so = plugin.FrankelSmoothedSeismicity(LAYERS, True, 0.8)
    assert_allclose(table, made_so.run_analysis(CATALOGUE, {}, [[2000, 3], [1980, 4]]))
    assert model.rate_grid.b_value == 0.8 and "not used" not in text
    model.run_analysis(CATALOGUE, {"b_value": "fit"}, "fit")
    assert model.rate_grid.b_value not in (0.8, 1)


def smoothing(kind, config, *made_with, kernel=None):
    return lambda: kind(LIMITS, *made_with).run_analysis(CATALOGUE, config, TABLE, kernel)


def declustering(kind, config):
    return lambda: kind().decluster(CATALOGUE, config)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (smoothing(plugin.FrankelSmoothedSeismicity, {"b_value": 0.8}, False, 1.0), "the config's b_value is not used"),
        (smoothing(plugin.FrankelSmoothedSeismicity, {"use_3d": False}, True), "the config's use_3d is not used"),
        (smoothing(plugin.FrankelSmoothedSeismicity, {"grid_limits": 0.5}), "the config's grid_limits is not used"),
        (smoothing(plugin.AdaptiveSmoothedSeismicity, {"BandWidth": 30.0, "Length_Limit": 3.0}), "BandWidth and Length_Limit are not used"),
        (smoothing(plugin.PooledSmoothedSeismicity, {}, kernel=IsotropicGaussian()), "smoothing_kernel is not used"),
        (smoothing(SmoothedSeismicity, {"BandWidth": 50.0, "Length_Limit": 3.0, "increment": False, "cutoff": 2}, False, 1.0, kernel=plugin.FastIsotropicGaussian()), "cutoff is not used"),
        (declustering(plugin.FastGardnerKnopoff, {"fs_time_prop": 1, "foreshock_fraction": 0.5}), "foreshock_fraction is not used"),
        (declustering(plugin.FastGardnerKnopoff, {"time_cutoff": 0, "time_cutoff_days": 100}), "time_cutoff_days is not used"),
        (declustering(plugin.FastGardnerKnopoff, {"time_distance_window": UhrhammerWindow(), "window": "gruenthal"}), "window is not used"),
        (declustering(plugin.FastGardnerKnopoff, {"time_distance_window": "Knopoff", "window": "gruenthal"}), "window is not used"),
        (declustering(plugin.AfteranDecluster, {"time_window": 30, "time_window_days": 60}), "time_window_days is not used"),
        (lambda: plugin.FittedCompleteness().completeness(CATALOGUE, {"time_bin": 5.0}), "time_bin is not used"),
        (lambda: plugin.FittedRecurrence().calculate(CATALOGUE, {"itstab": 1e-5}, TABLE), "itstab is not used"),
        (lambda: plugin.FittedRecurrence().calc(CATALOGUE, {"reference_magnitude": 4}, TABLE), "reference_magnitude is not used"),
        (lambda: hx.point_rates(hx.smooth(CATALOGUE, samples.small_grid(1), TABLE, hx.Frankel()), 20, 0.1, hazard=HazardSettings()), "busy_rate is not used"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_what_is_not_used_is_named(call, message):
    assert message in said(call)[1]


def test_with_a_table_the_recurrence_is_weicherts_but_for_half_a_bin():
    columns = truth.poisson(0, 80, 0.9, low=2.95)
    columns = columns[:, (columns[0] >= 1990) | (columns[3] >= 3.95)]
    catalogue = samples.at(*columns[:3], columns[3].round(1)).to_hmtk()
    table, config = np.array([[1990, 3.0], [1960, 4.0]]), {"reference_magnitude": 5.0}
    b_value, b_error, rate, rate_error = OCCURRENCE_METHODS["FittedRecurrence"](
        catalogue, config, table
    )
    theirs = Weichert().calculate(catalogue, dict(config), table)
    assert (b_value, b_error) == pytest.approx(theirs[:2], abs=0.004)
    assert rate == pytest.approx(theirs[2] * 10 ** (-0.05 * b_value), rel=0.02)
    assert abs(rate - 80 * 10 ** (-0.9 * 2.05)) < 2 * rate_error < 0.3 * rate
    _, _, a_value, _ = plugin.FittedRecurrence().calc(catalogue, {}, table)
    assert 10 ** (a_value - 5 * b_value) == pytest.approx(rate)
    assert config == {"reference_magnitude": 5.0}


def test_the_fits_recover_a_synthetic_country_and_serve_hmtks_own_classes():
    country = hx.synthetic_country(0, mainshocks=20_000, b_values=(1, 1), east_threshold_shift=0)
    mainshocks = country.events.select(country.events.extra["mainshock"] == 1).to_hmtk()
    table = COMPLETENESS_METHODS["FittedCompleteness"](mainshocks, {})
    assert (np.diff(table[:, 0]) < 0).all() and (np.diff(table[:, 1]) > 0).all()
    for year, half_recorded, width in country.epochs[1:]:
        complete = table[table[:, 0] <= year + 3, 1].min()
        assert complete == pytest.approx(half_recorded + 1.28 * width, abs=0.2)
    config = {"reference_magnitude": 5.0}
    b_value, _, rate, _ = plugin.FittedRecurrence().calculate(mainshocks, config)
    assert b_value == pytest.approx(1, abs=0.04)
    assert rate == pytest.approx(country.rates.rate_above(5).sum(), rel=0.12)
    assert Weichert().calculate(mainshocks, config, table)[0] == pytest.approx(1, abs=0.06)
