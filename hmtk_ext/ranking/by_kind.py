"""Records by the kind of their earthquake, and the weights that they give its models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmtk_ext.core.arrays import AnyArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.events import Events
from hmtk_ext.ranking.rank import Ranking, rank_records
from hmtk_ext.ranking.records import Records
from hmtk_ext.ranking.residuals import NothingLeft
from hmtk_ext.tectonics.depth_limits import CRUSTAL_EVENTS_KM
from hmtk_ext.tectonics.kinds import DEEP, SLAB, kinds_of
from oq_sources import SourceSettings

# Sources start here, and smaller earthquakes say little of those that make the hazard.
MIN_MAG = SourceSettings.USUAL_MIN_MAG
# Even so, most records are of small ones. They decide this share of the weight at most, and half of
# that with so many events.
_MOST_SHARE = 0.5
_HALF_EVENTS = 20
_NOTABLE_BIAS = math.log(1.3)


class Candidates(NamedTuple):
    """The models of one kind of earthquake, and how far hazard uses them."""

    gmpes: Sequence[str]
    max_distance_km: float


def rank_by_kind(
    records: Records, candidates: Mapping[str, Candidates], imts: Sequence[str]
) -> dict[str, Ranking]:
    """For the kinds that have records. The first kind is that of shallow events without a place."""
    kinds = _kinds(records, next(iter(candidates)))
    for kind, other in [(SLAB, DEEP), (DEEP, SLAB)]:  # they share their models
        if kind not in candidates:
            kinds[kinds == kind] = other if other in candidates else kind
    is_foreign = ~np.isin(kinds, list(candidates))
    if is_foreign.any():
        named = ", ".join(sorted(set(kinds[is_foreign])))
        warn(
            f"{records.name}: {is_foreign.sum():,} records are not used, since the study has no "
            f"models for their kind of earthquake ({named}; {records.lines_text(is_foreign)})"
        )
    rankings = {}
    for kind, (gmpes, max_distance_km) in candidates.items():
        is_its = kinds == kind
        if (is_its & ~(records.get("mag") < MIN_MAG)).any():
            of_kind = _select(records, is_its)
            try:
                rankings[kind] = rank_records(of_kind, gmpes, imts, MIN_MAG, max_distance_km)
            except NothingLeft as error:
                warn(f"{kind}: {error}")
    for kind, ranking in rankings.items():
        _warn_of_shared_bias(kind, ranking)
    return rankings


def _warn_of_shared_bias(kind: str, ranking: Ranking) -> None:
    models = ranking.models
    if (models.bias_low > _NOTABLE_BIAS).all() or (models.bias_high < -_NOTABLE_BIAS).all():
        factor = math.exp(min(models.bias, key=abs))
        warn(
            f"{kind}: the records are at best {factor:.2g} times what the models give, which no "
            "weights can mend. If that holds for large earthquakes too, look for other models with "
            "`hmtk-ext rank`"
        )


def _kinds(records: Records, usual: str) -> AnyArray:
    depth_km = records.get("hypo_depth")
    kinds = np.where(depth_km > CRUSTAL_EVENTS_KM, SLAB, usual).astype(object)
    is_placed = (np.abs(records.get("hypo_lon")) <= 360) & (np.abs(records.get("hypo_lat")) <= 90)
    if not is_placed.all():
        warn(
            f"{records.name}: {np.sum(~is_placed):,} records have no epicentre, so they "
            f"are taken for '{usual}' down to {CRUSTAL_EVENTS_KM:g} km, and '{SLAB}' below"
        )
    rows = np.flatnonzero(is_placed)
    if rows.size:
        _, first, event = np.unique(records.event[rows], return_index=True, return_inverse=True)
        lon, lat, magnitude = (
            records.get(name)[rows[first]] for name in ("hypo_lon", "hypo_lat", "mag")
        )
        in_order = np.arange(len(first)).astype("datetime64[D]")
        magnitude = np.nan_to_num(magnitude).clip(0, 10)
        events = Events(in_order, lon, lat, magnitude, depth_km[rows[first]].clip(0, 800))
        kinds[rows] = kinds_of(events)[event]
    return kinds


def _select(records: Records, rows: AnyArray) -> Records:
    return replace(
        records,
        line=records.line[rows],
        event=records.event[rows],
        station=records.station[rows],
        columns={role: values[rows] for role, values in records.columns.items()},
        amplitudes={key: values[rows] for key, values in records.amplitudes.items()},
        left_out=records.left_out[rows],
    )


def proposed_weights(ranking: Ranking, usual: Mapping[str, float]) -> dict[str, float]:
    """Between the usual weights and each model's chance of being best, in hundredths."""
    if not ranking.can_rank:
        return dict(usual)
    chance = dict(zip(ranking.models.name, ranking.models.chance_best, strict=True))
    n_events = ranking.effective_events
    share = _MOST_SHARE * n_events / (n_events + _HALF_EVENTS)
    weights = {name: round((1 - share) * usual[name] + share * chance[name], 2) for name in usual}
    heaviest = max(weights, key=weights.__getitem__)
    weights[heaviest] = round(weights[heaviest] + 1 - sum(weights.values()), 2)
    return weights
