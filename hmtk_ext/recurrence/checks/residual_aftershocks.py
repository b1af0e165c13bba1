"""Sequences that outlast the declusterer, and so pass for a steady rate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from hmtk_ext.catalogue.sequences import gardner_knopoff
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.magnitudes import DAMAGING_MAG
from hmtk_ext.core.sphere import cartesian_km, chord_km
from hmtk_ext.core.times import decimal_year
from hmtk_ext.recurrence.completeness.detection import COUNTED
from hmtk_ext.recurrence.model import RecurrenceModel

# So many of the largest damaging mainshocks are looked at.
_LARGEST = 100
# The rise must be beyond chance among that many places, and too large for an error in completeness.
_CHANCE = 1e-5
_LEAST_RISE = 5.0
_LEAST_EVENTS = 20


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
    inside = recurrence.covers(catalogue)
    events = catalogue.select(inside)
    districts = recording.districts(events.lon, events.lat)
    weight = background[inside] * recording.counts(events, districts, COUNTED)
    xyz_km = cartesian_km(events.lon, events.lat)
    year = decimal_year(events.time)
    mainshocks = np.flatnonzero((background[inside] > 0.5) & (events.magnitude >= DAMAGING_MAG))
    mainshocks = mainshocks[np.argsort(-events.magnitude[mainshocks], kind="stable")[:_LARGEST]]
    radii_km, _ = gardner_knopoff(events.magnitude[mainshocks])

    sequences = []
    for shock, radius_km in zip(mainshocks, radii_km.tolist(), strict=True):
        is_near = ((xyz_km - xyz_km[shock]) ** 2).sum(axis=1) <= chord_km(radius_km) ** 2
        near = weight * is_near
        before = float(near[:shock].sum())
        after = float(near[shock + 1 :].sum())
        here = recording.districts(events.lon[[shock]], events.lat[[shock]])
        years_before = float(recurrence.exposure(here, COUNTED, year[shock]).sum())
        years_in_all = float(recurrence.exposure(here, COUNTED).sum())
        if after < _LEAST_EVENTS or not 0 < years_before < years_in_all:
            continue
        # The 1 serves a place that had none.
        expected = (before + 1) * (years_in_all - years_before) / years_before
        chance = bdtr(round(before), round(before + after), years_before / years_in_all)
        if after > _LEAST_RISE * expected and chance < _CHANCE:
            sequence = ResidualAftershocks(
                lon=float(events.lon[shock]),
                lat=float(events.lat[shock]),
                year=int(year[shock]),
                magnitude=float(events.magnitude[shock]),
                radius_km=radius_km,
                after=after,
                expected=expected,
            )
            sequences.append(sequence)
            weight = weight * ~is_near  # a sequence is told of once
    return sorted(sequences, key=lambda sequence: sequence.expected - sequence.after)
