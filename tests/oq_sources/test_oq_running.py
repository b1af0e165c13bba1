"""How a run behaves: edited jobs, failures, interruption and what it leaves behind."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil
import pytest

from oq_sources import (
    EngineError,
    HazardSettings,
    Sites,
    SourceError,
    SourceSettings,
    Zone,
    run_job,
    write_job,
)


@pytest.fixture
def job(tmp_path, gr_rates):
    sites = Sites([0.1, 0.2], [0, 0], names=("near", "far"))
    write_job(tmp_path / "job", gr_rates([0], [0], [300]), sites)
    return tmp_path / "job"


@pytest.fixture(autouse=True)
def private(tmp_path, monkeypatch, own_engine):
    """One empty folder as the home and the temporary directory."""
    folder = tmp_path / "private"
    folder.mkdir()
    for name in ("HOME", "TMPDIR"):
        monkeypatch.setenv(name, str(folder))
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path / "matplotlib"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def edit(folder, **lines):
    text = (folder / "job.ini").read_text()
    for key, replacement in lines.items():
        text, count = re.subn(rf"^{key} = .*", replacement, text, flags=re.MULTILINE)
        assert count == 1
    (folder / "job.ini").write_text(text)


@pytest.mark.slow
def test_an_edited_job_runs_on_workers_and_leaves_nothing_behind(job, private, capfd, monkeypatch):
    edit(
        job,
        concurrent_tasks="",
        site_model_file="sites = 0.2 0, 0.3 0",
        poes="poes = 0.01",
        investigation_time="investigation_time = 1",
    )
    monkeypatch.setenv("OQ_DATADIR", str(private / "mine"))
    fractions = []
    result = run_job(job, fractions.append)
    assert (result.poes, result.investigation_years, result.names) == ((0.01,), 1, ("far", ""))
    # At the lowest level every earthquake counts.
    rate = 300 * (10 ** (-0.9 * 4.5) - 10 ** (-0.9 * 7))
    assert result.curves["PGA"][:, 0] == pytest.approx(-np.expm1(-rate), rel=1e-5)
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)
    assert len(fractions) > 3
    assert "openquake.org" not in (job / "engine.log").read_text()
    assert list(private.iterdir()) == []
    assert capfd.readouterr() == ("", "")


def test_each_region_gets_its_own_ground_motion_model(tmp_path, gr_rates):
    zone = Zone("east", ((9, -1), (11, -1), (11, 1), (9, 1)), tectonic_region="Active Crust")
    # This model also needs z1pt0, and to know whether Vs30 was measured.
    name = "[ModifiableGMPE]\ngmpe.ChiouYoungs2014 = {}\nset_scale_median_scalar.scaling_factor = 2"
    hazard = HazardSettings(
        gmpes=(("ChiouYoungs2014", 1),), gmpes_by_region=(("Active Crust", name, 1),)
    )
    rates, sites = gr_rates([0, 10], [0, 0], [300, 300]), Sites([0.1, 10.1], [0, 0])
    write_job(tmp_path, rates, sites, SourceSettings(zones=(zone,)), hazard)
    [west], [east] = run_job(tmp_path).maps["PGA"]
    assert east / west == pytest.approx(2, rel=5e-3)


def test_an_engine_failure_shows_its_cause_and_removes_the_old_map(job, private):
    tree = job / "gmpe_logic_tree.xml"
    tree.write_text(tree.read_text().replace("ToroEtAl2002", "Nobody1900"))
    (job / "hazard_map.csv").write_text("from an earlier run")
    with pytest.raises(EngineError, match="Unknown GSIM: Nobody1900") as caught:
        run_job(job)
    assert str(job / "engine.log") in str(caught.value)
    assert len(str(caught.value).splitlines()) <= 8
    assert "Traceback" in (job / "engine.log").read_text()
    assert not (job / "hazard_map.csv").exists()
    assert list(private.iterdir()) == []


@pytest.mark.parametrize("n_sites", [1, 12])
def test_sites_that_no_source_reaches_get_a_clear_message(tmp_path, gr_rates, n_sites):
    write_job(tmp_path, gr_rates([0], [0], [300]), Sites(np.arange(n_sites), np.full(n_sites, 40)))
    with pytest.raises(SourceError, match="no source reaches any site"):
        run_job(tmp_path)


def wait_for(condition, seconds):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def listening(processes):
    return {
        connection.laddr.ip
        for process in processes
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_the_engine_listens_on_loopback_and_ends_with_its_caller(job, private, name):
    edit(job, concurrent_tasks="")
    # A shell ignores SIGINT for background jobs, and Python would inherit that.
    script = (
        "import signal, sys, oq_sources\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "oq_sources.run_job(sys.argv[1])"
    )
    command = [sys.executable, "-c", script, job]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as caller:
        try:
            tree = psutil.Process(caller.pid)
            assert wait_for(lambda: listening(tree.children()), 240) == {"127.0.0.1"}
            started = tree.children(recursive=True)
            assert len(started) > 1
            os.kill(caller.pid, getattr(signal, name))
            assert caller.wait(10) != 0
        finally:
            caller.kill()
    wait_for(lambda: all(is_gone(process) for process in started), 10)
    assert list(private.iterdir()) == []
    assert not (job / "hazard_map.csv").exists()


BUSY_ENGINE = """
import itertools, pathlib, queue, subprocess, sys, threading
from oq_sources._engine.launch import take_jobs

