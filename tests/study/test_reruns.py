import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import hmtk_ext as hx
from hmtk_ext.study import warm_up
from hmtk_ext.study.cache import claimed
from tests import samples

STUDY = """
[catalogue]
file = "a.csv"
[region]
bounds = [10, 14, 40, 43]
spacing_deg = 0.5
[recurrence]
completeness = [[1980, 3.0]]
[declustering]
method = "gardner-knopoff"
[[models]]
method = "frankel"
bandwidth_km = 50
[[models]]
method = "adaptive"
tune = true
[sources]
bin_width = 0.5
max_mag = 6.5
[hazard]
vs30_m_s = 760
"""
MODELS = ("frankel", "adaptive")
RATES, SOURCES, HAZARD = (
    {f"{step} of {name}" for name in MODELS} for step in ("rates", "sources", "hazard")
)
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture(autouse=True)
def study(cli):
    hx.write_catalogue(samples.clustered(), "a.csv")
    Path("study.toml").write_text(STUDY)


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new, 1))


@pytest.mark.usefixtures("blank_figures")
def test_only_steps_with_changed_inputs_are_repeated():
    def repeated():
        reused = hx.run_study("study.toml", "out", hazard=False)["reused"]
        return {"settings", "declustering", *RATES, *SOURCES} - set(reused)

    first = hx.run_study("study.toml", "out", hazard=False)
    assert first["reused"] == [] and first["warnings"]
    edit("study.toml", "[hazard]", "# A remark.\n[hazard]")
    again = hx.run_study("study.toml", "out", hazard=False)
    # With completeness, b, two trees, and each pattern with a second declusterer.
    assert len(again["reused"]) == 12
    assert all(again[key] == first[key] for key in ("models", "skill", "warnings"))
    edit("study.toml", "bandwidth_km = 50", "bandwidth_km = 51")
    assert repeated() == {"rates of frankel", "sources of frankel"}
    edit("study.toml", "760", "400")
    edit("out/adaptive/rates.csv", "0", "1")
    assert repeated() == {"settings", *SOURCES}
    edit("out/adaptive/source_model.xml", "WC1994", "PointMSR")
    assert repeated() == {"sources of adaptive"}
    hx.write_catalogue(samples.clustered(299), "a.csv")
    assert repeated() == {"declustering", *RATES, *SOURCES}


@pytest.mark.usefixtures("blank_figures")
def test_a_rerun_builds_no_forward_test(monkeypatch):
    first = hx.run_study("study.toml", "out", hazard=False)
    monkeypatch.setattr(hx.ForwardTest, "__init__", lambda *_, **__: pytest.fail("it was built"))
    assert hx.run_study("study.toml", "out", hazard=False)["skill"] == first["skill"]


@pytest.mark.usefixtures("blank_figures")
def test_a_new_site_or_return_period_refits_nothing():
    edit("study.toml", "completeness = [[1980, 3.0]]", 'completeness = "fit"\nb_value = "fit"')
    hx.run_study("study.toml", "out", hazard=False)
    edit("study.toml", "[hazard]", "[hazard]\nreturn_periods_years = [975]")
    edit(
        "study.toml", "[hazard]", '[sites]\nplaces = [{ name = "A", lon = 12, lat = 41 }]\n[hazard]'
    )
    reused = hx.run_study("study.toml", "out", hazard=False)["reused"]
    fits = {"completeness", "declustering", "b-value", *RATES}
    assert set(reused) == fits | {f"{step} with reasenberg" for step in RATES}


def test_a_large_array_is_rounded_alike_in_the_first_run_and_the_next():
    values = np.random.default_rng(0).random((60_000, 50))
    with claimed(Path("out")) as cache:
        first, again = (cache.step("x", 1, lambda: [values, values[:9]]) for _ in range(2))
    assert cache.reused == ["x"] and np.array_equal(first[0], again[0])
    assert first[0].dtype == float and np.allclose(first[0], values, rtol=1e-7, atol=0)
    assert np.array_equal(again[1], values[:9])
    assert next(Path("out/.cache").glob("*.pickle")).stat().st_size < 0.51 * values.nbytes


def test_only_the_first_run_of_a_version_compiles_ahead(monkeypatch):
    monkeypatch.setattr(warm_up, "thread_count", lambda: 2)
    monkeypatch.setattr(warm_up, "_mark", lambda: Path("mark"))
    with warm_up.WarmUp() as first, warm_up.WarmUp() as second:
        first.start()
        second.start()
        first.wait()
        assert first._process.returncode == 0 and not second._process


@pytest.mark.slow
def test_a_killed_run_continues_and_holds_its_folder_only_while_it_lives(cli):
    process = subprocess.Popen([sys.executable, "-m", "hmtk_ext", "run", "study.toml"])
    while not Path("out/adaptive/engine.log").exists():
        assert process.poll() is None
        time.sleep(0.01)
    process.send_signal(signal.SIGSTOP)  # held still in its second engine job
    with pytest.raises(hx.InputError, match="another run is writing"):
        hx.run_study("study.toml", "out")
    beside = cli.json("run study.toml --out beside")
    process.kill()
    process.wait()
    assert not Path("out/report.html").exists()
    resumed = cli.json("run study.toml")
    assert {step for step in resumed["reused"] if " with " not in step} == {
        "settings",
        "completeness",
        "declustering",
        "b-value",
        *RATES,
        *SOURCES,
        "hazard of frankel",
        "logic tree of frankel",
    }
    assert resumed["models"] == beside["models"]
    assert set(cli.json("run study.toml")["reused"]) >= HAZARD
    assert sorted(Path("out").rglob(".*")) == [Path("out/.cache"), Path("out/figures/.written")]


class Planted:
    def __reduce__(self):
        return os.mkdir, ("ran",)


@pytest.mark.parametrize("content", [b"", b"\x80\x04damaged", pickle.dumps(Planted())])
def test_a_bad_cache_entry_is_ignored_and_runs_no_code(content):
    with claimed(Path("out")) as cache:
        assert [cache.step("x", 1, lambda value=value: value) for value in "ab"] == ["a", "a"]
        next(Path("out/.cache").glob("*.pickle")).write_bytes(content)
        assert cache.step("x", 1, lambda: "c") == "c"
    assert not Path("ran").exists()
