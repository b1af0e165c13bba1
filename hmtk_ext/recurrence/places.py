"""Events gathered into places, and the smooth patterns from which a field over them is built."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.sphere import cartesian_km

# These keep a fit to about a second. A catalogue seldom shows finer detail of its network.
_MOST_PLACES = 160
_PATTERNS = 24
# The size of the places is found on about this many of the events.
_TRIAL_EVENTS = 20_000
# Smaller than this, a difference belongs to one sequence or one station.
_SMALLEST_KM = 20.0


@dataclass(frozen=True, eq=False)
class Places:
    """The patterns are the leading eigenvectors of an exponential covariance between places."""

    of_event: IntArray
    xyz_km: FloatArray
    length_km: float
    patterns: FloatArray  # [place, pattern], each with a mean square of 1
    variances: FloatArray

    def __len__(self) -> int:
        return len(self.xyz_km)

    def patterns_at(self, lon: FloatArray, lat: FloatArray) -> FloatArray:
        """The patterns at other points. Kriging keeps them bounded away from the events."""
        to_places = np.exp(-cdist(cartesian_km(lon, lat), self.xyz_km) / self.length_km)
        among_places = np.exp(-cdist(self.xyz_km, self.xyz_km) / self.length_km)
        return np.asarray(
            (to_places - among_places.mean(axis=0)) @ (self.patterns / self.variances)
        )


def gather(lon: FloatArray, lat: FloatArray) -> Places:
    """The places are the smallest cubes of which the events fill no more than a set number."""
    xyz = cartesian_km(lon, lat)
    some = xyz[:: len(xyz) // _TRIAL_EVENTS + 1]
    side_km = _SMALLEST_KM
    while len(np.unique(_cubes(some, side_km))) > _MOST_PLACES:
        side_km *= 1.15
    of_event, count = np.unique(_cubes(xyz, side_km), return_inverse=True, return_counts=True)[1:]
    centres = np.column_stack([np.bincount(of_event, axis) / count for axis in xyz.T])
    apart_km = cdist(centres, centres)
    length_km = max(float(apart_km.mean()), _SMALLEST_KM)
    centring = np.eye(len(count)) - 1 / len(count)
    variances, vectors = np.linalg.eigh(centring @ np.exp(-apart_km / length_km) @ centring)
    best = np.flatnonzero(variances > 1e-6)[::-1][:_PATTERNS]
    return Places(
        of_event, centres, length_km, vectors[:, best] * len(count) ** 0.5, variances[best]
    )


def _cubes(xyz: FloatArray, side_km: float) -> IntArray:
    """A number for the cube that holds each point."""
    return np.asarray(np.floor(xyz / side_km).astype(np.int64) @ [1, 1 << 12, 1 << 24])
