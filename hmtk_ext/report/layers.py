"""Figures of a study's layers: a depth section, their faults, and their shares of the hazard."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.events import Events
from hmtk_ext.core.grid import Grid
from hmtk_ext.core.sphere import EARTH_RADIUS_KM, cartesian_km, destination, wrap_lon
from hmtk_ext.report.basemap import Bounds, draw_basemap, panel_size_in
from hmtk_ext.report.catalogue import drawn
from hmtk_ext.report.figure import colour, panels, plain
from hmtk_ext.report.maps import Places, draw_colour_bar, map_figure
from hmtk_ext.tectonics.depth_limits import CRUSTAL_EVENTS_KM
from oq_sources import IncludedSource

_HALF_WIDTH_KM, _HALF_LENGTH_KM = 100.0, 600.0


class Drawn(NamedTuple):
    events: Events
    grid: Grid
    depth_km: FloatArray | None
    hypo_depths: Sequence[tuple[float, float]]


def shares_figure(places: Places, shares: Mapping[str, FloatArray]) -> Figure:
    colours = colormaps["Purples"]
    norm = BoundaryNorm([0, 1, 5, 10, 25, 50, 75, 90, 100], colours.N)
    shown = {name: 100 * own for name, own in shares.items() if own.max() > 0.001}
    figure = map_figure(places, shown, "Share of the hazard (%)", colours, norm)
    leaders = np.argmax(list(shown.values()), axis=0)
    share_led = np.bincount(leaders) / leaders.size
    name = list(shown)[share_led.argmax()]
    figure.set_label(f"At {share_led.max():.0%} of the sites, the largest share is that of {name}.")
    return figure


def faults_figure(sources: Sequence[IncludedSource], bounds: Bounds) -> Figure:
    """Their surfaces from above, coloured by their largest magnitude."""
    width_in, height_in = panel_size_in(bounds, 8.0)
    figure, (axes,) = panels(1, width_in + 1, min(height_in, 8.0) + 0.3)
    west = (bounds[0] + bounds[1]) / 2 - 180  # a fault may reach beyond the map
    surfaces = [
        (np.column_stack([wrap_lon(part.lon, west), part.lat]), source.magnitudes.max())
        for source in sources
        for part in source.outlines
        if source.magnitudes.size
    ]
    surfaces.sort(key=lambda surface: -surface[1])  # the largest would hide the others
    magnitudes = np.array([magnitude for _, magnitude in surfaces])
    colours = colormaps["turbo"]
    norm = Normalize(magnitudes.min(initial=6.5), magnitudes.max(initial=7.5))
    shades = colours(norm(magnitudes))
    corners = [corners for corners, _ in surfaces]
    faces = shades * (1, 1, 1, 0.35)
    axes.add_collection(
        PolyCollection(corners, facecolors=faces, edgecolors=shades, lw=1.5, zorder=4)
    )
    draw_basemap(axes, bounds)
    draw_colour_bar([axes], "Largest magnitude, which is assumed", colours, norm)
    return figure


def depth_section(layers: Mapping[str, Drawn]) -> Figure:
    """Down the dip, through the busiest part of the layer that has the most deep events."""
    lon, lat, azimuth = _line(max((own.events for own in layers.values()), key=_deep_events))
    figure, (plan, section) = panels(2, 5.6, 4.4)
    bounds, km = next(iter(layers.values())).grid.bounds, np.linspace(-1, 1, 241) * _HALF_LENGTH_KM
    line = destination(np.full(km.size, lon), np.full(km.size, lat), km, np.full(km.size, azimuth))
    for index, (name, layer) in enumerate(layers.items()):
        events, rows, shade = layer.events, drawn(layer.events), colour(index)
        plan.plot(
            wrap_lon(events.lon[rows], bounds[0]),
            events.lat[rows],
            ".",
            ms=2,
            c=shade,
            label=plain(name),
        )
        east, north = _offsets_km(events.lon[rows], events.lat[rows], lon, lat)
        along, across = (
            east * f + north * g
            for f, g in [
                (math.sin(azimuth), math.cos(azimuth)),
                (math.cos(azimuth), -math.sin(azimuth)),
            ]
        )
        near = (np.abs(across) < _HALF_WIDTH_KM) & (np.abs(along) < _HALF_LENGTH_KM)
        section.plot(along[near], events.depth_km[rows][near], ".", ms=3, c=shade, alpha=0.5)
        cell = layer.grid.locate(*line)
        for depth_km in (
            [km for _, km in layer.hypo_depths]
            if layer.depth_km is None
            else [layer.depth_km[cell]]
        ):
            section.plot(km, np.where(cell >= 0, depth_km, np.nan), c=shade, lw=1.5)
    plan.plot(wrap_lon(line[0], lon - 180) + wrap_lon(lon, bounds[0]) - lon, line[1], "k", zorder=4)
    first = (Grid.divided(*bounds, 1).locate(*line) >= 0).argmax()  # that is on the map
    start = wrap_lon(line[0][first], bounds[0]), line[1][first]
    plan.annotate("A", start, ha="center", bbox={"fc": "w", "pad": 2}, zorder=5)
    draw_basemap(plan, bounds)
    figure.legend(loc="outside lower left", ncols=4, markerscale=5, frameon=False)
    section.set(xlabel="Along the line from A, with 0 at its middle (km)", ylabel="Depth (km)")
    section.invert_yaxis()
    return figure


def _deep_events(events: Events) -> tuple[int, int]:
    return int((events.depth_km > CRUSTAL_EVENTS_KM).sum()), int((events.depth_km > -99).sum())


def _line(events: Events) -> tuple[float, float, float]:
    """Its middle, and its azimuth in radians."""
    known = events.select(~np.isnan(events.depth_km)) or events
    some = slice(None, None, len(known) // 2000 + 1)
    lon, lat, depth_km = known.lon[some], known.lat[some], np.nan_to_num(known.depth_km[some])
    xyz = cartesian_km(lon, lat)
    middle = KDTree(xyz).query_ball_point(xyz, 2 * _HALF_WIDTH_KM, return_length=True).argmax()
    east, north = _offsets_km(lon, lat, lon[middle], lat[middle])
    near = np.hypot(east, north) < 3 * _HALF_WIDTH_KM
    terms = np.column_stack([np.ones(near.sum()), east[near], north[near]])
    return (
        lon[middle],
        lat[middle],
        math.atan2(*np.linalg.lstsq(terms, depth_km[near], rcond=None)[0][1:]),
    )


def _offsets_km(
    lon: FloatArray, lat: FloatArray, lon0: float, lat0: float
) -> tuple[FloatArray, FloatArray]:
    east = wrap_lon(lon - lon0) * np.cos(np.radians((lat + lat0) / 2))
    return EARTH_RADIUS_KM * np.radians(east), EARTH_RADIUS_KM * np.radians(lat - lat0)
