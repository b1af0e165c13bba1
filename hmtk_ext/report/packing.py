"""Large tables as short text, which templates/unpack.js reads."""

import base64
import zlib
from typing import Any

import numpy as np
import orjson

from hmtk_ext.core.arrays import FloatArray, IntArray

# Eight digits, as the CSV files have. With 18 powers of ten, their codes fit into 31 bits.
_LEAST_POWER = -12
_LEAST_DIGITS = 10**7


def packed(codes: IntArray) -> dict[str, Any]:
    """``codes[row, site]`` without loss. Neighbours are alike, so their differences are stored."""
    steps = np.diff(np.diff(codes, axis=0, prepend=0), axis=1, prepend=0)
    wrapped = steps.astype(np.int32)  # the sums that undo this wrap around in the same way
    folded = ((wrapped << 1) ^ (wrapped >> 31)).astype("<u4")  # 0, -1, 1, ... as 0, 1, 2, ...
    width = max(-(-int(folded.max()).bit_length() // 8), 1)
    planes = folded.reshape(-1, 1).view(np.uint8)[:, :width].T
    # What is left is noise, in which a search for repeats finds little and takes long.
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    content = deflate.compress(planes.tobytes()) + deflate.flush()
    return {"shape": codes.shape, "text": base64.b64encode(content).decode()}


def packed_json(value: Any) -> str:
    return base64.b64encode(zlib.compress(orjson.dumps(value))).decode()


def eight_digits(values: FloatArray) -> IntArray:
    """Each value's place among the numbers of eight significant digits, with 0 for zero."""
    values = values.astype(float)
    power = np.floor(np.log10(np.maximum(values, 10.0**_LEAST_POWER)))
    digits = np.rint(values * 10.0 ** (7 - power))
    place = 9 * _LEAST_DIGITS * (power - _LEAST_POWER) + digits - _LEAST_DIGITS + 1
    return np.asarray(place).clip(0).astype(np.int64)


def hundredths_of_a_decade(chances: FloatArray, floor: float) -> IntArray:
    """Within 1.2%, which is less than the width of a drawn line."""
    return np.asarray(np.rint(-100 * np.log10(np.maximum(chances, floor))), dtype=np.int64)
