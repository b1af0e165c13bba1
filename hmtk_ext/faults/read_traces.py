"""Faults from a GIS file of their traces, or of their planes as seen from above."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from hmtk_ext.catalogue.mechanisms import wrap_rake_deg
from hmtk_ext.core.arrays import FloatArray
from hmtk_ext.core.atomic import PathLike
from hmtk_ext.core.errors import InputError, check_range, warn
from hmtk_ext.faults.attributes import Attributes, role_of
from hmtk_ext.faults.trace import SPHERE_KM, Trace, flat_km, turn_deg
from hmtk_ext.tables.gis import read_features

_USUAL_DEPTHS_KM = (0.0, 15.0)
_USUAL_SLIP_LOG_SD = 0.33  # the median of the ranges in EFSM20
_SLIVER_KM = 0.1
# No fault in the crust is faster, so a higher rate is in another unit.
_FASTEST_MM_A_YEAR = 100.0


class LeftOut(NamedTuple):
    """A feature of the file that gives no source."""

    number: int
    name: str
    reason: str


def read_traces(path: PathLike) -> tuple[list[Trace], list[LeftOut]]:
    """Every feature of the file is one or the other."""
    features = read_features(path)
    if features is None:
        raise InputError(f"{path} is no GeoJSON file, shapefile or GeoPackage")
    by_feature = [feature.get("properties") or {} for feature in features]
    keys = {key for given in by_feature for key, value in given.items() if value is not None}
    unused = sorted(key for key in keys if not role_of(key))
    if unused:
        warn(f"{path}: these properties are not used: {', '.join(unused)}")

    traces = []
    left_out = []
    for number, (feature, properties) in enumerate(zip(features, by_feature, strict=True), start=1):
        attributes = Attributes(properties)
        name = attributes.text("name") or f"fault {number}"
        try:
            traces.append(_trace(number, name, feature.get("geometry"), attributes))
        except InputError as error:
            left_out.append(LeftOut(number, name, str(error)))
    return traces, left_out


def _trace(
    number: int, name: str, geometry: Mapping[str, Any] | None, attributes: Attributes
) -> Trace:
    filled: list[str] = []

    def or_default(role: str, default: float) -> float:
        value = attributes.number(role)
        if value is None:
            filled.append(f"{role} {default:g}")
        return default if value is None else value

    if "subduction" in attributes.text("style").lower():
        raise InputError("it is a subduction interface, which is no fault of the crust")
    of_style_deg = attributes.rake_of_style_deg()
    if of_style_deg is None and attributes.number("rake") is None:
        raise InputError("it has neither a rake nor a style of slip")
    rake_deg = wrap_rake_deg(or_default("rake", of_style_deg or 0))
    dip_deg = or_default("dip", _usual_dip_deg(rake_deg))
    check_range("its dip", dip_deg, 1, 90)
    upper_km = or_default("upper depth", _USUAL_DEPTHS_KM[0])
    lower_km = or_default("lower depth", _USUAL_DEPTHS_KM[1])
    check_range("its upper depth in km", upper_km, 0, 70)
    check_range("its lower depth in km", lower_km, upper_km + 1, 70)

    slip_mm_a_year = attributes.slip_mm_a_year(dip_deg)
    if not slip_mm_a_year:
        raise InputError("it has no slip rate")
    check_range("its slip rate in mm a year", slip_mm_a_year, 0, _FASTEST_MM_A_YEAR)
    slip_log_sd = attributes.slip_log_sd()
    if slip_log_sd is None:
        slip_log_sd = _USUAL_SLIP_LOG_SD
        filled.append(f"error of the slip rate {slip_log_sd:.0%}")
    aseismic_share = attributes.number("aseismic share") or 0.0
    check_range("its aseismic share", aseismic_share, 0, 0.999)

    direction_deg = attributes.dip_direction_deg()
    shape = _one_part(geometry)
    if shape.geom_type == "Polygon":
        lon, lat = _trace_of_plane(shape, direction_deg, dip_deg, upper_km, lower_km)
    else:
        lon, lat = _dipping_right(shape, direction_deg)
    if direction_deg is None and dip_deg < 90:
        filled.append("dips to the right of its trace")
    return Trace(
        number=number,
        name=name,
        catalogue=attributes.text("catalogue"),
        lon=lon,
        lat=lat,
        dip_deg=dip_deg,
        rake_deg=rake_deg,
        upper_km=upper_km,
        lower_km=lower_km,
        slip_mm_a_year=slip_mm_a_year * (1 - aseismic_share),
        slip_log_sd=slip_log_sd,
        filled=tuple(filled),
    )


def _usual_dip_deg(rake_deg: float) -> float:
    if abs(math.sin(math.radians(rake_deg))) < 0.6:
        return 90.0
    return 40.0 if rake_deg > 0 else 60.0


def _one_part(geometry: Mapping[str, Any] | None) -> Any:
    """A line or a polygon, without repeated points."""
    try:
        shape = shapely.geometry.shape(geometry or {"type": "Point", "coordinates": []})
        shape = shapely.remove_repeated_points(shapely.force_2d(shape))
    except (ValueError, TypeError, KeyError, shapely.errors.ShapelyError):
        raise InputError("its geometry cannot be read") from None
    if shape.geom_type == "MultiLineString":
        shape = shapely.line_merge(shape, directed=True)
    parts = shapely.get_parts(shape)
    if len(parts) > 1:
        raise InputError(f"it has {len(parts)} separate parts; make each a feature")
    if shape.is_empty or parts[0].geom_type not in ("LineString", "Polygon") or not shape.length:
        raise InputError("it is no line and no polygon")
    if np.abs(shapely.get_coordinates(shape)[:, 1]).max() > 90:
        raise InputError("its coordinates are not longitude and latitude")
    return parts[0]


def _dipping_right(line: Any, direction_deg: float | None) -> tuple[FloatArray, FloatArray]:
    """The line's points, reversed if the fault dips to its left."""
    lon, lat = shapely.get_coordinates(line).T
    strike_deg, _, span_km = SPHERE_KM.inv(lon[0], lat[0], lon[-1], lat[-1])
    if span_km < SPHERE_KM.line_length(lon, lat) / 3:
        raise InputError("its trace turns back on itself, and has no strike")
    if direction_deg is not None and turn_deg(strike_deg + 90, direction_deg) > 90:
        return lon[::-1], lat[::-1]
    return lon, lat


