"""The report's map to explore: Bokeh draws it, and templates/explorer.js feeds it."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from hmtk_ext.core.arrays import FloatArray, IntArray
from hmtk_ext.report.basemap import aspect, outlines
from hmtk_ext.report.figure import colour
from hmtk_ext.report.labels import chance_label, intensity_label
from hmtk_ext.report.maps import FEW_POINTS, Places, hazard_scale
from hmtk_ext.report.packing import hundredths_of_a_decade, packed, three_digits
from oq_sources import HazardResult


def explorer(
    results: Mapping[str, HazardResult], listed: Mapping[int, str], room_bytes: int
) -> dict[str, Any]:
    """The library and its data. The first of the ``results`` is the recommended one.

    Tables for which there is no room keep only the ``listed`` sites, and the page says so.
    """
    from bokeh.core.types import ID
    from bokeh.embed import json_item
    from bokeh.resources import Resources

    first = next(iter(results.values()))
    places = Places.of(first)
    library = Resources("inline", components=["bokeh"]).js_raw[0]
    plots = [json_item(_map(places), ID("map")), json_item(_curves(first), ID("curves"))]
    data: dict[str, Any] = {
        "plots": json.dumps(plots),  # Jinja would sort the keys, and Bokeh needs their order
        "grid": places.grid and {"shape": places.grid.shape, "count": len(places.grid)},
        "pixels": places.grid and packed(np.flatnonzero(places.grid.mask)[None]),
        "places": packed(np.rint(1e5 * np.array([first.lon, first.lat])).astype(np.int64)),
        "veiled": places.is_veiled is not None and packed(np.flatnonzero(places.is_veiled)[None]),
        "west": places.bounds[0],
        "listed": list(listed.items()),
        "poes": first.poes,
        "chances": [chance_label(poe, first.investigation_years) for poe in first.poes],
        "models": [{"name": name, "colour": colour(index)} for index, name in enumerate(results)],
        "measures": [_measure(results, imt) for imt in first.maps],
        "tables": {},
    }
    room_bytes -= len(library) + len(str(data))
    for key, codes in _tables(results):
        table = packed(codes) if room_bytes > 0 or not data["tables"] else None
        room_bytes -= len(table["text"]) if table else 0
        if not table or (room_bytes < 0 and data["tables"]):
            table = packed(codes[:, list(listed)]) | {"is_part": True}
        data["tables"][key] = table
    return {"library": library, "data": data}


def site_values(result: HazardResult, listed: Mapping[int, str]) -> dict[str, Any]:
    """``measures[label][title][poe]`` holds the mean and then the ends of the band."""
    band, years = _band(result), result.investigation_years
    maps = [result.maps, *(result.quantile_maps[quantile] for quantile in band)]
    return {
        "band": band,
        "uncovered": [
            title
            for site, title in listed.items()
            if result.covered is not None and not result.covered[site]
        ],
        "chances": [chance_label(poe, years) for poe in result.poes],
        "measures": {
            intensity_label(imt): {
                title: np.transpose([own[imt][site] for own in maps]).tolist()
                for site, title in listed.items()
            }
            for imt in result.maps
        },
    }


def _band(result: HazardResult) -> list[float]:
    """The outermost quantiles, if there are two."""
    ordered = sorted(result.quantile_maps)
    return [ordered[0], ordered[-1]] if ordered[1:] else []


def _tables(results: Mapping[str, HazardResult]) -> Iterator[tuple[str, IntArray]]:
    """The most wanted come first. Rows run through the mean and then each end of the band."""
    best, first = next(iter(results.items()))
    keys = [
        (name, imt, kind) for kind in ("maps", "curves") for name in results for imt in first.maps
    ]
    wanted = best, next(iter(first.maps)), "curves"
    for name, imt, kind in sorted(keys, key=lambda k: k != wanted and k[::2] != (best, "maps")):
        own, band = results[name], _band(results[name])
        if kind == "maps":
            rows = [own.maps, *(own.quantile_maps[quantile] for quantile in band)]
            codes = three_digits(_stacked(rows, imt))
        else:
            rows = [own.curves, *(own.quantile_curves[quantile] for quantile in band)]
            codes = hundredths_of_a_decade(_stacked(rows, imt), min(own.poes) / 1e4)
        yield f"{name}/{imt}/{kind}", codes


def _stacked(statistics: list[dict[str, FloatArray]], imt: str) -> FloatArray:
    return np.concatenate([own[imt].T for own in statistics])


def _measure(results: Mapping[str, HazardResult], imt: str) -> dict[str, Any]:
    """All models share a colour scale."""
    scales = []
    for maps in zip(*(result.maps[imt].T for result in results.values()), strict=True):
        colours, norm = hazard_scale(maps)
        edges = np.asarray(norm.boundaries)
        shades = [to_hex(shade) for shade in colours(norm(edges[:-1]))]
        scales.append({"edges": [float(f"{edge:.3g}") for edge in edges], "colours": shades})
    levels = next(iter(results.values())).levels[imt].tolist()
    return {"name": imt, "label": intensity_label(imt), "levels": levels, "scales": scales}


def _source(name: str, *columns: str) -> Any:
    from bokeh.models import ColumnDataSource

    return ColumnDataSource({column: [] for column in columns}, name=name)


def _figure(name: str, **settings: Any) -> Any:
    from bokeh.plotting import figure

    plot = figure(name=name, sizing_mode="stretch_width", **settings)
    plot.toolbar.logo = None
    plot.axis.axis_label_text_font_style = "normal"
    return plot


def _map(places: Places) -> Any:
    from bokeh.models import CustomJS, LinearColorMapper

    west, east, south, north = bounds = places.bounds
    tall = aspect(bounds) * (north - south) / (east - west)
    plot = _figure(
        "map",
        height=math.ceil(70 + 520 * np.clip(tall, 0.6, 1.05)),
        match_aspect=True,
        aspect_scale=1 / aspect(bounds),
        tools="pan,wheel_zoom,zoom_in,zoom_out,reset",
        toolbar_location="above",
        x_axis_label="Longitude (°)",
        y_axis_label="Latitude (°)",
    )
    plot.grid.visible = False
    frame = plot.quad(west, east, north, south, color="#eef1f4")
    for ends in (plot.x_range, plot.y_range):
        ends.update(renderers=[frame], range_padding=0)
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
    chosen = _source("chosen", "x", "y")
    plot.scatter(
        "x", "y", source=chosen, size=17, fill_color=None, line_color=colour(0), line_width=3
    )
    plot.js_on_event("tap", CustomJS(code="explorer.chooseNear(cb_obj.x, cb_obj.y)"))
    return plot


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
        height=330,
        x_axis_type="log",
        y_axis_type="log",
        x_range=(0.01, 1),
        y_range=(min(result.poes) / 100, 1.1),
        toolbar_location=None,
        tools="",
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
