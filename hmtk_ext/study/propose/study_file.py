"""A first study file for a catalogue, with the reason for each value beside it."""

import dataclasses
import functools
import math
import os
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.catalogue.epicentres import spread_epicentres
from hmtk_ext.catalogue.magnitudes import MagnitudeConversion
from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import write_text
from hmtk_ext.core.compiled import one_thread_for_matrices
from hmtk_ext.core.errors import noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.times import format_date
from hmtk_ext.flaws.find import areas_of, describe_flaws, flaws_of, warn_of_flaws
from hmtk_ext.recurrence.checks.catalogue import warn_of_catalogue
from hmtk_ext.recurrence.completeness.coverage import default_end
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.sample import sample_of
from hmtk_ext.recurrence.settings import CRUST, FIT, Recurrence
from hmtk_ext.recurrence.summary import summarise_catalogue
from hmtk_ext.source_model.long_sequences import mended_by_nearest_neighbours
from hmtk_ext.study.config.catalogue import CatalogueSection, warn_of_deep_events
from hmtk_ext.study.config.region import Bounds, is_in_bounds
from hmtk_ext.study.config.toml_text import to_toml
from hmtk_ext.study.files.site_titles import sites_ashore
from hmtk_ext.study.propose.faults import propose_faults
from hmtk_ext.study.propose.layer_tables import as_table, layer_lines, source_lines
from hmtk_ext.study.propose.layers import CRUSTS, Classified, candidate_layers, viable_layers
from hmtk_ext.study.propose.models import propose_models
from hmtk_ext.study.propose.origins import with_fingerprints
from hmtk_ext.study.propose.records import weighed_by_records
from hmtk_ext.study.propose.region import (
    bounds_of,
    margin_km,
    propose_offshore_km,
    propose_region,
    propose_site_bounds,
    widened,
)
from hmtk_ext.study.propose.usual import USUAL
from hmtk_ext.tables.download import is_url
from hmtk_ext.tables.sites import read_sites
from hmtk_ext.tectonics.depth_limits import CRUSTAL_EVENTS_KM, DEEP_KM
from hmtk_ext.tectonics.kinds import INTERFACE, STABLE
from hmtk_ext.tectonics.setting import warn_of_missing_slabs
from hmtk_ext.tectonics.slabs import slabs_near
from oq_sources import Sites

_MULTIPOINT_FROM_CELLS = 50_000  # a source for each would make files of 100 MB
_MANY_SITES = 100_000  # with the sea. A continent is mapped on land, and for one model
# The crust of the land is looked up at so many places across the map.
_LAND_LOOKUPS = 100


@dataclasses.dataclass(frozen=True)
class Wanted:
    """Where the user wants the hazard, if not wherever the events are; and from what."""

    bounds: Bounds | None = None
    sites_file: Path | None = None
    faults_file: Path | None = None
    records_file: Path | None = None

    @functools.cached_property
    def places(self) -> tuple[FloatArray, FloatArray]:
        """The longitudes and latitudes of the file's sites."""
        rows = read_sites(self.sites_file, Sites.PARAMETERS) if self.sites_file else []
        return np.array([row.lon for row in rows]), np.array([row.lat for row in rows])

    def with_margin(self) -> Bounds | None:
        """The bounds of all the earthquakes that matter there."""
        lon, lat = self.places
        if self.bounds:
            corners = Grid.divided(*self.bounds, 1).bounds
            lon = np.r_[lon, np.linspace(*corners[:2], 9)]
            lat = np.r_[lat, np.linspace(*corners[2:], 9)]
        if not lon.size:
            return None
        is_all_in_bounds = self.bounds and is_in_bounds(self.bounds, *self.places).all()
        bounds = self.bounds if self.bounds and is_all_in_bounds else bounds_of(lon, lat)
        return widened(bounds, margin_km(bounds))


