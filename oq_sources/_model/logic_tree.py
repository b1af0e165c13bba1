"""A logic tree of sources, given as factors on the rates of its mean model."""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model import validate
from oq_sources._model.tree_sample import sample_paths
from oq_sources._model.validate import FloatArray, IndexArray

CellOf = Callable[[FloatArray, FloatArray], IndexArray]

# Stands for a job's included source files, beside the names of its layers.
FAULTS = "faults"
# In place of the number of a site: the one with the highest hazard.
HIGHEST_SITE = -1


@dataclass(frozen=True, eq=False)
class BranchSet:
    """One epistemic uncertainty in the rates, as weighted branches that each multiply them.

    Parameters
    ----------
    labels
        The name of the uncertain quantity, with a label for each branch, such as
        ``{"Mmax": ["M 7", "M 7.5"]}``. Give several names if the branches vary several quantities
        together.
    weights
        One for each branch. They sum to 1.
    factors
        Factors on the rates, as ``[branch, cell, bin]``, with a single cell if they are the same
        everywhere. They are scaled to a weighted mean of 1 in each cell and magnitude bin, so that
        the job's own rates are the mean of the tree. In a job of layers they may be a mapping by
        layer name; a layer that is left out is the same in all branches. The name ``"faults"``
        stands for the job's ``source_files``, and its cells are the sources of `read_included`.
        Only simple, complex and kite faults can have factors that differ by magnitude.
    """

    labels: Mapping[str, Sequence[str]]
    weights: FloatArray
    factors: FloatArray | Mapping[str, FloatArray]

    def __post_init__(self) -> None:
        weights = np.array(self.weights, float)
        validate.weights(self._title, weights.tolist())
        validate.assign(self, weights=weights / weights.sum())
        if isinstance(self.factors, Mapping):
            by_layer = {layer: self._scaled(factors) for layer, factors in self.factors.items()}
            validate.assign(self, factors=by_layer)
        else:
            validate.assign(self, factors=self._scaled(self.factors))

    @property
    def _title(self) -> str:
        return f"the branches of {', '.join(self.labels)}"

    def _scaled(self, given: Any) -> Any:
        """Checked factors, with a weighted mean of 1."""
        factors = validate.array(f"the factors of {self._title}", given, ndim=3)
        counts = {len(factors), *map(len, self.labels.values())}
        if counts != {self.weights.size} or factors.min() < 0:
            raise SourceError(f"{self._title} each need a label, a weight and factors of 0 or more")
        mean = np.tensordot(self.weights, factors, 1)
        return np.divide(factors, mean, np.ones(factors.shape, np.float32), where=mean > 1e-300)

    def __repr__(self) -> str:
        return f"BranchSet({', '.join(self.labels)}: {self.weights.size} branches)"


