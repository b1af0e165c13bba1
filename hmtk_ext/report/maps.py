"""Rate and hazard maps. Maps drawn together share one colour scale."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch

from hmtk_ext.core.arrays import BoolArray, FloatArray
from hmtk_ext.core.errors import InputError
from hmtk_ext.core.grid import Grid, grid_through
from hmtk_ext.core.rategrid import RateGrid
from hmtk_ext.core.sphere import wrap_lon
from hmtk_ext.report.basemap import Bounds, as_path, bounds_around, draw_basemap, panel_size_in
from hmtk_ext.report.figure import panels, plain
from hmtk_ext.report.labels import chance_label, intensity_label
from hmtk_ext.report.zones import Outlines, draw_zones
from oq_sources import HazardResult

_RATE_DECADES = 4
VEIL_LABEL = "Not covered by the catalogue"
# Beside lower panels, the label and the steps of a colour bar have no room.
_LEAST_BAR_IN = 3.6
FEW_POINTS = 500  # more would hide each other as large dots


@dataclass(frozen=True, eq=False)
class Places:
    """Where values stand: the first ``len(grid)`` fill the grid, and the rest are points."""

    lon: FloatArray
    lat: FloatArray
    grid: Grid | None
    is_veiled: BoolArray | None = None  # where the values are not to be trusted
    zones: Outlines | None = None  # where a check failed

    @property
    def bounds(self) -> Bounds:
        return self.grid.bounds if self.grid else bounds_around(self.lon, self.lat)

    @classmethod
    def cells(cls, grid: Grid) -> "Places":
        return cls(grid.lon, grid.lat, grid)

    @classmethod
    def of(cls, result: HazardResult) -> "Places":
        """Its sites, with a veil over those that its catalogue does not cover."""
        places = cls.sites(result.lon, result.lat, result.names)
        if result.covered is None or result.covered.all():
            return places
        return replace(places, is_veiled=~result.covered)

    def veil(self) -> Any:
        """The veiled cells as a shapely shape, which may be empty."""
        import shapely

        if self.grid is None or self.is_veiled is None:
            return shapely.Polygon()
        grid = self.grid
        image = grid.as_image(1.0 * self.is_veiled[: len(grid)]) == 1
        steps = np.diff(image, axis=1, prepend=False, append=False)
        rows, columns = np.nonzero(steps)  # in pairs, at the ends of each run of cells
        runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
        west, _, south, _ = grid.bounds
        step_deg = grid.lon_step_deg, grid.lat_step_deg
        return shapely.transform(shapely.union_all(runs), lambda xy: xy * step_deg + (west, south))

    def veiled_points(self) -> tuple[FloatArray, FloatArray]:
        """The longitudes and latitudes of those that are no cells."""
        count = len(self.grid or ())
        chosen: Any = (
            [] if self.is_veiled is None else count + np.flatnonzero(self.is_veiled[count:])
        )
        return wrap_lon(self.lon[chosen], self.bounds[0]), self.lat[chosen]

    @classmethod
    def sites(cls, lon: FloatArray, lat: FloatArray, names: tuple[str, ...] | None) -> "Places":
        """Sites, drawn as cells if those without a name come first and form a grid."""
        count = sum(not name for name in names) if names else len(lon)
        steps = [np.diff(np.unique(np.round(axis[:count], 5))) for axis in (lon, lat)]
        if count < 9 or not all(len(step) for step in steps):
            return cls(lon, lat, None)
        try:
            grid = grid_through(lon[:count], lat[:count], *(round(s.min(), 5) for s in steps))
        except InputError:
            return cls(lon, lat, None)
        in_order = np.array_equal(grid.locate(lon[:count], lat[:count]), np.arange(count))
        return cls(lon, lat, grid if in_order and grid.mask.mean() > 0.02 else None)


def draw_map(
    axes: Axes, places: Places, values: FloatArray, colours: Colormap, norm: Normalize
) -> None:
    grid, count, bounds = places.grid, len(places.grid or ()), places.bounds
    shown = np.maximum(values, 1e-300) if isinstance(norm, LogNorm) else values
    if grid:
        image = grid.as_image(shown[:count])
        axes.imshow(image, colours, norm, origin="lower", extent=bounds, interpolation="nearest")
    lon, lat = wrap_lon(places.lon[count:], bounds[0]), places.lat[count:]
    size, edge = (28, 0.5) if len(lon) <= FEW_POINTS else (4, 0)
    axes.scatter(
        lon, lat, size, shown[count:], cmap=colours, norm=norm, edgecolors="k", lw=edge, zorder=4
    )
    if places.is_veiled is not None:
        _draw_veil(axes, places, size)
    if places.zones:
        draw_zones(axes, places.zones)
    draw_basemap(axes, bounds)


def _draw_veil(axes: Axes, places: Places, point_size: float) -> None:
    """Hatching over cells, and a cross over points."""
    style: dict[str, Any] = {
        "facecolor": (1, 1, 1, 0.6),
        "edgecolor": "#777",
        "hatch": "///",
        "lw": 0,
    }
    veil = places.veil()
    if not veil.is_empty:
        axes.add_artist(PathPatch(as_path(veil), zorder=2, **style))
    lon, lat = places.veiled_points()
    crosses = axes.scatter(lon, lat, 2 * point_size, "#555", marker="x", lw=0.8, zorder=5)
    key = crosses if veil.is_empty else Patch(**style)
    if not axes.figure.legends:  # one for all panels, and below them, where it hides no site
        axes.figure.legend([key], [VEIL_LABEL], loc="outside lower left", frameon=False)


def draw_colour_bar(
    axes: list[Axes],
    label: str,
    colours: Colormap,
    norm: Normalize,
    extend: str = "neither",
    width_share: float | None = None,
) -> None:
    """``width_share`` puts it below the panels, across that share of their width."""
    shape: dict[str, Any] = {"shrink": 0.85, "aspect": 25}
    if width_share:
        shape = {"shrink": width_share, "aspect": 40, "location": "bottom"}
    scale = ScalarMappable(norm, colours)
    bar = axes[0].figure.colorbar(scale, ax=axes, label=label, extend=extend, **shape)
    bar.ax.tick_params(labelsize=9)
    if isinstance(norm, BoundaryNorm):
        bar.set_ticks(list(norm.boundaries), labels=[f"{edge:g}" for edge in norm.boundaries])


def map_figure(
    places: Places,
    layers: Mapping[str, FloatArray],
    label: str,
    colours: Colormap,
    norm: Normalize,
    title: str = "",
    extend: str = "neither",
) -> Figure:
    """A panel for each layer, and one colour bar."""
    width_in, height_in = panel_size_in(places.bounds, 6.0 if len(layers) == 1 else 4.4)
    figure, axes = panels(len(layers), width_in + 1.0 / min(len(layers), 3), height_in + 0.45)
    total_width_in, total_height_in = figure.get_size_inches()
    width_share = None
    if total_height_in < _LEAST_BAR_IN:
        width_share = min(6.5 / total_width_in, 1.0)
        figure.set_size_inches(total_width_in, total_height_in + 1.2)
    for panel, (name, values) in zip(axes, layers.items(), strict=True):
        draw_map(panel, places, values, colours, norm)
        panel.set_title(plain(name), fontsize=11)
    draw_colour_bar(axes, label, colours, norm, extend, width_share)
    if title:
        figure.suptitle(plain(title))
    return figure


def per_area(grid: Grid, rate: FloatArray) -> FloatArray:
    return np.asarray(rate / grid.area_km2 * 1e4)


def density_scale(top: float) -> tuple[Colormap, LogNorm]:
    top = max(top, 1e-30)
    shades = colormaps["magma_r"](np.linspace(0, 0.75, 256))  # its black end would hide borders
    return ListedColormap(shades), LogNorm(top / 10**_RATE_DECADES, top)


def density_label(what: str) -> str:
    return f"{what} a year per 10,000 km²"


def density_figure(
    grid: Grid, rates: Mapping[str, FloatArray], what: str, title: str = ""
) -> Figure:
    """Annual rates by cell, drawn by area on a logarithmic scale."""
    densities = {name: per_area(grid, rate) for name, rate in rates.items()}
    scale = density_scale(max(float(density.max()) for density in densities.values()))
    return map_figure(Places.cells(grid), densities, density_label(what), *scale, title, "min")


def rate_figure(models: Mapping[str, RateGrid], title: str = "") -> Figure:
    first = next(iter(models.values()))
    low = max(float(model.mag_edges[0]) for model in models.values())
    rates = {name: model.rate_above(low) for name, model in models.items()}
    return density_figure(first.grid, rates, f"Events above M {low:.3g}", title)


def hazard_figure(
    places: Places,
    maps: Mapping[str, FloatArray],
    imt: str,
    poe: float,
    years: float,
    title: str = "",
) -> Figure:
    scale = hazard_scale(list(maps.values()))
    label = f"{intensity_label(imt)}, {chance_label(poe, years)}"
    return map_figure(places, maps, label, *scale, title)


def hazard_scale(maps: Sequence[FloatArray]) -> tuple[Colormap, BoundaryNorm]:
    """Up to eleven round steps, from zero to the first above the highest value.

    The steps are wider if a sharp peak would otherwise leave most sites in the lowest. Sites
    without any hazard do not count, since no step would lift them out of it.
    """
    values = np.concatenate(maps)
    top = max(float(values.max()), 1e-4)
    decades = 10.0 ** (math.floor(math.log10(top)) + np.arange(-3, 2))
    for steps in ([1, 1.5, 2, 3, 5, 7], [1, 2, 5]):
        ladder = np.outer(decades, steps).ravel()
        edges = np.r_[0, ladder[: np.searchsorted(ladder, top) + 1][-11:]]
        if np.sum(values >= edges[1]) >= 0.5 * np.count_nonzero(values):
            break
    colours = colormaps["YlOrRd"].with_extremes(under="white")
    return colours, BoundaryNorm(edges, colours.N)
