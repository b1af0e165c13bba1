"""The Global CMT catalogue (Ekström et al. 2012), as far as the package usgs-strec has it."""

import functools
import sqlite3
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from hmtk_ext.catalogue.mechanisms import Mechanisms
from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.tectonics.files import strec_file

_QUERY = """SELECT time, lon, lat, depth, mag, mtt, -mtp, mrt, -mtp, mpp, -mrp, mrt, -mrp, mrr
FROM earthquake ORDER BY time"""  # the tensor as north, east and down


@dataclass(frozen=True, eq=False)
class MomentTensors:
    """Earthquakes from about M 5, with their mechanisms."""

    events: Events
    tensors: FloatArray  # [event, 3, 3]

    def select(self, keep: BoolArray) -> "MomentTensors":
        return MomentTensors(self.events.select(keep), self.tensors[keep])

    @functools.cached_property
    def mechanisms(self) -> Mechanisms:
        _, axes = np.linalg.eigh(self.tensors)
        pressure = axes[:, :, 0]
        tension = axes[:, :, 2]
        return Mechanisms((tension + pressure) / np.sqrt(2), (tension - pressure) / np.sqrt(2))

    @functools.cached_property
    def epicentres_km(self) -> FloatArray:
        return cartesian_km(self.events.lon, self.events.lat)


@functools.cache
def global_cmt() -> MomentTensors:
    """The whole world's, from 1976."""
    address = f"{strec_file('moment_tensors.db').resolve().as_uri()}?immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as database:
        rows = database.execute(_QUERY).fetchall()
    time = np.array([row[0] for row in rows], dtype="datetime64[ms]")
    values = np.array([row[1:] for row in rows], dtype=float)
    lon, lat, depth_km, magnitude = values[:, :4].T
    events = Events(time, lon, lat, magnitude, depth_km)
    return MomentTensors(events, values[:, 4:].reshape(-1, 3, 3))
