"""Compute the hazard of a job, by the OpenQuake engine or from tables."""

from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from oq_sources._engine.calculation import Calculation
from oq_sources._engine.session import Session
from oq_sources._errors import SourceError
from oq_sources._io import job_files
from oq_sources._model.job import Job
from oq_sources._model.logic_tree import LogicTree
from oq_sources._model.result import HazardResult
from oq_sources._tables.kept_layers import KeptLayers

CALCULATORS = ("tables", "engine")


class Engine:
    """A running OpenQuake engine, which saves its start-up time when there are several jobs.

    Use it as ``with Engine() as engine:``, and call ``engine.run(folder)`` for each job that is
    written, or ``engine.compute(job)`` for each in memory.

    Parameters
    ----------
    cache
        The folder that keeps the hazard of included sources that tables cannot hold, between runs
        that use tables. By default it is ``.cache`` in the job's folder, if it has one.
    on_fallback
        Is called with the reason when tables cannot serve a job, before the engine takes it and
        needs far longer. It may raise an error to prevent that.

    Notes
    -----
    The engine runs in a process of its own, which ends with its caller. It has a temporary data
    directory and job database, so it needs no DbServer and leaves ``~/oqdata`` alone. It does not
    look up new versions. Runs in different folders can go on at once.

    The engine receives its workers' results on a socket that plain ``oq engine`` opens on every
    network interface. Here that socket is confined to 127.0.0.1.

    ``OQ_NUM_CORES`` limits the number of workers. Other ``OQ_`` variables are not passed on.
    """

    def __init__(
        self,
        cache: str | PathLike[str] | None = None,
        *,
        on_fallback: Callable[[str], None] | None = None,
    ) -> None:
        self._on_fallback = on_fallback or (lambda _: None)
        self._cache = None if cache is None else Path(cache)
        self._session = Session()
        self._kept_layers = KeptLayers()

    def __enter__(self) -> "Engine":
        return self

    def __exit__(self, *_: object) -> None:
        self._session.close()

    def start(self) -> None:
        """Let the engine load in the background, which takes seconds, before the first job."""
        self._session.start()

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
        folder = Path(folder).resolve()
        if not (folder / job_files.JOB).is_file():
            raise SourceError(
                f"there is no {job_files.JOB} in {folder}; write the sources there first"
            )
        calculation = self._calculation(folder, progress, calculator, check, map_tasks)
        return calculation.of_folder(folder, tree)

    def compute(
        self,
        job: Job,
        progress: Callable[[float], None] | None = None,
        *,
        calculator: str = "tables",
        check: bool = True,
        map_tasks: Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]] | None = None,
        out: str | PathLike[str] | None = None,
    ) -> HazardResult:
        """Compute the hazard of a job in memory, with the quantiles of its logic tree.

        Tables need no file of the job. What the engine computes, such as the check, is written to
        a temporary folder for it.

        Parameters
        ----------
        job
            From `make_job`, or from a source model of hmtk-ext.
        progress, calculator, check, map_tasks
            As for ``run``, but tables are the default.
        out
            A folder for the maps, curves and log, such as the one that the job was saved in. The
            results of an earlier run in it are deleted. By default nothing is kept on disk.

        Returns
        -------
        HazardResult
            The hazard curves and maps at every site.
        """
        if not isinstance(job, Job):
            raise SourceError(f"job must be a Job, got {type(job).__name__}; run takes a folder")
        folder = None if out is None else Path(out).resolve()
        return self._calculation(folder, progress, calculator, check, map_tasks).of_job(job)

    def _calculation(
        self,
        out: Path | None,
        progress: Callable[[float], None] | None,
        calculator: str,
        check: bool,
        map_tasks: Any,
    ) -> Calculation:
        if calculator not in CALCULATORS:
            raise SourceError(f"calculator must be 'tables' or 'engine', got {calculator!r}")
        return Calculation(
            session=self._session,
            out=out,
            cache=self._cache or (out and out / ".cache"),
            uses_tables=calculator == "tables",
            check=check,
            map_tasks=map_tasks,
            kept_layers=self._kept_layers,
            progress=progress or (lambda _: None),
            on_fallback=self._on_fallback,
        )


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
