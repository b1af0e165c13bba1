"""From cells to point sources, dividing the cells that would show as a lattice in the hazard."""

import itertools
import math

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import check_range
from hmtk_ext.core.polygon import Polygon, shape_near
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, wrap_lon
from oq_sources import HazardSettings, PointRates, SourceSettings

# On a uniform lattice, five ground-motion models ripple by about 1% or less if the points are this
# close, or if each has no more than this share of the mapped rate of exceedance.
_CLOSE_KM, _SMALL_SHARE = 6.0, 0.1
_BUSY_SHARE, _MOST_PARTS = 0.25, 32
_USUAL_MIN_MAG = 4.5


def point_rates(
    rates: RateGrid,
    split_km: float | None = None,
    busy_rate: float = 0.0,
    *,
    sources: SourceSettings | None = None,
    hazard: HazardSettings | None = None,
    depth_km: FloatArray | None = None,
) -> PointRates:
    """Turn a map of rates into points, the input of ``oq_sources.write_job``.

    With one point at the centre of each cell, hazard peaks at the centres and dips at the corners.
    Give ``hazard`` to prevent that, as a study does. Each cell is then divided until each of its
    points has at most a tenth of the lowest mapped rate of exceedance, or until the points are 6 km
    apart, with at most 32 across a cell.

    Parameters
    ----------
    rates
        Annual rates by cell and magnitude bin.
    split_km
        A spacing, in km, that replaces the 6 km. Active cells get points about this far apart or
        closer, and no cell is divided further.
    busy_rate
        Without ``hazard``, the events a year from which a cell counts as active. With ``hazard``
        this is not used, and a cell is active from one earthquake in four return periods.
    sources, hazard
        The settings that the job will be written with.
    depth_km
        Each cell's hypocentral depth, in km. Without ``split_km``, deep cells are divided less: no
        further than to a third of their depth.

    Returns
    -------
    oq_sources.PointRates
        Points that share their cell's rate equally, so that the total rate is unchanged.

    Examples
    --------
    >>> from hmtk_ext import Grid, RateGrid, point_rates
    >>> from oq_sources import HazardSettings
    >>> rates = RateGrid(Grid(10, 11, 0, 0.5, 0.5), [4.5, 7], [[0.003], [0.0001]], 1.0, "synthetic")
    >>> point_rates(rates)
    PointRates(2 points, 0.0031 a year from M 4.5 to 7, b 1)
    >>> point_rates(rates, hazard=HazardSettings())
    PointRates(17 points, 0.0031 a year from M 4.5 to 7, b 1)
    """
    grid, parts = (
        rates.grid,
        math.ceil(math.sqrt(rates.grid.area_km2.max()) / (split_km or math.inf)),
    )
    if parts > 1:
        check_range("the number of points across a cell", parts, 1, _MOST_PARTS)
    if hazard is None:
        count = np.where(rates.rate_above() >= busy_rate, max(parts, 1), 1)
    else:
        count = _points_across(
            rates, sources or SourceSettings(), hazard, parts if split_km else None, depth_km
        )
    if count.max() == 1:
        return PointRates(grid.lon, grid.lat, rates.mag_edges, rates.rates, rates.b_value, depth_km)
    cell = np.repeat(np.arange(len(grid)), count**2)
    row, column = np.divmod(np.arange(len(cell)) - np.searchsorted(cell, cell), count[cell])
    lon = grid.lon[cell] + ((column + 0.5) / count[cell] - 0.5) * grid.lon_step_deg
    lat = grid.lat[cell] + ((row + 0.5) / count[cell] - 0.5) * grid.lat_step_deg
    # Zones may overlap between the cells' centres, where a point would have two owners.
    if sources and (shared := _in_two_zones(lon, lat, sources)).any():
        lon[shared], lat[shared] = grid.lon[cell[shared]], grid.lat[cell[shared]]
    shares = rates.rates[cell] / count[cell, None] ** 2
    return PointRates(
        lon,
        lat,
        rates.mag_edges,
        shares,
        rates.b_value,
        None if depth_km is None else depth_km[cell],
    )


def _points_across(
    rates: RateGrid,
    sources: SourceSettings,
    hazard: HazardSettings,
    parts: int | None,
    depth_km: FloatArray | None,
) -> IntArray:
    grid, low_mag = rates.grid, max(sources.min_mag or _USUAL_MIN_MAG, float(rates.mag_edges[0]))
    mapped_rate = -math.log1p(-min(hazard.poes)) / hazard.investigation_years
    share = rates.rate_above(low_mag) / mapped_rate
    needed = np.maximum(np.ceil(np.sqrt(share / _SMALL_SHARE)), 1).astype(np.int64)
    if parts is not None:
        return np.where(share >= _BUSY_SHARE, parts, np.minimum(needed, parts))
    side_km = EARTH_RADIUS_KM * math.radians(max(grid.lon_step_deg, grid.lat_step_deg))
    close_km = _CLOSE_KM if depth_km is None else np.maximum(_CLOSE_KM, depth_km / 3)
    return np.asarray(
        np.minimum(needed, np.ceil(side_km / close_km).clip(1, _MOST_PARTS).astype(int))
    )


def _in_two_zones(lon: FloatArray, lat: FloatArray, sources: SourceSettings) -> BoolArray:
    import shapely

    shared = np.zeros(len(lon), dtype=bool)
    for one, other in itertools.combinations([Polygon.of(z.polygon) for z in sources.zones], 2):
        if (overlap := one.shape.intersection(shape_near(other, one))).area > 1e-9:
            shared |= shapely.intersects_xy(overlap, wrap_lon(lon, overlap.bounds[0] - 1e-9), lat)
    return shared
