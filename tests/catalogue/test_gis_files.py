"""Polygons from GIS files in other coordinate systems, and with holes or several parts."""

import json

import fiona
import numpy as np
import pyproj
import pytest

from hmtk_ext import InputError, ModelWarning, read_polygons
from hmtk_ext.core.settings import from_mapping
from hmtk_ext.study.config.source_zones import source_zones
from oq_sources import PointRates, SourceSettings, Zone, written_rates

SCHEMA = {"geometry": "Polygon", "properties": {"name": "str"}}


def box(west, east, south, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def feature(coordinates, kind="Polygon", **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"name": "A"} | properties}


def save(path, ring, crs, **options):
    if path.suffix == ".geojson":
        named = {"type": "name", "properties": {"name": crs}}
        path.write_text(json.dumps({"crs": named, "features": [feature([ring])]}))
    else:
        with fiona.open(path, "w", schema=SCHEMA, crs=crs, **options) as file:
            file.write(fiona.Feature.from_dict(feature([ring])))
    return path


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
def test_longitudes_from_rome_become_those_from_greenwich(tmp_path, suffix):
    rome_lon = 12 + 27 / 60 + 8.4 / 3600
    path = save(tmp_path / f"z{suffix}", box(10 - rome_lon, 11 - rome_lon, 44, 45), "EPSG:4806")
    [zone] = read_polygons(path)
    assert zone.shape.bounds == pytest.approx((10, 44, 11, 45), abs=0.002)  # the datum's shift


@pytest.mark.parametrize("suffix", [".shp", ".geojson"])
def test_a_projected_zone_may_cross_the_date_line(tmp_path, suffix):
    to_grid = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:3460", always_xy=True)
    ring = [to_grid.transform(*corner) for corner in box(177, -179, -19, -16)]
    [zone] = read_polygons(save(tmp_path / f"z{suffix}", ring, "EPSG:3460"))
    assert zone.shape.bounds == pytest.approx((177, -19, 181, -16), abs=0.02)


def test_an_edge_stays_straight_in_its_own_projection(tmp_path):
    [zone] = read_polygons(save(tmp_path / "z.shp", box(3e6, 5e6, 2e6, 4e6), "EPSG:3035"))
    to_degrees = pyproj.Transformer.from_crs("EPSG:3035", "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(np.full(2, 4e6), np.array([4e6 - 200, 4e6 + 200]))
    assert zone.contains(lon, lat).tolist() == [True, False]


def test_a_missing_or_unknown_system_is_named(tmp_path):
    save(tmp_path / "z.shp", box(3e6, 5e6, 2e6, 4e6), "EPSG:3035")
    (tmp_path / "z.prj").unlink()
    with pytest.raises(InputError, match=r"not in degrees.*\.prj"):
        read_polygons(tmp_path / "z.shp")
    with pytest.raises(InputError, match="coordinate system 'EPSG:0' is unknown"):
        read_polygons(save(tmp_path / "z.geojson", box(0, 1, 0, 1), "EPSG:0"))


def test_the_other_layers_of_a_geopackage_are_named(tmp_path):
    for layer in ("old", "new"):
        save(tmp_path / "z.gpkg", box(0, 1, 0, 1), "EPSG:4326", layer=layer)
    with pytest.warns(ModelWarning, match="only the layer 'old' is read, and not new"):
        read_polygons(tmp_path / "z.gpkg")


@pytest.mark.parametrize("west", [10, 178])
def test_source_zones_may_have_holes_and_parts(tmp_path, west):
    def at(*bounds):
        return [((lon + west + 180) % 360 - 180, lat) for lon, lat in box(*bounds)]

    features = [
        feature([at(0, 3, 0, 3), at(1, 2, 1, 2)], trt="Ring", area=8),
        feature([[at(1, 2, 1, 2)], [at(4, 5, 1, 2)]], "MultiPolygon", name="B", trt="Parts"),
    ]
    (tmp_path / "z.geojson").write_text(json.dumps({"features": features}))
    with pytest.warns(ModelWarning, match="zones of the sources: the column 'area' is not used"):
        ring, parts = source_zones("z.geojson", tmp_path)
    zones = [from_mapping(Zone, ring | {"max_mag": 5}), from_mapping(Zone, parts | {"max_mag": 6})]
    points = PointRates(west + np.arange(5) + 0.5, np.full(5, 1.5), [4.5, 7], np.ones((5, 1)), 1.0)
    written = written_rates(points, SourceSettings(zones=zones, bin_width=0.5))
    assert written.mag_edges[(written.rates > 0).sum(axis=1)].tolist() == [5, 6, 5, 7, 6]
