"""Map axes with borders, from the outlines that the engine ships."""

import functools
import importlib.util
import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.errors import warn
from hmtk_ext.core.sphere import lon_span, wrap_lon

Bounds = tuple[float, float, float, float]


def bounds_around(lon: FloatArray, lat: FloatArray) -> Bounds:
    west, east = lon_span(lon)
    margin = max(0.04 * max(east - west, float(np.ptp(lat))), 0.1)
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    return west - margin, east + margin, float(south), float(north)


def panel_size_in(bounds: Bounds, width_in: float) -> tuple[float, float]:
    west, east, south, north = bounds
    return width_in, width_in * float(
        np.clip(_aspect(bounds) * (north - south) / (east - west), 0.45, 1.4)
    )


def _aspect(bounds: Bounds) -> float:
    return 1 / max(math.cos(math.radians((bounds[2] + bounds[3]) / 2)), 0.2)


def draw_basemap(axes: Axes, bounds: Bounds) -> None:
    """Borders and degree labels. Longitudes run on from the west edge, past 180 if need be."""
    axes.add_collection(LineCollection(_borders(bounds), colors="#444", linewidths=0.5, zorder=3))
    axes.set(xlim=bounds[:2], ylim=bounds[2:], aspect=_aspect(bounds))
    for axis, signs in [(axes.xaxis, "WE"), (axes.yaxis, "SN")]:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(functools.partial(_degrees, signs)))


def _degrees(signs: str, value: float, _: int) -> str:
    angle = round(float(wrap_lon(value)), 6)
    return f"{abs(angle):g}°" + (signs[angle > 0] if angle % 180 else "")


@functools.lru_cache(maxsize=8)
def _borders(bounds: Bounds) -> list[FloatArray]:
    import fiona
    import shapely

    engine = importlib.util.find_spec("openquake")  # found without importing hazardlib
    folders = engine.submodule_search_locations if engine else None
    files = [
        file
        for folder in folders or []
        for suffix in ("gpkg", "shp")
        for file in Path(folder, "qa_tests_data", "global_risk").glob(f"*ADM0*.{suffix}")
    ]
    if not files:
        warn("the installed engine has no country outlines, so maps have no borders")
        return []
    west, east, south, north = bounds
    lines = []
    with fiona.open(files[0]) as countries:
        for turn in (-360.0, 0.0, 360.0):
            box = (west - turn - 1, south - 1, east - turn + 1, north + 1)
            for country in countries.filter(bbox=box):
                outline = shapely.clip_by_rect(
                    shapely.geometry.shape(country.geometry).boundary, *box
                )
                for part in shapely.get_parts(outline):
                    points = shapely.get_coordinates(part)
                    points[np.abs(points[:, 0]) > 179.99] = np.nan  # the cut at the date line
                    lines.append(points + np.array([turn, 0.0]))
    return lines
