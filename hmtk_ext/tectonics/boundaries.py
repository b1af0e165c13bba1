"""The boundaries of the plates, step by step (Bird 2003)."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import AnyArray, FloatArray
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, arc_km, cartesian_km
from hmtk_ext.tectonics.files import earth_file

_KINDS = {
    "CCB": "continental convergence",
    "CRB": "continental rift",
    "CTF": "continental transform",
    "OCB": "oceanic convergence",
    "OSR": "spreading ridge",
    "OTF": "oceanic transform",
    "SUB": "subduction",
}
# A step is up to 109 km long, so these lie 2 km apart at most.
_POINTS_A_STEP = 56


class Boundaries(NamedTuple):
    """For each of some places, the nearest boundary."""

    plates: AnyArray  # by Bird's letters, such as EU-AT
    kind: AnyArray
    distance_km: FloatArray
    speed_mm_a_year: FloatArray  # of one plate against the other


def nearest_boundaries(lon: FloatArray, lat: FloatArray) -> Boundaries:
    """Raises ``MissingMap``."""
    steps, points = _steps(earth_file("PB2002_steps.csv"))
    chord_km, nearest = points.query(cartesian_km(lon, lat))
    chosen = steps.iloc[nearest // _POINTS_A_STEP]
    return Boundaries(
        plates=chosen["PlateBoundIdentifer"].to_numpy(),
        kind=chosen["StepClass"].map(_KINDS).to_numpy(),
        distance_km=arc_km(chord_km),
        speed_mm_a_year=chosen["VelocityLeft"].to_numpy(),
    )


@functools.cache
def _steps(file: Path) -> tuple[pd.DataFrame, KDTree]:
    steps = pd.read_csv(file, keep_default_na=False)
    starts_km = cartesian_km(steps["StartLong"], steps["StartLat"])
    ends_km = cartesian_km(steps["FinalLong"], steps["FinalLat"])
    points_km = np.linspace(starts_km, ends_km, _POINTS_A_STEP, axis=1).reshape(-1, 3)
    points_km *= EARTH_RADIUS_KM / np.linalg.norm(points_km, axis=1, keepdims=True)
    return steps, KDTree(points_km)
