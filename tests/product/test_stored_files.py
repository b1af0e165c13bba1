"""Files of each format version, with the values they held when they were written."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hmtk_ext as hx
from hmtk_ext import etas, potential, screening
from hmtk_ext.study.config.file import load_study
from tests import samples

V1 = samples.ROOT / "tests/stored/v1"
OPENERS = {
    "rates.h5": hx.load_rates,
    "etas.h5": etas.load_model,
    "potential.h5": potential.load_potential,
    "calibration.h5": screening.load_calibration,
}


def test_study_file():
    study = samples.study_settings(V1 / "study.toml")
    assert study.catalogue.file == ("a.csv", "b.xml") and study.catalogue.undecided == "drop"
    assert study.magnitudes.rules[0].slope == 0.9 and study.split_km == 15
    assert (study.recurrence.b_value, study.recurrence.scale_to, len(study.recurrence.tables)) == (
        0.95,
        "full",
        2,
    )
    assert study.declusterer == hx.GardnerKnopoff(window="uhrhammer")
    assert study.models["narrow"].settings == hx.Frankel(bandwidth_km=20)
    assert study.models["adaptive"].search == {"k": (2, 4)}
    assert list(study.models["ensemble"].settings.members) == [
        "woo+reasenberg",
        "helmstetter-werner",
    ]
    assert study.sources.zones[0].max_mag == 7.5 and study.hazard.poes == (0.1, 0.02)
    assert study.skill.splits == 4 and study.sites.places[0].vs30_m_s == 400


@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
def test_the_study_file_runs_and_reruns(tmp_path):
    events = samples.clustered(1500)
    table = {
        "id": np.arange(1500),
        "time": events.time,
        "lon": events.lon,
        "lat": events.lat,
        "ML": events.magnitude,
        "magType": "ML",
    }
    pd.DataFrame(table).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "scores.csv").write_text("event_id,score\n1,0.5\n2,-1\n")
    study = shutil.copy(V1 / "study.toml", tmp_path)
    first, second = (
        hx.run_study(study, tmp_path / "out", catalogue=tmp_path / "a.csv", hazard=False)
        for _ in range(2)
    )
    assert first["catalogue"]["events"] == 1499
    assert first["models"] == second["models"] and len(second["reused"]) == 13


def test_study_file_of_version_3():
    study = samples.study_settings(V1.parent / "v3/study.toml")
    active, stable = study.layers
    assert [rule.kind for rule in active.rules] == [("active crust", "interface"), ("deep",)]
    assert [layer.recurrence.max_mag_floor for layer in (active, stable)] == [7.5, 7.25]
    assert study.hazard.max_distance_by_region == (("Stable Shallow Crust", 500),)
    assert study.catalogue.bounds == (-118, -102, 38, 45) and study.independent_layers


def test_site_study_of_version_3():
    study = load_study(V1.parent / "v3/site_study.toml")
    [layer], faults, [mine] = study.model.layers, study.model.faults, study.catalogue.leave_out
    assert (mine.radius_km, mine.start, mine.max_depth_km) == (10, 1987, 5)
    assert study.catalogue.induced == "drop" and layer.recurrence.gaps == ((1990, 2000),)
    assert layer.smoothers["pooled"].settings.local_correction
    assert layer.smoothers["woo"].settings.shrinkage_events == 500
    assert faults.traces == str(study.folder / "faults.geojson")
    assert (faults.megathrusts, faults.complex_mesh_spacing_km) == (("Calabria",), 20)
    assert study.tree_outputs.conditioning_periods_s == (0.5,) and not study.writes_all
    assert (study.records.imts, study.records.unit) == (("PGA", "SA(1.0)"), "g")
    assert (study.compare.return_period_years, study.compare.vs30_m_s) == (475, 800)
    assert vars(study.limits) == {"hours": 1, "memory_gb": 8, "disk_gb": 5}


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_earlier_study_files_take_nothing_from_the_maps_of_the_earth(version):
    study = samples.study_settings(V1.parent / version / "study.toml")
    assert not study.independent_layers and study.hazard.max_distance_by_region == ()
    assert [(layer.rules, layer.recurrence.max_mag_floor) for layer in study.layers] == [((), 7)]


def test_study_file_of_version_2():
    study = samples.study_settings(V1.parent / "v2/study.toml")
    law, (west, middle) = study.recurrence, study.recurrence.zones
    assert (law.completeness, law.b_value, law.max_mag) == ("fit", "fit", "crust")
    assert (law.magnitude_errors, law.magnitude_sigma) == ("measured", 0.1)
    assert (str(west.completeness), west.b_value, west.max_mag) == ("1995:3.5,1965:4.5", "fit", 7.6)
    assert (middle.polygon.name, middle.completeness, middle.b_value) == ("Middle", None, 1.05)
    assert study.magnitudes.rules[0].regression == "orthogonal" and "woo" in study.left_out


@pytest.mark.parametrize(
    ("name", "above_m5"),
    [("rates.h5", 0.0117460474), ("rates_by_bin.csv", 0.0117460474), ("rates.csv", 0.00269483805)],
)
def test_rate_grids(name, above_m5):
    rates = hx.load_rates(V1 / name)
    assert rates.grid == hx.Grid(10, 14, 40, 43, 1)
    assert (rates.total_rate, rates.rate_above(5)[4]) == approx((3.85, above_m5))
    if name.endswith(".h5"):
        assert [weight for _, weight, _ in rates.branches] == [0.25, 0.75]
        assert rates.budget.factor == approx(1.26779786) and rates.parameters["weights_given"]


def test_a_forecasts_rates_keep_their_period():
    rates = hx.load_rates(V1.with_name("v3") / "forecast_rates.csv")
    assert [str(time)[:10] for time in rates.period] == ["2000-01-01", "2000-01-31"]
    assert rates.total_rate == approx(3)


def test_etas_model():
    model = etas.load_model(V1 / "etas.h5")
    found = (
        model.parameters["p"],
        model.standard_errors["p"],
        model.posterior.mean(),
        len(model.history),
        model.background_rates().total_rate,
    )
    assert found == approx((1.3684406, 0.09782064, 1.32333549, 218, 133.647791))


@pytest.mark.filterwarnings("ignore:the run has not converged")
def test_potential_model_and_checkpoint(tmp_path):
    model = potential.load_potential(V1 / "potential.h5")
    found = (
        model.mean_potential.mean(),
        model.summary["noise_sd"].mean,
        np.nansum(model.observations.magnitude),
    )
    assert found == approx((2.35178095, 0.81048779, 37.6))
    checkpoint = shutil.copy(V1 / "potential_checkpoint.h5", tmp_path)
    resumed = potential.fit(
        model.observations, model.settings, sweeps=8, chains=1, checkpoint=checkpoint
    )
    np.testing.assert_equal(resumed.draws, model.draws)


def test_screening_calibration():
    calibration = screening.load_calibration(V1 / "calibration.h5")
    lon, lat = calibration.places["SYN1"]
    assert np.ravel(calibration.surface("SYN1", "Pn/Sn", lon + 3, lat)) == approx(
        [-0.12259863, 0.04069974]
    )
    assert calibration.explosions["mean"] == approx(1.1230809)


@pytest.mark.parametrize("name", OPENERS)
def test_a_later_version_asks_for_an_upgrade(name, tmp_path):
    with h5py.File(path := shutil.copy(V1 / name, tmp_path), "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(hx.InputError, match="upgrade"):
        OPENERS[name](path)


@pytest.mark.filterwarnings("ignore:the run has not converged")
def test_an_unfinished_checkpoint_goes_on_with_the_new_sampler(tmp_path):
    model = potential.load_potential(V1 / "potential.h5")
    with h5py.File(
        checkpoint := shutil.copy(V1 / "potential_checkpoint.h5", tmp_path), "r+"
    ) as file:
        file.attrs["sweeps_done"] = 8  # of 4 + 8
    resumed = potential.fit(
        model.observations, model.settings, sweeps=8, chains=1, checkpoint=checkpoint
    )
    old, new = model.traces["noise_sd"][0], resumed.traces["noise_sd"][0]
    assert (old[:4] == new[:4]).all() and (old[4:] != new[4:]).all() and np.isfinite(new).all()


@pytest.mark.filterwarnings("ignore:the run has not converged")
def test_the_second_versions_of_the_analyses(tmp_path):
    folder, earlier = V1.with_name("v2"), potential.load_potential(V1 / "potential.h5")
    model = etas.load_model(folder / "etas.h5")
    found = model.parameters["background_factor"], model.standard_errors["beta6"]
    assert found == approx((3.04627927, 0.0105937043))
    checkpoint = shutil.copy(folder / "potential_checkpoint.h5", tmp_path)
    resumed = potential.fit(
        earlier.observations, earlier.settings, sweeps=8, chains=1, checkpoint=checkpoint
    )
    assert resumed.mean_potential.mean() == approx(2.13410897)
    new, old = (screening.load_calibration(own / "calibration.h5") for own in (folder, V1))
    assert new.explosions["mean"] == approx(1.1230809)
    assert [own.settings.min_explosion_distance_deg for own in (new, old)] == [1.5, 3]
