"""A first study file for a catalogue, with the reason for each value beside it."""

import dataclasses
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from hmtk_ext.catalogue.account import Prepared
from hmtk_ext.catalogue.depths import FEW_DEPTHS, is_measured, typical_depths
from hmtk_ext.catalogue.forearc import DEEP_KM
from hmtk_ext.catalogue.magnitudes import MagnitudeConversion
from hmtk_ext.catalogue.mechanisms import typical_planes
from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core import progress
from hmtk_ext.core.arrays import IntArray
from hmtk_ext.core.atomic import write_text
from hmtk_ext.core.errors import InputError, noting_warnings, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import lon_span, wrap_lon
from hmtk_ext.core.times import DAYS_PER_YEAR, format_date
from hmtk_ext.declustering.clusters import decluster
from hmtk_ext.declustering.nearest_neighbour import NearestNeighbour
from hmtk_ext.evaluation.forward import FEW_SEQUENCES, ForwardTest
from hmtk_ext.recurrence.checks.catalogue import SHORT_YEARS, warn_of_catalogue
from hmtk_ext.recurrence.checks.residual_aftershocks import residual_aftershocks
from hmtk_ext.recurrence.completeness.coverage import default_end
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.sample import sample_of
from hmtk_ext.recurrence.settings import Recurrence
from hmtk_ext.recurrence.summary import RecurrenceSummary, summarise_catalogue
from hmtk_ext.smoothing.model import smooth
from hmtk_ext.study.catalogue import CatalogueSection, warn_of_deep_events
from hmtk_ext.study.faults import GREAT_EARTHQUAKES
from hmtk_ext.study.models import make_smoother
from hmtk_ext.study.propose_layers import propose_layers
from hmtk_ext.study.toml_text import to_toml
from hmtk_ext.tables.download import is_url
from hmtk_ext.tables.land import near_land

_CRUST_KM = 50.0
# The most cells at each spacing: 0.1° for any country, and finer only for a small region.
_MOST_CELLS = {0.02: 6000, 0.05: 6000} | dict.fromkeys((0.1, 0.2, 0.25, 0.5), 300_000)
_FEW_SITES, _OFFSHORE_KM = 5000, 10
_MOST_STEPS = 400  # of Helmstetter-Werner's median; more only take longer
_MULTIPOINT_FROM = 50_000  # cells; a source for each would make files of 100 MB
# M5 events a year per million km² of occupied 1° cells. Only the first guess of a GMPE rests on it.
_ACTIVE_DENSITY = 0.5


