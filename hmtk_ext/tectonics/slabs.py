"""The subducting slabs of Slab2 (Hayes et al. 2018)."""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from hmtk_ext.catalogue.mechanisms import REVERSE
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.tables.surface import Surface, read_surface
from hmtk_ext.tectonics.checksums import SHA256
from hmtk_ext.tectonics.files import MissingMap, earth_file, strec_file
from hmtk_ext.tectonics.global_cmt import MomentTensors, global_cmt
from hmtk_ext.tectonics.regions import inside, regions

_NAMES = {
    "alu": "Aleutians",
    "cal": "Calabria",
    "cam": "Central America",
    "car": "Caribbean",
    "cas": "Cascadia",
    "cot": "Cotabato",
    "hal": "Halmahera",
    "hel": "Hellenic and Cyprus arcs",
    "him": "Himalaya",
    "hin": "Hindu Kush",
    "izu": "Izu-Bonin",
    "ker": "Kermadec",
    "kur": "Kuril and Japan",
    "mak": "Makran",
    "man": "Manila",
    "mue": "Muertos",
    "pam": "Pamir",
    "phi": "Philippines",
    "png": "New Guinea",
    "puy": "Puysegur",
    "ryu": "Ryukyu and Nankai",
    "sam": "South America",
    "sco": "Scotia",
    "sol": "Solomon Islands",
    "sul": "Sulawesi",
    "sum": "Sumatra and Java",
    "van": "Vanuatu",
}
# Here continents collide, and no ocean floor goes down. Only the Himalaya has an interface.
_COLLISIONS = ("him", "hin", "pam")
_WITHOUT_INTERFACE = ("hin", "pam")
# Slab2 ends where its data do, and the slab's earthquakes go on a little farther.
_MARGIN_DEG = 1.5
# A thrust of Global CMT lies on the interface if it dips no more, and is no farther from it.
_STEEPEST_THRUST_DEG = 40.0
_THRUST_WITHIN_KM = 25.0
# An interface slips in earthquakes where it has so many thrusts within this distance.
_TELLING_THRUSTS = 3
_TELLING_KM = 200.0
# The vote on an event without a depth: so many shallow events of Global CMT, within this distance.
_VOTERS = 7
_VOTERS_KM = 100.0
_VOTERS_ABOVE_KM = 70.0


@dataclass(frozen=True, eq=False)
class Slab:
    """One of Slab2's. Without its grid it has no ``surface``, and ``problem`` says why."""

    code: str
    surface: Surface | None
    problem: str = ""

    @property
    def name(self) -> str:
        return _NAMES[self.code]

    @property
    def is_oceanic(self) -> bool:
        return self.code not in _COLLISIONS

    @property
    def deepest_interface_km(self) -> float:
        """The depth at which its interface ceases to break in earthquakes."""
        return -np.inf if self.code in _WITHOUT_INTERFACE else _deepest_interfaces_km()[self.code]

    def is_near(self, lon: FloatArray, lat: FloatArray) -> BoolArray:
        """Which places lie over it, or just beside it."""
        return inside(_surroundings()[self.code], lon, lat)

    def depth_at(self, lon: FloatArray, lat: FloatArray) -> FloatArray:
        """That of its top in km, or NaN."""
        return self.surface.depth_at(lon, lat) if self.surface else np.full(len(lon), np.nan)

    def slips_at(self, lon: FloatArray, lat: FloatArray) -> BoolArray:
        """Where Global CMT shows that the interface has earthquakes. Some are long silent."""
        thrusts = KDTree(self._shallow.epicentres_km[self._is_thrust])
        last_km, _ = thrusts.query(cartesian_km(lon, lat), [_TELLING_THRUSTS])
        return np.asarray(last_km[:, 0] <= _TELLING_KM)

    def has_mostly_thrusts(self, lon: FloatArray, lat: FloatArray) -> BoolArray:
        """Where most of the nearest shallow events of Global CMT lie on the interface."""
        voters = KDTree(self._shallow.epicentres_km)
        distance_km, nearest = voters.query(cartesian_km(lon, lat), _VOTERS, 0, 2, _VOTERS_KM)
        n_thrusts = np.append(self._is_thrust, False)[nearest].sum(axis=1)
        return np.asarray(2 * n_thrusts > np.isfinite(distance_km).sum(axis=1))

    @functools.cached_property
    def _shallow(self) -> MomentTensors:
        world = global_cmt()
        events = world.events
        return world.select(
            self.is_near(events.lon, events.lat) & (events.depth_km < _VOTERS_ABOVE_KM)
        )

    @functools.cached_property
    def _is_thrust(self) -> BoolArray:
        """Which of those are thrusts on the interface."""
        events = self._shallow.events
        mechanisms = self._shallow.mechanisms
        is_thrust = (mechanisms.style == REVERSE) & (
            mechanisms.gentler_dip_deg <= _STEEPEST_THRUST_DEG
        )
        if self.surface is None:  # then only a gentle dip tells them from the crust's
            is_thrust &= mechanisms.gentler_dip_deg <= _STEEPEST_THRUST_DEG - 10
            is_thrust &= inside(_footprints()[self.code], events.lon, events.lat)
            return np.asarray(is_thrust & (events.depth_km <= self.deepest_interface_km))
        top_km = self.depth_at(events.lon, events.lat)
        is_on_top = np.abs(events.depth_km - top_km) <= _THRUST_WITHIN_KM
        return np.asarray(is_thrust & is_on_top & (top_km <= self.deepest_interface_km))


def slabs_near(lon: FloatArray, lat: FloatArray) -> list[Slab]:
    """Those under or beside any of the places. Only their grids are downloaded."""
    return [_slab(code) for code, area in _surroundings().items() if inside(area, lon, lat).any()]


def is_near_a_slab(lon: FloatArray, lat: FloatArray) -> bool:
    """Whether any of the places is. This needs no download."""
    return any(inside(area, lon, lat).any() for area in _surroundings().values())


def _slab(code: str) -> Slab:
    [name] = [name for name in SHA256 if name.startswith(f"slab2/{code}_")]
    try:
        return _with_surface(code, earth_file(name))
    except MissingMap as error:
        return Slab(code, None, str(error))


@functools.cache
def _with_surface(code: str, file: Path) -> Slab:
    return Slab(code, read_surface(file))


@functools.cache
def _footprints() -> dict[str, Any]:
    """Each slab as seen from above. Those that cross the date line come in two parts."""
    return {
        code: shapely.union_all(
            [shape for shape, about in regions("subduction") if (about["ID"] or "")[:3] == code]
        )
        for code in _NAMES
    }


@functools.cache
def _surroundings() -> dict[str, Any]:
    return {code: area.buffer(_MARGIN_DEG) for code, area in _footprints().items()}


@functools.cache
def _deepest_interfaces_km() -> dict[str, float]:
    with strec_file("maximum_interface_depths.csv").open(encoding="utf-8", newline="") as file:
        return {row["zone"]: float(row["interface_max_depth"]) for row in csv.DictReader(file)}