def write_study(
    sources: Sequence[str],
    catalogue: Prepared,
    section: CatalogueSection,
    wanted: Wanted,
    out: Path,
    n_given_rules: int = 0,
) -> dict[str, Any]:
    """Propose a study for the catalogue that was read from these sources, and write its file.

    Returns the values that the template was filled with.
    """
    given_keys = [f"catalogue.{key}" for key in _changed(section)] + _given_keys(wanted)
    given_keys += [f"magnitudes.rules[{number + 1}]" for number in range(n_given_rules)]
    with one_thread_for_matrices():
        proposal, section = propose(catalogue.events, section, wanted)
    conversion = catalogue.conversion
    proposal |= {
        "title": f"Hazard from {Path(sources[0]).name}",
        "catalogue": {"file": _file_names(sources, out.parent)} | _changed(section),
        "preset": conversion and conversion.preset,
        "magnitudes": conversion and _magnitudes_table(conversion),
        "records_file": wanted.records_file and _file_names([str(wanted.records_file)], out.parent),
        "sites_file": wanted.sites_file and _file_names([str(wanted.sites_file)], out.parent),
        "faults_file": wanted.faults_file and _file_names([str(wanted.faults_file)], out.parent),
    }
    write_text(out, with_fingerprints(render(proposal), given_keys))
    return {key: value for key, value in proposal.items() if key != "lines"}


def _given_keys(wanted: Wanted) -> list[str]:
    """Those whose values come from the command line."""
    files = ["catalogue.file", "sites.file", "faults.traces", "faults.files", "records.file"]
    return [*files, "magnitudes.preset", *(["sites.bounds"] if wanted.bounds else [])]


def propose(
    listed: Events, section: CatalogueSection, wanted: Wanted
) -> tuple[dict[str, Any], CatalogueSection]:
    """The template's values, and the section with any limit of depth that they need."""
    events = spread_epicentres(listed)
    felt = events.select(~(events.depth_km >= DEEP_KM)) or events
    region = propose_region(felt.select(usual_mainshocks(felt)), section.bounds)
    grid = region.grid(Path())
    warn_of_missing_slabs(grid.lon, grid.lat)
    classified = Classified.of(events, grid)
    site_bounds = wanted.bounds or propose_site_bounds(felt, grid)
    candidates = candidate_layers(classified, *_land(wanted, site_bounds))

    # The sections of the file describe the first layer.
    has_nstar = "nstar" in map(str.lower, events.extra)
    recurrence = Recurrence(
        completeness=FIT,
        b_value=FIT,
        max_mag=CRUST,
        end=format_date(default_end(events)),
        magnitude_errors="nstar" if has_nstar else "unknown",
        max_mag_floor=USUAL[candidates[0].kind].max_mag_floor[0],
    )
    with noting_warnings(show=False) as warnings:
        summary = summarise_catalogue(events.select(candidates[0].is_taken), recurrence, grid)
    layers = viable_layers(candidates, classified, summary.completeness)
    is_first = layers[0].is_taken
    has_layers = bool(layers[1:]) or layers[0].kind not in CRUSTS or _lacks_a_slab(grid)
    if not has_layers:
        is_below_crust = events.depth_km > CRUSTAL_EVENTS_KM
        is_first = np.ones(len(events), dtype=bool)
        if section.max_depth_km == math.inf and 0 < is_below_crust.sum() < len(events):
            warn_of_deep_events(int(is_below_crust.sum()), CRUSTAL_EVENTS_KM)
            section = dataclasses.replace(section, max_depth_km=CRUSTAL_EVENTS_KM)
            is_first = ~is_below_crust
    if np.array_equal(is_first, candidates[0].is_taken):
        for message in warnings:
            warn(message)
    else:
        summary = summarise_catalogue(events.select(is_first), recurrence, grid)
    warn_of_catalogue(summary)
    flaws = flaws_of(listed, summary.recurrence, summary.events)
    warn_of_flaws(flaws)
    has_interface_layer = any(layer.kind == INTERFACE for layer in layers)
    faults = propose_faults(wanted.faults_file, grid, has_interface_layer)
    kinds = [layer.kind for layer in layers] + [INTERFACE] * faults["needs_gmpes"]
    weighed = weighed_by_records(wanted.records_file, kinds) if wanted.records_file else {}
    usual = USUAL | weighed
    faults["gmpes"] = usual[INTERFACE].gmpes if faults.pop("needs_gmpes") else ()

    if not (has_layers or wanted.bounds):
        complete = sample_of(summary.mainshocks, grid, summary.recurrence, None)
        site_bounds = propose_site_bounds(complete.events, grid)
    has_site_grid = bool(wanted.bounds or not wanted.sites_file)
    site_grid = Grid(*site_bounds, region.spacing_deg)
    has_many_sites = has_site_grid and len(site_grid) > _MANY_SITES
    spares_the_sea = has_many_sites or (has_site_grid and has_layers)
    long_sequence = mended_by_nearest_neighbours(summary.recurrence, summary.events)
    sources = [source_lines(layer, events.select(layer.is_taken), grid) for layer in layers]
    by_layer = [
        layer_lines(layer, layers, of_sources, summary.completeness, usual[layer.kind])
        for layer, of_sources in zip(layers, sources, strict=True)
        if has_layers
    ]
    first = layers[0]
    proposal = {
        "bounds": region.bounds,
        "spacing_deg": region.spacing_deg,
        "site_bounds": site_bounds if has_site_grid else None,
        "is_wanted": bool(wanted.bounds),
        "offshore_km": spares_the_sea and propose_offshore_km(site_grid),
        "multipoint": len(grid) > _MULTIPOINT_FROM_CELLS,
        "outside": int(np.count_nonzero(grid.locate(events.lon, events.lat) < 0)),
        "layers": list(map(as_table, by_layer)),
        "lines": {
            "usual": usual[first.kind],
            "sources": sources[0] if first.kind in CRUSTS else [],
            "layers": list(
                zip((USUAL[item.kind].about for item in layers), by_layer, strict=False)
            ),
        },
        "faults": faults,
        "weights": {kind: dict(row[:2] for row in item.gmpes) for kind, item in weighed.items()},
        "flaws": describe_flaws(flaws),
        "man_made": [area.as_toml() for area in areas_of(flaws)],
        "is_long_run": has_many_sites,
        "b_reason": _b_reason(summary.recurrence),
        "has_nstar": has_nstar,
        "largest": float(summary.events.magnitude.max()),
        "models": propose_models(summary),
        "lasting": long_sequence and str(long_sequence),
        "active": first.kind != STABLE,
        **summary.describe(),
    }
    return proposal, section


