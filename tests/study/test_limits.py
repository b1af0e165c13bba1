"""What a run says before it starts, what it refuses, and how it shows its progress."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

import hmtk_ext as hx
from hmtk_ext.cli import console
from hmtk_ext.study import estimate
from hmtk_ext.study.config.file import load_study
from tests import samples

STUDY = """format_version = 3
catalogue.file = "a.csv"
recurrence.completeness = [[1980, 3.0]]
models = [{ method = "frankel" }]
region = { bounds = [10, 14, 40, 43], spacing_deg = 0.5 }
"""
WORLD = STUDY.replace(
    "[10, 14, 40, 43], spacing_deg = 0.5", "[-180, 180, -90, 90], spacing_deg = 0.05"
)
MANY_SITES = STUDY + "sites.spacing_deg = 0.003\n"
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture(autouse=True)
def catalogue(cli):
    hx.write_catalogue(samples.clustered(), "a.csv")


def size(n_events):
    return estimate.CatalogueSize.of(samples.clustered())._replace(n_events=n_events)


def needs(text, n_events=300, wants_hazard=True):
    Path("study.toml").write_text(text)
    return estimate.estimate_run(load_study("study.toml"), size(n_events), wants_hazard).total


@pytest.mark.usefixtures("blank_figures")
def test_the_estimate_comes_before_any_step(cli):
    expected = needs(STUDY, wants_hazard=False)
    lines = cli("run study.toml --no-hazard").stderr.splitlines()
    assert lines[0] == f"A first run of this study takes about {expected}"


def test_the_estimate_grows_with_each_size():
    plain = needs(STUDY)
    finer = STUDY.replace("0.5", "0.01") + "sites.spacing_deg = 0.5\n"
    for larger in (needs(STUDY, n_events=10**6), needs(finer), needs(MANY_SITES)):
        assert all(more > 1.2 * less for more, less in zip(larger, plain, strict=True))


@pytest.mark.parametrize(
    ("text", "limit", "advice"),
    [
        (MANY_SITES, "disk_gb", "widen spacing_deg under [sites], which has 1,334,000 sites"),
        (STUDY.replace("0.5", "0.005"), "memory_gb", "[region], which gives 480,000 cells"),
        (MANY_SITES + 'hazard.calculator = "engine"\n', "hours", 'calculator = "tables"'),
    ],
)
def test_a_refusal_names_the_setting_and_the_limit(cli, text, limit, advice):
    limits = {"hours": 100, "memory_gb": 100, "disk_gb": 100} | {limit: 0.5}
    Path("study.toml").write_text(text + "".join(f"limits.{k} = {v}\n" for k, v in limits.items()))
    error = cli.refused("run study.toml")
    assert advice in error and f"raise {limit} under [limits]" in error


def test_only_memory_limits_a_released_study_and_a_limit_can_be_raised(monkeypatch):
    def check(text):
        Path("study.toml").write_text(text)
        study = load_study("study.toml")
        estimate.check_limits(study, estimate.estimate_run(study, size(10**8), True))

    monkeypatch.setattr(estimate, "machine_memory_gb", lambda: 1e6)
    with pytest.raises(hx.InputError, match=r"limit of 2 h; leave out the smallest events"):
        check(STUDY)
    check(STUDY + "limits.hours = 1000\n")
    released = STUDY.replace("format_version = 3", "format_version = 2")
    check(released)
    monkeypatch.setattr(estimate, "machine_memory_gb", lambda: 8)
    with pytest.raises(hx.InputError, match="limit of 16 GB of memory"):
        check(released)
    with pytest.warns(hx.ModelWarning, match="more than the 8 GB"):
        check(released + "limits.memory_gb = 1000\n")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to its cap")
def test_an_oversized_study_is_refused_under_a_cap_on_memory():
    Path("study.toml").write_text(WORLD)
    done = subprocess.run(
        [sys.executable, "-m", "hmtk_ext", "run", "study.toml"],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
    )
    assert done.returncode == 2 and not Path("out").exists()
    assert "limit of 4 GB of memory; widen spacing_deg under [region]" in done.stderr


@pytest.mark.usefixtures("blank_figures")
def test_a_large_job_that_tables_cannot_serve_is_not_left_to_the_engine(cli):
    more = "hazard.max_distance_km = 2100\nsites.spacing_deg = 0.02\nlimits.hours = 0.02\n"
    Path("study.toml").write_text(STUDY.replace("0.5", "0.1") + more)
    error = cli("run study.toml").stderr.splitlines()[-1]
    assert error.startswith("error: tables cannot serve, since the maximum distance is over")
    assert "widen spacing_deg under [sites]" in error


def test_a_long_step_logs_the_time_left(monkeypatch, capsys):
    clock = iter([0, 1, 30, 30])
    monkeypatch.setattr(console, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    update = console._logged("Hazard", set())
    update(0.1)
    update(0.25)
    assert capsys.readouterr().err == "Hazard ...\nHazard 25%, about 90 s left\n"
