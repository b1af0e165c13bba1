"""Two maps brought to the same places: those of the coarser one."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from hmtk_ext.comparison.computed import SiteValues
from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.core.sphere import cartesian_km, lon_span, wrap_lon

_SAME_KM = 0.2
# Fewer sites, or sites further apart, are no field to interpolate in.
_LEAST_SITES = 9
_WIDEST_KM = 120.0
_REACH = 0.9  # of the spacing, from the nearest site
_NEIGHBOURS = 9
_TINY = 1e-12


def matched(ours: SiteValues, theirs: SiteValues) -> tuple[SiteValues, SiteValues]:
    """Both, at the places that both reach. The finer one is interpolated."""
    our_spacing_km = _spacing_km(ours)
    their_spacing_km = _spacing_km(theirs)
    if their_spacing_km < 0.9 * our_spacing_km:
        ours = select(ours, _within(theirs, ours, their_spacing_km))
        return ours, _moved(theirs, ours)
    theirs = select(theirs, _within(ours, theirs, our_spacing_km))
    return _moved(ours, theirs), theirs


def _tree(sites: SiteValues) -> KDTree:
    return KDTree(cartesian_km(sites.lon, sites.lat))


def _spacing_km(sites: SiteValues) -> float:
    """The longer side of a typical cell, or infinity."""
    if len(sites.lon) < _LEAST_SITES:
        return np.inf
    tree = _tree(sites)
    spacing_km = float(np.median(tree.query(tree.data[:: len(sites.lon) // 2000 + 1], [5])[0]))
    return spacing_km if spacing_km <= _WIDEST_KM else np.inf


def _within(source: SiteValues, target: SiteValues, spacing_km: float) -> IntArray:
    reach_km = max(_REACH * spacing_km, _SAME_KM) if np.isfinite(spacing_km) else _SAME_KM
    apart_km, _ = _tree(source).query(cartesian_km(target.lon, target.lat))
    return np.flatnonzero(apart_km <= reach_km)


def select(sites: SiteValues, rows: IntArray) -> SiteValues:
    arrays = {
        name: value[rows] for name, value in vars(sites).items() if isinstance(value, np.ndarray)
    }
    band = sites.band and {quantile: values[rows] for quantile, values in sites.band.items()}
    return replace(sites, **arrays, band=band)


def _moved(source: SiteValues, target: SiteValues) -> SiteValues:
    """Logarithms are interpolated in triangles. Beyond those, the nearest site's value holds."""
    neighbours = list(range(1, min(_NEIGHBOURS, len(source.lon)) + 1))
    apart_km, near = _tree(source).query(cartesian_km(target.lon, target.lat), neighbours)
    nearest = replace(select(source, near[:, 0]), lon=target.lon, lat=target.lat)
    is_between = apart_km[:, 0] > _SAME_KM
    if not is_between.any():
        return nearest
    around = select(source, np.unique(near[is_between]))
    west = lon_span(around.lon)[0] - 2
    band = around.band or {}
    logs = np.log(np.column_stack([around.values, *band.values()]).clip(_TINY))
    try:
        field = LinearNDInterpolator(np.c_[wrap_lon(around.lon, west), around.lat], logs)
    except QhullError:  # they lie on a line
        return nearest
    between = np.exp(field(wrap_lon(target.lon, west), target.lat)).T

    def best(interpolated: FloatArray, at_nearest: FloatArray) -> FloatArray:
        return np.where(is_between & np.isfinite(interpolated), interpolated, at_nearest)

    bands = zip((nearest.band or {}).items(), between[1:], strict=True)
    moved_band = {quantile: best(values, at_nearest) for (quantile, at_nearest), values in bands}
    return replace(nearest, values=best(between[0], nearest.values), band=moved_band or None)
