"""The data of the report's map to explore, which templates/explorer.js shows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex

from hmtk_ext.core.arrays import BoolArray, FloatArray, IntArray
from hmtk_ext.report.basemap import aspect
from hmtk_ext.report.explorer_plots import library, plots_json
from hmtk_ext.report.figure import colour
from hmtk_ext.report.labels import (
    chance_label,
    intensity_label,
    return_period_years,
    soil_label,
    unit_of,
)
from hmtk_ext.report.maps import Places, hazard_scale
from hmtk_ext.report.packing import eight_digits, hundredths_of_a_decade, packed
from hmtk_ext.report.towns import searched_towns
from oq_sources import HazardResult


class Doubt(NamedTuple):
    """A failed check, as it is shown beside a site's value."""

    check: str
    letter: str
    advice: str
    holds: BoolArray  # by site


class ShownSites(NamedTuple):
    """What the page knows of the sites besides their hazard."""

    places: Places
    vs30_m_s: FloatArray
    names: Mapping[int, str]  # which the search finds
    listed: Mapping[int, str]  # in the menu and the table
    doubts: Sequence[Doubt]


def explorer(
    results: Mapping[str, HazardResult], sites: ShownSites, room_bytes: int
) -> dict[str, Any]:
    """The library and its data. The first of the ``results`` is the recommended one.

    Tables for which there is no room keep only the listed sites, and the page says so.
    """
    first = next(iter(results.values()))
    years = first.investigation_years
    script = library()
    data: dict[str, Any] = {
        "plots": plots_json(sites.places, first),
        **_geography(sites.places),
        **_about(sites),
        "years": years,
        "band": _band(first),
        "chances": [
            {
                "poe": poe,
                "label": chance_label(poe, years),
                "period": return_period_years(poe, years),
            }
            for poe in first.poes
        ],
        "models": [{"name": name, "colour": colour(index)} for index, name in enumerate(results)],
        "measures": [_measure(results, imt) for imt in first.maps],
        "tables": {},
    }
    room_bytes -= len(script) + len(str(data))
    for key, codes in _tables(results):
        table = packed(codes) if room_bytes > 0 or not data["tables"] else None
        room_bytes -= len(table["text"]) if table else 0
        if not table or (room_bytes < 0 and data["tables"]):
            table = packed(codes[:, list(sites.listed)]) | {"is_part": True}
        data["tables"][key] = table
    return {"library": script, "data": data}


def _geography(places: Places) -> dict[str, Any]:
    grid = places.grid
    west, east, south, north = bounds = places.bounds
    return {
        "bounds": bounds,
        "aspect": aspect(bounds),
        "tallness": float(np.clip(aspect(bounds) * (north - south) / (east - west), 0.6, 1.05)),
        "grid": grid and {"shape": grid.shape, "pixels": packed(np.flatnonzero(grid.mask)[None])},
        "places": packed(np.rint(1e5 * np.array([places.lon, places.lat])).astype(np.int64)),
        "towns": searched_towns(bounds),
    }


def _about(sites: ShownSites) -> dict[str, Any]:
    """The rows of ``facts`` are Vs30, the veil, and then each doubt."""
    is_veiled = sites.places.is_veiled
    flags = [np.zeros(sites.vs30_m_s.size) if is_veiled is None else is_veiled]
    flags += [doubt.holds for doubt in sites.doubts]
    return {
        "facts": packed(np.array([eight_digits(sites.vs30_m_s), *flags], dtype=np.int64)),
        "soil": soil_label(sites.vs30_m_s),
        "is_veiled": is_veiled is not None,
        "doubts": [doubt[:3] for doubt in sites.doubts],
        "names": list({**sites.listed, **sites.names}.items()),
        "listed": list(sites.listed),
    }


def site_values(
    result: HazardResult, sites: ShownSites, titled: Sequence[tuple[int, str]]
) -> dict[str, Any]:
    """For the table of sites. A row's ``by_imt[imt][poe]`` are the mean and the band's ends."""
    band = _band(result)
    maps = [result.maps, *(result.quantile_maps[quantile] for quantile in band)]
    rows = [
        {
            "title": title,
            "lon": result.lon[site],
            "lat": result.lat[site],
            "vs30_m_s": sites.vs30_m_s[site],
            "is_covered": result.covered is None or result.covered[site],
            "zones": [doubt.letter for doubt in sites.doubts if doubt.letter and doubt.holds[site]],
            "by_imt": {imt: np.transpose([own[imt][site] for own in maps]) for imt in result.maps},
        }
        for site, title in titled
    ]
    chances = [chance_label(poe, result.investigation_years) for poe in result.poes]
    return {"band": band, "imts": list(result.maps), "chances": chances, "rows": rows}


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
            codes = eight_digits(_stacked(rows, imt))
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
    names = {"name": imt, "unit": unit_of(imt), "label": intensity_label(imt)}
    return {**names, "levels": levels, "scales": scales}
