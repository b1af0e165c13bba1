"""One engine process for job after job, started when it is first needed."""

import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from oq_sources._engine import log as engine_log
from oq_sources._engine.process import EngineProcess
from oq_sources._engine.results import read_branches, read_result
from oq_sources._errors import EngineError, SourceError
from oq_sources._io import job_files
from oq_sources._io.write_job import job_contents, save_job
from oq_sources._model.job import Job
from oq_sources._model.result import HazardResult
from oq_sources._model.validate import FloatArray

Progress = Callable[[float], None]


class OutOfReach(SourceError):
    """No source reaches any site."""

    @classmethod
    def with_log_in(cls, folder: Path | None) -> "OutOfReach":
        message = (
            "no source reaches any site, so the hazard is zero everywhere. Check that the sites "
            "lie in the region and that longitude and latitude are not swapped, or raise "
            f"max_distance_km (maximum_distance in {job_files.JOB})"
        )
        if folder:
            message += f". The engine's log is {folder / job_files.ENGINE_LOG}"
        return cls(message)


class Session:
    """Runs jobs in the engine. Each method writes the engine's log into ``log_folder``, if any."""

    def __init__(self) -> None:
        self._process: EngineProcess | None = None
        self._owned = ExitStack()
        self._turn = threading.RLock()  # a check may still be running when a job comes

    def start(self) -> EngineProcess:
        """The running process. A new one loads in the background."""
        if self._process is None:
            scratch = tempfile.TemporaryDirectory(prefix="oq_sources_", ignore_cleanup_errors=True)
            self._process = EngineProcess(Path(self._owned.enter_context(scratch)))
            self._owned.callback(self._process.stop)
        return self._process

    def close(self) -> None:
        """Stop the process and remove its files."""
        self._process = None
        self._owned.close()

    def run_folder(
        self, folder: Path, progress: Progress | None, log_folder: Path | None
    ) -> HazardResult:
        """The hazard of a job that is written."""
        with self._turn:
            return self._run_folder(folder, progress, log_folder)

    def _run_folder(
        self, folder: Path, progress: Progress | None, log_folder: Path | None
    ) -> HazardResult:
        log: list[str] = []
        process = self.start()
        is_done = False
        status = 0
        try:
            is_done = process.run(folder / job_files.JOB, log, progress)
        finally:
            if not is_done:  # the next job starts a new one
                status = process.stop()
                self.close()
            if log_folder:
                job_files.write_files(log_folder, {job_files.ENGINE_LOG: log})
        if is_done:
            return read_result(process.curves, folder, engine_log.model_warnings(log))
        cause = engine_log.cause(log, status)
        if engine_log.is_out_of_reach(cause):
            raise OutOfReach.with_log_in(log_folder)
        where = f"\nIts full log is {log_folder / job_files.ENGINE_LOG}" if log_folder else ""
        raise EngineError(f"the OpenQuake engine failed:\n{cause}{where}")

    def run_job(self, job: Job, progress: Progress, log_folder: Path | None) -> HazardResult:
        """The hazard of a job in memory."""
        with tempfile.TemporaryDirectory(prefix="oq_sources_") as scratch:
            save_job(job, scratch)
            result = self.run_folder(Path(scratch), progress, log_folder)
        return replace(result, lat=job.sites.lat)  # the files set apart sites that share a place

    def run_sample(self, job: Job, log_folder: Path | None) -> HazardResult:
        """The same without workers, which leaves the other cores to the tables."""
        with tempfile.TemporaryDirectory(prefix="oq_sources_") as scratch:
            job_files.write_files(Path(scratch), job_contents(job, is_serial=True))
            return self.run_folder(Path(scratch), None, log_folder)

    def run_branches(
        self, folder: Path, progress: Progress, log_folder: Path | None
    ) -> dict[str, FloatArray] | None:
        """``[site, branch, level]`` by intensity measure, or ``None`` if no site is in reach."""
        with self._turn:
            try:
                self.run_folder(folder, progress, log_folder)
            except OutOfReach:
                return None
            return read_branches(self.start().curves, folder)
