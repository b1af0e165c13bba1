"""A logic tree of sources, given as factors on the rates of its mean model."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model import validate
from oq_sources._model.validate import FloatArray, IndexArray

CellOf = Callable[[FloatArray, FloatArray], IndexArray]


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
        layer name; a layer that is left out is the same in all branches.
    """

    labels: Mapping[str, Sequence[str]]
    weights: FloatArray
    factors: FloatArray | Mapping[str, FloatArray]

    def __post_init__(self) -> None:
        what, weights = f"the branches of {', '.join(self.labels)}", np.array(self.weights, float)
        validate.weights(what, weights.tolist())
        weights /= weights.sum()

        def scaled(given: Any) -> Any:
            factors = validate.array(f"the factors of {what}", given, ndim=3)
            if {len(factors), *map(len, self.labels.values())} != {
                weights.size
            } or factors.min() < 0:
                raise SourceError(f"{what} each need a label, a weight and factors of 0 or more")
            mean = np.tensordot(weights, factors, 1)
            return np.divide(factors, mean, np.ones(factors.shape, np.float32), where=mean > 1e-300)

        if isinstance(given := self.factors, Mapping):
            validate.assign(self, factors={layer: scaled(own) for layer, own in given.items()})
        else:
            validate.assign(self, factors=scaled(given))
        validate.assign(self, weights=weights)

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
    """

    sets: Sequence[BranchSet]
    mag_edges: FloatArray
    cell_of: CellOf | Mapping[str, CellOf] | None = None
    quantiles: tuple[float, ...] = (0.05, 0.16, 0.5, 0.84, 0.95)
    sites: tuple[int, ...] = ()
    periods_s: tuple[float, ...] = ()
    highest_among: IndexArray | None = None

    def __post_init__(self) -> None:
        edges = validate.array("mag_edges", self.mag_edges)
        sets = sorted(self.sets, key=lambda own: not _is_by_cell(own))
        if any(each.shape[2] != edges.size - 1 for own in sets for each in _arrays(own)):
            raise SourceError(f"each branch needs a factor for each of {edges.size - 1} bins")
        if any(map(_is_by_cell, sets)) and self.cell_of is None:
            raise SourceError("factors that differ by cell need cell_of")
        validate.distinct("the questions of a tree", (name for own in sets for name in own.labels))
        quantiles = validate.probabilities("quantiles", self.quantiles)
        validate.assign(self, sets=tuple(sets), mag_edges=edges, quantiles=quantiles)


def branch_weights(tree: LogicTree) -> FloatArray:
    """Of the source branches, among which the last set changes fastest."""
    paths = itertools.product(*(own.weights for own in tree.sets))
    return np.array([math.prod(path) for path in paths], dtype=float)


def branch_labels(tree: LogicTree) -> dict[str, list[str]]:
    choices = list(itertools.product(*(range(own.weights.size) for own in tree.sets)))
    return {
        question: [answers[choice[place]] for choice in choices]
        for place, own in enumerate(tree.sets)
        for question, answers in own.labels.items()
    }


def map_factors(
    tree: LogicTree, layer: str, lon: FloatArray, lat: FloatArray, mags: FloatArray
) -> FloatArray:
    """``[point, magnitude, map]``, for each combination of the sets that differ by cell."""
    cell_of = tree.cell_of.get(layer) if isinstance(tree.cell_of, Mapping) else tree.cell_of
    cell = cell_of(lon, lat) if cell_of else np.zeros(lon.size, dtype=int)
    return _product(tree, list(filter(_is_by_cell, tree.sets)), layer, cell, mags)


def common_factors(tree: LogicTree, layer: str, mags: FloatArray) -> FloatArray:
    """``[magnitude, scaling]``, for each combination of the other sets."""
    sets = list(itertools.filterfalse(_is_by_cell, tree.sets))
    return np.asarray(_product(tree, sets, layer, np.zeros(1, dtype=int), mags)[0])


def check_layers(tree: LogicTree, layers: Sequence[str]) -> None:
    for own in tree.sets:
        if isinstance(own.factors, Mapping) and (unknown := set(own.factors) - set(layers)):
            raise SourceError(
                f"the tree has factors for {unknown.pop()!r}, which is no layer of the job"
            )


def _arrays(own: BranchSet) -> list[FloatArray]:
    return list(own.factors.values()) if isinstance(own.factors, Mapping) else [own.factors]


def _is_by_cell(own: BranchSet) -> bool:
    return any(each.shape[1] > 1 for each in _arrays(own))


def _product(
    tree: LogicTree, sets: Sequence[BranchSet], layer: str, cell: IndexArray, mags: FloatArray
) -> FloatArray:
    bins = np.searchsorted(tree.mag_edges[1:-1], mags)
    found: Any = np.ones((cell.size, mags.size, 1), np.float32)
    for own in sets:
        given = own.factors.get(layer) if isinstance(own.factors, Mapping) else own.factors
        if given is None:
            found = found.repeat(own.weights.size, axis=2)
            continue
        factors = given[:, :, bins].transpose(1, 2, 0)[cell if given.shape[1] > 1 else [0]]
        found = (found[..., None] * factors[:, :, None]).reshape(cell.size, mags.size, -1)
    return np.asarray(found)
