"""Compilation and threads for the hot loops.

Loops release the GIL and run on plain threads. Unlike ``prange``, that balances uneven
tasks, lets a progress bar move and Ctrl-C through, and is safe beside the engine's forks.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
from threadpoolctl import threadpool_limits

from hmtk_ext.core.progress import track

_F = TypeVar("_F", bound=Callable[..., Any])
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_VECTOR_MATH = {"contract", "reassoc", "nsz", "arcp"}
_alone: ContextVar[bool] = ContextVar("alone", default=False)


def jit(function: _F) -> _F:
    """Compile with strict floating point, for code that compares distances."""
    return cast(_F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def jit_vector(function: _F) -> _F:
    """Compile a loop that should vectorise."""
    options = {"cache": True, "nogil": True, "error_model": "numpy", "fastmath": _VECTOR_MATH}
    return cast(_F, numba.njit(**options)(function))


def jit_inline(function: _F) -> _F:
    """Compile a helper into the loops that call it, so that they still vectorise."""
    options = {"inline": "always", "error_model": "numpy", "fastmath": {"contract"}}
    return cast(_F, numba.njit(**options)(function))


def thread_count() -> int:
    """The cores that this process may use, or ``NUMBA_NUM_THREADS``."""
    return 1 if _alone.get() else int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def one_thread() -> Iterator[None]:
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def one_thread_for_matrices() -> AbstractContextManager[Any]:
    """For small ones. BLAS's spare threads would spin, and take the cores from other work."""
    return cast(AbstractContextManager[Any], threadpool_limits(1, "blas"))


def each_in_threads(
    work: Callable[[_Task], _Result], tasks: Sequence[_Task], label: str = ""
) -> Iterator[_Result]:
    """``work`` on every task, yielding the results in the tasks' order."""
    if len(tasks) < 2 or thread_count() == 1:
        yield from track(map(work, tasks), label, len(tasks))
        return
    # Work on one of these threads starts no more of them.
    pool = ThreadPoolExecutor(thread_count(), initializer=_alone.set, initargs=(True,))
    try:
        yield from track(pool.map(work, tasks), label, len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)


def in_threads(
    work: Callable[[_Task], _Result], tasks: Sequence[_Task], label: str = ""
) -> list[_Result]:
    return list(each_in_threads(work, tasks, label))


def blocks(count: int, size: int) -> list[tuple[int, int]]:
    """``range(count)`` cut into ``(start, stop)`` pairs."""
    return [(start, min(start + size, count)) for start in range(0, count, size)]
