"""Map axes with borders."""

import functools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.sphere import lon_span, wrap_lon
from hmtk_ext.tables.land import countries, outlines_file

Bounds = tuple[float, float, float, float]


def bounds_around(lon: FloatArray, lat: FloatArray) -> Bounds:
    west, east = lon_span(lon)
    margin = max(0.04 * max(east - west, float(np.ptp(lat))), 0.1)
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    return west - margin, east + margin, float(south), float(north)


def panel_size_in(bounds: Bounds, width_in: float) -> tuple[float, float]:
    west, east, south, north = bounds
    return width_in, width_in * float(
        np.clip(aspect(bounds) * (north - south) / (east - west), 0.45, 1.4)
    )


def aspect(bounds: Bounds) -> float:
    return 1 / max(math.cos(math.radians((bounds[2] + bounds[3]) / 2)), 0.2)


def draw_basemap(axes: Axes, bounds: Bounds) -> None:
    """Borders, the sea where no value covers it, and degree labels.

    Longitudes run on from the west edge, past 180 if need be.
    """
    borders, sea = outlines(bounds)
    if sea:
        axes.add_artist(PathPatch(sea, facecolor="#e6f0f7", lw=0, zorder=-1))
    axes.add_collection(LineCollection(borders, colors="#222", linewidths=0.6, zorder=3))
    axes.set(xlim=bounds[:2], ylim=bounds[2:], aspect=aspect(bounds))
    for axis, signs in [(axes.xaxis, "WE"), (axes.yaxis, "SN")]:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(functools.partial(_degrees, signs)))


def _degrees(signs: str, value: float, _: int) -> str:
    angle = round(float(wrap_lon(value)), 6)
    return f"{abs(angle):g}°" + (signs[angle > 0] if angle % 180 else "")


@functools.lru_cache(maxsize=8)
def outlines(bounds: Bounds) -> tuple[list[FloatArray], Outline | None]:
    import shapely

    if (file := outlines_file()) is None:
        warn("the installed engine has no country outlines, so maps have no borders")
        return [], None
    west, east, south, north = bounds
    lines, land, pixel_deg = [], [], (east - west) / 1500
    for shape, turn in countries(file, bounds, pixel_deg):
        land.append(shape.buffer(pixel_deg / 2, 1))  # which closes slivers along borders
        for part in shapely.get_parts([] if shape.is_empty else shape.boundary):
            points = shapely.get_coordinates(part)
            points[np.abs(points[:, 0] - turn) > 179.99] = np.nan  # cut at the date line
            lines.append(points)
    frame = shapely.box(west, south, east, north)
    sea = frame.difference(shapely.union_all(land))
    if sea.is_empty or sea.area > 0.99 * frame.area:  # then its colour would tell nothing apart
        return lines, None
    return lines, as_path(sea)


def as_path(area: Any) -> Outline:
    """A shapely polygon, or several, for matplotlib."""
    import shapely
    from shapely.geometry.polygon import orient

    parts = [orient(part) for part in shapely.get_parts(area)]
    rings = [ring for part in parts for ring in (part.exterior, *part.interiors)]
    return Outline.make_compound_path(*(Outline(r.coords, closed=True) for r in rings))
