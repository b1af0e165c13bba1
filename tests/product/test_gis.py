"""GDAL, which QGIS reads files with, opens the exports."""

import fiona
import numpy as np
import pytest
import rasterio
from shapely.geometry import shape

import hmtk_ext as hx


@pytest.mark.parametrize("west", [10, 178])
def test_gdal_finds_each_rate_at_its_cell(cli, west):
    mask = np.arange(12).reshape(3, 4) != 2
    grid = hx.Grid(west, west + 4, 40, 41.5, (1, 0.5), mask)
    rates = hx.RateGrid(grid, [3, 4, 5], np.outer(np.arange(1, 12), [0.9, 0.1]), 1.0, "synthetic")
    hx.save_rates(rates, "r.h5")
    cli.json("export r.h5 --out r.tif --min-mag 4")
    cli.json("export r.h5 --out r.geojson")
    with rasterio.open("r.tif") as raster:
        assert raster.crs.to_epsg() == 4326 and tuple(raster.bounds) == (west, 40, west + 4, 41.5)
        found = np.ravel(list(raster.sample(zip(grid.lon % 360, grid.lat, strict=True))))
        np.testing.assert_allclose(found, 0.1 * np.arange(1, 12), rtol=1e-6)
        assert raster.read(1, masked=True).count() == 11
    with fiona.open("r.geojson") as layer:
        cells = [
            (*shape(f.geometry).centroid.coords[0], shape(f.geometry).area, f.properties["rate"])
            for f in layer
        ]
    np.testing.assert_allclose(
        cells, np.column_stack([grid.lon, grid.lat, np.full(11, 0.5), np.arange(1, 12)])
    )
    assert "annual rates" in cli.refused("export r.h5 --out x.tif --years 5")
