"""Numbers that may be a value, or the mark for a missing one."""

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray


def lone_marks(values: FloatArray, marks: tuple[float, ...], within: float) -> BoolArray:
    """Where a mark stands that comes several times, with hardly any other value near it."""
    is_mark = np.zeros(len(values), dtype=bool)
    for mark in marks:
        here = values == mark
        if (count := np.count_nonzero(here)) > 1:
            n_beside = np.count_nonzero(np.abs(values - mark) <= within) - count
            is_mark |= here & (count > 3 * n_beside)
    return is_mark
