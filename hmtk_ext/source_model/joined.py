"""The layers of a source model taken together: the sum of their rates, and one logic tree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.rategrid import RateBudget, RateGrid, magnitude_edges, with_edges_at
from hmtk_ext.faults.branches import fault_sets
from hmtk_ext.faults.model import Faults
from hmtk_ext.faults.moment_balance import MAG_EDGES
from hmtk_ext.recurrence.bins import centres_of
from hmtk_ext.source_model.branch_sets import DECLUSTERER, MAX_MAG, PATTERN
from hmtk_ext.source_model.layer import SourceLayer
from oq_sources import BranchSet, LogicTree

# Independent layers and faults have millions of combinations. So many give the band to about 1%.
_SAMPLED_BRANCHES = 96


def summed_rates(layers: Sequence[RateGrid], grid: Grid) -> RateGrid:
    """The sum on the region's grid, from the lowest magnitude that all layers have."""
    low_mag = max(float(layer.mag_edges[0]) for layer in layers)
    high_mag = max(float(layer.mag_edges[-1]) for layer in layers)
    ends = [_max_mags(layer) for layer in layers]
    edges = with_edges_at(magnitude_edges(low_mag, high_mag), np.concatenate(ends))
    rates = np.zeros((len(grid), len(edges) - 1))
    totals = []
    catalogue_rate = 0.0
    raw_rate = 0.0
    for layer in layers:
        assert layer.budget
        above = np.transpose([layer.rate_above(edge) for edge in edges])
        rates[grid.locate(layer.grid.lon, layer.grid.lat)] += (-np.diff(above)).clip(0)
        total = float(above[:, 0].sum())
        totals.append(total)
        catalogue_rate += layer.budget.catalogue_rate * total / layer.total_rate
        raw_rate += layer.budget.raw_rate * total / layer.total_rate

    first = layers[0]
    assert first.budget
    b_value = np.average([layer.b_value for layer in layers], weights=totals)
    return replace(
        first,
        grid=grid,
        mag_edges=edges,
        rates=rates,
        b_value=round(float(b_value), 4),
        budget=RateBudget(catalogue_rate, raw_rate, sum(totals) / raw_rate, first.budget.scaled_to),
        branches=(),
    )


def _max_mags(rates: RateGrid) -> FloatArray:
    """The magnitude at which each cell's rates end."""
    n_empty_bins = (rates.rates[:, ::-1] > 0).argmax(axis=1)
    return np.asarray(rates.mag_edges[::-1][n_empty_bins])


def joint_tree(layers: Sequence[SourceLayer], faults: Faults, is_independent: bool) -> LogicTree:
    """One tree over the branches of all layers and of the faults."""
    tree = _tree_of_layers(layers, is_independent)
    of_faults = fault_sets(faults)
    is_sampled = bool(of_faults or (is_independent and layers[0].name))
    branch_sets = (*tree.sets, *of_faults)
    most = max([_SAMPLED_BRANCHES, *(2 * item.weights.size for item in branch_sets)])
    most_branches = most if is_sampled else None
    return replace(tree, sets=branch_sets, most_branches=most_branches, fault_mag_edges=MAG_EDGES)


def _tree_of_layers(layers: Sequence[SourceLayer], is_independent: bool) -> LogicTree:
    first = layers[0]
    if not first.name:  # the only layer, whose factors then need no name either
        return LogicTree(first.branch_sets, first.source_edges, first.rates.grid.locate)

    edges = np.unique(np.concatenate([layer.source_edges for layer in layers]).round(9))
    cell_of = {layer.name: layer.rates.grid.locate for layer in layers}
    if is_independent:
        by_layer = [_own_set(item, layer, edges) for layer in layers for item in layer.branch_sets]
        return LogicTree(by_layer, edges, cell_of)

    shared_sets = [
        _shared_set(leader, layers, edges)
        for leader in first.branch_sets
        if MAX_MAG not in leader.labels
    ]
    return LogicTree((*shared_sets, *_max_mag_sets(layers, edges)), edges, cell_of)


