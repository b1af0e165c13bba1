"""A model that takes one distance is computed at a few hundred, and interpolated between them."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from oq_sources._model.validate import FloatArray, IndexArray
from oq_sources._tables.compiled import Array, jit
from oq_sources._tables.rows import row_kinds

_ONE_DISTANCE = ("rrup", "rjb", "rhypo", "repi")
# The nodes are even in the logarithm of the distance plus this. Their step leaves errors of 0.001%,
# or of 0.2% at a model's kinks.
_OFFSET_KM = 3.0
_LOG_STEP = 0.008
# With fewer rows than this for each node, the model is computed at the rows themselves.
_ROWS_A_NODE = 2
_FEWEST_ROWS = 200


def only_distance(distances: Collection[str]) -> str | None:
    """The one that a model takes, if it takes no others."""
    names = (set(distances) - {"rvolc"}) or {"rrup"}
    return next((name for name in _ONE_DISTANCE if names == {name}), None)


def interpolated(
    compute: Callable[[Any], FloatArray], rows: Array, distance: str, others: Collection[Array]
) -> FloatArray | None:
    """``compute(rows)`` as ``[value, row]``, or ``None`` if interpolation would save little.

    ``others`` are the columns, beside that of the ``distance``, which the values depend on.
    """
    if len(rows) < _FEWEST_ROWS:
        return None
    # The rows of one rupture follow each other, so only the first of each run is sorted.
    is_first = np.zeros(len(rows), bool)
    is_first[0] = True
    for column in others:
        is_first[1:] |= column[1:] != column[:-1]
    firsts = np.flatnonzero(is_first)
    place = np.log(rows[distance] + _OFFSET_KM) / _LOG_STEP
    first_node = int(place.min())
    n_nodes = int(place.max()) + 2 - first_node
    kind_of_run = row_kinds([np.zeros(firsts.size), *(column[firsts] for column in others)])
    examples = firsts[np.unique(kind_of_run, return_index=True)[1]]
    if len(rows) < _ROWS_A_NODE * examples.size * n_nodes:
        return None

    at_nodes = rows[examples].repeat(n_nodes)
    node_km = np.exp((first_node + np.arange(n_nodes)) * _LOG_STEP) - _OFFSET_KM
    # A model need not be defined beyond the distances that it was given.
    node_km = node_km.clip(rows[distance].min(), rows[distance].max())
    at_nodes[distance] = np.tile(node_km, examples.size)
    node_place = np.log(node_km + _OFFSET_KM) / _LOG_STEP - first_node
    start = np.repeat(kind_of_run * n_nodes, np.diff(firsts, append=len(rows)))
    return _between(compute(at_nodes), node_place, start, place - first_node)  # type: ignore[no-any-return]


@jit
def _between(
    values: FloatArray, node_place: FloatArray, start: IndexArray, place: FloatArray
) -> Array:
    """``start`` is each row's first column of ``values``."""
    out = np.empty((len(values), len(place)))
    for row in range(len(place)):
        node = int(place[row])
        step = max(node_place[node + 1] - node_place[node], 1e-12)
        share = (place[row] - node_place[node]) / step
        for value in range(len(values)):
            low = values[value, start[row] + node]
            out[value, row] = low + share * (values[value, start[row] + node + 1] - low)
    return out
