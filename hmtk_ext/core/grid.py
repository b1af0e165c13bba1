"""A regular grid of cells in longitude and latitude."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray, frozen
from hmtk_ext.core.errors import InputError, check_positive, check_range
from hmtk_ext.core.polygon import Polygon
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, lon_span, wrap_lon

MAX_CELLS = 30_000_000  # the whole globe at 0.05° has 26 million
# In cells: 0.3 / 0.1 falls just short of 3 in floating point.
_EDGE_TOLERANCE = 1e-7


@dataclass(frozen=True, init=False, eq=False)
class Grid:
    """A regular grid in longitude and latitude, on whose cells earthquake rates are computed.

    Cells are numbered row by row from the south-west corner, with longitude running fastest.
    ``len(grid)`` is their number, without those that the mask leaves out. A point on a border
    belongs to the cell east or north of it, but the grid's outer edges all count as inside.

    Parameters
    ----------
    west, east, south, north
        The region's edges, in degrees. With ``east < west`` it crosses the date line. If a side
        is not a whole number of cells, the region is extended to the east or north.
    spacing_deg
        The size of a cell in degrees: one number, or a pair for longitude and latitude.
    mask
        Limits the grid to the cells whose centres lie in a polygon, or that are true in a
        boolean array of shape ``(rows, columns)``, with the southern row first.

    Attributes
    ----------
    lon_step_deg, lat_step_deg
        The width and the height of a cell, in degrees.

    Examples
    --------
    >>> import hmtk_ext as hx
    >>> grid = hx.Grid(138, 142, -36, -30, spacing_deg=0.5)
    >>> grid.shape, len(grid)
    ((12, 8), 96)
    >>> grid.locate([138.6, 150.0], [-34.9, -34.9]).tolist()
    [17, -1]
    """

    west: float
    south: float
    lon_step_deg: float
    lat_step_deg: float
    mask: BoolArray

    def __init__(
        self,
        west: float,
        east: float,
        south: float,
        north: float,
        spacing_deg: float | tuple[float, float],
        mask: Polygon | BoolArray | None = None,
    ) -> None:
        lon_step, lat_step = (float(step) for step in np.broadcast_to(spacing_deg, 2))
        shape = _shape(west, east, south, north, lon_step, lat_step)
        for name, value in [
            ("west", float(wrap_lon(west))),
            ("south", float(south)),
            ("lon_step_deg", lon_step),
            ("lat_step_deg", lat_step),
            ("mask", np.ones(shape, dtype=bool)),
        ]:
            object.__setattr__(self, name, value)
        if isinstance(mask, Polygon):
            lon, lat = np.meshgrid(*self._centres())
            self.mask[:] = mask.contains(lon, lat)
        elif mask is not None:
            if np.shape(mask) != shape:
                raise InputError(f"the mask has shape {np.shape(mask)}, the grid {shape}")
            self.mask[:] = mask
        if not frozen(self.mask).any():
            raise InputError(f"the polygon holds no cell centre of the grid ({self})")

    @classmethod
    def divided(cls, west: float, east: float, south: float, north: float, count: int) -> "Grid":
        """Make a grid that covers a region exactly, from a number of cells instead of a spacing.

        Parameters
        ----------
        west, east, south, north
            The region's edges, in degrees.
        count
            The number of cells along the side that spans more degrees.

        Returns
        -------
        Grid
            A grid whose cells are as nearly square, in degrees, as the region allows.
        """
        _check_bounds(west, east, south, north)
        check_range("the number of cells", count, 1)
        sides = np.array([east - west if east > west else (east - west) % 360, north - south])
        lon_step, lat_step = sides / np.maximum(np.round(count * sides / sides.max()), 1)
        return cls(west, east, south, north, (lon_step, lat_step))

    def __len__(self) -> int:
        return len(self._cells)

    def __str__(self) -> str:
        east = self.east if self.east <= 180 else self.east - 360
        return f"longitude {self.west:g} to {east:g}, latitude {self.south:g} to {self.north:g}"

    def __repr__(self) -> str:
        cells = f"{len(self):,} cells of {self.lon_step_deg:g}° by {self.lat_step_deg:g}°"
        return f"Grid({self}, {cells})"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Grid)
            and np.array_equal(self.mask, other.mask)
            and np.allclose(self.bounds, other.bounds, rtol=0, atol=1e-7)
        )

    def __hash__(self) -> int:
        return hash(self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns, masked cells included."""
        return self.mask.shape[0], self.mask.shape[1]

    @property
    def east(self) -> float:
        """The eastern edge in degrees, which exceeds 180 if the grid crosses the date line."""
        return round(self.west + self.shape[1] * self.lon_step_deg, 10)

    @property
    def north(self) -> float:
        """The northern edge, in degrees."""
        return round(self.south + self.shape[0] * self.lat_step_deg, 10)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The western, eastern, southern and northern edges, in degrees."""
        return self.west, self.east, self.south, self.north

    @cached_property
    def _cells(self) -> IntArray:
        return np.flatnonzero(self.mask)

    def _centres(self) -> tuple[FloatArray, FloatArray]:
        rows, columns = self.shape
        lon = self.west + (np.arange(columns) + 0.5) * self.lon_step_deg
        lat = self.south + (np.arange(rows) + 0.5) * self.lat_step_deg
        return np.round(wrap_lon(lon), 10), np.round(lat, 10)

    @cached_property
    def lon(self) -> FloatArray:
        """The longitude of each cell's centre, in degrees from -180 to 180."""
        return frozen(self._centres()[0][self._cells % self.shape[1]])

    @cached_property
    def lat(self) -> FloatArray:
        """The latitude of each cell's centre, in degrees."""
        return frozen(self._centres()[1][self._cells // self.shape[1]])

    @cached_property
    def area_km2(self) -> FloatArray:
        """The area of each cell on a spherical Earth, in km²."""
        band = 2 * np.cos(np.radians(self.lat)) * math.sin(math.radians(self.lat_step_deg) / 2)
        return frozen(np.asarray(EARTH_RADIUS_KM**2 * math.radians(self.lon_step_deg) * band))

    @cached_property
    def cell_index(self) -> IntArray:
        """The number of the cell in each row and column, or -1 where it is masked."""
        return frozen(np.where(self.mask, np.cumsum(self.mask).reshape(self.shape) - 1, -1))

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> IntArray:
        """Find the cell that contains each point.

        Parameters
        ----------
        lon, lat
            The points, in degrees.

        Returns
        -------
        numpy.ndarray
            Each point's cell number, or -1 if it lies outside the grid or in a masked cell.
        """
        slack = _EDGE_TOLERANCE * self.lon_step_deg
        x = (wrap_lon(lon, self.west - slack) - self.west) / self.lon_step_deg
        y = (np.asarray(lat, dtype=float) - self.south) / self.lat_step_deg
        rows, columns = self.shape
        inside = (x <= columns + _EDGE_TOLERANCE) & (
            np.abs(y - rows / 2) <= rows / 2 + _EDGE_TOLERANCE
        )
        column = np.clip(np.floor(x + _EDGE_TOLERANCE), 0, columns - 1).astype(np.int64)
        row = np.clip(np.floor(y + _EDGE_TOLERANCE), 0, rows - 1).astype(np.int64)
        return np.where(inside, self.cell_index[row, column], -1)

    def count(
        self, lon: FloatArray, lat: FloatArray, weights: FloatArray | None = None
    ) -> FloatArray:
        """Count the points, such as epicentres, in each cell.

        Parameters
        ----------
        lon, lat
            The points, in degrees. Those outside the grid are ignored.
        weights
            What each point counts for. By default, 1.

        Returns
        -------
        numpy.ndarray
            The total in each cell, in the order of ``grid.lon``.
        """
        totals = np.bincount(self.locate(lon, lat) + 1, weights, minlength=len(self) + 1)
        return totals[1:].astype(float)

    def as_image(self, values: FloatArray) -> FloatArray:
        """Arrange the cells' values in rows and columns, for plotting.

        Parameters
        ----------
        values
            One value for each cell, in the order of ``grid.lon``.

        Returns
        -------
        numpy.ndarray
            An array of ``grid.shape``, with the southern row first and NaN in masked cells.
        """
        image = np.full(self.shape, np.nan)
        image[self.mask] = values
        return image


def _check_bounds(west: float, east: float, south: float, north: float) -> None:
    check_range("west", west, -360, 360)
    check_range("east", east, -360, 540)
    if not (abs(south) <= 90 and abs(north) <= 90):
        raise InputError(
            f"latitudes {south:g} and {north:g} must lie from -90 to 90; are latitude and "
            "longitude swapped? The order is west, east, south, north"
        )
    if not south < north or west == east:
        raise InputError(
            f"the region {west:g} {east:g} {south:g} {north:g} has no area; "
            "the order is west, east, south, north"
        )


def _shape(
    west: float, east: float, south: float, north: float, lon_step: float, lat_step: float
) -> tuple[int, int]:
    _check_bounds(west, east, south, north)
    check_positive("the spacing", lon_step)
    check_positive("the spacing", lat_step)
    width = east - west if east > west else (east - west) % 360
    rows, columns = (north - south) / lat_step, width / lon_step
    if max(rows, 1) * max(columns, 1) > MAX_CELLS:
        raise InputError(
            f"a spacing of {lon_step:g}° gives {rows * columns:.3g} cells, and the limit is "
            f"{MAX_CELLS:,}; use a wider spacing or a smaller region"
        )
    if not fits_on_globe((west, east, south, north), lon_step, lat_step):
        raise InputError(
            f"whole cells of {lon_step:g}° would pass the pole or lap the globe; "
            "use a spacing that divides the region"
        )
    return _whole_cells(rows), _whole_cells(columns)


def fits_on_globe(
    bounds: tuple[float, float, float, float], lon_step: float, lat_step: float
) -> bool:
    """Whether whole cells neither pass the pole nor lap the globe."""
    west, east, south, north = bounds
    width = east - west if east > west else (east - west) % 360
    top = south + _whole_cells((north - south) / lat_step) * lat_step
    return top <= 90 + 1e-9 and _whole_cells(width / lon_step) * lon_step <= 360 + 1e-9


def _whole_cells(n_cells: float) -> int:
    return max(1, math.ceil(n_cells - _EDGE_TOLERANCE))


def grid_through(lon: FloatArray, lat: FloatArray, lon_step: float, lat_step: float) -> Grid:
    """The grid whose cells have exactly these centres."""
    if not (np.isfinite(lon).all() and np.isfinite(lat).all()):
        raise InputError("a cell has no longitude or latitude")
    first, last = lon_span(lon)
    if last - first > 360 - 1.5 * lon_step:  # a ring has no widest gap to start from
        first, last = lon[0], lon[0] + 360 - lon_step
    west, east = round(first - lon_step / 2, 9), round(last + lon_step / 2, 9)
    south, north = round(lat.min() - lat_step / 2, 9), round(lat.max() + lat_step / 2, 9)
    whole = Grid(west, east, south, north, (lon_step, lat_step))
    rows = whole.count(lon, lat)
    cell = whole.locate(lon, lat)
    off_lon = (whole.lon[cell] - lon + 180) % 360 - 180
    if (
        rows.max() > 1
        or np.abs([off_lon / lon_step, (whole.lat[cell] - lat) / lat_step]).max() > 1e-3
    ):
        raise InputError(f"the rows are not distinct cells of one {lon_step:g}° grid")
    return Grid(west, east, south, north, (lon_step, lat_step), rows.reshape(whole.shape) > 0)
