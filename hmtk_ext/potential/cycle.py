"""The long-term cycle (14), drawn as a block."""

import math

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.compiled import jit_vector


@jit_vector
def draw_cycle(
    cycle: FloatArray,
    phase: FloatArray,
    residuals: FloatArray,
    angle: FloatArray,
    spreads: tuple[float, float, float],
    start: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Filter forwards and sample backwards, cell by cell. Returns the two sums of squared shocks.

    ``start`` is ``[cycle or phase, mean or standard deviation, cell]``.
    """
    q0, q1, noise = spreads[0] ** 2, spreads[1] ** 2, spreads[2] ** 2
    count, sums = cycle.shape[1], np.zeros(2)
    filtered = np.empty((count, 5))
    for x in range(len(angle)):
        c, s = math.cos(angle[x]), math.sin(angle[x])
        m0, m1, p00, p01, p11 = (
            start[0, 0, x],
            start[1, 0, x],
            start[0, 1, x] ** 2,
            0.0,
            start[1, 1, x] ** 2,
        )
        for t in range(count):
            if t:
                m0, m1 = c * m0 + s * m1, c * m1 - s * m0
                p00, p01, p11 = _turned(p00, p01, p11, c, s, q0, q1)
                k0, k1, surprise = (
                    p00 / (p00 + noise),
                    p01 / (p00 + noise),
                    residuals[x, t] + cycle[x, t] - m0,
                )
                m0, m1 = m0 + k0 * surprise, m1 + k1 * surprise
                p00, p01, p11 = p00 - k0 * p00, p01 - k0 * p01, p11 - k1 * p01
            filtered[t] = m0, m1, p00, p01, p11
        for t in range(count - 1, -1, -1):
            m0, m1, p00, p01, p11 = (
                filtered[t, 0],
                filtered[t, 1],
                filtered[t, 2],
                filtered[t, 3],
                filtered[t, 4],
            )
            if t < count - 1:  # the two values of the next step are two more observations
                for h0, h1, value, q in ((c, s, cycle[x, t + 1], q0), (-s, c, phase[x, t + 1], q1)):
                    g0, g1 = p00 * h0 + p01 * h1, p01 * h0 + p11 * h1
                    total, surprise = h0 * g0 + h1 * g1 + q, value - h0 * m0 - h1 * m1
                    m0, m1 = m0 + g0 * surprise / total, m1 + g1 * surprise / total
                    p00, p01, p11 = (
                        p00 - g0 * g0 / total,
                        p01 - g0 * g1 / total,
                        p11 - g1 * g1 / total,
                    )
            step = math.sqrt(p00) * rng.standard_normal()
            cycle[x, t] = m0 + step
            phase[x, t] = (
                m1
                + p01 / p00 * step
                + math.sqrt(max(p11 - p01 * p01 / p00, 0.0)) * rng.standard_normal()
            )
            if t < count - 1:
                sums[0] += (cycle[x, t + 1] - c * cycle[x, t] - s * phase[x, t]) ** 2
                sums[1] += (phase[x, t + 1] + s * cycle[x, t] - c * phase[x, t]) ** 2
    return sums


@jit_vector
def _turned(
    p00: float, p01: float, p11: float, c: float, s: float, q0: float, q1: float
) -> tuple[float, float, float]:
    cross = 2 * c * s * p01
    return (
        c * c * p00 + cross + s * s * p11 + q0,
        c * s * (p11 - p00) + (c * c - s * s) * p01,
        s * s * p00 - cross + c * c * p11 + q1,
    )
