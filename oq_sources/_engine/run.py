"""Compute the hazard of a job folder, by the OpenQuake engine or from tables."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

from oq_sources._engine import log as engine_log
from oq_sources._engine.process import EngineProcess
from oq_sources._errors import CannotServe, EngineError, SourceError
from oq_sources._io import job_files
from oq_sources._io.result_files import result_files
from oq_sources._model.logic_tree import LogicTree
from oq_sources._model.result import HazardResult, read_branches, read_result
from oq_sources._model.validate import FloatArray

CALCULATORS = ("tables", "engine")


class Engine:
    """A running OpenQuake engine, which saves its start-up time when there are several jobs.

    Use it as ``with Engine() as engine:``, and call ``engine.run(folder)`` for each job.

    Parameters
    ----------
    cache
        The folder that keeps the hazard of included source models, such as faults, between runs
        that use tables. By default it is ``.cache`` in the job's folder.

    Notes
    -----
    The engine runs in a process of its own, which ends with its caller. It has a temporary data
    directory and job database, so it needs no DbServer and leaves ``~/oqdata`` alone. It does not
    look up new versions. Runs in different folders can go on at once.

    The engine receives its workers' results on a socket that plain ``oq engine`` opens on every
    network interface. Here that socket is confined to 127.0.0.1.

    ``OQ_NUM_CORES`` limits the number of workers. Other ``OQ_`` variables are not passed on.
    """

    def __init__(self, cache: str | PathLike[str] | None = None) -> None:
        self._cache = None if cache is None else Path(cache)
        self._process: EngineProcess | None = None
        self._owned = ExitStack()
        self._shared: dict[bytes, Any] = {}

    def __enter__(self) -> "Engine":
        return self

    def __exit__(self, *_: object) -> None:
        self._process = None
        self._owned.close()

    def start(self) -> None:
        """Let the engine load in the background, which takes seconds, before the first job."""
        self._started()

    def run(
        self,
        folder: str | PathLike[str],
        progress: Callable[[float], None] | None = None,
        *,
        calculator: str = "engine",
        check: bool = True,
        map_tasks: Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]] | None = None,
        tree: LogicTree | None = None,
    ) -> HazardResult:
        """Compute the hazard of a job, and write its maps, curves and log into its folder.

        The results of an earlier run are deleted when this one starts.

        Parameters
        ----------
        folder
            A folder with a ``job.ini``, as ``write_job`` writes it.
        progress
            A function that is called with the fraction done, from 0 to 1.
        calculator, check, tree
            As for ``run_job``.
        map_tasks
            A function like ``map``, which computes the tables' groups of sites elsewhere, such as
            on a cluster. By default they are computed on threads.

        Returns
        -------
        HazardResult
            The hazard curves and maps at every site.
        """
        folder, tell = Path(folder).resolve(), _never_back(progress or (lambda _: None))
        if calculator not in CALCULATORS:
            raise SourceError(f"calculator must be 'tables' or 'engine', got {calculator!r}")
        if not (folder / job_files.JOB).is_file():
            raise SourceError(
                f"there is no {job_files.JOB} in {folder}; write the sources there first"
            )
        # This also finds a folder that cannot be written to before the long step and not after it.
        job_files.write_files(folder, {job_files.ENGINE_LOG: []}, outdated=job_files.RESULTS)
        tell(0.0)
        if calculator == "engine" and tree is None:
            result = _reached(self._compute(folder, folder, tell), folder)
        else:
            result = self._with_tables(folder, tell, calculator, check, map_tasks, tree)
        job_files.write_files(folder, result_files(result))
        tell(1.0)
        return result

    def _with_tables(
        self,
        folder: Path,
        tell: Callable[[float], None],
        calculator: str,
        check: bool,
        map_tasks: Any,
        tree: LogicTree | None,
    ) -> HazardResult:
        if check:
            self._started()  # it loads while the tables are made
        from oq_sources._io.read_job import read_job
        from oq_sources._tables.compiled import on_threads
        from oq_sources._tables.included import included_rates
        from oq_sources._tables.run import from_tables
        from oq_sources._tables.tree import with_tree

        job, kept = cache(partial(read_job, folder)), self._cache or folder / ".cache"
        branches = partial(self._branches, log_folder=folder)
        included = cache(
            lambda: included_rates(job(), folder, kept, branches, lambda done: tell(0.3 * done))
        )
        sample = partial(self._compute, log_folder=folder, progress=None) if check else None
        tasks, half, result, notes = map_tasks or on_threads, 0.5 if tree else 1.0, None, []

        def of_mean(done: float) -> None:
            tell(half * done)

        try:
            if calculator == "tables":
                own = replace(job(), quantiles=()) if tree else job()
                result = from_tables(own, folder, of_mean, sample, tasks, included(), self._shared)
        except CannotServe as reason:
            notes.append(f"the engine computed the hazard, because tables cannot: {reason}")
        result = _reached(result or self._compute(folder, folder, of_mean), folder)
        try:
            if tree:
                inputs = job(), tree, result, included(), kept, tasks
                result = with_tree(*inputs, lambda done: tell(0.5 + 0.49 * done))
        except CannotServe as reason:
            notes.append(
                "the branches of rates, the spectra and the disaggregation are left out, because "
                f"they need tables: {reason}"
            )
        return replace(result, warnings=(*notes, *result.warnings))

    def _branches(
        self, folder: Path, progress: Callable[[float], None], log_folder: Path
    ) -> dict[str, FloatArray] | None:
        try:
            self._compute(folder, log_folder, progress)
        except _OutOfReach:
            return None
        return read_branches(self._started().curves, folder)

    def _compute(
        self, folder: Path, log_folder: Path, progress: Callable[[float], None] | None
    ) -> HazardResult:
        log: list[str] = []
        process, done, status = self._started(), False, 0
        try:
            done = process.run(folder / job_files.JOB, log, progress)
        finally:
            if not done:  # the next job starts a new one
                status = process.stop()
                self.__exit__()
            job_files.write_files(log_folder, {job_files.ENGINE_LOG: log})
        if not done:
            cause, log_path = engine_log.cause(log, status), log_folder / job_files.ENGINE_LOG
            if engine_log.is_out_of_reach(cause):
                raise _out_of_reach(log_path)
            raise EngineError(f"the OpenQuake engine failed:\n{cause}\nIts full log is {log_path}")
        return read_result(process.curves, folder, engine_log.model_warnings(log))

    def _started(self) -> EngineProcess:
        if self._process is None:
            scratch = tempfile.TemporaryDirectory(prefix="oq_sources_", ignore_cleanup_errors=True)
            self._process = EngineProcess(Path(self._owned.enter_context(scratch)))
            self._owned.callback(self._process.stop)
        return self._process


def run_job(
    folder: str | PathLike[str],
    progress: Callable[[float], None] | None = None,
    *,
    calculator: str = "engine",
    check: bool = True,
    tree: LogicTree | None = None,
) -> HazardResult:
    """Compute the hazard of a job, and write its maps, curves and log into its folder.

    The results of an earlier run are deleted when this one starts. The engine is started for this
    job alone; for several jobs, ``Engine`` starts it once.

    Parameters
    ----------
    folder
        A folder with a ``job.ini``, as ``write_job`` writes it.
    progress
        A function that is called with the fraction done, from 0 to 1.
    calculator
        ``"engine"`` runs the OpenQuake engine. ``"tables"`` is far faster: it tabulates the
        probabilities of exceedance around one source, and reuses them for all. A job that tables
        cannot serve goes to the engine, and the result's warnings say why.
    check
        Whether the engine checks the tables on a sample of the sites.
    tree
        Alternatives to the job's rates. The quantiles are then those of this whole tree, and come
        from tables with either calculator.

    Returns
    -------
    HazardResult
        The hazard curves and maps at every site, in the order in which the sites were given.

    Raises
    ------
    SourceError
        If the folder has no job, or no source reaches any site.
    EngineError
        If the engine fails, if one of its workers is killed, or if it has waited for a minute
        because more than 80% of the memory is in use.
    """
    with Engine() as engine:
        return engine.run(folder, progress, calculator=calculator, check=check, tree=tree)


def _never_back(progress: Callable[[float], None]) -> Callable[[float], None]:
    most = 0.0

    def tell(done: float) -> None:
        nonlocal most
        progress(most := max(most, done))

    return tell


def _reached(result: HazardResult, folder: Path) -> HazardResult:
    # With a single site the engine reports this as a success.
    if not any(curves.any() for curves in result.curves.values()):
        raise _out_of_reach(folder / job_files.ENGINE_LOG)
    return result


class _OutOfReach(SourceError):
    pass


def _out_of_reach(log_path: Path) -> SourceError:
    return _OutOfReach(
        "no source reaches any site, so the hazard is zero everywhere. Check that the sites lie "
        "in the region and that longitude and latitude are not swapped, or raise max_distance_km "
        f"(maximum_distance in {job_files.JOB}). The engine's log is {log_path}"
    )
