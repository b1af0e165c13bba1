"""Run a job folder through the OpenQuake engine."""

import tempfile
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from . import _files, _log
from ._engine import run_engine
from ._errors import EngineError, SourceError
from ._result import HazardResult, read_result
from ._tables import result_files


def run_job(
    folder: str | PathLike[str], progress: Callable[[float], None] | None = None
) -> HazardResult:
    """Run ``folder/job.ini``; write the maps, the curves and the engine's log beside it.

    ``progress`` is called with the fraction done, rising from 0 to 1. The user's own engine
    calculations are not touched. Results of an earlier run are deleted when this one starts.
    """
    folder = Path(folder).resolve()
    job_ini, log_path = folder / _files.JOB, folder / _files.ENGINE_LOG
    if not job_ini.is_file():
        raise SourceError(f"there is no {_files.JOB} in {folder}; write the sources there first")
    # This also finds a folder that cannot be written to before the long step and not after it.
    _files.write_files(folder, {_files.ENGINE_LOG: []}, outdated=_files.RESULTS)
    if progress:
        progress(0.0)
    log: list[str] = []
    with tempfile.TemporaryDirectory(prefix="oq_sources_", ignore_cleanup_errors=True) as scratch:
        out = Path(scratch) / "curves.npz"
        try:
            status = run_engine(job_ini, out, log, progress)
        finally:
            _files.write_files(folder, {_files.ENGINE_LOG: log})
        if status != 0 or not out.exists():
            cause = _log.cause(log, status)
            if _log.is_out_of_reach(cause):
                raise _out_of_reach(log_path)
            raise EngineError(f"the OpenQuake engine failed:\n{cause}\nIts full log is {log_path}")
        result = read_result(out, folder, _log.model_warnings(log))
    # With a single site the engine reports this as a success.
    if not any(curves.any() for curves in result.curves.values()):
        raise _out_of_reach(log_path)
    _files.write_files(folder, result_files(result))
    if progress:
        progress(1.0)
    return result


def _out_of_reach(log_path: Path) -> SourceError:
    return SourceError(
        "no source reaches any site, so the hazard is zero everywhere. Check that the sites lie "
        "in the region and that longitude and latitude are not swapped, or raise max_distance_km "
        f"(maximum_distance in {_files.JOB}). The engine's log is {log_path}"
    )
