"""The distinct rows of a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oq_sources._model.validate import IndexArray


def row_kinds(columns: Sequence[Any]) -> IndexArray:
    """Each row's number among the distinct rows, in their sorted order."""
    kind = np.zeros(len(columns[0]), dtype=np.int64)
    for values in columns:
        if (values != values[:1]).any():
            code = np.unique(values, return_inverse=True)[1]
            kind = np.unique(kind * (code.max() + 1) + code, return_inverse=True)[1]
    return kind
