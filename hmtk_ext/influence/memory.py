"""Each region's fading memory of its events: the ``g`` of equation (2), in one pass."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.compiled import jit


@jit
def memory_at(
    moments: FloatArray,
    days: FloatArray,
    region: IntArray,
    weight: FloatArray,
    count: int,
    tau: float,
) -> FloatArray:
    """``[moment, 1 + region]``: a 1, then each region's sum over its strictly earlier events."""
    out, state = np.ones((len(moments), count + 1)), np.zeros(count)
    event, now = 0, 0.0
    for i in range(len(moments)):
        fade = math.exp((now - moments[i]) / tau)
        for column in range(count):
            state[column] = state[column] * fade if state[column] > 1e-200 else 0.0
        now = moments[i]
        while event < len(days) and days[event] < now:
            state[region[event]] += weight[event] * math.exp((days[event] - now) / tau)
            event += 1
        for column in range(count):
            out[i, column + 1] = state[column]
    return out


def memory_integrals(
    edges: FloatArray,
    days: FloatArray,
    region: IntArray,
    weight: FloatArray,
    count: int,
    tau: float,
) -> FloatArray:
    """``[block, 1 + region]``: the same integrated between the ``edges``, in closed form."""
    block = np.searchsorted(edges[1:], days, side="right")
    # What was remembered at a block's start fades over all of it, and each new event over its rest.
    integrals = (
        memory_at(edges[:-1], days, region, weight, count, tau)
        * -tau
        * np.expm1(-np.diff(edges) / tau)[:, None]
    )
    np.add.at(
        integrals, (block, region + 1), weight * -tau * np.expm1((days - edges[block + 1]) / tau)
    )
    integrals[:, 0] = np.diff(edges)
    return np.asarray(integrals)
