"""Compilation and threads. The loops work in single precision, as the engine does."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

Array = Any
F32 = np.float32
# Like ``map``, but the tasks may be done elsewhere.
MapTasks = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

_F = TypeVar("_F", bound=Callable[..., Any])


def jit(function: _F) -> _F:
    """Compile a loop that may reorder its sums, and that lets other threads run."""
    vector_math = {"contract", "reassoc", "nsz", "arcp"}
    return cast(
        _F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=vector_math)(function)
    )


def _adding(lanes: int) -> Any:
    """``out[to : to + lanes] += share * values[at : at + lanes]`` as one vector instruction.

    numba vectorises only long loops.
    """

    def add(_: Any, out: Any, to: Any, values: Any, at: Any, share: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, given: Any) -> None:
            vector = ir.VectorType(ir.FloatType(), lanes)
            target, source = (
                builder.bitcast(
                    builder.gep(
                        context.make_array(signature.args[i])(context, builder, given[i]).data,
                        [given[i + 1]],
                    ),
                    vector.as_pointer(),
                )
                for i in (0, 2)
            )
            first = builder.insert_element(vector(None), given[4], ir.IntType(32)(0))
            shares = builder.shuffle_vector(
                first, first, ir.VectorType(ir.IntType(32), lanes)(None)
            )
            added = builder.fmul(shares, builder.load(source, align=4))
            builder.store(builder.fadd(builder.load(target, align=4), added), target, align=4)

        if out.dtype == values.dtype == numba.float32 and out.layout == values.layout == "C":
            return numba.void(out, numba.intp, values, numba.intp, numba.float32), build
        return None

    return intrinsic(add)


add_4 = _adding(4)
add_8 = _adding(8)
add_16 = _adding(16)


def on_threads(work: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterable[Any]:
    """Like ``map``, on a thread for each core."""
    pool = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
