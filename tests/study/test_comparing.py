"""A map beside synthetic ones whose ratio to it is known."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Transformer

import hmtk_ext as hx
from hmtk_ext.comparison.labels import label_of
from oq_sources import HazardResult
from tests import samples

GRID = hx.Grid(10, 12, 44, 46, 0.1)


def field(lon, lat):
    return 0.1 * np.exp(0.5 * (lon - 10) + 0.2 * (lat - 44))


@pytest.fixture
def ours():
    """Its curves fall as the cube of the level."""
    pga = field(GRID.lon, GRID.lat)[:, None]
    levels = np.geomspace(0.01, 5, 30)
    curves = -np.expm1(np.log(0.9) * (pga / levels) ** 3)
    bands = {0.05: {"PGA": pga / 1.3}, 0.95: {"PGA": pga * 1.3}}
    return HazardResult(
        GRID.lon, GRID.lat, None, 50, (0.1,), {"PGA": pga}, {"PGA": levels}, {"PGA": curves}, bands,
        {quantile: {"PGA": curves} for quantile in bands},
    )  # fmt: skip


@pytest.fixture
def compare(ours, tmp_path):
    def compare(columns, lon=GRID.lon, lat=GRID.lat, **settings):
        pd.DataFrame({"lon": lon, "lat": lat, **columns}).to_csv(tmp_path / "map.csv", index=False)
        with samples.quiet():
            return hx.compare_map(ours, tmp_path / "map.csv", **settings)

    return compare


def test_the_figures(compare):
    ratio = np.select([GRID.lon > 11.5, GRID.lon > 11.3], [0.5, 1.4], 1.1)
    result = compare({"pga_475": field(GRID.lon, GRID.lat) / ratio, "pga_2475": 1.0})
    assert [result.median_ratio, result.ratio_at_top_tenth] == pytest.approx([1.1, 0.5])
    assert [result.share_within, result.share_in_band] == pytest.approx([0.75, 0.65])


@pytest.mark.parametrize("count", [30, 3000])
def test_the_finer_map_is_interpolated(compare, count):
    lon, lat = np.random.default_rng(0).uniform(0, 2, (2, count)) + np.c_[[10, 44]]
    result = compare({"PGA (cm/s2), 10% in 50 years": 980.665 * field(lon, lat)}, lon, lat)
    assert np.quantile(np.abs(result.sites.ratio - 1), 0.75) < 1e-3
    assert len(result.sites) == pytest.approx(min(count, len(GRID)), rel=0.05)


def test_another_return_period_comes_from_the_curves(compare):
    result = compare({"pga_2475": field(GRID.lon, GRID.lat) * (2475 / 474.56) ** (1 / 3)})
    assert result.median_ratio == pytest.approx(1, abs=1e-3)


def test_a_projected_raster_with_gaps(ours, tmp_path):
    transform = rasterio.Affine(2000, 0, 560_000, 0, -2000, 5_120_000)
    x, y = transform * (np.meshgrid(np.arange(110) + 0.5, np.arange(130) + 0.5))
    image = 200 * field(*Transformer.from_crs(32632, 4326, always_xy=True).transform(x, y))
    image[:50] = -9999
    about = {"count": 1, "dtype": "float64", "crs": "EPSG:32632", "transform": transform}
    with rasterio.open(tmp_path / "map.tif", "w", "GTiff", 110, 130, nodata=-9999, **about) as file:
        file.write(image, 1)
    with pytest.warns(match="Vs30"):
        result = hx.compare_map(
            ours, tmp_path / "map.tif", unit="%g", return_period_years=475, imt="PGA"
        )
    assert result.median_ratio == pytest.approx(0.5, rel=1e-3)
    assert ours.lat[len(result.sites) - 1] == pytest.approx(45.25)  # the last row with data


@pytest.mark.parametrize(
    ("columns", "settings", "words"),
    [
        ({"pga": 0.2}, {}, "--return-period"),
        ({"pga_475": 2.0}, {}, "--unit"),
        ({"pga_475": 0.2}, {"return_period_years": 2475}, "is for 475 years"),
        ({"a": 0.2, "b": 0.3}, {"return_period_years": 475}, "'a' or 'b'"),
        ({"sa1.0_475": 0.2}, {}, "SA\\(1.0\\)"),
        ({"pga_475": 0.2}, {"lon": GRID.lat, "lat": GRID.lon}, "swapped"),
    ],
)
def test_what_is_unknown_is_asked_for(compare, columns, settings, words):
    with pytest.raises(hx.InputError, match=words):
        compare(columns, **settings)


@pytest.mark.parametrize(
    ("text", "imt", "years", "unit"),
    [
        ("PGA-0.1", "PGA", 475, None),
        ("SA(0.2)-0.02", "SA(0.2)", 2475, None),
        ("PGA_poe0.02", "PGA", 2475, None),
        ("PGA (g), 2% in 50 years (2,475 years), mean", "PGA", 2475, "g"),
        ("pga_475yr_gal", "PGA", 475, "cm/s2"),
        ("PGV TR=975 (cm/s)", "PGV", 975, "cm/s"),
        ("ag [m/s²]", None, 0, "m/s2"),
        ("italy_2004", None, 0, None),
    ],
)
def test_labels(text, imt, years, unit):
    label = label_of(text)
    assert (label.imt, round(label.return_period_years or 0), label.unit) == (imt, years, unit)
