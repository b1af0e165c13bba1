"""The branches of the largest magnitude."""

from dataclasses import replace

import numpy as np

from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core.arrays import BoolArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import MAGNITUDE_TOLERANCE
from hmtk_ext.core.rategrid import magnitude_edges
from hmtk_ext.recurrence.mfd.max_mag import crust_branches
from hmtk_ext.recurrence.model import RecurrenceModel
from hmtk_ext.recurrence.settings import CRUST, is_fit
from hmtk_ext.study.settings import Study


def with_max_mags(
    law: RecurrenceModel, events: Events, study: Study
) -> tuple[RecurrenceModel, dict[float, float]]:
    """A surveyed law that reaches the highest branch, and each branch's weight.

    A number or the largest event plus 0.5 is taken as certain, and so is a zone's own Mmax.
    """
    settings, follows = law.settings, follows_region(law)
    zone = (districts := law.recording.districts(events.lon, events.lat)).zone[districts.of_point]
    here = follows[zone] & (law.grid.locate(events.lon, events.lat) >= 0)
    rule = settings.max_mag or (CRUST if is_fit(settings.completeness) else None)
    if study.tree.max_mags:
        branches = dict(sorted(study.tree.max_mags))
        if (largest := events.magnitude[here].max(initial=0)) > min(branches) + MAGNITUDE_TOLERANCE:
            raise InputError(
                f"logic_tree: max_mags has {min(branches):g}, but the region has had M {largest:g}"
            )
    elif rule == CRUST and not study.sources.max_mag and here.any():
        mainshocks = events.magnitude[here & usual_mainshocks(events)]
        branches = crust_branches(float(law.max_mags[0]), mainshocks)
    else:
        return law, {float(law.max_mags[0]): 1.0}
    max_mags = np.where(follows, max(branches), law.max_mags)
    edges = magnitude_edges(float(law.mag_edges[0]), float(max_mags.max()))
    return replace(law, max_mags=max_mags, mag_edges=edges, bend=np.ones(len(edges) - 1)), branches


def follows_region(law: RecurrenceModel) -> BoolArray:
    """By zone: whether it takes the region's Mmax."""
    return np.array([True, *(zone.max_mag is None for zone in law.settings.zones)])
