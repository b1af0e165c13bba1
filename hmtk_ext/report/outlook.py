"""The page that ``hmtk-ext outlook`` writes, for a reader who is no seismologist."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from hmtk_ext.core.sphere import destination, wrap_lon
from hmtk_ext.core.times import format_date
from hmtk_ext.outlook.result import PERIODS_DAYS, Outlook
from hmtk_ext.report import page
from hmtk_ext.report.labels import soil_label, unit_of
from hmtk_ext.report.maps import Places, map_figure
from hmtk_ext.report.towns import MOST_IN_A_TABLE, towns_with_sites
from hmtk_ext.tables.write import write_csv

# Weak buildings begin to be damaged at about this PGA in g, or a hundred times it in cm/s.
_DAMAGING = 0.1
_PERCENTS = (0, 0.1, 0.3, 1, 3, 10, 30, 60, 100)
_GAINS = (1, 1.5, 3, 10, 30, 100, 300, 1000)
_MOST_PLACES = 30
_DECIMALS = 9
_WEEK = list(PERIODS_DAYS).index("week")


def write_outlook(outlook: Outlook, folder: Path, warnings: list[str]) -> dict[str, Any]:
    """The page, and the chances of shaking and of earthquakes as tables."""
    damaging = _DAMAGING * (100 if outlook.imt == "PGV" else 1)
    level = int(np.abs(np.log(outlook.levels / damaging)).argmin())
    shaking = f"{outlook.levels[level]:g} {unit_of(outlook.imt)} of {outlook.imt}"
    write_csv(dict(outlook.to_frame().round(_DECIMALS)), folder / "chances.csv")
    write_csv(dict(outlook.earthquakes), folder / "earthquakes.csv")
    named = [(site, name) for site, name in enumerate(outlook.sites.names or ()) if name]
    summary = {
        "title": "Aftershock outlook",
        "date": format_date(outlook.date.astype("datetime64[m]")),
        "issued": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "periods": list(PERIODS_DAYS),
        "zone": outlook.zone,
        "sequences": outlook.sequences,
        "earthquakes": outlook.earthquakes.to_dict("records"),
        "shaking": shaking,
        "soil": soil_label(outlook.vs30_m_s),
        "places": [_at(outlook, level, site, name) for site, name in named[:_MOST_PLACES]],
        "simulations": outlook.simulated.count,
        "warnings": warnings,
    }
    places = Places.sites(outlook.sites.lon, outlook.sites.lat, outlook.sites.names)
    found = towns_with_sites(places, MOST_IN_A_TABLE) if places.grid else []
    towns = [_at(outlook, level, town.site, town.name) for town in found]
    figures = _maps(outlook, places, level, shaking)
    return page.write_folder(
        "outlook.html", folder, summary, figures, page_only=lambda _: {"towns": towns}
    )


def _at(outlook: Outlook, level: int, site: int, name: str) -> dict[str, Any]:
    """A site's chances for each period, as ``chances.csv`` has them."""
    return {
        "name": name,
        "chances": outlook.chances[:, site, level].round(_DECIMALS),
        "ordinary": outlook.ordinary[:, site, level].round(_DECIMALS),
    }


def _maps(outlook: Outlook, places: Places, level: int, shaking: str) -> dict[str, Figure]:
    chances = outlook.chances[:, :, level]
    percents = {
        f"In the next {name}": 100 * chances[index] for index, name in enumerate(PERIODS_DAYS)
    }
    reds = colormaps["YlOrRd"]
    purples = colormaps["Purples"]
    ordinary = outlook.ordinary[_WEEK, :, level]
    gain = {"In the next week": (chances[_WEEK] + 1e-9) / (ordinary + 1e-9)}
    gain_scale = purples, BoundaryNorm(_GAINS, purples.N, extend="max")
    figures = {
        "chances": map_figure(
            places, percents, f"Chance of over {shaking} (%)", reds, BoundaryNorm(_PERCENTS, reds.N)
        ),
        "gain": map_figure(places, gain, "Times the ordinary chance", *gain_scale, extend="max"),
    }
    zone = outlook.zone
    lon, lat, radius_km = (np.array(zone[key]) for key in ("lon", "lat", "radius_km"))
    ring = destination(lon, lat, radius_km, np.linspace(0, 2 * np.pi, 90))
    west = places.bounds[0] - 90
    for figure in figures.values():
        for axes in figure.axes[:-1]:  # the last is the colour bar
            style: dict[str, Any] = {"c": "k", "scalex": False, "scaley": False, "zorder": 5}
            axes.plot(wrap_lon(ring[0], west), ring[1], "--", lw=0.8, **style)
            for line in outlook.ruptures:
                axes.plot(wrap_lon(line[0], west), line[1], lw=2, **style)
            axes.plot(
                wrap_lon(lon, west), lat, "*", ms=11 * bool(outlook.sequences), mfc="w", **style
            )
    return figures