def write_study(
    sources: Sequence[str],
    prepared: Prepared,
    section: CatalogueSection,
    conversion: MagnitudeConversion | None,
    out: Path,
) -> dict[str, Any]:
    every, has_limit = prepared.events, section.max_depth_km < math.inf
    layers, owner, outlines = propose_layers(every, f"{out.stem}_interface.geojson")
    if not (layers or has_limit) and (deep := every.depth_km > _CRUST_KM).any() and not deep.all():
        warn_of_deep_events(int(deep.sum()), _CRUST_KM)
        every, owner = every.select(~deep), owner[~deep]
        section = dataclasses.replace(section, max_depth_km=_CRUST_KM)
    events, felt = every.select(owner == 0), every.select(~(every.depth_km >= DEEP_KM)) or every
    bounds, spacing_deg = _region(felt.select(usual_mainshocks(felt)))
    grid, has_nstar = Grid(*bounds, spacing_deg), "nstar" in map(str.lower, events.extra)
    recurrence = Recurrence(
        "fit",
        "fit",
        "crust",
        end=(layers and format_date(default_end(every))) or None,
        magnitude_errors="nstar" if has_nstar else "unknown",
    )
    found = summarise_catalogue(events, recurrence, grid)
    warn_of_catalogue(found)
    law = found.recurrence
    sample = sample_of(found.mainshocks, grid, law, None)
    complete = sample.events
    rate_m5 = sample.weichert_rate.sum() * 10 ** (law.slopes.typical * (law.mag_edges[0] - 5))
    globe = Grid(-180, 180, -90, 90, 1.0)
    occupied_km2 = globe.area_km2[np.unique(globe.locate(complete.lon, complete.lat))].sum()

    site_bounds = _site_bounds(felt if layers else complete, grid)
    files = [s if is_url(s) else Path(os.path.relpath(s, out.parent)).as_posix() for s in sources]
    proposal = {
        "title": f"Hazard from {Path(sources[0]).name}",
        "catalogue": {"file": files[0] if len(files) == 1 else files} | _changed(section),
        "preset": conversion and conversion.preset,
        "magnitudes": conversion
        and _changed(conversion) | {"rules": list(map(_changed, conversion.rules))},
        "bounds": bounds,
        "spacing_deg": spacing_deg,
        "site_bounds": site_bounds,
        "offshore_km": layers and _offshore_km(Grid(*site_bounds, spacing_deg)),
        "multipoint": len(grid) > _MULTIPOINT_FROM,
        "outside": int(np.count_nonzero(grid.locate(every.lon, every.lat) < 0)),
        "layers": _completed(layers, every, owner),
        "geometry": _geometry(events),
        "b_reason": _b_reason(law.describe()),
        "has_nstar": has_nstar,
        "largest": float(found.events.magnitude.max()),
        "models": _models(found),
        "lasting": _mended_by_neighbours(found),
        "active": bool(len(layers) > 2 or rate_m5 / occupied_km2 * 1e6 > _ACTIVE_DENSITY),
        **found.describe(),
    }
    environment = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    environment.filters["toml"] = to_toml
    template = resources.files("hmtk_ext.study").joinpath("templates/study.toml.jinja")
    for name, text in outlines.items():
        write_text(out.with_name(name), text)
    write_text(out, environment.from_string(template.read_text(encoding="utf-8")).render(proposal))
    return proposal


def _completed(layers: list[dict[str, Any]], events: Events, owner: IntArray) -> list[Any]:
    for place, layer in enumerate(layers):
        if place:  # these have too few events to compare several smoothers on
            layer |= {"model": {"method": "pooled"}}
        if "sources" in layer and typical_planes(events.select(owner == place)):
            del layer["sources"]["nodal_planes"]
        if layer["name"] == "interface":
            warn(GREAT_EARTHQUAKES)
    return layers


def _mended_by_neighbours(found: RecurrenceSummary) -> str | None:
    """The worst sequence that outlasts the usual windows, if nearest neighbours do better."""
    events, law = found.events, found.recurrence
    if not (lasting := residual_aftershocks(law, events, 1.0 * usual_mainshocks(events))):
        return None
    with suppress(InputError), noting_warnings(show=False):
        left = residual_aftershocks(law, events, decluster(events, NearestNeighbour()).background)
        if sum(own.after for own in left) < sum(own.after for own in lasting) / 2:
            return str(lasting[0])
    return None


def _geometry(events: Events) -> dict[str, Any]:
    """Of the first layer's sources, as far as the catalogue tells."""
    measured, found = events.select(is_measured(events.depth_km)), dict[str, Any]()
    if len(measured) >= FEW_DEPTHS:
        rows = typical_depths(measured)
        found = {
            "hypo_depths": rows,
            "lower_depth_km": max(30, 10 * math.ceil(rows[-1][1] / 10) + 10),
        }
    return found | {"measured": len(measured), "nodal_planes": typical_planes(events)}


def _changed(settings: Any) -> dict[str, Any]:
    defaults = vars(type(settings)())
    return {key: value for key, value in vars(settings).items() if value != defaults[key]}


def _b_reason(law: Mapping[str, Any]) -> str:
    low, high = law["b_range"]
    where = f"from {low:.2f} to {high:.2f} by place" if high > low else "the same everywhere"
    return f"± {law['b_error']:.2f} above M {law['level_mag']:.1f}, {where}"


