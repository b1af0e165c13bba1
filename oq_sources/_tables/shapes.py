"""The few magnitude distributions of which every point's is a mixture."""

import numpy as np

from oq_sources._model.validate import FloatArray

_TOLERANCE = 5e-4  # a tenth of what a table's interpolation may err by
_CHUNK_POINTS = 20_000


def factorise(rates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """``weights[point, shape] @ shapes[shape, bin]`` gives the rates, each to 0.05%.

    One b-value makes one shape, and a b-value that varies makes about five. Where the points have
    little in common, as Woo's, each bin is a shape.
    """
    chunks = [rates[start : start + _CHUNK_POINTS] for start in range(0, len(rates), _CHUNK_POINTS)]
    typical = np.sum([_unit_rows(chunk).sum(axis=0) for chunk in chunks], axis=0)
    used = typical > 0
    scale = np.divide(1, typical, out=np.zeros_like(typical), where=used)
    scaled = (_unit_rows(chunk * scale) for chunk in chunks)
    gram = np.sum([rows.T @ rows for rows in scaled], axis=0)
    directions = np.linalg.eigh(gram)[1][:, ::-1]

    def fits(chunk: FloatArray, basis: FloatArray) -> bool:
        rows = _unit_rows(chunk * scale)
        return bool((np.abs(rows @ basis @ basis.T - rows) <= _TOLERANCE * rows + 1e-7).all())

    for count in range(1, int(used.sum()) // 2 + 1):
        basis = directions[:, :count]
        if all(fits(chunk, basis) for chunk in chunks):
            shapes = basis.T * typical
            size = np.abs(shapes).sum(axis=1)
            return rates @ (basis * scale[:, None] * size), shapes / size[:, None]
    return rates[:, used], np.eye(used.size)[used]


def _unit_rows(values: FloatArray) -> FloatArray:
    """Each row over its sum."""
    return np.asarray(values / np.maximum(values.sum(axis=1, keepdims=True), 1e-300))
