"""Relations of straight pieces between a scale and Mw, and the published ones."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmtk_ext.core.arrays import FloatArray


class Piece(NamedTuple):
    """It holds from its lowest value up to that of the next."""

    min_value: float
    intercept: float
    slope: float


@dataclass(frozen=True)
class Relation:
    """Mw for every value of a scale. It rises, and has no jumps."""

    pieces: tuple[Piece, ...]
    sigma: float = 0.0
    source: str = ""

    def mw(self, value: FloatArray) -> FloatArray:
        starts, intercepts, slopes = np.transpose(self.pieces)
        piece = np.searchsorted(starts, value, side="right") - 1
        return np.asarray(intercepts[piece] + slopes[piece] * value)

    def bent(self, from_mw: float, shift: float, factor: float) -> "Relation":
        """Shifted, and with its slopes times a factor from where it then reaches this Mw."""
        values = np.arange(-5, 11, 0.1).round(1)
        knot = float(values[np.abs(self.mw(values) + shift - from_mw).argmin()])
        at_knot = float(self.mw(np.array(knot)))
        starts = {piece.min_value for piece in self.pieces}
        pieces = []
        for start in sorted(starts | {knot}):
            _, intercept, slope = max(piece for piece in self.pieces if piece.min_value <= start)
            if start >= knot:
                intercept = at_knot + factor * (intercept - at_knot)
                slope *= factor
            pieces.append(Piece(start, intercept + shift, slope))
        return Relation(tuple(pieces))


_WEATHERILL = "Weatherill et al. (2016), for the ISC's magnitudes of the whole world"
# ML and Md differ from network to network, so they have no global relation.
PUBLISHED = {
    "mb": Relation((Piece(-math.inf, -0.142, 1.084),), 0.32, _WEATHERILL),
    "Ms": Relation((Piece(-math.inf, 2.369, 0.616), Piece(6.0, 0.1, 0.994)), 0.16, _WEATHERILL),
}
EQUAL = Relation((Piece(-math.inf, 0.0, 1.0),))
