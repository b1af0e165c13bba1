"""The outlines of the zones in which a map is in doubt."""

from collections.abc import Callable, Mapping, Sequence

import contourpy
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.report.basemap import Bounds

# The closed lines around each zone, by its letter.
Outlines = Mapping[str, Sequence[FloatArray]]

ZONE_COLOUR = "#1239c4"  # which no hazard map has
_NODES = 240


def outline(
    bounds: Bounds, outside_km: Callable[[FloatArray, FloatArray], FloatArray]
) -> list[FloatArray]:
    """The lines around where ``outside_km(lon, lat)`` is negative."""
    west, east, south, north = bounds
    lon, lat = np.meshgrid(np.linspace(west, east, _NODES), np.linspace(south, north, _NODES))
    distance_km = outside_km(lon.ravel(), lat.ravel()).reshape(lon.shape)
    # A line then closes along the frame, and shows which side is in doubt.
    distance_km[[0, -1]] = 1e6
    distance_km[:, [0, -1]] = 1e6
    return [np.array(line) for line in contourpy.contour_generator(lon, lat, distance_km).lines(0)]


def letter_place(line: FloatArray) -> FloatArray:
    """The longitude and latitude of the point on a line that is nearest to its middle."""
    middle = (line.min(axis=0) + line.max(axis=0)) / 2
    return np.asarray(line[np.linalg.norm(line - middle, axis=1).argmin()])


def draw_zones(axes: Axes, outlines: Outlines) -> None:
    casing = [withStroke(linewidth=3.2, foreground="white")]
    box = {"boxstyle": "round,pad=0.15", "fc": ZONE_COLOUR, "ec": "white"}
    for letter, lines in outlines.items():
        for line in lines:
            axes.plot(*line.T, c=ZONE_COLOUR, lw=1.6, path_effects=casing, zorder=6)
            lon, lat = letter_place(line)
            axes.text(lon, lat, letter, c="w", ha="center", va="center", bbox=box, zorder=7)
