"""Simulated catalogues, as the input of a hazard that is not Poissonian."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model import validate
from oq_sources._model.validate import FloatArray, IndexArray


@dataclass(frozen=True, eq=False)
class Catalogues:
    """Equally likely futures, for `catalogue_hazard`. Each array has a value for each earthquake.

    Parameters
    ----------
    count
        The number of catalogues, the empty ones included.
    catalogue
        The one that an earthquake is in, from 0.
    years
        Its time, from their start.
    lon, lat, magnitude
        Its epicentre in degrees, and its moment magnitude.
    layer
        The name of the job's layer that it belongs to. By default all are in the first.
    """

    count: int
    catalogue: IndexArray
    years: FloatArray
    lon: FloatArray
    lat: FloatArray
    magnitude: FloatArray
    layer: Any = None

    def __post_init__(self) -> None:
        numbers = {
            name: np.asarray(getattr(self, name), float)
            for name in ("years", "lon", "lat", "magnitude")
        }
        catalogue = np.asarray(self.catalogue, np.int64)
        layer = None if self.layer is None else np.asarray(self.layer)
        shapes = {
            array.shape for array in (catalogue, layer, *numbers.values()) if array is not None
        }
        if shapes != {(catalogue.size,)} or not np.isfinite(list(numbers.values())).all():
            raise SourceError(
                "the catalogues' arrays must each have a finite value for every event"
            )
        if self.count < 1 or ((catalogue < 0) | (catalogue >= self.count)).any():
            raise SourceError(f"each event's catalogue must be from 0 to below count, {self.count}")
        validate.assign(self, catalogue=catalogue, layer=layer, **numbers)