def warn_of_lost_maps(layers: Sequence[SourceLayer]) -> None:
    """Of a layer with patterns or declusterers that no branch of the first layer stands for."""
    leader = _set_of(PATTERN, layers[0])
    for layer in layers[1:]:
        follower = _set_of(PATTERN, layer)
        if follower is None:
            continue
        n_used = len(set(_matching_maps(leader, follower))) if leader else 1
        if n_used < len(follower.weights):
            warn(
                f"{layer.name}: the logic tree has only {n_used} of its {len(follower.weights)} "
                "branches of pattern and declusterer, since they follow the first layer's"
            )


def _own_set(branch_set: BranchSet, layer: SourceLayer, edges: FloatArray) -> BranchSet:
    """One layer's branches, which no other follows."""
    labels = {f"{quantity} of {layer.name}": names for quantity, names in branch_set.labels.items()}
    return BranchSet(labels, branch_set.weights, {layer.name: _rebinned(branch_set, layer, edges)})


def _shared_set(leader: BranchSet, layers: Sequence[SourceLayer], edges: FloatArray) -> BranchSet:
    """Branches that all layers follow: where the leader's rate is high, so is theirs."""
    quantity = next(iter(leader.labels))
    factors = {}
    for layer in layers:
        follower = _set_of(quantity, layer)
        if follower:
            factors[layer.name] = _rebinned(follower, layer, edges)
            if quantity == PATTERN:
                factors[layer.name] = factors[layer.name][_matching_maps(leader, follower)]
    return BranchSet(leader.labels, leader.weights, factors)


def _max_mag_sets(layers: Sequence[SourceLayer], edges: FloatArray) -> list[BranchSet]:
    """A set for each layer whose Mmax is uncertain, since one tells nothing of another's."""
    by_layer = {layer: _set_of(MAX_MAG, layer) for layer in layers}
    uncertain = {layer: branch_set for layer, branch_set in by_layer.items() if branch_set}
    branch_sets = []
    for layer, branch_set in uncertain.items():
        quantity = f"{MAX_MAG} of {layer.name}" if len(uncertain) > 1 else MAX_MAG
        labels = {quantity: branch_set.labels[MAX_MAG]}
        factors = {layer.name: _rebinned(branch_set, layer, edges)}
        branch_sets.append(BranchSet(labels, branch_set.weights, factors))
    return branch_sets


def _set_of(quantity: str, layer: SourceLayer) -> BranchSet | None:
    """The layer's branch set that varies this quantity, if it has one."""
    return next((item for item in layer.branch_sets if quantity in item.labels), None)


def _rebinned(branch_set: BranchSet, layer: SourceLayer, edges: FloatArray) -> FloatArray:
    """A layer's factors in the bins of the whole tree."""
    assert isinstance(branch_set.factors, np.ndarray)
    bins = np.searchsorted(layer.source_edges[1:-1], centres_of(edges))
    return np.asarray(branch_set.factors[:, :, bins])


def _matching_maps(leader: BranchSet, follower: BranchSet) -> list[int]:
    """For each of the leader's branches, the follower's that moves with it.

    It has the same pattern, or else the follower's first. Declusterers are paired by their order
    and not by their method, so that each layer's own goes with the leader's own.
    """
    declusterers = list(dict.fromkeys(leader.labels[DECLUSTERER]))
    patterns = follower.labels[PATTERN]
    matches = []
    for pattern, declusterer in zip(
        leader.labels[PATTERN], leader.labels[DECLUSTERER], strict=True
    ):
        wanted = pattern if pattern in patterns else patterns[0]
        alike = [index for index, name in enumerate(patterns) if name == wanted]
        matches.append(alike[declusterers.index(declusterer) % len(alike)])
    return matches
