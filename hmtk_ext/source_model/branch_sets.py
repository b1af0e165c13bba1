"""A layer's branch sets, and the mean of its rates over them.

Branches from the data say how sure the model is, and are centred on it. Those of Mmax, and all
that the user states, are taken as they are and so move the mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import oq_sources
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.core.rategrid import RateGrid, scaled, share_below, with_rates
from hmtk_ext.recurrence.bins import centres_of
from hmtk_ext.recurrence.checks.counts import RateCheck
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.settings import zones_following_region
from hmtk_ext.recurrence.uncertainty import local_uncertainty, normal_branches
from hmtk_ext.source_model.map_branches import MapBranch
from hmtk_ext.source_model.prepared import PreparedLayer
from hmtk_ext.source_model.tree_settings import TreeSettings
from oq_sources import BranchSet, SourceSettings

# The uncertain quantities, under their names in the results.
PATTERN = "pattern"
DECLUSTERER = "declusterer"
RATE_AND_B = "rate and b"
LOCAL_RATE = "local rate"
MAX_MAG = "Mmax"

# A change of b turns the rates about the first. The second is typical of what makes hazard.
_PIVOT_MAG = 5.0
_DESIGN_MAG = 6.0


@dataclass(frozen=True, eq=False)
class BranchedRates:
    """A layer's mean rates, and its branches as factors on them."""

    mean: RateGrid
    branch_sets: tuple[BranchSet, ...]
    source_edges: FloatArray  # of the sources' magnitude bins, which the factors are for


class _RateAndB(NamedTuple):
    """The branches of the regional rate and b-value."""

    rate_factors: FloatArray  # at the pivot
    b_changes: FloatArray
    weights: FloatArray

    def factors(self, edges: FloatArray) -> FloatArray:
        """``[branch, 1, bin]``, since they are the same in every cell."""
        tilts = 10.0 ** np.outer(self.b_changes, _PIVOT_MAG - centres_of(edges))
        return np.asarray(self.rate_factors[:, None] * tilts)[:, None]


def with_branches(
    rates: RateGrid, maps: Sequence[MapBranch], layer: PreparedLayer, check: RateCheck
) -> BranchedRates:
    """From a smoother's rates and the other ``maps`` that the layer might have had."""
    tree = layer.settings.tree
    recurrence = check.recurrence
    edges = _source_edges(rates, layer.geometry.sources)
    if maps and not rates.branches and (tree.patterns or tree.declusterers):
        stated_mean = sum(branch.weight_in_mean * branch.rates.rates for branch in maps)
        rates = with_rates(rates, np.asarray(stated_mean))

    rate_and_b = _rate_and_b(check, tree)
    max_mags = np.array(list(layer.max_mags))
    max_mag_weights = np.array(list(layer.max_mags.values()))
    max_mag_labels = {MAX_MAG: [f"M {mag:g}" for mag in max_mags]}
    branch_sets = [
        *([_map_set(maps, edges)] if maps else []),
        _rate_and_b_set(rate_and_b, edges),
        _local_rate_set(rates, recurrence, tree.local_rate, edges),
        BranchSet(max_mag_labels, max_mag_weights, _kept_shares(recurrence, max_mags, edges)),
    ]

    kept = _kept_shares(recurrence, max_mags, rates.mag_edges)
    mean_factor = np.tensordot(max_mag_weights, kept, 1)
    if not isinstance(tree.rate_and_b, int):
        stated = rate_and_b.factors(rates.mag_edges)
        mean_factor = mean_factor * np.tensordot(rate_and_b.weights, stated, 1)
    return BranchedRates(
        mean=scaled(rates, mean_factor),
        branch_sets=tuple(item for item in branch_sets if len(item.weights) > 1),
        source_edges=edges,
    )


def _source_edges(rates: RateGrid, sources: SourceSettings) -> FloatArray:
    """The magnitude edges that point sources with these rates would get."""
    any_rates = np.ones((1, len(rates.mag_edges) - 1))
    origin = np.zeros(1)
    point = oq_sources.PointRates(origin, origin, rates.mag_edges, any_rates, rates.b_value)
    return oq_sources.written_rates(point, replace(sources, zones=(), mfd="incremental")).mag_edges


def _map_set(maps: Sequence[MapBranch], edges: FloatArray) -> BranchSet:
    """The factors are the maps themselves, which a branch set divides by their mean."""
    above = [np.transpose([branch.rates.rate_above(edge) for edge in edges]) for branch in maps]
    labels = {
        PATTERN: [branch.pattern for branch in maps],
        DECLUSTERER: [branch.declusterer or "none needed" for branch in maps],
    }
    weights = np.array([branch.weight for branch in maps])
    return BranchSet(labels, weights, (-np.diff(above)).clip(0))


def _rate_and_b(check: RateCheck, tree: TreeSettings) -> _RateAndB:
    """The stated branches, or those that span the uncertainty of the rate of damaging events."""
    if not isinstance(tree.rate_and_b, int):
        return _RateAndB(*np.transpose(tree.rate_and_b))
    sigmas, weights = normal_branches(tree.rate_and_b)
    uncertainty = check.uncertainty()
    log_factors, b_changes = uncertainty.rate_and_b(sigmas, _DESIGN_MAG)
    rate_factors = np.exp(log_factors - LN10 * b_changes * (_PIVOT_MAG - uncertainty.mag))
    return _RateAndB(rate_factors, b_changes, weights)


def _rate_and_b_set(branches: _RateAndB, edges: FloatArray) -> BranchSet:
    labels = [
        f"rate ×{factor:.3f}, b {b_change + 0.0:+.3f}"  # adding 0 turns -0 into 0
        for factor, b_change in zip(branches.rate_factors, branches.b_changes, strict=True)
    ]
    return BranchSet({RATE_AND_B: labels}, branches.weights, branches.factors(edges))


def _local_rate_set(
    rates: RateGrid, recurrence: RecurrenceModel, n_branches: int, edges: FloatArray
) -> BranchSet:
    """Each branch moves every cell by the same number of its own standard deviations."""
    sigmas, weights = normal_branches(n_branches)
    log_sd = local_uncertainty(recurrence, rates).log_sd(centres_of(edges))
    labels = [f"{sigma + 0.0:+.2f} σ" for sigma in sigmas]
    return BranchSet({LOCAL_RATE: labels}, weights, np.exp(sigmas[:, None, None] * log_sd))


def _kept_shares(
    recurrence: RecurrenceModel, max_mags: FloatArray, edges: FloatArray
) -> FloatArray:
    """``[branch, cell, bin]``: the share of each bin below Mmax. The highest branch keeps all."""
    ends = np.where(max_mags < max_mags.max(), max_mags, np.inf)
    kept = share_below(edges, recurrence.slopes.typical, ends).round(9)[:, None]
    follows_region = zones_following_region(recurrence.settings)[recurrence.cells.zone_of_point]
    if follows_region.all():
        return kept
    return np.where(follows_region[:, None], kept, 1.0)
