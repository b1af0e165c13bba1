import os
import pickle
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from tests import samples

# The engine's own worker pool, kept off every interface but the loopback.
WORKERS = """
from oq_sources._engine.launch import listen_on_loopback_only
from openquake.baselib import workerpool
listen_on_loopback_only()
workerpool.workerpool(2)
"""
GOOD = "[0, 1, 2, 3, 4]"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with socket.create_server(("127.0.0.1", 0)) as free:
        receiver = free.getsockname()[1]
    # With few ports, as by default, a batch soon listens where an earlier one did.
    (folder / "openquake.cfg").write_text(
        "[dbserver]\nhost = 127.0.0.1\nreceiver_host = 127.0.0.1\n"
        f"receiver_ports = {receiver}-{receiver + 2}\n"
        f"[zworkers]\nhost_cores = 127.0.0.1 2\nctrl_port = {port}\n"
    )
    environment = os.environ | {
        "OQ_CONFIG_FILE": str(folder / "openquake.cfg"),
        "TMPDIR": str(folder),
    }
    return folder, port, {"env": environment, "cwd": samples.ROOT}


def run(cluster, mode):
    folder, _, place = cluster
    command = [sys.executable, "-m", "tests.core.distributed_work", mode, str(folder / mode)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, **place)
    assert (done.returncode, done.stderr) == (0, "")
    return pickle.loads((folder / mode).read_bytes())


@pytest.fixture(scope="module")
def on_threads(cluster):
    return run(cluster, "threads")[0]


def check(outcome, on_threads):
    results, (crash, refusal), places, caller = outcome
    np.testing.assert_equal(results, on_threads)
    assert (
        crash.startswith("TaskError: a task failed on") and "ValueError: math domain error" in crash
    )
    assert refusal.startswith("InputError") and "'x'" in refusal
    assert all(pid != caller and threads == 1 for pid, threads in places)


def test_the_process_pool_changes_no_digit(cluster, on_threads):
    check(run(cluster, "processpool"), on_threads)


def test_absent_zmq_workers_are_reported_at_once(cluster):
    script = "import hmtk_ext as hx\nfrom hmtk_ext.core.tasks import each_task\nwith hx.distributed('zmq'): list(each_task(abs, [1, 2]))"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=100, **cluster[2]
    )
    assert "no zmq workers answer at 127.0.0.1" in done.stderr


@pytest.fixture
def zmq_workers(cluster):
    _, port, place = cluster
    workers = subprocess.Popen([sys.executable, "-c", WORKERS], start_new_session=True, **place)
    try:
        while True:
            assert workers.poll() is None
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        yield
    finally:
        os.killpg(workers.pid, signal.SIGKILL)
        workers.wait()


@pytest.mark.slow
def test_zmq_workers_change_no_digit(cluster, on_threads, zmq_workers):
    check(run(cluster, "zmq"), on_threads)


def troubled(cluster, mode, *batches):
    command = [sys.executable, "-m", "tests.core.troubled_work", mode, *batches]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, **cluster[2])
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_the_pool_outlives_failed_batches_and_a_killed_worker(cluster):
    *lines, killed, after = troubled(
        cluster, "processpool", *["fail_first", "slowly"] * 4, "die", "slowly"
    )
    assert all("the first task" in line for line in lines[::2])
    assert [*lines[1::2], after] == [GOOD] * 5
    assert "a worker was killed" in killed


@pytest.mark.slow
def test_zmq_workers_keep_batches_apart_and_report_a_killed_one(cluster, zmq_workers):
    assert troubled(cluster, "zmq", *["fail_first", "slowly"] * 3, "fail_first")[1::2] == [GOOD] * 3
    *later_command, killed = troubled(
        cluster, "zmq", "slowly", "slowly", "outlast_the_silence", "die"
    )
    assert later_command == [GOOD] * 3
    assert "silent for 5 s" in killed
