"""The innermost loops must compile to vector instructions."""

import re

import numba
import pytest

from hmtk_ext.etas import pairs
from hmtk_ext.smoothing import kernel_math


@pytest.mark.parametrize("name", ["heights", "_gaussian", "power_terms", "power_law"])
def test_a_hot_loop_is_vectorised(name):
    loop, array = getattr(kernel_math if name == "heights" else pairs, name), numba.float64[::1]
    table, number, count = numba.float64[:, ::1], numba.float64, numba.int64
    law = numba.typeof(pairs.Law(*(kind() for kind in pairs.Law.__annotations__.values())))
    shape = numba.typeof(
        kernel_math.Shape(*(kind() for kind in kernel_math.Shape.__annotations__.values()))
    )
    arguments = {
        "heights": (shape, number, number, count, array),
        "_gaussian": (count, law, table, array),
        "power_terms": (table, count, count, numba.types.UniTuple(number, 6), law, table),
        "power_law": (array, law, table, array),
    }[name]
    # A cached function keeps no code to look at.
    fresh = numba.jit(arguments, **loop.targetoptions)(loop.py_func)
    assert len(re.findall(r"fmul[\w ]* <\d+ x double>", fresh.inspect_llvm(arguments))) >= 5
