"""Commands in new processes, so that imports count, with the code of today or of a release."""

import compileall
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.samples import ROOT

_ESTIMATE = re.compile(r"about ([\d.,]+) (\w+), ([\d.,]+) (\w+) of memory and ([\d.,]+) (\w+) of")
_UNITS = {"s": 1, "min": 60, "h": 3600, "MB": 1, "GB": 1000}


class Cost(NamedTuple):
    seconds: float
    memory_mb: float  # of all its processes at once
    disk_mb: float


class Measured(NamedTuple):
    cost: Cost
    estimate: Cost | None  # as the command printed it


@contextmanager
def code_of(commit):
    """A folder with that commit's packages, whose loops the demo has compiled."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder)
        warm(Path(folder))
        yield Path(folder)


def warm(code):
    for package in ("hmtk_ext", "oq_sources"):
        compileall.compile_dir(code / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        measure(["demo"], Path(folder), code)


def measure(arguments, folder, code=ROOT):
    command = [sys.executable, "-m", "hmtk_ext", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(code)}
    log = folder / "log.txt"
    memory_mb = 0
    start = time.perf_counter()
    with log.open("w") as sink:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=sink, stderr=sink)
        while process.poll() is None:
            memory_mb = max(memory_mb, _memory_mb(process.pid))
            with suppress(subprocess.TimeoutExpired):  # more often would take the study's time
                process.wait(0.5)
    seconds = time.perf_counter() - start
    assert not process.returncode, log.read_text()
    disk_mb = sum(file.stat().st_size for file in (folder / "out").rglob("*")) / 1e6
    return Measured(Cost(seconds, memory_mb, disk_mb), _estimate_in(log.read_text()))


def _memory_mb(pid):
    """Libraries that its processes share count once."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        infos = [each.memory_info() for each in (process, *process.children(recursive=True))]
        shared = [getattr(info, "shared", 0) for info in infos]
        return (sum(info.rss for info in infos) - sum(shared) + max(shared)) / 1e6
    return 0


def _estimate_in(log):
    found = _ESTIMATE.search(log)
    if not found:
        return None
    numbers = [float(text.replace(",", "")) for text in found.groups()[::2]]
    units = [_UNITS[unit] for unit in found.groups()[1::2]]
    return Cost(*(number * unit for number, unit in zip(numbers, units, strict=True)))
