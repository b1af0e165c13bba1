"""The typical nodal planes of a catalogue's focal mechanisms."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.events import Events
from hmtk_ext.tables.headers import spellings

Plane = tuple[float, float, float, float]  # probability, strike, dip, rake
_COLUMNS = (
    ("strike", "strike1", "str1", "np1strike"),
    ("dip", "dip1", "np1dip"),
    ("rake", "rake1", "slip1", "np1rake"),
)
REVERSE = 1
_STYLES = (REVERSE, -1, 0)  # and normal, and strike-slip
LEAST_MECHANISMS = 10
_LEAST_SHARE = 0.1
_MOST_COMPARED = 1000


class Mechanisms(NamedTuple):
    """Unit vectors of one nodal plane of each event, as north, east and down."""

    normal: FloatArray
    slip: FloatArray

    def select(self, keep: BoolArray) -> "Mechanisms":
        return Mechanisms(self.normal[keep], self.slip[keep])

    @property
    def style(self) -> IntArray:
        """That of the steepest axis: tension, pressure or the null axis (Frohlich 1992)."""
        tension = np.abs(self.normal + self.slip)[:, 2] / np.sqrt(2)
        pressure = np.abs(self.normal - self.slip)[:, 2] / np.sqrt(2)
        null = np.abs(np.cross(self.normal, self.slip))[:, 2]
        return np.asarray(np.take(_STYLES, np.argmax([tension, pressure, null], axis=0)))

    @property
    def gentler_dip_deg(self) -> FloatArray:
        """Of the two nodal planes."""
        cosine = np.maximum(np.abs(self.normal[:, 2]), np.abs(self.slip[:, 2]))
        return np.asarray(np.degrees(np.arccos(cosine.clip(max=1))))


def typical_planes(events: Events) -> list[Plane] | None:
    """The `planes_of` a catalogue's columns of strike, dip and rake, if it has them."""
    by_name = {spellings(name)[1]: values for name, values in events.extra.items()}
    columns = [next((by_name[key] for key in names if key in by_name), None) for names in _COLUMNS]
    if any(values is None for values in columns):
        return None
    angles = np.array([pd.to_numeric(values, errors="coerce") for values in columns], dtype=float)
    angles = angles[:, np.isfinite(angles).all(axis=0) & (angles[1] > 0) & (angles[1] <= 90)]
    return planes_of(Mechanisms(*_vectors(*np.radians(angles))))


def planes_of(mechanisms: Mechanisms) -> list[Plane] | None:
    """One for each of reverse, normal and strike-slip faulting that has a tenth of the events.

    A mechanism has two planes. The fault is taken to be the gentler one for reverse faulting and
    the steeper one for normal faulting. Each style gets the mean of its densest group of planes.
    """
    if len(mechanisms.normal) < LEAST_MECHANISMS:
        return None
    style = mechanisms.style
    is_swapped = style * (np.abs(mechanisms.slip[:, 2]) - np.abs(mechanisms.normal[:, 2])) > 0
    normal = np.where(is_swapped[:, None], mechanisms.slip, mechanisms.normal)
    slip = np.where(is_swapped[:, None], mechanisms.normal, mechanisms.slip)
    rows = []
    for members in (np.flatnonzero(style == kind) for kind in _STYLES):
        if members.size >= _LEAST_SHARE * style.size:
            some = members[:: members.size // _MOST_COMPARED + 1]
            # An odd power, which also turns over the planes that face the other way.
            likeness = (normal[some] @ normal[some].T) ** 9
            weight = likeness[np.abs(likeness).sum(axis=1).argmax()]
            rows.append((members.size, *_angles(weight @ normal[some], weight @ slip[some])))
    shares = np.round([row[0] / sum(other[0] for other in rows) for row in rows], 2)
    shares[0] += 1 - shares.sum()
    return [(round(float(p), 2), *row[1:]) for p, row in zip(shares, rows, strict=True)]


def wrap_rake_deg(rake_deg: float) -> float:
    """Above -180 and up to 180, as the engine takes it."""
    return 180 - (180 - rake_deg) % 360


def _vectors(
    strike: FloatArray, dip: FloatArray, rake: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The normal and the slip, as north, east and down (Aki and Richards 1980)."""
    along = np.column_stack([np.cos(strike), np.sin(strike), 0 * strike])
    normal = np.column_stack(
        [-np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike), -np.cos(dip)]
    )
    return normal, np.cos(rake)[:, None] * along + np.sin(rake)[:, None] * np.cross(normal, along)


def _angles(normal: FloatArray, slip: FloatArray) -> tuple[float, float, float]:
    """In whole degrees, within the engine's ranges."""
    normal = normal / np.linalg.norm(normal)
    if normal[2] > 0:
        normal, slip = -normal, -slip
    strike = np.arctan2(-normal[0], normal[1])
    along = np.array([np.cos(strike), np.sin(strike), 0])
    rake = np.arctan2(slip @ np.cross(normal, along), slip @ along)
    strike, dip, rake = np.degrees([strike, np.arccos(-normal[2]), rake]).round().tolist()
    return strike % 360, max(dip, 1.0), wrap_rake_deg(rake)
