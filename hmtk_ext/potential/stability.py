"""Whether the short-term term (12) dies away: its matrix must have a spectral radius below 1."""

import math

import numpy as np
from scipy.linalg import LinAlgError, cholesky_banded

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.potential.structure import Structure

# Beyond this many cells, the thin shell that the bounds leave open counts as unstable.
_MOST_CELLS = 1500


def is_stable(model: Structure, a: FloatArray, weights: FloatArray) -> bool:
    """Rescaling the cells gives both directions of an axis their weights' geometric mean.

    The matrix is then symmetric, but for the axes whose two weights differ in sign. Those turn
    the eigenvalues off the real line, by no more than their norm.
    """
    if np.abs(a).max() + np.abs(weights).sum() < 1:
        return True
    products = weights[0::2] * weights[1::2]
    means, turning = np.sqrt(products.clip(0)), 2 * np.sqrt((-products).clip(0)).sum()
    if turning < 1 and _is_within(model, a, means, math.sqrt(1 - turning**2)):
        return True
    if not turning or model.n_cells > _MOST_CELLS:
        return False
    if not _is_within(model, a, means, 1 + 2 * turning):  # too far for them to bring back
        return False
    matrix = np.diag(a).astype(complex)
    for link, neighbour in zip(
        np.sqrt(np.repeat(products, 2) + 0j), model.neighbour.T, strict=True
    ):
        matrix[neighbour >= 0, neighbour[neighbour >= 0]] = link
    return bool(np.abs(np.linalg.eigvals(matrix)).max() < 1)


def _is_within(model: Structure, a: FloatArray, means: FloatArray, limit: float) -> bool:
    """Of the symmetric matrix's eigenvalues. On a lattice the links' sign does not matter."""
    offsets = np.abs(model.offsets[0::2])
    band = np.zeros((offsets.max() + 1, model.n_cells))
    for offset, mean, neighbour in zip(offsets, means, model.neighbour.T[0::2], strict=True):
        band[offset] += mean * (neighbour >= 0)
    try:
        for sign in (1, -1):
            band[0] = limit - sign * a
            cholesky_banded(band, lower=True)
    except LinAlgError:
        return False
    return True
