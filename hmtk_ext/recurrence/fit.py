"""From settings and a catalogue to a ``Law``: completeness, the field of b, and Mmax.

These belong to the network and the crust, so they are found from mainshocks by the usual windows,
whatever a study's declusterer is. ``level.py`` then fits b and the rate to what that one keeps.
"""

import math
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core import times
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import lower_edge, rounding_step
from hmtk_ext.core.rategrid import BIN_WIDTH, magnitude_edges
from hmtk_ext.recurrence.completeness.coverage import check_on_grid, end_of, nothing_left
from hmtk_ext.recurrence.completeness.detection import COMPLETE, COUNTED, Detection
from hmtk_ext.recurrence.completeness.joint_fit import fit_jointly
from hmtk_ext.recurrence.completeness.recording import Recording, zone_of
from hmtk_ext.recurrence.completeness.rounding import find_rounding
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.mfd.magnitude_errors import error_weights
from hmtk_ext.recurrence.mfd.max_mag import max_mag_of
from hmtk_ext.recurrence.mfd.rate_fit import with_b_field
from hmtk_ext.recurrence.model import HAZARD_MAG, RecurrenceModel, Slopes
from hmtk_ext.recurrence.settings import CRUST, Recurrence, b_settings, is_fit

_MOST_PATCHES = 3000


def fit_completeness(catalogue: Events, grid: Grid, settings: Recurrence) -> RecurrenceModel:
    """A fitted b is still 1 in the result, but its field is there."""
    if not len(catalogue):
        raise InputError("the catalogue holds no events")
    on_grid, end = check_on_grid(catalogue, grid), end_of(catalogue, settings)
    past = catalogue.time < end
    events, zones = catalogue.select(on_grid & past), settings.zones
    tables = tuple(
        table if isinstance(table, Completeness) else None
        for table in [
            settings.completeness,
            *(z.completeness or settings.completeness for z in zones),
        ]
    )
    if not len(events):
        raise nothing_left(catalogue, grid, settings, end, {"after the end": int(on_grid.sum())})
    step = settings.magnitude_step
    step = rounding_step(events.magnitude) if step is None else step
    varies = None in tables or is_fit(settings.b_value)
    patches = _patches(grid, _MOST_PATCHES if varies else 1)
    is_open = varies or any(map(is_fit, b_settings(settings)))
    rounding = find_rounding(events.magnitude) if is_open and step < 0.1 else None
    recording = Recording(patches, tuple(z.polygon for z in zones), tables, None, step, rounding)
    slopes = _stated_slopes(settings, len(patches))
    if varies:
        mainshocks = catalogue.select(past)
        mainshocks = mainshocks.select(usual_mainshocks(mainshocks) & on_grid[past]) or events
        weight = error_weights(mainshocks, settings, 1.0)
    if None in tables:
        end_year = float(times.decimal_year(end))
        recording = replace(
            recording, detection=_detection(mainshocks, weight, end_year, recording)
        )

    districts = recording.districts(events.lon, events.lat)
    counted = recording.counts(events, districts, COUNTED)
    if not counted.any():
        reasons = {"after the end": int((on_grid & ~past).sum()), "below completeness": len(events)}
        raise nothing_left(catalogue, grid, settings, end, reasons)
    if settings.magnitude_step is None and not (recording.detection or rounding):
        recording = replace(recording, magnitude_step=rounding_step(events.magnitude[counted]))
    max_mags = _max_mags(events, counted, districts.zone[districts.of_point], settings)
    edges = magnitude_edges(_low_edge(recording), float(max_mags.max()))
    magnitude_edges(edges[0], float(max_mags.min()))  # which refuses a zone that ends too low
    recurrence = RecurrenceModel(
        settings, grid, end, recording, edges, max_mags, slopes, np.ones(len(edges) - 1), edges[0]
    )
    _warn_of_empty_zones(recurrence)
    return with_b_field(recurrence, mainshocks, weight) if is_fit(settings.b_value) else recurrence


def _patches(grid: Grid, most: int) -> Grid:
    west, east, south, north = grid.bounds
    rows, columns = (
        math.ceil(n / math.sqrt(max(grid.mask.size / most, 1)) - 1e-9) for n in grid.shape
    )
    steps = (east - west, north - south) / (np.array([columns, rows]) if most > 1 else np.ones(2))
    return Grid(west, east, south, north, (steps[0], steps[1]))


def _stated_slopes(settings: Recurrence, n_patches: int) -> Slopes:
    zones = settings.zones
    own = [
        False,
        *(bool(zone.b_value) or isinstance(zone.completeness, Completeness) for zone in zones),
    ]
    by_zone = np.array([1.0 if isinstance(value, str) else value for value in b_settings(settings)])
    return Slopes(by_zone, 0 * by_zone, np.zeros(n_patches), 0.0, np.array(own), float(by_zone[0]))


def _detection(
    events: Events, weight: FloatArray, end_year: float, recording: Recording
) -> Detection:
    with threadpool_limits(1):  # faster for such small matrices, and the same on any machine
        magnitude = recording.magnitudes(events)
        joint = fit_jointly(events, magnitude, weight, end_year, recording.magnitude_step)
    at, patches = joint.thresholds, recording.patches
    # Weighted by the larger events, which are missed least.
    large = events.magnitude >= np.quantile(events.magnitude, 0.75)
    detection = Detection(
        joint.year_edges,
        at.mu_at(joint.places.patterns_at(patches.lon, patches.lat)),
        np.exp(at.log_sigma),
        np.exp(at.log_tau),
        joint.mag_edges,
        patches.count(events.lon[large], events.lat[large]) / large.sum(),
    )
    districts = recording.districts(events.lon, events.lat)
    if replace(recording, detection=detection).counts(events, districts, COMPLETE).any():
        return detection
    return replace(detection, mu=np.minimum(detection.mu, joint.mag_edges[0] - 1))  # a handful


def _low_edge(recording: Recording) -> float:
    edges = [float(lower_edge(t.min_mag, recording.magnitude_step)) for t in recording.tables if t]
    if recording.detection:
        # A catalogue of large events alone still has smaller ones that do damage.
        low = float(recording.detection.mag_edges[0])
        edges.append(
            round(low - BIN_WIDTH * max(math.ceil((low - HAZARD_MAG) / BIN_WIDTH - 1e-6), 0), 9)
        )
    return min(edges)


def _max_mags(
    events: Events, counted: FloatArray, zone: FloatArray, settings: Recurrence
) -> FloatArray:
    rules = [None, *(z.max_mag for z in settings.zones)]
    rest = np.array([rule is None for rule in rules])[zone]
    main = settings.max_mag or (CRUST if is_fit(settings.completeness) else None)
    # A rule looks at the whole region; a number need only hold where it applies.
    seen = rest | (main is None or (main == CRUST and not rest.any()))
    found = [
        max_mag_of(main, events.magnitude[seen], events.magnitude[seen & counted], "the region")
    ]
    for index, area in enumerate(settings.zones, start=1):
        here, name = zone == index, f"zone {area.polygon.name or index}"
        sizes = events.magnitude[here], events.magnitude[here & counted]
        found.append(max_mag_of(area.max_mag, *sizes, name) if area.max_mag else found[0])
    return np.array(found)


def _warn_of_empty_zones(recurrence: RecurrenceModel) -> None:
    used = set(
        zone_of(recurrence.recording.polygons, recurrence.grid.lon, recurrence.grid.lat).tolist()
    )
    for index, name in enumerate(recurrence.zone_names()):
        if index and index not in used:
            warn(f"the zone '{name}' has no cell of its own; check that its corners are lon, lat")
