"""The few magnitude distributions of which every point's is a mixture."""

from collections.abc import Iterator

import numpy as np

from oq_sources._model.validate import FloatArray
from oq_sources._tables.compiled import LANES

_TOLERANCE = 5e-4  # a tenth of what a table's interpolation may err by
# If that lets the shapes fit into one vector, it need hold only on average, and this at worst.
_LARGEST_ERROR = 5e-3
_CHUNK_POINTS = 20_000


def factorise(rates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """``weights[point, shape] @ shapes[shape, bin]`` gives the rates, to about 0.05%.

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

    def errors_with(count: int) -> Iterator[FloatArray]:
        """The relative errors of the rates, a chunk at a time."""
        basis = directions[:, :count]
        for chunk in chunks:
            rows = _unit_rows(chunk * scale)
            yield np.abs(rows @ basis @ basis.T - rows) / (rows + 2e-4)

    def fits(count: int) -> bool:
        return all(errors.max() <= _TOLERANCE for errors in errors_with(count))

    n_used = int(used.sum())
    count = next(filter(fits, range(1, n_used // 2 + 1)), 0)
    if not count and n_used > LANES and all(map(_are_mostly_small, errors_with(LANES))):
        count = LANES
    if not count:
        return rates[:, used], np.eye(used.size)[used]
    basis = directions[:, :count]
    shapes = basis.T * typical
    size = np.abs(shapes).sum(axis=1)
    return rates @ (basis * scale[:, None] * size), shapes / size[:, None]


def _are_mostly_small(errors: FloatArray) -> bool:
    return bool(errors.max() <= _LARGEST_ERROR and np.mean(errors**2) <= _TOLERANCE**2)


def _unit_rows(values: FloatArray) -> FloatArray:
    """Each row over its sum."""
    return np.asarray(values / np.maximum(values.sum(axis=1, keepdims=True), 1e-300))
