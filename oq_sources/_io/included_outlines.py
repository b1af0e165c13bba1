"""Where hazardlib's sources lie on the map. Its own polygons are convex, and fill every bend."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from oq_sources._errors import SourceError
from oq_sources._model.validate import FloatArray

# A magnitude that stands for no bin counts as the centre of one this wide.
_USUAL_BIN_WIDTH = 0.1

_Corners = tuple[FloatArray, FloatArray]  # longitudes and latitudes


@dataclass(frozen=True, eq=False)
class Outline:
    """One surface as seen from above, and the magnitude at which its earthquakes begin."""

    lon: FloatArray
    lat: FloatArray
    min_mag: float


def outlines_of(source: Any, sections: Mapping[str, Any]) -> tuple[Outline, ...]:
    """``sections`` are the surfaces that multi-fault sources refer to."""
    by_place: dict[bytes, Outline] = {}  # many ruptures may share a surface
    for (lon, lat), min_mag in sorted(_parts(source, sections), key=lambda part: part[1]):
        by_place.setdefault(np.r_[lon, lat].tobytes(), Outline(lon, lat, round(min_mag, 4)))
    return tuple(by_place.values())


def _parts(source: Any, sections: Mapping[str, Any]) -> Iterator[tuple[_Corners, float]]:
    if source.code == b"F":
        for name, mag in _lowest_by_section(source).items():
            if name not in sections:
                raise SourceError(
                    f"the source {source.source_id!r} needs the section {name!r}, which no file "
                    "has; add the file of its sections"
                )
            yield from ((part, mag - _USUAL_BIN_WIDTH / 2) for part in _of_surface(sections[name]))
    elif source.code == b"N":
        for rupture, _ in source.data:
            min_mag = rupture.mag - _USUAL_BIN_WIDTH / 2
            yield from ((part, min_mag) for part in _of_surface(rupture.surface))
    else:
        for member in source if source.code == b"M" else [source]:
            mags = [mag for mag, rate in member.get_annual_occurrence_rates() if rate > 0]
            half_bin = getattr(member.mfd, "bin_width", _USUAL_BIN_WIDTH) / 2
            if mags:
                yield from ((part, min(mags) - half_bin) for part in _of_source(member))


def _lowest_by_section(source: Any) -> dict[str, float]:
    """The smallest rupture that each section of a multi-fault source takes part in."""
    lowest: dict[str, float] = {}
    for names, mag in zip(source.todict()["rupture_idxs"], source.mags.tolist(), strict=True):
        for name in names.split():
            lowest[name] = min(mag, lowest.get(name, mag))
    return lowest


def _of_source(source: Any) -> list[_Corners]:
    """For one that has a magnitude-frequency distribution."""
    from openquake.hazardlib.geo import SimpleFaultSurface

    if source.code == b"S":
        depths_km = source.upper_seismogenic_depth, source.lower_seismogenic_depth
        lon, lat = SimpleFaultSurface.get_surface_vertexes(
            source.fault_trace, *depths_km, source.dip
        )
        return [_around(lon.reshape(-1, 2).T, lat.reshape(-1, 2).T)]
    if source.code == b"C":
        corners = np.r_[source.edges[0].coo, source.edges[-1].coo[::-1]]
        return [(corners[:, 0], corners[:, 1])]
    if source.code in (b"X", b"K"):
        return _of_surface(source.surface)
    if source.code == b"P":
        return [(np.full(3, source.location.x), np.full(3, source.location.y))]
    return [(np.array(source.polygon.lons), np.array(source.polygon.lats))]


def _of_surface(surface: Any) -> list[_Corners]:
    if hasattr(surface, "surfaces"):
        return [part for member in surface.surfaces for part in _of_surface(member)]
    if hasattr(surface, "corner_lons"):
        return [
            _around(
                np.reshape(surface.corner_lons, (2, 2)), np.reshape(surface.corner_lats, (2, 2))
            )
        ]
    lon = np.atleast_2d(surface.mesh.lons)
    if len(lon) == 1:  # a cloud of points has no edges
        hull = surface.mesh.get_convex_hull()
        return [(np.array(hull.lons), np.array(hull.lats))]
    return [_around(lon, surface.mesh.lats)]


def _around(lon: FloatArray, lat: FloatArray) -> _Corners:
    """Along the top of a ``[down dip, along strike]`` mesh and back along its foot."""
    is_node = ~np.isnan(lon)  # a kite's mesh has gaps at its edges
    columns = np.flatnonzero(is_node.any(axis=0))
    top = is_node.argmax(axis=0)[columns]
    foot = len(lon) - 1 - is_node[::-1].argmax(axis=0)[columns]
    nodes = np.r_[top, foot[::-1]], np.r_[columns, columns[::-1]]
    return lon[nodes].astype(float), lat[nodes].astype(float)
