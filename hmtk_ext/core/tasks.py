"""Independent tasks: in this process, or on workers through the engine's ``Starmap``."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from hmtk_ext.core import progress
from hmtk_ext.core.compiled import blocks, each_in_threads, thread_count
from hmtk_ext.core.errors import check_choice
from hmtk_ext.core.workers import on_workers

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# The shared input travels with each parcel of tasks, so parcels are few.
_PARCELS_A_CORE, CLUSTER_PARCELS = 4, 128

_mode: ContextVar[str] = ContextVar("mode", default="threads")


@contextmanager
def distributed(mode: str) -> Iterator[None]:
    """Choose where parallel work runs, for the length of a ``with`` block.

    Use it as ``with distributed("processpool"):`` to send independent tasks to OpenQuake's
    workers. The results are the same in every mode.

    Parameters
    ----------
    mode
        ``"threads"`` works in this process, as happens outside any block. ``"processpool"``
        uses worker processes on this machine. ``"zmq"`` uses the cluster workers named in
        the engine's ``openquake.cfg``, which must already be running.

    Yields
    ------
    None
        The previous mode is restored when the block ends.
    """
    check_choice("way to distribute", mode, ("threads", "processpool", "zmq"))
    parallel = sys.modules.get("openquake.baselib.parallel")
    had_pool, token = parallel and hasattr(parallel.Starmap, "pool"), _mode.set(mode)
    try:
        yield
    finally:
        _mode.reset(token)
        parallel = sys.modules.get("openquake.baselib.parallel")
        if mode == "processpool" and parallel and not had_pool:
            parallel.Starmap.shutdown()


def is_distributed() -> bool:
    return _mode.get() != "threads"


def each_task(
    work: Callable[[_Task], _Result],
    tasks: Sequence[_Task],
    label: str = "",
    *,
    threads: bool = True,
) -> Iterator[_Result]:
    """The results in the tasks' order. ``work`` must pickle, and must change nothing it shares.

    ``threads=False`` is for work that uses threads itself, or holds the GIL.
    """
    if is_distributed() and len(tasks) > 1:
        most = CLUSTER_PARCELS if _mode.get() == "zmq" else _PARCELS_A_CORE * thread_count()
        parcels = [tasks[slice(*span)] for span in blocks(len(tasks), -(-len(tasks) // most))]
        return progress.track(on_workers(work, parcels, _mode.get()), label, len(tasks))
    if threads:
        return each_in_threads(work, tasks, label)
    return progress.track(map(work, tasks), label, len(tasks))
