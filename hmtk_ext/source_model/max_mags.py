"""A layer's branches of the largest magnitude."""

from dataclasses import replace

import numpy as np

from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.core.rategrid import magnitude_edges, with_edges_at
from hmtk_ext.recurrence.mfd.max_mag import HIGHEST_GRIDDED, crust_branches
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.settings import CRUST, max_mag_rule, zones_following_region
from hmtk_ext.source_model.settings import LayerSettings


def max_mag_branches(
    recurrence: RecurrenceModel, events: Events, layer: LayerSettings
) -> dict[float, float]:
    """The weight of each Mmax, or nothing if Mmax is taken as certain.

    A number or the largest event plus 0.5 is taken as certain, and so is a zone's own Mmax.
    """
    zone = recurrence.recording.districts(events.lon, events.lat).zone_of_point
    is_on_grid = recurrence.grid.locate(events.lon, events.lat) >= 0
    takes_branches = is_on_grid & zones_following_region(recurrence.settings)[zone]

    if layer.tree.max_mags:
        branches = {float(mag): weight for mag, weight in sorted(layer.tree.max_mags)}
        largest = events.magnitude[takes_branches].max(initial=0)
        if largest > min(branches) + MAGNITUDE_TOLERANCE:
            raise InputError(
                f"logic_tree: max_mags has {min(branches):g}, but the region has had M {largest:g}"
            )
        return branches

    is_uncertain = max_mag_rule(recurrence.settings) == CRUST and not layer.sources.max_mag
    # An interface surely has larger earthquakes than any gridded source.
    is_uncertain &= recurrence.settings.max_mag_floor < HIGHEST_GRIDDED
    if layer.tree.vary_max_mag and is_uncertain and takes_branches.any():
        mainshocks = events.magnitude[takes_branches & usual_mainshocks(events)]
        return crust_branches(float(recurrence.max_mags[0]), mainshocks)
    return {}


def reaching(recurrence: RecurrenceModel, max_mag: float) -> RecurrenceModel:
    """The model with this as the region's Mmax. The lower branches are then cut from its rates."""
    follows_region = zones_following_region(recurrence.settings)
    max_mags = np.where(follows_region, max_mag, recurrence.max_mags)
    edges = magnitude_edges(float(recurrence.mag_edges[0]), float(max_mags.max()))
    edges = with_edges_at(edges, max_mags)
    return replace(recurrence, max_mags=max_mags, mag_edges=edges, bend=np.ones(len(edges) - 1))
