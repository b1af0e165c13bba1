import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import hmtk_ext as hx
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
    assert len(again["reused"]) == 10  # with two trees, and each pattern with a second declusterer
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
        "declustering",
        *RATES,
        *SOURCES,
        "hazard of frankel",
    }
    assert resumed["models"] == beside["models"]
    assert set(cli.json("run study.toml")["reused"]) >= HAZARD
    assert [path.name for path in Path("out").rglob(".*")] == [".cache"]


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
