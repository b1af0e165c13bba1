"""A study beside its records and its published map. Both are read before any long step."""

import math
from pathlib import Path

from hmtk_ext.comparison.compare import MapComparison, OtherMap, compare_with, other_map
from hmtk_ext.comparison.computed import Computed
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.ranking.by_kind import Candidates, rank_by_kind
from hmtk_ext.ranking.flatfile import read_flatfile
from hmtk_ext.ranking.rank import Ranking, checked_imts
from hmtk_ext.source_model.soil import vs30_of
from hmtk_ext.study.config.study import Study
from hmtk_ext.study.propose.usual import USUAL
from oq_sources import HazardResult, Sites

_KINDS = {usual.tectonic_region: kind for kind, usual in USUAL.items()}


def rank_models(study: Study) -> dict[str, Ranking]:
    """By tectonic region, for those that the records speak for."""
    section = study.records
    if not section:
        return {}
    hazard = study.hazard
    names = {study.model.layers[0].sources.tectonic_region: [name for name, _ in hazard.gmpes]}
    for region, name, _ in hazard.gmpes_by_region:
        names.setdefault(region, []).append(name)
    unknown = [region for region in names if region not in _KINDS]
    if unknown:
        warn(
            f"the models of {', '.join(unknown)} are not scored, since records are shared only "
            f"among {', '.join(_KINDS)}; `hmtk-ext rank` scores any"
        )
    distances_km = dict(hazard.max_distance_by_region)
    candidates = {
        _KINDS[region]: Candidates(gmpes, distances_km.get(region, hazard.max_distance_km))
        for region, gmpes in names.items()
        if region in _KINDS
    }
    imts = checked_imts(section.imts)
    path = study.folder / Path(section.file).expanduser()
    records = read_flatfile(path, imts, section.unit, section.component)
    rankings = rank_by_kind(records, candidates, imts) if candidates else {}
    return {USUAL[kind].tectonic_region: ranking for kind, ranking in rankings.items()}


def read_other_map(study: Study) -> OtherMap | None:
    if not study.compare:
        return None
    hazard = study.hazard
    imt = "PGA" if "PGA" in hazard.imts else hazard.imts[0]
    years = -hazard.investigation_years / math.log1p(-hazard.poes[0])
    other = other_map(
        study.folder / Path(study.compare.file).expanduser(), study.compare, imt, years
    )
    if other.imt not in hazard.imts:
        raise InputError(f"{other.name} holds {other.imt}; add that to imts under [hazard]")
    return other


def compare_hazard(
    study: Study, other: OtherMap | None, result: HazardResult | None, sites: Sites
) -> MapComparison | None:
    """A comparison that fails must not cost the study its report."""
    if not (other and result):
        return None
    try:
        return compare_with(Computed("the study", result, vs30_of(sites, study.hazard)), other)
    except InputError as error:
        warn(f"the maps are not compared: {error}")
        return None
