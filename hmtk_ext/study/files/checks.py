"""All checks of a study, and where on its map each failed one casts doubt."""

import string
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.report.basemap import Bounds, bounds_around
from hmtk_ext.report.zones import Outlines, outline
from hmtk_ext.study.files.flaw_verdicts import on_flaws, on_man_made
from hmtk_ext.study.files.outside_verdicts import on_coverage, on_moment, on_slabs
from hmtk_ext.study.files.verdicts import Verdict, on_engine, verdicts_on
from hmtk_ext.study.results import StudyResults
from hmtk_ext.tables.towns import places_of, towns_within
from oq_sources import Sites

_MOST_TOWNS = 3


@dataclass(frozen=True, eq=False)
class Check:
    """A verdict, set on the study's sites."""

    verdict: Verdict
    is_in_doubt: BoolArray  # by site
    letter: str = ""  # of its zone, if the map outlines one
    where: str = ""

    def describe(self) -> dict[str, Any]:
        """One of the ``checks`` of ``summary.json``."""
        verdict = self.verdict
        return {
            "name": verdict.name,
            "passes": verdict.passes,
            "finding": verdict.finding,
            "where": self.where,
            "advice": verdict.advice if verdict.passes is False else "",
        }


def checks_of(results: StudyResults) -> list[Check]:
    """Those of the recommended model."""
    study = results.study
    sites = results.sites
    verdicts = [
        *verdicts_on(results.model),
        on_flaws(results.model.flaws),
        on_man_made(results.model.flaws, results.added_hazard, study.hazard.imts[0]),
        on_coverage(results.coverage, sites),
        *on_slabs(study.model),
        *on_moment(results.model, sites),
        on_engine(results.models[results.recommended].hazard),
    ]
    return located(verdicts, sites)


def located(verdicts: Sequence[Verdict], sites: Sites) -> list[Check]:
    """Each failed check that concerns only some of the sites gets the next letter."""
    checks: list[Check] = []
    for verdict in verdicts:
        n_zones = sum(bool(check.letter) for check in checks)
        letter = string.ascii_uppercase[n_zones % 26] * (1 + n_zones // 26)
        checks.append(_on_sites(verdict, sites, letter))
    return checks


def _on_sites(verdict: Verdict, sites: Sites, letter: str) -> Check:
    if verdict.passes is not False:
        return Check(verdict, np.zeros(sites.lon.size, dtype=bool))
    is_in_doubt = verdict.outside_km(sites.lon, sites.lat) <= 0
    if is_in_doubt.all():
        return Check(verdict, is_in_doubt, where="The whole map")
    if not is_in_doubt.any():
        return Check(verdict, is_in_doubt, where="Away from the sites")
    count = f"{is_in_doubt.sum():,} of {is_in_doubt.size:,} sites"
    if verdict.is_veiled:
        return Check(verdict, is_in_doubt, where=f"Where the map is hatched or crossed: {count}")
    towns = _largest_towns(verdict, bounds_around(sites.lon[is_in_doubt], sites.lat[is_in_doubt]))
    with_towns = f", with {', '.join(towns)}" if towns else ""
    return Check(verdict, is_in_doubt, letter, f"Zone {letter}{with_towns}: {count}")


def _largest_towns(verdict: Verdict, bounds: Bounds) -> list[str]:
    towns = towns_within(bounds)
    if not towns:
        return []
    inside = np.flatnonzero(verdict.outside_km(*places_of(towns)) <= 0)
    return [towns[row].name for row in inside[:_MOST_TOWNS]]


def zone_outlines(checks: Sequence[Check], bounds: Bounds) -> Outlines:
    """For a map with those bounds."""
    zoned = [check for check in checks if check.letter]
    return {check.letter: outline(bounds, check.verdict.outside_km) for check in zoned}