def _land(wanted: Wanted, site_bounds: Bounds) -> tuple[FloatArray, FloatArray]:
    """Places that stand for the sites: those on land, if any are."""
    if wanted.sites_file and not wanted.bounds:
        return wanted.places
    lookups = Grid.divided(*site_bounds, _LAND_LOOKUPS)
    ashore = sites_ashore(lookups.lon, lookups.lat)
    return lookups.lon[ashore], lookups.lat[ashore]


def _lacks_a_slab(grid: Grid) -> bool:
    """Then the study keeps its rule of kinds, so that its run says what is missing."""
    return any(slab.problem for slab in slabs_near(grid.lon, grid.lat))


def render(proposal: dict[str, Any]) -> str:
    """The text of the study file."""
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    environment.filters["toml"] = to_toml
    template = resources.files("hmtk_ext.study.propose").joinpath("templates/study.toml.jinja")
    return environment.from_string(template.read_text(encoding="utf-8")).render(proposal)


def _file_names(sources: Sequence[str], folder: Path) -> str | list[str]:
    """The catalogue's files as they are found from the study's folder."""
    names = [
        name if is_url(name) else Path(os.path.relpath(name, folder)).as_posix() for name in sources
    ]
    return names[0] if len(names) == 1 else names


def _changed(settings: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    defaults = vars(type(settings)())
    return {key: value for key, value in vars(settings).items() if value != defaults[key]}


def _magnitudes_table(conversion: MagnitudeConversion) -> dict[str, Any]:
    return _changed(conversion) | {"rules": [_changed(rule) for rule in conversion.rules]}


def _b_reason(recurrence: RecurrenceModel) -> str:
    """What the comment beside the b-value says of its fit."""
    fit = recurrence.describe()
    low, high = fit["b_range"]
    where = f"from {low:.2f} to {high:.2f} by place" if high > low else "the same everywhere"
    return f"± {fit['b_error']:.2f} above M {fit['level_mag']:.1f}, {where}"
