"""A balanced sample of the combinations of a logic tree's branches."""

from collections.abc import Sequence

import numpy as np

from oq_sources._model.validate import FloatArray, IndexArray

_FITTING_ROUNDS = 200


def sample_paths(weights_by_set: Sequence[FloatArray], count: int) -> tuple[IndexArray, FloatArray]:
    """``[path, set]``: at most so many combinations of one branch from each set; and their weights.

    It is a Latin hypercube whose columns are shuffled until they are as near to independent as
    swaps can make them. The weights then give every branch exactly its own weight.
    """
    rng = np.random.default_rng(0)
    columns = []
    earlier = np.zeros((count, 0))  # for each branch so far, which paths take it, less the mean
    for weights in weights_by_set:
        column = _uncorrelated(rng.permutation(_in_proportion(weights, count)), earlier)
        is_taken = column[:, None] == np.arange(weights.size)
        earlier = np.hstack([earlier, is_taken - is_taken.mean(axis=0)])
        columns.append(column)
    paths, repeats = np.unique(np.transpose(columns), axis=0, return_counts=True)

    path_weights = repeats / count
    for _ in range(_FITTING_ROUNDS):
        for column, weights in zip(paths.T, weights_by_set, strict=True):
            path_weights *= (weights / np.bincount(column, path_weights))[column]
    return paths, path_weights


def _in_proportion(weights: FloatArray, count: int) -> IndexArray:
    """So many branches of one set, each at least once."""
    counts = np.ones(weights.size, dtype=int)
    for _ in range(count - weights.size):
        counts[(weights * count - counts).argmax()] += 1
    return np.repeat(np.arange(weights.size), counts)


def _uncorrelated(column: IndexArray, earlier: FloatArray) -> IndexArray:
    """Swap the paths' branches while that lowers their squared overlap with the earlier ones."""
    products = earlier @ earlier.T
    apart = np.diag(products)[:, None] + np.diag(products) - 2 * products
    while True:
        # [path, other path]: the overlap of the first with the branch that the second takes.
        overlap = products @ (column[:, None] == column)
        gain = np.diag(overlap)[:, None] + np.diag(overlap) - overlap - overlap.T - apart
        one, other = np.unravel_index(gain.argmax(), gain.shape)
        if gain[one, other] < 1e-9:
            return column
        column[[one, other]] = column[[other, one]]
