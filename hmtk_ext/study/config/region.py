"""A study's ``[region]``."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import check_range
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.polygon import Ring
from hmtk_ext.source_model.points import MOST_POINTS_ACROSS
from hmtk_ext.tables.places import read_area

# West, east, south and north.
Bounds = tuple[float, float, float, float]
# Given in place, or as the name of a file.
Area = Ring | str

_KM_A_DEG = 111.2


def is_in_bounds(bounds: Bounds, lon: FloatArray, lat: FloatArray) -> BoolArray:
    """An east below the west crosses the date line."""
    return np.asarray(Grid.divided(*bounds, 1).locate(lon, lat) >= 0)


@dataclass(frozen=True)
class RegionSection:
    """The cells of the source model, and how finely they become points."""

    bounds: Bounds
    spacing_deg: float
    polygon: Area | None = None
    split_km: float | None = None

    def __post_init__(self) -> None:
        if self.split_km is not None:
            cell_km = _KM_A_DEG * self.spacing_deg
            check_range("split_km", self.split_km, cell_km / MOST_POINTS_ACROSS)

    def grid(self, folder: Path) -> Grid:
        """The cells, with the polygon's file read from this folder."""
        mask = read_area(self.polygon, folder) if self.polygon else None
        return Grid(*self.bounds, self.spacing_deg, mask)
