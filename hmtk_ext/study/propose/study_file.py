"""A first study file for a catalogue, with the reason for each value beside it."""

import dataclasses
import math
import os
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.catalogue.depths import FEW_DEPTHS, is_measured, typical_depths
from hmtk_ext.catalogue.magnitudes import MagnitudeConversion
from hmtk_ext.catalogue.mechanisms import typical_planes
from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core.atomic import write_text
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import DAMAGING_MAG
from hmtk_ext.core.times import format_date
from hmtk_ext.recurrence.checks.catalogue import warn_of_catalogue
from hmtk_ext.recurrence.completeness.coverage import default_end
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.sample import Sample, sample_of
from hmtk_ext.recurrence.settings import CRUST, FIT, Recurrence
from hmtk_ext.recurrence.summary import summarise_catalogue
from hmtk_ext.source_model.long_sequences import mended_by_nearest_neighbours
from hmtk_ext.study.config.catalogue import CatalogueSection, warn_of_deep_events
from hmtk_ext.study.config.toml_text import to_toml
from hmtk_ext.study.propose.layers import propose_layers
from hmtk_ext.study.propose.models import propose_models
from hmtk_ext.study.propose.region import propose_offshore_km, propose_region, propose_site_bounds
from hmtk_ext.tables.download import is_url
from hmtk_ext.tectonics.depth_limits import CRUSTAL_EVENTS_KM, DEEP_KM
from oq_sources import SourceSettings

_MULTIPOINT_FROM_CELLS = 50_000  # a source for each would make files of 100 MB
# M5 events a year per million km² of occupied 1° cells. Only the first guess of a GMPE rests on it.
_ACTIVE_DENSITY = 0.5


def write_study(
    sources: Sequence[str],
    catalogue: Prepared,
    section: CatalogueSection,
    conversion: MagnitudeConversion | None,
    out: Path,
) -> dict[str, Any]:
    """Propose a study for the catalogue that was read from these sources, and write its file.

    Returns the values that the template was filled with.
    """
    events = catalogue.events
    layers = propose_layers(events, f"{out.stem}_interface.geojson")
    # The sections of the file describe the first layer. Without layers, that is the crust.
    is_below_crust = events.depth_km > CRUSTAL_EVENTS_KM
    has_depth_limit = section.max_depth_km < math.inf
    if not (layers.tables or has_depth_limit) and 0 < is_below_crust.sum() < len(events):
        warn_of_deep_events(int(is_below_crust.sum()), CRUSTAL_EVENTS_KM)
        section = dataclasses.replace(section, max_depth_km=CRUSTAL_EVENTS_KM)
        events = events.select(~is_below_crust)
    first_layer = events.select(layers.layer_of == 0) if layers.tables else events

    felt = events.select(~(events.depth_km >= DEEP_KM)) or events
    region = propose_region(felt.select(usual_mainshocks(felt)))
    grid = region.grid(out.parent)

    has_nstar = "nstar" in map(str.lower, events.extra)
    recurrence = Recurrence(
        completeness=FIT,
        b_value=FIT,
        max_mag=CRUST,
        end=format_date(default_end(events)) if layers.tables else None,
        magnitude_errors="nstar" if has_nstar else "unknown",
    )
    summary = summarise_catalogue(first_layer, recurrence, grid)
    warn_of_catalogue(summary)
    complete = sample_of(summary.mainshocks, grid, summary.recurrence, None)
    long_sequence = mended_by_nearest_neighbours(summary.recurrence, summary.events)
    site_bounds = propose_site_bounds(felt if layers.tables else complete.events, grid)
    site_grid = Grid(*site_bounds, region.spacing_deg)

    proposal = {
        "title": f"Hazard from {Path(sources[0]).name}",
        "catalogue": {"file": _file_names(sources, out.parent)} | _changed(section),
        "preset": conversion and conversion.preset,
        "magnitudes": conversion and _magnitudes_table(conversion),
        "bounds": region.bounds,
        "spacing_deg": region.spacing_deg,
        "site_bounds": site_bounds,
        "offshore_km": layers.tables and propose_offshore_km(site_grid),
        "multipoint": len(grid) > _MULTIPOINT_FROM_CELLS,
        "outside": int(np.count_nonzero(grid.locate(events.lon, events.lat) < 0)),
        "layers": layers.tables,
        "geometry": _geometry(first_layer),
        "b_reason": _b_reason(summary.recurrence),
        "has_nstar": has_nstar,
        "largest": float(summary.events.magnitude.max()),
        "models": propose_models(summary),
        "lasting": long_sequence and str(long_sequence),
        "active": len(layers.tables) > 2 or _is_active(complete),
        **summary.describe(),
    }
    for name, text in layers.files.items():
        write_text(out.with_name(name), text)
    write_text(out, _render(proposal))
    return proposal


def _render(proposal: dict[str, Any]) -> str:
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


def _is_active(complete: Sample) -> bool:
    """Whether damaging earthquakes are as dense as in active crust, where there are any events."""
    recurrence = complete.recurrence
    share_damaging = 10 ** (recurrence.slopes.typical * (recurrence.mag_edges[0] - DAMAGING_MAG))
    annual_rate = complete.weichert_rate.sum() * share_damaging
    globe = Grid(-180, 180, -90, 90, 1.0)
    occupied = np.unique(globe.locate(complete.events.lon, complete.events.lat))
    return bool(annual_rate / globe.area_km2[occupied].sum() * 1e6 > _ACTIVE_DENSITY)


def _geometry(events: Events) -> dict[str, Any]:
    """The depths and mechanisms of the first layer's sources, as far as its events tell."""
    measured = events.select(is_measured(events.depth_km))
    geometry: dict[str, Any] = {}
    if len(measured) >= FEW_DEPTHS:
        hypo_depths = typical_depths(measured)
        _, deepest_km = hypo_depths[-1]
        geometry["hypo_depths"] = hypo_depths
        with_room_km = 10 * math.ceil(deepest_km / 10) + 10
        geometry["lower_depth_km"] = max(round(SourceSettings.lower_depth_km), with_room_km)
    return geometry | {"measured": len(measured), "nodal_planes": typical_planes(events)}


def _b_reason(recurrence: RecurrenceModel) -> str:
    """What the comment beside the b-value says of its fit."""
    fit = recurrence.describe()
    low, high = fit["b_range"]
    where = f"from {low:.2f} to {high:.2f} by place" if high > low else "the same everywhere"
    return f"± {fit['b_error']:.2f} above M {fit['level_mag']:.1f}, {where}"
