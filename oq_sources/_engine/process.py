"""Run the engine in a process, a data directory and a job database of its own."""

import contextlib
import json
import math
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Generator
from pathlib import Path

from oq_sources._engine.launch import JOB_DONE, WEIGHT_DONE, WORKER_LOST

# The share of a typical run that has passed when each of the engine's stages starts and ends.
_STAGES = {
    "preclassical": (0.1, 0.2),
    "classical": (0.2, 0.9),
    "classical_disagg": (0.2, 0.9),
    "postclassical": (0.9, 0.98),
    "fast_mean": (0.9, 0.98),
}
_TOTAL_WEIGHT = re.compile(r"tot_weight=([\d_,]+)")
_PERCENT = re.compile(r"(\w+) +(\d+)% \[")
# The engine logs this every five seconds, for ever, while over 80% of the memory is in use.
_NO_MEMORY = "the user should free some memory"
_NO_MEMORY_LINES = 12


class EngineProcess:
    """Takes jobs one after another. Everything that the engine writes goes to ``scratch``."""

    def __init__(self, scratch: Path) -> None:
        self.curves = scratch / "curves.npz"
        output = scratch / "output.txt"
        # -P keeps this package's folder off the engine's module search path.
        command = [sys.executable, "-P", str(Path(__file__).with_name("launch.py"))]
        with output.open("wb") as sink:
            self._process = subprocess.Popen(
                [*command, str(self.curves)],
                stdin=subprocess.PIPE,
                stdout=sink,
                stderr=subprocess.STDOUT,
                cwd=scratch,
                env=_environment(scratch),
                # Its own process group, so that the workers can be stopped with it.
                start_new_session=True,
            )
        self._lines = _follow(output, self._process)
        self._stopped = False

    def run(self, job_ini: Path, log: list[str], progress: Callable[[float], None] | None) -> bool:
        """Append the engine's output to ``log``, and say whether ``curves`` holds this job's."""
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):  # the log will say why it ended
            os.write(self._process.stdin.fileno(), json.dumps(str(job_ini)).encode() + b"\n")
        done = 0.0
        waits = 0  # for memory
        weight = 0.0  # of the sources that are done
        total_weight = math.inf
        for line in self._lines:
            if line.strip() == JOB_DONE:
                return True
            if line.startswith(WORKER_LOST):
                log.append(line.removeprefix(WORKER_LOST))
                break
            if line.startswith(WEIGHT_DONE):
                weight += float(line.removeprefix(WEIGHT_DONE))
                start, end = _STAGES["classical"]
                now = start + (end - start) * min(weight / total_weight, 1.0)
            else:
                log.append(line)
                now = _fraction_done(line)
                total = _TOTAL_WEIGHT.search(line)
                if total:
                    total_weight = float(re.sub("[_,]", "", total[1])) + 1  # it is rounded down
            if progress and now > done:
                done = now
                progress(done)
            waits += _NO_MEMORY in line
            if waits >= _NO_MEMORY_LINES:
                log.append("MemoryError: the engine will not start with 80% of the memory in use\n")
                break
        return False

    def stop(self) -> int:
        """Returns the exit status."""
        if not self._stopped:
            self._stopped = True
            _stop(self._process)
            self._lines.close()
        return self._process.returncode


def _environment(scratch: Path) -> dict[str, str]:
    """Variables that keep the engine's settings, database and files inside ``scratch``."""
    config = scratch / "openquake.cfg"
    config.write_text(
        "[distribution]\noq_distribute = processpool\n"
        f"[dbserver]\nhost = 127.0.0.1\nfile = {scratch / 'db.sqlite3'}\n"
        # The default 18 ports are shared with the user's own calculations.
        "receiver_ports = 20000-32000\n"
        "[directory]\nshared_dir =\ncustom_tmp =\n",
        encoding="utf-8",
    )
    # Variables such as OQ_SAMPLE_SOURCES would change the hazard without a trace in the job.
    kept = {k: v for k, v in os.environ.items() if k == "OQ_NUM_CORES" or not k.startswith("OQ_")}
    return kept | {
        "OQ_CONFIG_FILE": str(config),
        "OQ_DATADIR": str(scratch),
        "TMPDIR": str(scratch),
        # The engine's switch for not asking api.openquake.org about new versions.
        "CI": "1",
        # For an account named openquake the engine would want a DbServer.
        "LOGNAME": "oq_sources",
        "PYTHONUNBUFFERED": "1",
        "PYTHONUTF8": "1",
        "PYTHONIOENCODING": "utf-8",
    }


def _follow(path: Path, process: subprocess.Popen[bytes]) -> Generator[str, None, None]:
    """Lines of a growing file. A pipe would hang on workers that outlive a killed engine."""
    pending = b""
    with path.open("rb") as file:
        while True:
            ended = process.poll() is not None
            *lines, pending = (pending + file.read()).split(b"\n")
            if ended and pending:
                lines.append(pending)
            for line in lines:
                yield line.decode(errors="replace").rstrip("\r") + "\n"
            if ended:
                return
            time.sleep(0.1)


def _fraction_done(line: str) -> float:
    """Of the whole run, from a line that tells how far a stage has come; else 0."""
    match = _PERCENT.search(line)
    if not match or match[1] not in _STAGES:
        return 0.0
    start, end = _STAGES[match[1]]
    return start + (end - start) * int(match[2]) / 100


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End the process and its workers."""
    if sys.platform == "win32":
        if process.poll() is None:
            command = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
            subprocess.run(command, capture_output=True, check=False)
    else:
        # SIGTERM first: Python's resource tracker ignores it, and so lives to free the semaphores.
        _signal_group(process, signal.SIGTERM)
        try:
            process.wait(timeout=2)
        except subprocess.TimeoutExpired:
            _signal_group(process, signal.SIGKILL)
    process.wait()
    if process.stdin:
        process.stdin.close()


def _signal_group(process: subprocess.Popen[bytes], number: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, number)
