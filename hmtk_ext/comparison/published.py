"""A published map, from a table or a raster, in the unit that it has there."""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmtk_ext.comparison.computed import SAME_PERIOD, SiteValues
from hmtk_ext.comparison.labels import Label, label_of
from hmtk_ext.core.errors import InputError, check_choice
from hmtk_ext.tables.headers import spellings
from hmtk_ext.tables.points import POINTS, coordinates
from hmtk_ext.tables.sites import read_points
from hmtk_ext.tables.table import Table

_RASTERS = (".tif", ".tiff", ".asc", ".grd", ".nc", ".img", ".bil")
_MOST_PIXELS = 4_000_000  # a larger raster is read more coarsely
_NO_VALUES = ("covered", "z1pt0", "z2pt5", "vs30measured", "fid", "objectid")


@dataclass(frozen=True, eq=False)
class Published:
    """Its label is what the file itself says."""

    sites: SiteValues
    label: Label
    column: str | None


def read_published(path: Path, column: str | None, imt: str, period_years: float) -> Published:
    """Of several columns, the one of this measure and return period."""
    if not path.is_file():
        raise InputError(f"{path}: no such file or folder")
    if path.suffix.lower() in _RASTERS:
        return _read_raster(path, column)
    table = read_points(path)
    lon, lat = coordinates(table)
    names = [spellings(header)[1] for header in table.headers]
    soil = next((at for at, name in enumerate(names) if re.fullmatch("vs30(ms|mps)?", name)), None)
    others = {soil, *(POINTS.find(role, table.headers, table.name) for role in POINTS.roles)}
    years = re.search(r"investigation_time=([\d.]+)", table.titles)  # of the engine's own exports
    labels = {
        header: label_of(header, float(years[1]) if years else None)
        for at, header in enumerate(table.headers)
        if at not in others and names[at] not in _NO_VALUES and _is_numbers(table, at)
    }
    column = column or _chosen(table.name, labels, imt, period_years)
    check_choice("column", column, labels)
    values = table.numbers(table.headers.index(column))
    vs30_m_s = None if soil is None else table.numbers(soil)
    label = _completed(labels[column], path.stem)
    return Published(SiteValues(lon, lat, values, vs30_m_s), label, column)


def _is_numbers(table: Table, place: int) -> bool:
    try:
        return bool(np.isfinite(table.numbers(place)).any())
    except InputError:
        return False


def _chosen(name: str, labels: dict[str, Label], imt: str, period_years: float) -> str:
    def is_of_period(label: Label) -> bool:
        return math.isclose(label.return_period_years or 0, period_years, rel_tol=SAME_PERIOD)

    columns = list(labels)
    for suits in (lambda x: not x.is_quantile, lambda x: x.imt == imt, is_of_period):
        columns = [column for column in columns if suits(labels[column])] or columns
    if not columns:
        raise InputError(f"{name} has no column of ground motion beside its coordinates")
    if columns[1:]:
        raise InputError(
            f"{name}: the map could be {' or '.join(map(repr, columns))}; choose with --column "
            "(`column` in a study file)"
        )
    return columns[0]


def _completed(label: Label, file_name: str) -> Label:
    of_file = label_of(file_name)
    return label._replace(
        imt=label.imt or of_file.imt,
        return_period_years=label.return_period_years or of_file.return_period_years,
        unit=label.unit or of_file.unit,
    )


def _read_raster(path: Path, band: str | None) -> Published:
    import pyproj
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            if raster.transform.is_identity:
                raise InputError(f"{path} is a picture without coordinates; give a GeoTIFF")
            bands = list(map(str, raster.indexes))
            if band is None and bands[1:]:
                raise InputError(f"{path} has {len(bands)} bands; choose one with --column 1")
            check_choice("the band", band or "1", bands)
            index = int(band or 1)
            step = math.ceil(math.sqrt(raster.width * raster.height / _MOST_PIXELS))
            shape = (max(raster.height // step, 1), max(raster.width // step, 1))
            image = raster.read(index, out_shape=shape, masked=True)
            rows, columns = np.nonzero(~np.ma.getmaskarray(image) & np.isfinite(image.data))
            centres = (
                (columns + 0.5) * raster.width / shape[1],
                (rows + 0.5) * raster.height / shape[0],
            )
            x, y = raster.transform * centres
            values = (
                image.data[rows, columns] * raster.scales[index - 1] + raster.offsets[index - 1]
            )
            texts = [raster.tags().get("TIFFTAG_IMAGEDESCRIPTION"), raster.descriptions[index - 1]]
            about = " ".join(filter(None, [*texts, raster.units[index - 1]]))
            crs = raster.crs.to_wkt() if raster.crs else "EPSG:4326"
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} cannot be read as a raster: {error}") from None
    lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    if not (np.abs(lat) <= 90).all():
        raise InputError(f"{path} is not in degrees, and names no coordinate system that fits")
    sites = SiteValues(lon, lat, values.astype(float))
    return Published(sites, _completed(label_of(about), path.stem), band)