@dataclass(frozen=True, eq=False)
class LogicTree:
    """The epistemic uncertainty of a job's rates, for ``run_job`` and ``write_tree``.

    The tree holds every combination of one branch from each set with the job's ground-motion
    models.

    Parameters
    ----------
    sets
        The branch sets, which are taken to be independent.
    mag_edges
        The edges of the factors' magnitude bins. A source's bin takes the factor at its centre.
    cell_of
        A function that gives each point's cell index from arrays of longitude and latitude, or a
        mapping of such functions by layer name. It is needed if factors differ by cell.
    quantiles
        The quantiles of the hazard to compute at every site, between 0 and 1.
    sites
        The indices, in the job's sites, of those that also get spectra, a disaggregation and each
        branch's curve. An index of -1 stands for the site with the highest hazard.
    periods_s
        The periods of those spectra, in seconds. Period 0 is PGA.
    highest_among
        The indices of the sites among which that highest one is sought. By default it is all.
    most_branches
        If the sets have more combinations than this, a balanced sample of so many stands for them.
        Every branch of every set keeps its weight in it. By default all are taken.
    fault_mag_edges
        Replaces ``mag_edges`` for the factors of ``"faults"``.
    conditioning_periods_s
        Some of the ``periods_s``. For each, the ``sites`` get the conditional mean spectrum.
    """

    sets: Sequence[BranchSet]
    mag_edges: FloatArray
    cell_of: CellOf | Mapping[str, CellOf] | None = None
    quantiles: tuple[float, ...] = (0.05, 0.16, 0.5, 0.84, 0.95)
    sites: tuple[int, ...] = ()
    periods_s: tuple[float, ...] = ()
    highest_among: IndexArray | None = None
    most_branches: int | None = None
    fault_mag_edges: FloatArray | None = None
    conditioning_periods_s: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        edges = validate.array("mag_edges", self.mag_edges)
        if self.fault_mag_edges is not None:
            fault_edges = validate.array("fault_mag_edges", self.fault_mag_edges)
            validate.assign(self, fault_mag_edges=fault_edges)
        validate.assign(self, mag_edges=edges)
        for branch_set in self.sets:
            for name, factors in _by_name(branch_set).items():
                n_bins = (fault_edges_of(self) if name == FAULTS else edges).size - 1
                if factors.shape[2] != n_bins:
                    raise SourceError(f"each branch needs a factor for each of {n_bins} bins")
        if not set(self.conditioning_periods_s) <= set(self.periods_s):
            raise SourceError("each of the conditioning_periods_s must be one of the periods_s")
        if any(map(self._is_by_cell, self.sets)) and self.cell_of is None:
            raise SourceError("factors that differ by cell need cell_of")
        names = (name for branch_set in self.sets for name in branch_set.labels)
        validate.distinct("the branch sets of a tree", names)
        quantiles = validate.probabilities("quantiles", self.quantiles)
        # The tables sum the maps first, and then scale them by the other sets.
        sets = sorted(self.sets, key=lambda branch_set: not self._is_by_cell(branch_set))
        validate.assign(self, sets=tuple(sets), quantiles=quantiles)
        largest = max((branch_set.weights.size for branch_set in sets), default=1)
        if self.most_branches is not None and not self.most_branches >= 2 * largest:
            raise SourceError(
                f"most_branches must be at least {2 * largest}, twice the largest set"
            )

    @property
    def n_branches(self) -> int:
        """The number of source models: the combinations of the sets, or those of their sample."""
        return len(source_paths(self)[1])

    def _is_by_cell(self, branch_set: BranchSet) -> bool:
        """A layer may be called as the faults are, and then has cells of its own."""
        has_such_layer = isinstance(self.cell_of, Mapping) and FAULTS in self.cell_of
        return any(
            factors.shape[1] > 1
            for name, factors in _by_name(branch_set).items()
            if name != FAULTS or has_such_layer
        )


def fault_edges_of(tree: LogicTree) -> FloatArray:
    """The edges of the magnitude bins that the factors of the included sources are for."""
    return tree.mag_edges if tree.fault_mag_edges is None else tree.fault_mag_edges


def source_paths(tree: LogicTree) -> tuple[IndexArray, FloatArray]:
    """``[source branch, set]``: the branch that each takes of every set; and its weight."""
    weights = tuple(tuple(branch_set.weights.tolist()) for branch_set in tree.sets)
    return _paths(weights, tree.most_branches)


@functools.lru_cache(maxsize=16)
def _paths(
    weights_by_set: tuple[tuple[float, ...], ...], most: int | None
) -> tuple[IndexArray, FloatArray]:
    """Unless they are sampled, the last set changes fastest."""
    sizes = list(map(len, weights_by_set))
    if most is not None and math.prod(sizes) > most:
        return sample_paths(list(map(np.array, weights_by_set)), most)
    paths = np.array(list(itertools.product(*map(range, sizes))), dtype=int)
    return paths, np.array(list(map(math.prod, itertools.product(*weights_by_set))), dtype=float)


def branch_weights(tree: LogicTree) -> FloatArray:
    """The weight of each source branch."""
    return source_paths(tree)[1]


def branch_labels(tree: LogicTree) -> dict[str, list[str]]:
    """For each uncertain quantity, the label that every source branch has."""
    by_quantity = {}
    for branch_set, taken in zip(tree.sets, source_paths(tree)[0].T, strict=True):
        for quantity, labels in branch_set.labels.items():
            by_quantity[quantity] = [labels[branch] for branch in taken]
    return by_quantity


