"""Spatial kernels: densities per km² that integrate to 1 over the plane."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core.arrays import FloatArray

# A Gaussian holds 1.5e-8 of its mass beyond this many standard deviations.
GAUSSIAN_REACH = 6.0


@dataclass(frozen=True)
class Kernel:
    """A kernel's shape. Each event brings its own width ``w``.

    ``gaussian``: ``exp(-r²/2w²) / (2πw²)``, ending at ``cutoff`` widths if that is given.
    ``power-law``: ``(a-1)/(πw²) · (1 + r²/w²)^-a`` (Kagan and Knopoff 1980).
    ``finite``: proportional to ``1/max(r, inner_km)`` out to ``w`` (Kagan and Jackson 1994).
    Any of them is multiplied by ``(1 + δ·cos²θ)/(1 + δ/2)``, with θ measured from the strike.
    """

    shape: Literal["gaussian", "power-law", "finite"]
    exponent: float = 1.5
    inner_km: float = 5.0
    cutoff: float = math.inf
    anisotropy: float = 0.0
    strike_deg: float = 0.0

    def density(self, r_km: ArrayLike, width_km: ArrayLike) -> FloatArray:
        """The density at a distance, averaged over direction."""
        r, width = np.asarray(r_km, dtype=float), np.asarray(width_km, dtype=float)
        squared = (r / width) ** 2
        if self.shape == "gaussian":
            kept = -math.expm1(-(self.cutoff**2) / 2)
            height = np.exp(-squared / 2) * (squared <= self.cutoff**2) / (2 * kept)
        elif self.shape == "power-law":
            height = (self.exponent - 1) * (1 + squared) ** -self.exponent
        else:
            inner = np.minimum(self.inner_km / width, 1.0)
            height = (r <= width) / (np.maximum(r / width, inner) * (2 - inner))
        return np.asarray(height / (np.pi * width**2))
