"""From cells to point sources, dividing the cells that would show as a lattice in the hazard."""

import itertools
import math

import numpy as np

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.core.errors import check_range, warn
from hmtk_ext.core.polygon import Polygon, shape_near
from hmtk_ext.core.rategrid import RateGrid, period_years
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, wrap_lon
from oq_sources import HazardSettings, PointRates, SourceSettings

# On a uniform lattice, five ground-motion models ripple by about 1% or less if the points are this
# close, or if each has no more than this share of the mapped rate of exceedance.
CLOSE_KM = 6.0
_SMALL_SHARE = 0.1
# A cell is active from this share of that rate.
_ACTIVE_SHARE = 0.25
# A cell then makes a thousand points. For more, the grid should be finer.
MOST_POINTS_ACROSS = 32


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
        With ``split_km`` and no ``hazard``, the events a year from which a cell counts as active.
        With ``hazard`` a cell is active from one earthquake in four return periods.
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
    if busy_rate and (hazard or not split_km):
        warn("busy_rate is not used: it acts only with split_km, and without hazard")
    grid = rates.grid
    stated_across = math.ceil(math.sqrt(grid.area_km2.max()) / split_km) if split_km else None
    if stated_across:
        check_range("the number of points across a cell", stated_across, 1, MOST_POINTS_ACROSS)
    if hazard is None:
        across = np.where(rates.rate_above() >= busy_rate, stated_across or 1, 1)
    else:
        across = _points_across(rates, sources or SourceSettings(), hazard, stated_across, depth_km)
    if across.max() == 1:
        by_cell = rates.mag_edges, rates.rates, rates.b_value, depth_km
        return PointRates(grid.lon, grid.lat, *by_cell, period_years(rates))

    cell = np.repeat(np.arange(len(grid)), across**2)
    place_in_cell = np.arange(len(cell)) - np.searchsorted(cell, cell)
    row, column = np.divmod(place_in_cell, across[cell])
    lon = grid.lon[cell] + ((column + 0.5) / across[cell] - 0.5) * grid.lon_step_deg
    lat = grid.lat[cell] + ((row + 0.5) / across[cell] - 0.5) * grid.lat_step_deg
    if sources:
        # Zones may overlap between the cells' centres, where a point would have two owners.
        is_shared = _in_two_zones(lon, lat, sources)
        lon[is_shared] = grid.lon[cell[is_shared]]
        lat[is_shared] = grid.lat[cell[is_shared]]
    return PointRates(
        lon=lon,
        lat=lat,
        mag_edges=rates.mag_edges,
        rates=rates.rates[cell] / across[cell, None] ** 2,
        b_value=rates.b_value,
        depth_km=None if depth_km is None else depth_km[cell],
        period_years=period_years(rates),
    )


def _points_across(
    rates: RateGrid,
    sources: SourceSettings,
    hazard: HazardSettings,
    stated_across: int | None,
    depth_km: FloatArray | None,
) -> IntArray:
    """For each cell, the number of points along its side that this hazard needs."""
    low_mag = max(sources.min_mag or SourceSettings.USUAL_MIN_MAG, float(rates.mag_edges[0]))
    years = min(hazard.investigation_years, period_years(rates) or math.inf)
    mapped_rate = -math.log1p(-min(hazard.poes)) / years
    share = rates.rate_above(low_mag) / mapped_rate
    for_small_shares = np.maximum(np.ceil(np.sqrt(share / _SMALL_SHARE)), 1).astype(np.int64)
    if stated_across:
        if_quiet = np.minimum(for_small_shares, stated_across)
        return np.where(share >= _ACTIVE_SHARE, stated_across, if_quiet)
    side_km = EARTH_RADIUS_KM * math.radians(max(rates.grid.lon_step_deg, rates.grid.lat_step_deg))
    close_km = CLOSE_KM if depth_km is None else np.maximum(CLOSE_KM, depth_km / 3)
    for_close_points = np.ceil(side_km / close_km).clip(1, MOST_POINTS_ACROSS).astype(int)
    return np.asarray(np.minimum(for_small_shares, for_close_points))


def _in_two_zones(lon: FloatArray, lat: FloatArray, sources: SourceSettings) -> BoolArray:
    """Which points lie where two of the sources' zones overlap."""
    import shapely

    outlines = [Polygon(zone.rings) for zone in sources.zones]
    is_shared = np.zeros(len(lon), dtype=bool)
    for one, other in itertools.combinations(outlines, 2):
        overlap = one.shape.intersection(shape_near(other, one))
        if overlap.area > 1e-9:
            near_lon = wrap_lon(lon, overlap.bounds[0] - 1e-9)
            is_shared |= shapely.intersects_xy(overlap, near_lon, lat)
    return is_shared
