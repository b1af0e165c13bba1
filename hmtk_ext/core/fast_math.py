"""``exp`` and ``log`` as polynomials that vectorise, which the C library's do not."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from hmtk_ext.core.compiled import jit_inline

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def _reinterpret(source: Any, target: Any) -> Any:
    def signature(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(signature)


_as_bits, _from_bits = (
    _reinterpret(types.float64, types.int64),
    _reinterpret(types.int64, types.float64),
)


@jit_inline
def exp(x: float) -> float:
    """To 1e-13, for ``x`` from -300 to 700; beyond that it stays at those ends."""
    x = x if x > -300.0 else -300.0  # so that products with it stay clear of slow subnormals
    x = x if x < 700.0 else 700.0
    power = np.rint(x * 1.4426950408889634)
    r = x - power * _LN2_HIGH - power * _LN2_LOW
    high = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r / 39916800)))
    series = 1 + r * (
        1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * high)))))
    )
    return float(series * _from_bits((np.int64(np.int32(power)) + 1023) << 52))


@jit_inline
def log(x: float) -> float:
    """To 1e-13, for positive normal ``x``."""
    bits = _as_bits(x)
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = _from_bits(bits - (power << 52))
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    series = 2 + z * (
        2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9 + z * (2 / 11 + z * (2 / 13 + z * (2 / 15))))))
    )
    return float(np.float64(np.int32(power)) * (_LN2_HIGH + _LN2_LOW) + s * series)