def map_factors(
    tree: LogicTree, layer: str, lon: FloatArray, lat: FloatArray, mags: FloatArray
) -> FloatArray:
    """``[point, magnitude, map]``, for each combination of the layer's sets that differ by cell."""
    cell_of = tree.cell_of.get(layer) if isinstance(tree.cell_of, Mapping) else tree.cell_of
    cell = cell_of(lon, lat) if cell_of else np.zeros(lon.size, dtype=int)
    return _product(tree, list(filter(tree._is_by_cell, tree.sets)), layer, cell, mags)


def map_weights(tree: LogicTree, layer: str) -> FloatArray:
    """The weight of each of those maps."""
    weights = np.ones(1)
    for branch_set in filter(tree._is_by_cell, tree.sets):
        if _factors_for(branch_set, layer) is not None:
            weights = np.outer(weights, branch_set.weights).ravel()
    return weights


def common_factors(tree: LogicTree, layer: str, mags: FloatArray) -> FloatArray:
    """``[magnitude, scaling]``, for each combination of its other sets."""
    sets = list(itertools.filterfalse(tree._is_by_cell, tree.sets))
    return np.asarray(_product(tree, sets, layer, np.zeros(1, dtype=int), mags)[0])


def layer_branches(tree: LogicTree, layer: str) -> IndexArray:
    """For each source branch, the layer's own: its map times all its scalings, plus its scaling."""
    paths, _ = source_paths(tree)
    index = np.zeros(len(paths), dtype=int)
    for branch_set, taken in zip(tree.sets, paths.T, strict=True):
        if _factors_for(branch_set, layer) is not None:
            index = index * branch_set.weights.size + taken
    return index


def check_tree(
    tree: LogicTree, n_branches: int, layers: Collection[str], n_faults: int, n_sites: int
) -> None:
    """Refuse a tree that does not fit its job."""
    if n_branches > 1:
        raise SourceError("a logic tree needs a job with one source model, which is its mean")
    check_layers(tree, layers, n_faults)
    among = [] if tree.highest_among is None else list(tree.highest_among)
    for site in [*(site for site in tree.sites if site != HIGHEST_SITE), *among]:
        if not 0 <= site < n_sites:
            raise SourceError(f"the tree asks for site {site}, and the job has {n_sites}")
    if tree.highest_among is not None and not among:
        raise SourceError("highest_among holds no site")


def check_layers(tree: LogicTree, layers: Collection[str], n_faults: int) -> None:
    """Refuse factors for a layer or faults that the job lacks."""
    known = {*layers, FAULTS} if n_faults else set(layers)
    for branch_set in tree.sets:
        for name in branch_set.factors if isinstance(branch_set.factors, Mapping) else ():
            if name not in known:
                raise SourceError(
                    f"the tree has factors for {name!r}, which is no layer of the job"
                )
        factors = fault_factors_of(branch_set, layers)
        if factors is not None and factors.shape[1] not in (1, n_faults):
            raise SourceError(
                f"the factors for {FAULTS!r} are for {factors.shape[1]} sources, and the job "
                f"includes {n_faults}"
            )


def fault_factors_of(branch_set: BranchSet, layers: Collection[str]) -> FloatArray | None:
    """Those on the included sources, if the set has any."""
    if FAULTS in layers or not isinstance(branch_set.factors, Mapping):
        return None
    return branch_set.factors.get(FAULTS)


def _factors_for(branch_set: BranchSet, layer: str) -> FloatArray | None:
    given = branch_set.factors
    return given.get(layer) if isinstance(given, Mapping) else given


def _by_name(branch_set: BranchSet) -> Mapping[str, FloatArray]:
    given = branch_set.factors
    return given if isinstance(given, Mapping) else {"": given}


def _product(
    tree: LogicTree, sets: Sequence[BranchSet], layer: str, cell: IndexArray, mags: FloatArray
) -> FloatArray:
    """``[point, magnitude, combination]``: the factors of these sets, multiplied together."""
    bins = np.searchsorted(tree.mag_edges[1:-1], mags)
    product: Any = np.ones((cell.size, mags.size, 1), np.float32)
    for branch_set in sets:
        factors = _factors_for(branch_set, layer)
        if factors is None:
            continue
        of_cells = factors[:, cell] if factors.shape[1] > 1 else factors
        by_point = of_cells[:, :, bins].transpose(1, 2, 0)
        product = (product[..., None] * by_point[:, :, None]).reshape(cell.size, mags.size, -1)
    return np.asarray(product)
