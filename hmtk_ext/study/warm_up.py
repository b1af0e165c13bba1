"""Compiling the loops of the hazard tables on an idle core, the first time that a study runs."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np

import oq_sources
from hmtk_ext.core.compiled import jit, thread_count
from hmtk_ext.study.cache import code_checksum


class WarmUp:
    """A second process computes a tiny job, which leaves the loops in numba's cache."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()

    def start(self) -> None:
        """Call this once hazardlib is loaded, or both processes would compile that too."""
        if thread_count() > 1 and _is_first_run():
            command = [sys.executable, "-P", "-m", __name__]
            self._process = subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )

    def wait(self) -> None:
        """If it has failed, the loops are compiled when they are needed."""
        if self._process:
            self._process.wait()


def _is_first_run() -> bool:
    """Of this code."""
    with suppress(OSError, AttributeError):  # numba may be switched off
        mark = _mark()
        if not (mark.exists() and mark.read_text() == code_checksum()):
            mark.write_text(code_checksum())
            return True
    return False


def _mark() -> Path:
    """A file in numba's cache, which any compiled function can locate."""
    return Path(jit(_mark).stats.cache_path) / "warm_up.nbi"  # type: ignore[attr-defined]


def tiny_hazard() -> oq_sources.HazardResult:
    """With enough points and sites for tables, and with a logic tree."""
    lon, lat = (axis.ravel() for axis in np.meshgrid(*[np.arange(24) * 0.1] * 2))
    mag_edges = np.array([5.0, 5.5, 6.0])
    rates = oq_sources.PointRates(lon, lat, mag_edges, np.full((lon.size, 2), 1e-3), 1.0)
    branches = oq_sources.BranchSet(
        labels={"rate": ["low", "high"]},
        weights=np.array([0.5, 0.5]),
        factors=np.array([[[0.5, 0.5]], [[1.5, 1.5]]]),
    )
    job = oq_sources.make_job(
        rates,
        oq_sources.Sites(lon[::8], lat[::8]),
        tree=oq_sources.LogicTree([branches], mag_edges, sites=(0,), periods_s=(0.0,)),
    )
    with oq_sources.Engine() as engine:
        return engine.compute(job, check=False)


if __name__ == "__main__":
    tiny_hazard()
