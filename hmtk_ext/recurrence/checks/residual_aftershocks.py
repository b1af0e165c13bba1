"""Sequences that outlast the declusterer, and so pass for a steady rate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from hmtk_ext.catalogue.sequences import gardner_knopoff
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km, chord_km
from hmtk_ext.core.times import decimal_year
from hmtk_ext.recurrence.completeness.detection import COUNTED
from hmtk_ext.recurrence.model import RecurrenceModel

_LARGEST, _FROM_MAG = 100, 5.0
# The rise must be beyond chance among that many places, and too large for an error in completeness.
_CHANCE, _LEAST_RISE, _LEAST_EVENTS = 1e-5, 5.0, 20


@dataclass(frozen=True)
class ResidualAftershocks:
    """A large earthquake, and the independent events around it."""

    lon: float
    lat: float
    year: int
    magnitude: float
    radius_km: float
    after: float
    expected: float  # after it, at the rate before it

    def __str__(self) -> str:
        return (
            f"{self.after:.0f} events count as independent within {self.radius_km:.0f} km after "
            f"the M {self.magnitude:.1f} of {self.year} at {self.lon:.1f}, {self.lat:.1f}, where "
            f"the rate before it would give {self.expected:.0f}"
        )


def residual_aftershocks(
    recurrence: RecurrenceModel, catalogue: Events, background: FloatArray
) -> list[ResidualAftershocks]:
    """Places where the rate stays far higher after a large earthquake, the worst first."""
    recording = recurrence.recording
    inside = (recurrence.grid.locate(catalogue.lon, catalogue.lat) >= 0) & (
        catalogue.time < recurrence.end
    )
    events, weight = catalogue.select(inside), background[inside]
    counted = weight * recording.counts(
        events, recording.districts(events.lon, events.lat), COUNTED
    )
    xyz_km, year = cartesian_km(events.lon, events.lat), decimal_year(events.time)
    large = np.flatnonzero((weight > 0.5) & (events.magnitude >= _FROM_MAG))
    large = large[np.argsort(-events.magnitude[large], kind="stable")[:_LARGEST]]
    radii_km, found = gardner_knopoff(events.magnitude[large])[0], []
    for shock, radius_km in zip(large, radii_km.tolist(), strict=True):
        near = counted * (((xyz_km - xyz_km[shock]) ** 2).sum(axis=1) <= chord_km(radius_km) ** 2)
        before, after = float(near[:shock].sum()), float(near[shock + 1 :].sum())
        here = recording.districts(events.lon[[shock]], events.lat[[shock]])
        then, whole = (
            float(
                recording.years(here, recurrence.mag_edges, end, COUNTED)[0]
                @ recurrence.shares(here)[0]
            )
            for end in (year[shock], recurrence.end_year)
        )
        if after < _LEAST_EVENTS or not 0 < then < whole:
            continue
        expected = (before + 1) * (whole - then) / then  # the 1 serves a place that had none
        chance = bdtr(round(before), round(before + after), then / whole)
        if after > _LEAST_RISE * expected and chance < _CHANCE:
            place = float(events.lon[shock]), float(events.lat[shock]), int(year[shock])
            size = float(events.magnitude[shock])
            found.append(ResidualAftershocks(*place, size, radius_km, after, expected))
            counted = counted * (near == 0)  # a sequence is told of once
    return sorted(found, key=lambda own: own.expected - own.after)
