"""The explorer's map and curves. Bokeh only draws them: the scripts feed and move them."""

import json
from typing import Any

import numpy as np

from hmtk_ext.report.basemap import outlines
from hmtk_ext.report.maps import FEW_POINTS, Places
from hmtk_ext.report.zones import ZONE_COLOUR, Outlines, letter_place
from oq_sources import HazardResult


def library() -> str:
    from bokeh.resources import Resources

    return Resources("inline", components=["bokeh"]).js_raw[0]


def plots_json(places: Places, result: HazardResult) -> str:
    """As text, since Jinja would sort the keys, and Bokeh needs their order."""
    from bokeh.core.types import ID
    from bokeh.embed import json_item

    plots = {"map": _map(places), "curves": _curves(result)}
    return json.dumps([json_item(plot, ID(name)) for name, plot in plots.items()])


def _source(name: str, *columns: str) -> Any:
    from bokeh.models import ColumnDataSource

    return ColumnDataSource({column: [] for column in columns}, name=name)


def _figure(name: str, **settings: Any) -> Any:
    from bokeh.plotting import figure

    plot = figure(
        name=name, sizing_mode="stretch_both", tools="", toolbar_location=None, **settings
    )
    plot.context_menu = None
    plot.axis.axis_label_text_font_style = "normal"
    return plot


def _map(places: Places) -> Any:
    from bokeh.models import CustomJSTickFormatter, LinearColorMapper

    west, east, south, north = bounds = places.bounds
    plot = _figure("map", x_range=(west, east), y_range=(south, north), min_border=8)
    plot.yaxis.major_label_orientation = "vertical"  # so that longer labels do not move the frame
    plot.grid.visible = False
    plot.xaxis.formatter = CustomJSTickFormatter(code="return degrees.lon(tick)")
    plot.yaxis.formatter = CustomJSTickFormatter(code="return degrees.lat(tick)")
    plot.axis.ticker.desired_num_ticks = 4
    plot.quad(west, east, north, south, color="#eef1f4")
    shades = LinearColorMapper(
        palette=["white"], name="shades", low=0, high=1, nan_color="#00000000"
    )
    size = {"x": west, "y": south, "dw": east - west, "dh": north - south}
    plot.image("image", source=_source("cells", "image"), color_mapper=shades, **size)
    _draw_veil(plot, places)
    gap = np.full((1, 2), np.nan)
    borders = np.concatenate([gap, *(np.r_[line, gap] for line in outlines(bounds)[0])])
    is_beyond = ((borders < (west, south)) | (borders > (east, north))).any(axis=1)
    borders[is_beyond] = np.nan  # outlines are cut along a box out there, which would be drawn
    plot.line(*borders.astype(np.float32).T, color="#222", line_width=0.7)
    is_few = len(places.lon) - len(places.grid or ()) <= FEW_POINTS
    plot.scatter(
        source=_source("points", "x", "y", "shade"),
        size=8 if is_few else 4,
        fill_color={"field": "shade", "transform": shades},
        line_color="black" if is_few else None,
        x="x",
        y="y",
    )
    if places.is_veiled is not None:
        plot.scatter(*places.veiled_points(), marker="x", size=12 if is_few else 5, color="#555")
    _draw_zones(plot, places.zones or {})
    _draw_towns(plot)
    chosen = _source("chosen", "x", "y")
    for shade, width in [("white", 6), ("black", 2.5)]:
        plot.scatter(
            "x", "y", source=chosen, size=17, fill_color=None, line_color=shade, line_width=width
        )
    return plot


def _draw_zones(plot: Any, zones: Outlines) -> None:
    lettered = [(letter, line) for letter, lines in zones.items() for line in lines]
    if not lettered:
        return
    lon, lat = ([line[:, axis].astype(np.float32) for _, line in lettered] for axis in (0, 1))
    plot.multi_line(lon, lat, color="white", line_width=4.5)
    plot.multi_line(lon, lat, color=ZONE_COLOUR, line_width=2, name="zones")
    plot.text(
        *np.transpose([letter_place(line) for _, line in lettered]),
        [letter for letter, _ in lettered],
        anchor="center",
        padding=(3, 1),
        background_fill_color=ZONE_COLOUR,
        text_color="white",
        text_font_size="13px",
    )


def _draw_towns(plot: Any) -> None:
    towns = _source("towns", "x", "y", "name")
    plot.scatter("x", "y", source=towns, size=5, color="black", line_color="white")
    plot.text(
        "x",
        "y",
        "name",
        source=towns,
        anchor="center_left",
        x_offset=5,
        background_fill_color="white",
        background_fill_alpha=0.65,
        text_color="black",
        text_font_size="11px",
    )


def _draw_veil(plot: Any, places: Places) -> None:
    import shapely

    parts = [part for part in shapely.get_parts(places.veil().simplify(0)) if not part.is_empty]
    rings = [[ring.coords.xy for ring in (part.exterior, *part.interiors)] for part in parts]
    if rings:
        lon, lat = ([[[list(ring[axis]) for ring in part] for part in rings]] for axis in (0, 1))
        style = {"fill_color": "white", "fill_alpha": 0.6, "line_color": None}
        plot.multi_polygons(lon, lat, hatch_pattern="/", hatch_color="#777", **style)


def _curves(result: HazardResult) -> Any:
    from bokeh.models import CustomJSTickFormatter

    plot = _figure(
        "curves",
        x_axis_type="log",
        y_axis_type="log",
        x_range=(0.01, 1),
        y_range=(min(result.poes) / 100, 1.1),
        y_axis_label=f"Probability of exceedance in {result.investigation_years:g} years",
    )
    plot.axis.formatter = CustomJSTickFormatter(code="return String(+tick.toPrecision(3))")
    plot.xaxis.ticker = [step * 10.0**power for power in range(-6, 4) for step in (1, 2, 5)]
    plot.xgrid.ticker = plot.xaxis[0].ticker
    plot.xaxis.name = "intensity"
    plot.patches("x", "y", source=_source("band", "x", "y", "colour"), color="colour", alpha=0.18)
    lines = _source("lines", "x", "y", "colour", "width")
    plot.multi_line("x", "y", source=lines, color="colour", line_width="width")
    plot.hspan("y", source=_source("chance", "y"), color="black", line_dash="dotted")
    return plot
