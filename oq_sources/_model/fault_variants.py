"""The different rates that a logic tree gives to included sources."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from oq_sources._model.logic_tree import LogicTree, fault_edges_of, fault_factors_of, source_paths
from oq_sources._model.validate import FloatArray, IndexArray


class Variants(NamedTuple):
    """Every combination of the branch sets that change some sources."""

    factors: FloatArray  # [variant, source, bin], on the mean rates
    mag_edges: FloatArray
    taken: IndexArray  # the variant of each source branch

    def at(self, source: int, mags: FloatArray) -> FloatArray:
        """``[variant, magnitude]``."""
        return self.factors[:, source, np.searchsorted(self.mag_edges[1:-1], mags)]


def variants_of(tree: LogicTree | None, layers: Collection[str], is_chosen: Any) -> Variants:
    """For those of the job's included sources that are chosen. Without a tree there are none."""
    n_sources = len(is_chosen)
    if tree is None:
        return Variants(np.ones((0, n_sources, 1)), np.zeros(2), np.zeros(0, dtype=int))
    paths, _ = source_paths(tree)
    edges = fault_edges_of(tree)
    shape = n_sources, edges.size - 1
    product = np.ones((1, *shape))
    taken = np.zeros(len(paths), dtype=int)
    for branch_set, branch in zip(tree.sets, paths.T, strict=True):
        factors = fault_factors_of(branch_set, layers)
        if factors is None:
            continue
        factors = np.broadcast_to(factors, (len(factors), *shape))
        if not np.allclose(factors[:, is_chosen], 1):
            product = (product[:, None] * factors).reshape(-1, *shape)
            taken = taken * len(factors) + branch
    return Variants(product, edges, taken)