name, scratch = sys.argv[1], pathlib.Path(sys.argv[2])
if name == "engine":
    subprocess.Popen([sys.executable, __file__, "worker", scratch])
    threading.Thread(target=take_jobs, args=(queue.Queue(), scratch), daemon=True).start()
for number in itertools.cycle(range(500)):
    scratch.mkdir(exist_ok=True)
    (scratch / f"{name}_{number}").touch()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX process groups")
def test_files_that_are_written_as_the_caller_dies_are_removed_too(tmp_path, private):
    """The engine makes a file at just that moment in few runs; this script does so in all."""
    script, scratch = tmp_path / "busy.py", private / "scratch"
    script.write_text(BUSY_ENGINE)
    command = [sys.executable, script, "engine", scratch]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as engine:
        try:
            wait_for((scratch / "worker_499").exists, 120)
            [worker] = psutil.Process(engine.pid).children()
            engine.stdin.close()
            engine.wait(30)
            wait_for(lambda: is_gone(worker), 10)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(engine.pid, signal.SIGKILL)
    assert list(private.iterdir()) == []


@pytest.mark.parametrize("n_sites", [1, 2])
def test_a_job_of_few_sites_takes_the_fast_route(tmp_path, gr_rates, n_sites):
    write_job(tmp_path, gr_rates([0], [0], [300]), Sites(np.arange(n_sites), np.zeros(n_sites)))
    assert run_job(tmp_path).maps["PGA"][0, 0] > 0.1
    assert "classical_disagg" not in (tmp_path / "engine.log").read_text()


@pytest.fixture
def long_job(tmp_path, gr_rates):
    lon, lat = np.random.default_rng(0).uniform(0, 2, (2, 900))
    write_job(tmp_path / "job", gr_rates(lon, lat, np.ones(900)), Sites(lon[:40], lat[:40]))
    return tmp_path / "job"


@pytest.mark.slow
def test_one_long_task_shows_its_progress(long_job):
    assert "concurrent_tasks = 0" in (long_job / "job.ini").read_text()
    fractions = []
    run_job(long_job, fractions.append)
    assert sum(0.2 < fraction < 0.89 for fraction in fractions) >= 3
    assert "weight done" not in (long_job / "engine.log").read_text()


def test_a_killed_worker_ends_the_run(long_job):
    edit(long_job, concurrent_tasks="")

    before, killed = set(psutil.Process().children()), []

    def kill_one(fraction):
        if fraction > 0.2 and not killed:
            [engine] = set(psutil.Process().children()) - before
            killed.append(engine.children()[-1])  # the first is Python's resource tracker
            killed[0].kill()

    with pytest.raises(EngineError, match="a worker was killed"):
        run_job(long_job, kill_one)
