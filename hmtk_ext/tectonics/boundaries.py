"""The boundaries of the plates, step by step (Bird 2003)."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import AnyArray, FloatArray
from hmtk_ext.core.magnitudes import fault_moment_nm
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, arc_km, cartesian_km
from hmtk_ext.tectonics.files import earth_file
from hmtk_ext.tectonics.plates import PLATES

_KINDS = {
    "CCB": "continental convergence",
    "CRB": "continental rift",
    "CTF": "continental transform",
    "OCB": "oceanic convergence",
    "OSR": "spreading ridge",
    "OTF": "oceanic transform",
    "SUB": "subduction",
}
# The shear modulus in Pa, the coupled thickness in km and the dip in degrees (Bird and Kagan 2004).
# Spreading ridges and oceanic transforms have none here, since they mostly creep.
_COUPLING = {
    "CCB": (27.7e9, 18.0, 20.0),
    "CRB": (27.7e9, 3.0, 55.0),
    "CTF": (27.7e9, 8.6, 73.0),
    "OCB": (49e9, 3.8, 20.0),
    "SUB": (49e9, 18.0, 14.0),
}
_FAMILIAR: dict[tuple[str, ...], str] = {
    ("AT", "EU"): "the North Anatolian boundary",
    ("AR", "AT"): "the East Anatolian boundary",
    ("JF", "NA"): "the Cascadia boundary",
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


def boundary_steps() -> pd.DataFrame:
    """A row for each step, with its middle and the moment that it stores. Raises ``MissingMap``."""
    steps, points = _steps(earth_file("PB2002_steps.csv"))
    x, y, z = points.data[_POINTS_A_STEP // 2 :: _POINTS_A_STEP].T
    coupling = np.array([_COUPLING.get(code, (np.nan,) * 3) for code in steps["StepClass"]])
    modulus_pa, coupled_km, dip_deg = coupling.T
    dip = np.radians(dip_deg)
    slip_mm_a_year = np.hypot(
        steps["VelocityRightLateral"], steps["VelocityDivergent"] / np.cos(dip)
    )
    area_km2 = steps["StepLength(km)"] * coupled_km / np.sin(dip)
    plates = [tuple(sorted((name[:2], name[3:]))) for name in steps["PlateBoundIdentifer"]]
    return pd.DataFrame(
        {
            "lon": np.degrees(np.arctan2(y, x)),
            "lat": np.degrees(np.arctan2(z, np.hypot(x, y))),
            "name": list(map(_name_of, plates)),
            "kind": steps["StepClass"].map(_KINDS),
            "length_km": steps["StepLength(km)"],
            "speed_mm_a_year": steps["VelocityLeft"],
            "moment_nm_a_year": fault_moment_nm(modulus_pa, area_km2, slip_mm_a_year),
        }
    )


def _name_of(plates: tuple[str, ...]) -> str:
    first, second = (PLATES[code] for code in plates)
    return _FAMILIAR.get(plates, f"the boundary of the {first} and {second} plates")


@functools.cache
def _steps(file: Path) -> tuple[pd.DataFrame, KDTree]:
    steps = pd.read_csv(file, keep_default_na=False)
    starts_km = cartesian_km(steps["StartLong"], steps["StartLat"])
    ends_km = cartesian_km(steps["FinalLong"], steps["FinalLat"])
    points_km = np.linspace(starts_km, ends_km, _POINTS_A_STEP, axis=1).reshape(-1, 3)
    points_km *= EARTH_RADIUS_KM / np.linalg.norm(points_km, axis=1, keepdims=True)
    return steps, KDTree(points_km)
