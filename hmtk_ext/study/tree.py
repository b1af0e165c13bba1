"""A model's logic tree of sources, and the mean of its rates.

Branches from the data say how sure the model is, and are centred on it. Those of Mmax, and all
that the study states, are taken as they are and so move the mean.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import oq_sources
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.magnitudes import LN10
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.recurrence.bins import centres_of
from hmtk_ext.recurrence.checks.counts import RateCheck
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.uncertainty import local_uncertainty, normal_branches
from hmtk_ext.study.alternatives import Alternative
from hmtk_ext.study.max_mags import follows_region
from hmtk_ext.study.settings import Study
from oq_sources import BranchSet

# A branch's factor is that of the rate at the first. The second is typical of what makes hazard.
_FACTOR_MAG, _DESIGN_MAG = 5.0, 6.0


@dataclass(frozen=True, eq=False)
class Tree:
    mean: RateGrid
    sets: dict[str, BranchSet]  # by their first question
    mag_edges: FloatArray  # of the sources


def questions(sets: Iterable[BranchSet]) -> dict[str, dict[str, float]]:
    """Each one's answers, with their weights."""
    found: dict[str, dict[str, float]] = {}
    for own in sets:
        for question, answers in own.labels.items():
            found[question] = dict.fromkeys(answers, 0.0)
            for answer, weight in zip(answers, own.weights.tolist(), strict=True):
                found[question][answer] += weight
    return found


def tree_of(
    rates: RateGrid,
    maps: Sequence[Alternative],
    max_mags: Mapping[float, float],
    evidence: RateCheck,
    study: Study,
) -> Tree:
    law, section, edges = evidence.recurrence, study.tree, _source_edges(rates, study)
    if maps and not rates.branches and (section.patterns or section.declusterers):
        rates = _with_rates(rates, sum(own.in_mean * own.rates.rates for own in maps))
    mags, (factors, b_changes, weights) = centres_of(edges), _rates_and_b(evidence, study)
    names = [f"rate ×{f:.3f}, b {b + 0.0:+.3f}" for f, b in zip(factors, b_changes, strict=True)]
    sigmas, shares = normal_branches(section.local_rate)
    local = np.exp(sigmas[:, None, None] * local_uncertainty(law, rates).log_sd(mags))
    cuts = _cuts(law, max_mags, edges)
    sets = [
        *([_map_set(maps, edges)] if maps else []),
        BranchSet({"rate and b": names}, weights, _tilts(factors, b_changes, mags)),
        BranchSet({"local rate": [f"{z + 0.0:+.2f} σ" for z in sigmas]}, shares, local),
        BranchSet({"Mmax": [f"M {m:g}" for m in max_mags]}, np.array([*max_mags.values()]), cuts),
    ]
    mean = np.tensordot([*max_mags.values()], _cuts(law, max_mags, rates.mag_edges), 1)
    if not isinstance(section.rate_and_b, int):
        mean = mean * np.tensordot(
            weights, _tilts(factors, b_changes, centres_of(rates.mag_edges)), 1
        )
    if (mean != 1).any():
        members = tuple((n, w, _with_rates(own, own.rates * mean)) for n, w, own in rates.branches)
        rates = replace(_with_rates(rates, rates.rates * mean), branches=members)
    return Tree(rates, {next(iter(own.labels)): own for own in sets if len(own.weights) > 1}, edges)


def _with_rates(model: RateGrid, rates: Any) -> RateGrid:
    budget = model.budget and replace(
        model.budget, factor=model.budget.factor * float(rates.sum()) / model.total_rate
    )
    return replace(model, rates=rates, budget=budget)


def _source_edges(rates: RateGrid, study: Study) -> FloatArray:
    ones = np.ones((1, len(rates.mag_edges) - 1))
    point = oq_sources.PointRates(np.zeros(1), np.zeros(1), rates.mag_edges, ones, rates.b_value)
    plain = replace(study.sources, zones=(), mfd="incremental")
    return oq_sources.written_rates(point, plain).mag_edges


def _map_set(maps: Sequence[Alternative], edges: FloatArray) -> BranchSet:
    above = [np.transpose([own.rates.rate_above(edge) for edge in edges]) for own in maps]
    labels = {
        "pattern": [own.pattern for own in maps],
        "declusterer": [own.declusterer or "none needed" for own in maps],
    }
    return BranchSet(labels, np.array([own.weight for own in maps]), (-np.diff(above)).clip(0))


def _rates_and_b(evidence: RateCheck, study: Study) -> FloatArray:
    """Rows of factors, changes of b, and weights."""
    if not isinstance(given := study.tree.rate_and_b, int):
        return np.transpose(given)
    (sigmas, weights), doubt = normal_branches(given), evidence.uncertainty()
    logs, b_changes = doubt.rate_and_b(sigmas, _DESIGN_MAG)
    factors = np.exp(logs - LN10 * b_changes * (_FACTOR_MAG - doubt.mag))
    return np.array([factors, b_changes, weights])


def _tilts(factors: FloatArray, b_changes: FloatArray, mags: FloatArray) -> FloatArray:
    return np.asarray(factors[:, None] * 10.0 ** np.outer(b_changes, _FACTOR_MAG - mags))[:, None]


def _cuts(law: RecurrenceModel, max_mags: Mapping[float, float], edges: FloatArray) -> FloatArray:
    """``[branch, cell, bin]``: the part of each bin that is kept. The highest branch keeps all."""
    ends = np.array([mag if mag < max(max_mags) else np.inf for mag in max_mags])
    above, end = (10.0 ** (-law.slopes.typical * mags) for mags in (edges, ends[:, None]))
    kept = ((above[:-1] - end) / -np.diff(above)).clip(0, 1).round(9)[:, None]
    follows = follows_region(law)[law.cells.zone[law.cells.of_point]]
    return np.asarray(kept if follows.all() else np.where(follows[:, None], kept, 1.0))
