"""Compilation and threads. The loops work in single precision, as the engine does."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

Array = Any
F32 = np.float32
# Like ``map``, but the tasks may be done elsewhere.
MapTasks = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

LANES = 8  # of a vector
# Levels are summed in blocks of this many, which is the usual length of a curve.
BLOCK_LEVELS = 40

_F = TypeVar("_F", bound=Callable[..., Any])


def jit(function: _F) -> _F:
    """Compile a loop that may reorder its sums, and that lets other threads run."""
    vector_math = {"contract", "reassoc", "nsz", "arcp"}
    return cast(
        _F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=vector_math)(function)
    )


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """A pointer to a vector in an array of floats, from a flat index."""
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(ir.FloatType(), LANES)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _in_every_lane(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(ir.FloatType(), LANES)
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _add_product(builder: Any, target: Any, one: Any, other: Any) -> None:
    product = builder.fmul(one, other, flags=["contract"])
    total = builder.fadd(builder.load(target, align=4), product, flags=["contract"])
    builder.store(total, target, align=4)


def _are_plain(*arrays: Any) -> bool:
    return all(array.dtype == numba.float32 and array.layout == "C" for array in arrays)


def _add_8(_: Any, out: Any, to: Any, values: Any, at: Any, share: Any) -> Any:
    """``out[to : to + 8] += share * values[at : at + 8]`` as one vector instruction.

    numba vectorises only long loops.
    """

    def build(context: Any, builder: Any, signature: Any, given: Any) -> None:
        target = _vector_at(context, builder, out, given[0], given[1])
        source = _vector_at(context, builder, values, given[2], given[3])
        _add_product(
            builder, target, _in_every_lane(builder, given[4]), builder.load(source, align=4)
        )

    if _are_plain(out, values):
        return numba.void(out, numba.intp, values, numba.intp, numba.float32), build
    return None


add_8 = intrinsic(_add_8)


def _add_mixture(_: Any, out: Any, to: Any, weights: Any, table: Any, at: Any, count: Any) -> Any:
    """Mix ``count`` rows of a table from ``at``. Each is a block of values and one of errors.

    The values, times ``weights``, are added to ``out`` from ``to``. The next block of ``out`` gets
    the square of the errors times the absolute weights. The sums never leave the registers.
    """

    def build(context: Any, builder: Any, signature: Any, given: Any) -> None:
        def vector(kind: Any, array: Any, start: Any, offset: int) -> Any:
            index = builder.add(start, start.type(offset))
            return _vector_at(context, builder, kind, array, index)

        zeros = ir.VectorType(ir.FloatType(), LANES)(None)
        offsets = range(0, 2 * BLOCK_LEVELS, LANES)
        totals = {offset: cgutils.alloca_once_value(builder, zeros) for offset in offsets}
        data = context.make_array(weights)(context, builder, given[2]).data
        absolute = builder.module.declare_intrinsic("llvm.fabs", [ir.FloatType()])
        with cgutils.for_range(builder, given[5]) as loop:
            weight = builder.load(builder.gep(data, [loop.index]))
            size = builder.call(absolute, [weight])
            row = builder.add(given[4], builder.mul(loop.index, loop.index.type(2 * BLOCK_LEVELS)))
            for offset, total in totals.items():
                factor = _in_every_lane(builder, weight if offset < BLOCK_LEVELS else size)
                terms = builder.load(vector(table, given[3], row, offset), align=4)
                _add_product(builder, total, factor, terms)
        ones = _in_every_lane(builder, ir.FloatType()(1))
        for offset, total in totals.items():
            mixed = builder.load(total)
            target = vector(out, given[0], given[1], offset)
            _add_product(builder, target, mixed, ones if offset < BLOCK_LEVELS else mixed)

    if _are_plain(out, weights, table):
        return numba.void(out, numba.intp, weights, table, numba.intp, numba.intp), build
    return None


add_mixture = intrinsic(_add_mixture)


def on_threads(work: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterable[Any]:
    """Like ``map``, on a thread for each core."""
    pool = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)
    try:
        yield from pool.map(work, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
