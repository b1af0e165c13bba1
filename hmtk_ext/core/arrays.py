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
