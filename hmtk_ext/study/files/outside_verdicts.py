"""The checks that set a study beside evidence from outside its catalogue."""

from collections.abc import Sequence

import numpy as np

from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.source_model.coverage import Coverage
from hmtk_ext.source_model.model import SourceModel
from hmtk_ext.source_model.moment_budget import BoundaryBudget, boundary_budgets
from hmtk_ext.source_model.settings import ModelSettings, takes_kinds
from hmtk_ext.study.files.site_titles import sites_ashore
from hmtk_ext.study.files.verdicts import Area, Verdict
from hmtk_ext.tectonics.files import MissingMap
from hmtk_ext.tectonics.regions import is_stable
from hmtk_ext.tectonics.slabs import slabs_near
from oq_sources import Sites

_GET_MAPS = "Fetch that map as the check's finding says, and run again"
_MOST_NAMED = 10
_MOST_BOUNDARIES = 4
# The depth to which a boundary is locked is known to a factor of two, and its faults' slip too.
_LEAST_FROM_FAULTS = 0.25


def on_coverage(coverage: Coverage, sites: Sites) -> Verdict:
    """Of the sites that matter."""
    name = "The catalogue covers the sites"
    if coverage.problem:
        finding = f"It cannot be set beside Global CMT: {coverage.problem}"
        advice = "Make sure yourself that the catalogue has the earthquakes around every site"
        return Verdict(name, False, finding, advice)
    matters = _matters(sites)
    is_uncovered = matters & ~coverage.is_covered
    if not is_uncovered.any():
        finding = "It has the earthquakes of Global CMT that matter, and no site is past its edge"
        return Verdict(name, True, finding)

    sentences = [
        f"The hazard is likely to be too low at {is_uncovered.sum():,} of {matters.sum():,} sites: "
        + _where(sites, is_uncovered)
    ]
    if coverage.missed and (is_uncovered & coverage.lacks_events).any():
        missed = coverage.missed
        largest = missed.magnitude.argmax()
        sentences.append(
            f"The catalogue lacks {len(missed):,} mainshocks of Global CMT near them, such as the "
            f"M {missed.magnitude[largest]:.1f} of {missed.time[largest].astype('M8[D]')} "
            f"at {missed.lon[largest]:.1f}, {missed.lat[largest]:.1f}"
        )
    n_beyond = np.sum(is_uncovered & coverage.is_beyond_edge)
    if n_beyond:
        sentences.append(f"{n_beyond:,} lie beyond the edge of its epicentres")
    sentences.append("Add a catalogue of that area, or use only the sites whose 'covered' is 1")
    advice = "The hazard is likely to be too low there. Do not use those sites"
    area = Area(sites.lon[~coverage.is_covered], sites.lat[~coverage.is_covered], radius_km=0)
    return Verdict(name, False, ". ".join(sentences), advice, [area], is_veiled=True)


def _matters(sites: Sites) -> BoolArray:
    """The sites on land and the named ones. Nobody builds on the rest."""
    matters = np.array([bool(name) for name in sites.names or [""] * sites.lon.size])
    matters[sites_ashore(sites.lon, sites.lat)] = True
    return matters


def _where(sites: Sites, is_chosen: BoolArray) -> str:
    """Their names, or else their places."""
    chosen = np.flatnonzero(is_chosen).tolist()
    labels = [sites.names[site] for site in chosen if sites.names and sites.names[site]]
    if not labels and len(chosen) > _MOST_NAMED:
        return "those that the maps veil"
    labels = labels or [f"({sites.lon[site]:g}, {sites.lat[site]:g})" for site in chosen]
    shown = labels[:_MOST_NAMED]
    more = f" and {len(chosen) - len(shown):,} more" if len(chosen) > len(shown) else ""
    return ", ".join(shown) + more


def on_slabs(settings: ModelSettings) -> list[Verdict]:
    """There is none unless the study's layers rest on a slab."""
    if not takes_kinds(settings.layers):
        return []
    slabs = slabs_near(settings.grid.lon, settings.grid.lat)
    name = "The slabs are known"
    problems = [slab.problem for slab in slabs if slab.problem]
    if problems:
        finding = "Without Slab2, interface, slab and crust are told apart only roughly: "
        return [Verdict(name, False, finding + ". ".join(problems), _GET_MAPS)]
    finding = "Slab2 gives those of " + "; ".join(slab.name for slab in slabs)
    return [Verdict(name, True, finding)] if slabs else []


def on_moment(model: SourceModel, sites: Sites) -> list[Verdict]:
    """There is none unless a fast plate boundary lies near the sites."""
    name = "Faults carry the plate boundaries"
    matters = _matters(sites)
    lon = sites.lon[matters]
    lat = sites.lat[matters]
    try:
        if is_stable(lon, lat).all():  # which spares a download
            return []
        budgets = boundary_budgets(model.layers, model.faults.sources, lon, lat)
    except MissingMap as error:
        return [Verdict(name, False, f"The plate boundaries are not known: {error}", _GET_MAPS)]
    lacking = [item for item in budgets if item.from_faults < _LEAST_FROM_FAULTS * item.stored]
    if not lacking:
        return [Verdict(name, True, _told(budgets))] if budgets else []

    sentences = [
        "The hazard is likely to be too low near a boundary that has too few faults for its slip",
        _told(lacking),
    ]
    if not all(item.is_subduction for item in lacking):
        sentences.append(
            "Give its faults to `init --faults`, or as traces under [faults]. Get them from GEM's "
            "Global Active Faults (github.com/GEMScienceTools/gem-global-active-faults) or, in and "
            "around Europe, from EFSM20 (doi:10.13127/efsm20)"
        )
    if any(item.is_subduction for item in lacking):
        sentences.append(
            "Name its megathrust under [faults], as `init` does. If Slab2 lacks it, add a source "
            "of your own there"
        )
    advice = (
        "The hazard is likely to be far too low there. Do not design to it until the study has "
        "those faults"
    )
    areas = [Area(item.steps_lon, item.steps_lat, item.reach_km) for item in lacking]
    return [Verdict(name, False, ". ".join(sentences), advice, areas)]


def _told(budgets: Sequence[BoundaryBudget]) -> str:
    sentences = [
        f"Along {item.length_km:,.0f} km near {item.lon:.1f}, {item.lat:.1f}, {item.name} "
        f"{'subducts' if item.is_subduction else 'slips'} at {item.speed_mm_a_year:.0f} mm a year. "
        f"Of the {item.stored:.1e} N·m a year that this stores, faults release "
        f"{item.from_faults / item.stored:.0%} and gridded sources "
        f"{item.from_grid / item.stored:.0%}"
        for item in budgets[:_MOST_BOUNDARIES]
    ]
    sentences += [
        f"Likewise {item.name}{', at its trench' * item.is_subduction}"
        for item in budgets[_MOST_BOUNDARIES:]
    ]
    return ". ".join(sentences)
