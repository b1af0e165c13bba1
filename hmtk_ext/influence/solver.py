"""One row of the matrix: the shares ``k ≥ 0`` that maximise ``Σ log(x·k) - N·Σ k``.

Each column of ``x`` has a mean of 1 over time. Nothing forces the shares to sum to 1: that
follows from the optimum, and so checks it.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, stdtr

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import InputError

_TOLERANCE, _MAX_STEPS = 1e-9, 200


def level(x: FloatArray, shares: FloatArray) -> float:
    with np.errstate(divide="ignore"):
        return float(np.log(x @ shares).sum() - len(x) * shares.sum())


def solve(x: FloatArray, start: FloatArray, allowed: BoolArray) -> FloatArray:
    """Newton steps, each a non-negative least-squares problem, until the optimality conditions
    hold.
    """
    x, shares, count = (x if allowed.all() else x[:, allowed]), start[allowed], len(x)
    value = level(x, shares)
    for _ in range(_MAX_STEPS):
        scores = x / (x @ shares)[:, None]
        slope = scores.sum(axis=0) / count - 1
        if np.where(shares > 0, np.abs(slope), slope).max() < _TOLERANCE:
            result = np.zeros(len(allowed))
            result[allowed] = shares
            return result
        curvature = scores.T @ scores / count
        curvature += np.diag(1e-10 * np.diag(curvature) + 1e-12)  # two regions may be one in effect
        root = np.linalg.cholesky(curvature)
        step = (
            nnls(root.T, root.T @ shares + np.linalg.solve(root, slope), maxiter=100 * len(shares))[
                0
            ]
            - shares
        )
        for halving in range(60):
            trial = np.maximum(shares + step / 2**halving, 0)
            # No intensity may collapse in one step, or the next curvature would be useless.
            if (scores @ trial).min() > 0.01 and (new := level(x, trial)) >= value - 1e-12 * (
                abs(value) + count
            ):
                shares, value = trial, new
                break
    raise InputError("the influence fit did not converge; try a longer tau_days or a smaller r")


def deviations(x: FloatArray, shares: FloatArray) -> FloatArray:
    """From the inverse of the information in equation (9); NaN where the events say nothing."""
    scores = x / (x @ shares)[:, None]
    information = scores.T @ scores
    size = np.sqrt(np.diag(information))
    known, result = size > 1e-8, np.full(len(shares), np.nan)
    scaled = information[np.ix_(known, known)] / np.outer(size[known], size[known])
    if np.linalg.eigvalsh(scaled)[0] > 1e-12:
        result[known] = np.sqrt(np.diag(np.linalg.inv(scaled))) / size[known]
    return result


def link_p_value(
    x: FloatArray, shares: FloatArray, column: int, block: IntArray, exposure: FloatArray
) -> float:
    """The larger of two one-sided p-values for a share being zero.

    The likelihood ratio trusts the model. Real sequences are burstier than it allows, so the
    evidence must also be spread over blocks of time: a t-test of the blocks' efficient scores.
    ``exposure[block, column]`` is each block's share of that column's integral.
    """
    if shares[column] == 0:
        return 1.0
    allowed, start = (exposure.sum(axis=0) > 0) & (np.arange(len(shares)) != column), shares.copy()
    start[0] += shares[column]
    without = solve(x, start, allowed)
    by_ratio = ndtr(-np.sqrt(max(2 * (level(x, shares) - level(x, without)), 0.0)))

    scores, active = x / (x @ without)[:, None], without > 0
    information, direction = scores.T @ scores, np.zeros(len(shares))
    direction[column] = 1
    direction[active] = -np.linalg.lstsq(
        information[np.ix_(active, active)], information[active, column], rcond=None
    )[0]
    by_block = np.bincount(block, scores @ direction, len(exposure)) - len(x) * exposure @ direction
    t = by_block.mean() * np.sqrt(len(by_block)) / max(by_block.std(ddof=1), 1e-300)
    return float(max(by_ratio, stdtr(len(by_block) - 1, -t)))


def holm(p_values: FloatArray) -> FloatArray:
    """Adjusted so that the chance of any false link stays below the level they are
    compared with.
    """
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.minimum(
        np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1
    )
    return adjusted
