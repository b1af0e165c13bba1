"""The typical nodal planes of a catalogue's focal mechanisms."""

import numpy as np
import pandas as pd

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.tables.headers import spellings

Plane = tuple[float, float, float, float]  # probability, strike, dip, rake
_COLUMNS = (
    ("strike", "strike1", "str1", "np1strike"),
    ("dip", "dip1", "np1dip"),
    ("rake", "rake1", "slip1", "np1rake"),
)
_LEAST_EVENTS, _LEAST_SHARE, _MOST_COMPARED = 10, 0.1, 1000


def typical_planes(events: Events) -> list[Plane] | None:
    """One for each of reverse, normal and strike-slip faulting that has a tenth of the events.

    A mechanism has two planes. The fault is taken to be the gentler one for reverse faulting and
    the steeper one for normal faulting. Each style gets the mean of its densest group of planes.
    """
    by_name = {spellings(name)[1]: values for name, values in events.extra.items()}
    found = [next((by_name[name] for name in names if name in by_name), None) for names in _COLUMNS]
    if any(values is None for values in found):
        return None
    angles = np.array([pd.to_numeric(values, errors="coerce") for values in found], dtype=float)
    angles = angles[:, np.isfinite(angles).all(axis=0) & (angles[1] > 0) & (angles[1] <= 90)]
    if angles.shape[1] < _LEAST_EVENTS:
        return None
    normal, slip = _vectors(*np.radians(angles))
    upward = 2 * normal[:, 2] * slip[:, 2]  # 1 for a pure thrust, -1 for a pure normal fault
    style = np.where(np.abs(upward) < 0.35, 0, np.sign(upward))
    swap = (style * (np.abs(slip[:, 2]) - np.abs(normal[:, 2])) > 0)[:, None]
    normal, slip = np.where(swap, slip, normal), np.where(swap, normal, slip)
    rows = []
    for own in (np.flatnonzero(style == kind) for kind in (1, -1, 0)):
        if own.size >= _LEAST_SHARE * style.size:
            some = own[:: own.size // _MOST_COMPARED + 1]
            # An odd power, which also turns over the planes that face the other way.
            likeness = (normal[some] @ normal[some].T) ** 9
            weight = likeness[np.abs(likeness).sum(axis=1).argmax()]
            rows.append((own.size, *_angles(weight @ normal[some], weight @ slip[some])))
    shares = np.round([row[0] / sum(other[0] for other in rows) for row in rows], 2)
    shares[0] += 1 - shares.sum()
    return [(round(float(p), 2), *row[1:]) for p, row in zip(shares, rows, strict=True)]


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
    return strike % 360, max(dip, 1.0), 180 - (180 - rake) % 360
