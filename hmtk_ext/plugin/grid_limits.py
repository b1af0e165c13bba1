"""Every form of HMTK's ``grid_limits`` as a ``Grid`` and depth layers."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from openquake.hmtk.seismicity.smoothing.smoothed_seismicity import Grid as HmtkGrid

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import InputError, check_positive
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, lon_span

_KEYS = ("xmin", "xmax", "xspc", "ymin", "ymax", "yspc", "zmin", "zmax", "zspc")
_MAX_LAYERS = 1000


def same_limits(one: Any, other: Any) -> bool:
    """Whether two forms of ``grid_limits`` say the same."""
    return _as_numbers(one) == _as_numbers(other)


def _as_numbers(grid_limits: Any) -> list[float]:
    """A spacing alone, or the nine limits in HMTK's order. Anything else gives none."""
    if isinstance(grid_limits, numbers.Real):
        return [float(grid_limits)]
    try:
        if isinstance(grid_limits, Mapping):
            return [float(grid_limits[key]) for key in _KEYS]
        return [float(value) for value in grid_limits]
    except (KeyError, TypeError, ValueError):
        return []


def resolve(grid_limits: Any, events: Events, margin_km: float) -> tuple[Grid, FloatArray, Any]:
    """The grid, the edges of its layers in km, and HMTK's ``Grid`` of the limits as written."""
    limits = _as_numbers(grid_limits)
    if isinstance(grid_limits, numbers.Real):
        limits = _around(events, limits[0], margin_km)
    if len(limits) != len(_KEYS):
        raise InputError(
            f"grid_limits must be a spacing in degrees, an HMTK Grid or [{', '.join(_KEYS)}], "
            f"got {grid_limits!r}"
        )
    west, east, lon_step, south, north, lat_step, top, bottom, thickness = limits
    check_positive("zspc", thickness)
    if not 0 < (bottom - top) / thickness <= _MAX_LAYERS:
        raise InputError(
            f"zmin {top:g}, zmax {bottom:g} and zspc {thickness:g} must give 1 to "
            f"{_MAX_LAYERS} layers"
        )
    n_layers = max(1, math.ceil((bottom - top) / thickness - 1e-9))
    grid = Grid(west, east, south, north, (lon_step, lat_step))
    return grid, top + thickness * np.arange(n_layers + 1), HmtkGrid.make_from_list(limits)


def _around(events: Events, spacing_deg: float, margin_km: float) -> list[float]:
    """The events' box with a margin, and one layer down to the deepest."""
    check_positive("grid_limits", spacing_deg)
    margin = math.degrees(margin_km / EARTH_RADIUS_KM)
    south, north = max(events.lat.min() - margin, -90), events.lat.max() + margin
    north = min(north, south + spacing_deg * ((90 - south) // spacing_deg))
    margin /= max(math.cos(math.radians(np.abs(events.lat).max())), 0.01)
    west, east = lon_span(events.lon)
    width = min(east - west + 2 * margin, spacing_deg * (360 // spacing_deg))
    west = (west + east - width) / 2
    bottom = float(np.nan_to_num(events.depth_km).max())
    bottom = bottom if bottom > 0 else 1.0
    return [west, west + width, spacing_deg, south, north, spacing_deg, 0.0, bottom, bottom]
