"""The first half of a recurrence model's fit: completeness, the field of b, and Mmax.

These belong to the network and the crust, so they are found from mainshocks by the usual windows,
whatever a study's declusterer is. ``mfd/rate_fit.py`` then fits b and the rate to what that one
keeps.
"""

import math
from dataclasses import replace

import numpy as np

from hmtk_ext.catalogue.lattices import magnitude_steps
from hmtk_ext.catalogue.sequences import sure_mainshocks
from hmtk_ext.core import times
from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.compiled import one_thread_for_matrices
from hmtk_ext.core.errors import InputError, warn
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.magnitudes import lower_edge, rounding_step
from hmtk_ext.core.rategrid import BIN_WIDTH, magnitude_edges, with_edges_at
from hmtk_ext.recurrence.completeness.coverage import check_on_grid, end_of, nothing_left
from hmtk_ext.recurrence.completeness.detection import COMPLETE, COUNTED, Detection
from hmtk_ext.recurrence.completeness.gaps import Gaps, find_gaps, gaps_text
from hmtk_ext.recurrence.completeness.joint_fit import fit_jointly
from hmtk_ext.recurrence.completeness.recording import Recording, zone_of
from hmtk_ext.recurrence.completeness.rounding import find_coarse_rounding, find_rounding
from hmtk_ext.recurrence.completeness.table import Completeness
from hmtk_ext.recurrence.mfd.magnitude_errors import error_weights
from hmtk_ext.recurrence.mfd.max_mag import max_mag_of
from hmtk_ext.recurrence.mfd.rate_fit import with_b_field
from hmtk_ext.recurrence.model import HAZARD_MAG, RecurrenceModel, Slopes
from hmtk_ext.recurrence.settings import (
    CRUST,
    MaxMag,
    Recurrence,
    b_settings,
    is_fit,
    max_mag_rule,
    periods_in_years,
    zones_following_region,
)

# A fitted field has one value in each patch. These are far finer than its patterns.
_MOST_PATCHES = 3000


def fit_completeness(catalogue: Events, grid: Grid, settings: Recurrence) -> RecurrenceModel:
    """A model for `fit_rates` to finish. A fitted b is still 1 in it, but its field is there."""
    if not len(catalogue):
        raise InputError("the catalogue holds no events")
    on_grid = check_on_grid(catalogue, grid)
    end = end_of(catalogue, settings)
    is_past = catalogue.time < end
    events = catalogue.select(on_grid & is_past)
    if not len(events):
        raise nothing_left(catalogue, grid, settings, end, {"after the end": int(on_grid.sum())})

    recording = _stated_recording(events, grid, settings)
    needs_detection = None in recording.tables
    if needs_detection or is_fit(settings.b_value):
        past = catalogue.select(is_past)
        is_recorded = on_grid[is_past] & ~recording.gaps.hold(times.decimal_year(past.time))
        mainshocks = past.select(sure_mainshocks(past) & is_recorded) or events
        weight = error_weights(mainshocks, settings, 1.0)
    if needs_detection:
        detection = _fit_detection(mainshocks, weight, float(times.decimal_year(end)), recording)
        recording = replace(recording, detection=detection)

    districts = recording.districts(events.lon, events.lat)
    counted = recording.counts(events, districts, COUNTED)
    if not counted.any():
        n_later = int((on_grid & ~is_past).sum())
        reasons = {"after the end": n_later, "below completeness": len(events)}
        raise nothing_left(catalogue, grid, settings, end, reasons)
    is_spread = recording.rounding or recording.coarse_rounding
    if settings.magnitude_step is None and not (recording.detection or is_spread):
        recording = replace(recording, magnitude_step=_step_of(events.select(counted)))

    max_mags = _max_mags(events, counted, districts.zone_of_point, settings)
    edges = magnitude_edges(_low_edge(recording), float(max_mags.max()))
    magnitude_edges(edges[0], float(max_mags.min()))  # which refuses a zone that ends too low
    edges = with_edges_at(edges, max_mags)
    recurrence = RecurrenceModel(
        settings=settings,
        grid=grid,
        end=end,
        recording=recording,
        mag_edges=edges,
        max_mags=max_mags,
        slopes=_stated_slopes(settings, len(recording.patches)),
        bend=np.ones(len(edges) - 1),
        straight_from_mag=edges[0],
    )
    _warn_of_empty_zones(recurrence)
    if is_fit(settings.b_value):
        return with_b_field(recurrence, mainshocks, weight)
    return recurrence


def _stated_recording(events: Events, grid: Grid, settings: Recurrence) -> Recording:
    """The zones with their stated tables, and how the magnitudes are rounded."""
    given = [settings.completeness]
    given += [zone.completeness or settings.completeness for zone in settings.zones]
    tables = tuple(table if isinstance(table, Completeness) else None for table in given)
    step = settings.magnitude_step
    if step is None:
        step = rounding_step(events.magnitude)
    has_fields = None in tables or is_fit(settings.b_value)
    has_fit = has_fields or any(map(is_fit, b_settings(settings)))
    # A fit needs its bins of 0.1 filled. With everything stated, counts stay those of HMTK.
    coarse_rounding = find_coarse_rounding(events, step) if has_fit and step <= 0.1 else None
    return Recording(
        patches=_patches(grid, _MOST_PATCHES if has_fields else 1),
        polygons=tuple(zone.polygon for zone in settings.zones),
        tables=tables,
        detection=None,
        magnitude_step=step,
        rounding=find_rounding(events.magnitude) if has_fit and step < 0.1 else None,
        coarse_rounding=coarse_rounding,
        gaps=gaps_of(events, settings),
    )