def _trace_of_plane(
    plane: Any, direction_deg: float | None, dip_deg: float, upper_km: float, lower_km: float
) -> tuple[FloatArray, FloatArray]:
    """Its upper edge, carried up the dip to the surface."""
    if direction_deg is None:
        raise InputError("it is a polygon with neither a strike nor a direction of dip")
    lon, lat = shapely.get_coordinates(plane.exterior)[:-1].T
    corners_km = flat_km(lon, lat, lon[0], lat[0])
    if shapely.LinearRing(corners_km).is_ccw:  # clockwise, the upper edge runs along the strike
        lon, lat, corners_km = lon[::-1], lat[::-1], corners_km[::-1]
    run = 1 / math.tan(math.radians(dip_deg))
    start, end = _ends_of_upper_edge(corners_km, direction_deg, (lower_km - upper_km) * run)
    upper = np.arange(start, end + 1 + len(lon) * (end < start)) % len(lon)
    if upper.size < 2:
        raise InputError("its polygon has no upper edge along its strike")
    up_dip_deg = np.full(upper.size, direction_deg + 180)
    way_km = np.full(upper.size, upper_km * run)
    lon, lat, _ = SPHERE_KM.fwd(lon[upper], lat[upper], up_dip_deg, way_km)
    return lon, lat


def _ends_of_upper_edge(
    corners_km: FloatArray, direction_deg: float, breadth_km: float
) -> tuple[int, int]:
    """Each end of the plane is a side between two sharp corners, as long as the plane is broad."""
    if breadth_km < _SLIVER_KM:  # an upright plane, whose two edges are one line
        strike = math.radians(direction_deg - 90)
        along_km = corners_km @ [math.sin(strike), math.cos(strike)]
        return int(along_km.argmin()), int(along_km.argmax())
    sides_km = np.roll(corners_km, -1, axis=0) - corners_km
    azimuths = np.arctan2(*sides_km.T)
    turns = np.abs(np.angle(np.exp(1j * (azimuths - np.roll(azimuths, 1)))))
    sharpness = np.minimum(turns, np.roll(turns, -1)).clip(max=np.pi / 2)
    misfit = np.abs(np.log((np.hypot(*sides_km.T) + 0.1) / (breadth_km + 0.1)))
    down_dip = np.cos(azimuths - math.radians(direction_deg))
    rising_side = int(np.argmax(sharpness - misfit - down_dip))
    falling_side = int(np.argmax(sharpness - misfit + down_dip))
    return (rising_side + 1) % len(corners_km), falling_side
