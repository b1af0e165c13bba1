"""Recurrence in whole studies and in the commands."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hmtk_ext as hx
import oq_sources
from hmtk_ext.recurrence.files import read_zones
from tests import samples
from tests.recurrence import truth

pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


def engine_rates(file):
    """Longitude, magnitude and rate of every bin, as the engine reads them."""
    from openquake.hazardlib import nrml, sourceconverter

    model = nrml.to_python(str(file), sourceconverter.SourceConverter(50, 5, width_of_mfd_bin=0.1))
    return np.array(
        [
            (source.location.x, *pair)
            for group in model.src_groups
            for source in group
            for pair in source.get_annual_occurrence_rates()
        ]
    ).T


@pytest.mark.usefixtures("blank_figures")
def test_the_rate_check_is_that_of_the_sources_as_written(tmp_path):
    shutil.copytree(samples.ROOT / "tests/stored/v2", tmp_path, dirs_exist_ok=True)
    country = hx.synthetic_country(5, mainshocks=3000, b_values=(0.9, 1.05))
    hx.write_catalogue(country.events, tmp_path / "synthetic.csv")
    summary = hx.run_study(tmp_path / "study.toml", tmp_path / "out", hazard=False)
    file = tmp_path / "out/frankel/rate_check.csv"
    assert file.read_text().startswith(
        "layer,zone,min_mag,observed,expected,rate,rate_low,rate_high"
    )
    table = pd.read_csv(file).set_index(["zone", "min_mag"])
    lon, magnitude, rate = engine_rates(tmp_path / "out/frankel/source_model.xml")
    for zone, here in [("all", True), ("West", lon < -142), ("elsewhere", lon > -138)]:
        written = [rate[here & (magnitude > low)].sum() for low in (4.5, 5.0, 6.0)]
        assert_allclose(table.loc[zone].loc[[4.5, 5.0, 6.0], "rate"], written, rtol=1e-4)
    assert table.loc[("all", 6.5), "rate"] == 0 < table.loc[("all", 6.5), "observed"]
    warned = " ".join(summary["warnings"])
    assert "b is stated as 1.05 in 'Middle'" in warned and "woo is left out" in warned
    zones = {zone["name"]: zone for zone in summary["recurrence"]["zones"]}
    assert zones["West"]["b_value"] == pytest.approx(0.9, abs=0.15)
    assert (zones["Middle"]["b_value"], zones["West"]["max_mag"]) == pytest.approx((1.05, 7.6))
    page = (tmp_path / "out/report.html").read_text()
    assert page.index('id="check"') < page.index('id="recurrence"')
    assert {"rate_check", "b_values", "completeness"} <= {
        f.stem for f in tmp_path.glob("out/figures/*")
    }


def write_mixed():
    """A synthetic catalogue of ML and Md, a few of them deep, whose ML has b = 0.9."""
    year, lon, lat, magnitude = truth.poisson(0, 40, 0.9, low=2.95, high=6.5)
    kind = np.where(year < 1980, "Md", "ML")
    depth_km = np.where(np.arange(len(year)) % 30, 10, 90)
    events = samples.at(year, 4 * lon, lat, magnitude.round(1), depth_km, magnitudeType=kind)
    hx.write_catalogue(events, "a.csv")


@pytest.mark.usefixtures("blank_figures")
def test_the_warnings_of_init_stay_in_the_report_while_they_hold(cli):
    write_mixed()
    told = cli("init a.csv").stderr
    text = Path("study.toml").read_text()
    text = text[: text.index("[[models]]")] + '[[models]]\nmethod = "frankel"\n'

    def warned(text):
        Path("study.toml").write_text(text.replace("spacing_deg = 0.", "spacing_deg = 1 #"))
        return " ".join(hx.run_study("study.toml", "out", hazard=False)["warnings"])

    before = warned(text)
    after = warned(text.replace("max_depth_km = 50", "") + '[[magnitudes.rules]]\ntypes = "all"')
    for phrase in ("mixes 2 magnitude types", "lie below 50 km"):
        assert phrase in told and phrase in before and phrase not in after


def test_own_rules_work_in_init_and_inspect(cli):
    write_mixed()
    found = cli.json("init a.csv --mw-rule 'types=ML,Md slope=0.75 intercept=1'")
    assert found["b_value"] == pytest.approx(1.2, abs=0.12)
    rule = tomllib.loads(Path("study.toml").read_text())["magnitudes"]["rules"]
    assert rule == [{"types": ["ML", "Md"], "slope": 0.75, "intercept": 1}]
    seen = cli.json("inspect a.csv --mw-rules study.toml --out checks")
    assert seen["b_value"] == pytest.approx(1.2, abs=0.12) and not seen["warnings"]
    assert seen["magnitude_types"][0]["ml"] == 0 < seen["magnitude_types"][0]["md"]
    assert "slop" in cli.refused("inspect a.csv --mw-rule slop=2")


def test_smooth_takes_a_fit(cli):
    write_mixed()
    line = (
        "smooth a.csv --method frankel --region 40 56 40 43 --spacing 1 --out r.h5 --completeness"
    )
    found = cli.json(f"{line} fit")
    assert found["b_value"] == pytest.approx(0.9, abs=0.08) and found["max_mag"] == 7
    assert "a number or 'fit'" in cli.refused(f"{line} fit --b-value auto")


@pytest.mark.parametrize(
    ("regression", "factor"), [("least-squares", 1.27), ("orthogonal", 1 / 1.27)]
)
def test_a_rule_says_which_kind_its_errors_are(regression, factor):
    rule = hx.MagnitudeRule(types="all", sigma=0.3, regression=regression)
    events = samples.clustered()
    converted = hx.convert_magnitudes(events, hx.MagnitudeConversion(rules=(rule,)))[0]
    before, after = (
        hx.smooth(e, samples.small_grid(), "1980:3", hx.Frankel()) for e in (events, converted)
    )
    assert after.total_rate / before.total_rate == pytest.approx(factor, rel=0.002)


def test_zones_come_from_a_shapefile_and_bad_properties_are_named(tmp_path):
    import fiona

    ring = [(10, 40), (12, 40), (12, 43), (10, 40)]
    schema = {
        "geometry": "Polygon",
        "properties": {"NAME": "str", "COMPLETENE": "str", "MMAX": "str"},
    }

    def written(largest):
        with fiona.open(
            path := tmp_path / "z.shp", "w", "ESRI Shapefile", schema, "EPSG:4326"
        ) as file:
            values = {"NAME": "Hills", "COMPLETENE": "1970:3,1900:5", "MMAX": largest}
            file.write(
                {"geometry": {"type": "Polygon", "coordinates": [ring]}, "properties": values}
            )
        return path

    (zone,) = read_zones(written("7,2"))
    assert (str(zone.completeness), zone.b_value, zone.max_mag) == ("1970:3,1900:5", None, 7.2)
    with pytest.raises(hx.InputError, match="zone 'Hills': max_mag must be a number or 'crust'"):
        read_zones(written("large"))


@pytest.mark.parametrize("kind", ["point", "multipoint"])
def test_truncated_sources_keep_each_zones_b(tmp_path, kind):
    zone = hx.CompletenessZone(hx.Polygon.of([(10, 40), (12, 40), (12, 43), (10, 43)]), b_value=0.8)
    recurrence = hx.Recurrence("1980:3", 1.1, 7.5, zones=(zone,))
    rates = hx.smooth(samples.clustered(), samples.small_grid(1), recurrence, hx.Frankel())
    sources = oq_sources.SourceSettings(mfd="truncated", kind=kind)
    oq_sources.write_job(tmp_path, hx.point_rates(rates), oq_sources.Sites([12], [41]), sources)
    text = (tmp_path / "source_model.xml").read_text()
    if kind == "multipoint":
        assert "<b_val>0.8</b_val>" in text and "<b_val>1.1</b_val>" in text
    else:
        lon, magnitude, rate = engine_rates(tmp_path / "source_model.xml")
        west = rates.rate_above(6.0)[rates.grid.lon < 12].sum()
        assert rate[(lon < 12) & (magnitude > 6)].sum() == pytest.approx(west, rel=3e-3)