def _step_of(events: Events) -> float:
    """That of the magnitudes: a coarse one, if they are all on it."""
    coarse = float(magnitude_steps(events).min())
    is_on_it = coarse and np.allclose(
        events.magnitude / coarse, np.round(events.magnitude / coarse)
    )
    return coarse if is_on_it else rounding_step(events.magnitude)


def gaps_of(events: Events, settings: Recurrence) -> Gaps:
    """The stated ones, or else those that are found, with a warning."""
    if not isinstance(settings.gaps, str):
        return Gaps(periods_in_years(settings.gaps))
    gaps = find_gaps(events)
    if gaps.periods:
        warn(gaps_text(gaps))
    return gaps


def _patches(grid: Grid, most: int) -> Grid:
    """A grid over the same region with about so many cells at most."""
    west, east, south, north = grid.bounds
    n_rows = n_columns = 1
    if most > 1:
        cells_a_side = math.sqrt(max(grid.mask.size / most, 1))
        n_rows = math.ceil(grid.shape[0] / cells_a_side - 1e-9)
        n_columns = math.ceil(grid.shape[1] / cells_a_side - 1e-9)
    return Grid(west, east, south, north, ((east - west) / n_columns, (north - south) / n_rows))


def _stated_slopes(settings: Recurrence, n_patches: int) -> Slopes:
    """With 1 for every b that is to be fitted. A zone with its own table has its own b too."""
    has_own = [False]
    for zone in settings.zones:
        has_own.append(bool(zone.b_value) or isinstance(zone.completeness, Completeness))
    by_zone = np.array([1.0 if isinstance(value, str) else value for value in b_settings(settings)])
    return Slopes(
        by_zone=by_zone,
        errors=np.zeros(len(by_zone)),
        field=np.zeros(n_patches),
        field_sd=0.0,
        has_own=np.array(has_own),
        typical=float(by_zone[0]),
    )


def _fit_detection(
    events: Events, weight: FloatArray, end_year: float, recording: Recording
) -> Detection:
    """The thresholds by epoch and patch, from mainshocks of every size."""
    with one_thread_for_matrices():  # which also gives the same digits on any machine
        joint = fit_jointly(events, weight, end_year, recording)
    patches = recording.patches
    # The patches are weighted by the larger events, which are missed least.
    is_large = events.magnitude >= np.quantile(events.magnitude, 0.75)
    detection = Detection(
        year_edges=joint.year_edges,
        mu=joint.thresholds.mu_at(joint.places.patterns_at(patches.lon, patches.lat)),
        sigma=np.exp(joint.thresholds.log_sigma),
        tau=np.exp(joint.thresholds.log_tau),
        mag_edges=joint.mag_edges,
        event_share=patches.count(events.lon[is_large], events.lat[is_large]) / is_large.sum(),
    )
    districts = recording.districts(events.lon, events.lat)
    if replace(recording, detection=detection).counts(events, districts, COMPLETE).any():
        return detection
    # A handful of events, none of which the fit finds complete, are all taken to be.
    return replace(detection, mu=np.minimum(detection.mu, joint.mag_edges[0] - 1))


def _low_edge(recording: Recording) -> float:
    """The magnitude at which the model's rates start."""
    step = recording.magnitude_step
    edges = [float(lower_edge(table.min_mag, step)) for table in recording.tables if table]
    if recording.detection:
        # A catalogue of large events alone still has smaller ones that do damage.
        lowest_seen = float(recording.detection.mag_edges[0])
        n_unseen_bins = max(math.ceil((lowest_seen - HAZARD_MAG) / BIN_WIDTH - 1e-6), 0)
        edges.append(round(lowest_seen - BIN_WIDTH * n_unseen_bins, 9))
    return min(edges)


def _max_mags(
    events: Events, counted: BoolArray, zone_of_event: IntArray, settings: Recurrence
) -> FloatArray:
    """The Mmax of the region, and then of each zone."""

    def max_mag_in(rule: MaxMag | None, here: BoolArray, name: str) -> float:
        observed = events.magnitude[here]
        in_rates = events.magnitude[here & counted]
        return max_mag_of(rule, observed, in_rates, name, settings.max_mag_floor)

    regional_rule = max_mag_rule(settings)
    rules = [regional_rule, *(zone.max_mag for zone in settings.zones)]
    if CRUST not in rules and settings.max_mag_floor != Recurrence.max_mag_floor:
        warn(f"max_mag_floor is not used, since max_mag is not '{CRUST}'; remove it")
    follows_region = zones_following_region(settings)[zone_of_event]
    # The largest event plus 0.5 is that of the whole region. A number need only hold where it
    # applies.
    looks_everywhere = regional_rule is None or (
        regional_rule == CRUST and not follows_region.any()
    )
    regional = max_mag_in(regional_rule, follows_region | looks_everywhere, "the region")
    max_mags = [regional]
    for number, zone in enumerate(settings.zones, start=1):
        name = f"zone {zone.polygon.name or number}"
        here = zone_of_event == number
        max_mags.append(max_mag_in(zone.max_mag, here, name) if zone.max_mag else regional)
    return np.array(max_mags)


def _warn_of_empty_zones(recurrence: RecurrenceModel) -> None:
    grid = recurrence.grid
    with_cells = set(zone_of(recurrence.recording.polygons, grid.lon, grid.lat).tolist())
    for number, name in enumerate(recurrence.zone_names()):
        if number and number not in with_cells:
            warn(f"the zone '{name}' has no cell of its own; check that its corners are lon, lat")
