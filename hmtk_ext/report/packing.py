"""Large tables of smooth numbers as short text, which templates/explorer.js unpacks."""

import base64
import zlib
from typing import Any

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray

_LEAST_EXPONENT = -12


def packed(codes: IntArray) -> dict[str, Any]:
    """``codes[row, site]`` without loss. Neighbours are alike, so their differences are stored."""
    steps: IntArray = np.diff(np.diff(codes, axis=0, prepend=0), axis=1, prepend=0)
    folded = ((steps << 1) ^ (steps >> 63)).astype("<u4")  # 0, -1, 1, -2, ... as 0, 1, 2, 3, ...
    width = max(-(-int(folded.max()).bit_length() // 8), 1)
    planes = folded.reshape(-1, 1).view(np.uint8)[:, :width].T
    # What is left is noise, in which a search for repeats finds little and takes long.
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    content = deflate.compress(planes.tobytes()) + deflate.flush()
    return {"shape": codes.shape, "text": base64.b64encode(content).decode()}


def three_digits(values: FloatArray) -> IntArray:
    """Each value's place among the numbers of three significant digits, with 0 for zero."""
    with np.errstate(divide="ignore"):
        exponent = np.maximum(np.floor(np.log10(values)) - 2, _LEAST_EXPONENT)
    digits = np.rint(values / 10**exponent)
    return np.asarray(900 * (exponent - _LEAST_EXPONENT) + digits - 99).clip(0).astype(np.int64)


def hundredths_of_a_decade(chances: FloatArray, floor: float) -> IntArray:
    """Within 1.2%, which is less than the width of a drawn line."""
    return np.asarray(np.rint(-100 * np.log10(np.maximum(chances, floor))), dtype=np.int64)