def _region(events: Events) -> tuple[tuple[float, float, float, float], float]:
    """The events' box with a margin. A few stray events do not stretch it."""
    lon = wrap_lon(events.lon, lon_span(events.lon)[0])
    limits = []
    for values in (lon, events.lat):
        low, high = np.quantile(values, [0.01, 0.99], method="nearest")
        near = values[np.abs(values - (low + high) / 2) <= 0.75 * (high - low)]
        margin = float(np.clip(0.1 * np.ptp(near), 0.5, 2.0))
        limits += [near.min() - margin, near.max() + margin]
    area = (limits[1] - limits[0]) * (limits[3] - limits[2])
    spacing = next(s for s, most in _MOST_CELLS.items() if area / s**2 <= most or s == 0.5)
    unit = 1.0 if area > 100 else 0.5
    west, south = (math.floor(limit / unit) * unit for limit in limits[0::2])
    east, north = (math.ceil(limit / unit) * unit for limit in limits[1::2])
    return (*_wrapped(west, east), max(south, -90.0), min(north, 90.0)), spacing


def _wrapped(west: float, east: float) -> tuple[float, float]:
    if east - west >= 360:
        return -180.0, 180.0
    if west < -180 or east > 180:
        return float(wrap_lon(west)), float(-wrap_lon(-east))
    return west, east


def _site_bounds(events: Events, grid: Grid) -> tuple[float, float, float, float]:
    """Where the events are. The margin around them lacks those of the neighbouring region."""
    west, east, south, north = grid.bounds
    lon, unit = wrap_lon(events.lon, west), 0.5 if grid.lon_step_deg >= 0.1 else 0.1
    limits = []
    for values, low, high in [(lon, west, east), (events.lat, south, north)]:
        first, last = np.quantile(values, [0.002, 0.998]) / unit
        limits += [
            max((math.ceil(first) - 1) * unit, low),
            min((math.floor(last) + 1) * unit, high),
        ]
    west, east, south, north = (round(own, 6) for own in (*_wrapped(*limits[:2]), *limits[2:]))
    return west, east, south, north


def _offshore_km(sites: Grid) -> int | None:
    """A subduction zone is mostly sea, and each of its sites costs dozens of tables."""
    with suppress(InputError):
        if len(sites) > _FEW_SITES and near_land(sites.lon, sites.lat, _OFFSHORE_KM).sum() > 100:
            return _OFFSHORE_KM
    return None


def _models(found: RecurrenceSummary) -> list[dict[str, Any]]:
    """Each model's table, with the reason if a trial shows that it cannot work here."""
    # Monthly steps and 300 days a km suit decades; both shrink with a shorter record.
    law = found.recurrence
    shrink = min((years := law.end_year - law.well_recorded_year()) / SHORT_YEARS, 1)
    paces = {"k": 2, "a_days_per_km": float(f"{300 * shrink:.2g}"), "uniform_share": 0.03}
    paces["step_days"] = float(f"{max(30 * shrink, years * DAYS_PER_YEAR / _MOST_STEPS):.2g}")
    coarse = dataclasses.replace(law, grid=Grid.divided(*law.grid.bounds, 12))
    tunes = _can_tune(found.events, coarse)
    # Woo's own fit spreads large events over the whole region. These are 8 to 130 km at M 5.
    widths = {"search": {"a0_km": [0.4, 0.8, 1.6, 3.2, 6.4]}}
    models = []
    choices: list[tuple[str, Mapping[str, Any], Mapping[str, Any], Events]] = [
        ("pooled", {}, {"tune": True}, found.mainshocks),
        ("frankel", {"bandwidth_km": 50.0, "uniform_share": 0.01}, {}, found.mainshocks),
        ("woo", {"uniform_share": 0.01, "a0_km": 1.6, "a1": 0.6}, widths, found.mainshocks),
        ("helmstetter-werner", paces, {}, found.events),
    ]
    for method, settings, tuning, catalogue in choices:
        try:
            with noting_warnings(show=False) as noted, progress.shown_by(None):
                smooth(catalogue, coarse.grid, coarse, make_smoother(method, settings))
            problem = next((text for text in noted if method in text.lower()), None)
        except InputError as error:
            problem = str(error)
        if problem:
            warn(f"{method} is left out: {problem}")
        table = {"method": method, **settings, **(tuning if tunes else {})}
        models.append({"settings": table, "problem": problem})
    return models


def _can_tune(events: Events, law: RecurrenceModel) -> bool:
    with suppress(InputError), noting_warnings(show=False):
        return bool(ForwardTest(events, law.grid, law).describe()["sequences"] >= FEW_SEQUENCES)
    return False
