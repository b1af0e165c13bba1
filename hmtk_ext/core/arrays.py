"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose the element type in most arithmetic, so these two only tell the reader.
FloatArray = NDArray[Any]
IntArray = NDArray[Any]
BoolArray = NDArray[np.bool_]
TimeArray = NDArray[np.datetime64]
AnyArray = NDArray[Any]


def frozen(array: AnyArray) -> AnyArray:
    """Make an array that we own read-only, and return it."""
    array.flags.writeable = False
    return array


def weighted_quantile(values: FloatArray, weights: FloatArray, share: float) -> FloatArray:
    """Along the first axis: the least value that has this share of the weight at or below it."""
    order = np.argsort(values, axis=0)
    place = (np.cumsum(weights[order], axis=0) >= share * weights.sum()).argmax(axis=0)
    return np.asarray(np.take_along_axis(np.sort(values, axis=0), place[None], axis=0)[0])
