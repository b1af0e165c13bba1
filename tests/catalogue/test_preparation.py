import json
from pathlib import Path

import fiona
import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmtk_ext import (
    Completeness,
    InputError,
    MagnitudeConversion,
    MagnitudeRule,
    ModelWarning,
    convert_magnitudes,
    read_completeness,
    read_polygons,
    write_catalogue,
)
from hmtk_ext.catalogue.checks import likely_blasts
from hmtk_ext.tables.places import read_area
from hmtk_ext.tables.sites import read_sites
from tests import samples
from tests.report import pages
from tests.samples import study_settings as load_study

SQUARE = [[179, 0], [-179, 0], [-179, 2], [179, 2], [179, 0]]


def test_the_brazilian_rules_in_their_order():
    events = samples.at(
        np.arange(2001, 2007),
        0,
        0,
        4.0,
        MT=[0, 1, 3, 4, 5, 2],
        Area=[230, 230, 230, np.nan, np.nan, np.nan],
        Io=["5", "-", "6", "3-4", "-", "7"],
    )
    converted, _ = convert_magnitudes(events, MagnitudeConversion(preset="brazil"))
    assert_allclose(converted.magnitude, [4.00, 3.72, 4.64, 2.36, 3.72, 3.72])
    assert_allclose(converted.extra["sigmaMagnitude"], [0.33, 0.3, 0.4, 0.6, 0.6, 0.3])
    with pytest.raises(InputError, match="converted already"):
        convert_magnitudes(converted, MagnitudeConversion(preset="brazil"))


def test_a_users_rules_with_ranges_and_propagated_errors():
    events = samples.at(
        np.arange(2001, 2006),
        0,
        0,
        [5, 7, 5, 5, 5],
        magnitudeType=["MS", "Ms", "mww", "md", "?"],
        sigmaMagnitude=[0.2, np.nan, 0.1, 0.1, 0.1],
        I0=["", "", "9", "8", ""],
    )
    rules = (
        MagnitudeRule(types=("ms",), slope=0.5, intercept=3, sigma=0.1, max_value=6.2),
        MagnitudeRule(types=("ms",), quadratic=0.01, sigma=0.2),
        MagnitudeRule(column="i0", slope=0.5, intercept=2, sigma=0.5),
    )
    with pytest.raises(InputError, match=r"covers 1 events \(types '\?'\)"):
        convert_magnitudes(events, MagnitudeConversion(rules=rules))
    with pytest.warns(ModelWarning, match="dropped"):
        converted, counts = convert_magnitudes(
            events, MagnitudeConversion(rules=rules, otherwise="drop")
        )
    assert_allclose(converted.magnitude, [5.5, 7.49, 5, 6])
    assert_allclose(converted.extra["sigmaMagnitude"], [0.141, 0.2, 0.1, 0.5])
    assert counts["dropped"] == 1


def test_a_quarry_is_flagged_and_an_afternoons_aftershocks_are_not():
    rng = np.random.default_rng(0)
    noon = np.datetime64("2000-01-01T04:00", "ms")  # solar noon at 120°E
    offsets = [
        rng.uniform(0, 3000, 2000),
        rng.integers(0, 3000, 40) + rng.normal(0, 0.05, 40),
        700 + rng.uniform(0, 0.1, 200),
    ]
    time = noon + (np.concatenate(offsets) * 86_400_000).astype("timedelta64[ms]")
    lat = np.r_[rng.uniform(0, 2, 2000), np.full(40, 3.1), np.full(200, 4.1)]
    events = samples.Events(time, np.full(2240, 120.1), lat, np.full(2240, 2.0))
    assert events.lat[likely_blasts(events)].tolist() == [3.1] * 40


def test_other_inputs_get_the_same_tolerance(tmp_path):
    (tmp_path / "c.csv").write_bytes(
        "Table 2\r\n\r\nMag; Year \r\n3,5;1970\r\n;\r\n5;1900\r\n".encode("utf-16")
    )
    (tmp_path / "c.txt").write_text("# no header\n1970 3.5\n1900 5\n")
    assert {read_completeness(tmp_path / name) for name in ("c.csv", "c.txt")} == {
        Completeness("1970:3.5,1900:5")
    }
    (tmp_path / "s.csv").write_bytes(
        "NAME;Lat;Long.;Vs30\rSão Paulo;-23,55;313,37;400\r".encode("cp1252")
    )
    [site] = read_sites(tmp_path / "s.csv")
    assert (site.name, site.lon, site.lat, site.vs30_m_s) == ("São Paulo", 313.37, -23.55, 400)


def test_polygons_from_every_kind_of_file(tmp_path):
    feature = {
        "type": "Feature",
        "properties": {"NAME": "A"},
        "geometry": {"type": "Polygon", "coordinates": [SQUARE]},
    }
    (tmp_path / "a.json").write_text(json.dumps({"features": [feature]}), encoding="utf-16")
    (tmp_path / "a.csv").write_text("zone,lon,lat\n" + "".join(f"A,{x},{y}\n" for x, y in SQUARE))
    corners = " ".join(f"{x} {y}" for x, y in SQUARE)
    (tmp_path / "a.xml").write_text(
        f'<n xmlns:g="g"><areaSource name="A"><g:posList>{corners}</g:posList></areaSource></n>'
    )
    with fiona.open(
        tmp_path / "a.shp", "w", schema={"geometry": "Polygon", "properties": {"NAME": "str"}}
    ) as file:
        file.write(fiona.Feature.from_dict(feature))
    for name in ("a.json", "a.csv", "a.xml", "a.shp"):
        (polygon,) = read_polygons(tmp_path / name)
        assert polygon.name == "A"
        assert polygon.contains(np.array([180, -179.5, 0]), np.ones(3)).tolist() == [
            True,
            True,
            False,
        ]
    (tmp_path / "b.csv").write_text(
        (tmp_path / "a.csv").read_text() + "B,-180,0\nB,-170,0\nB,-170,2\nB,-180,2\n"
    )
    assert read_area(tmp_path / "b.csv").shape.area == 22


@pytest.mark.parametrize("shift", [0, 170])
@pytest.mark.slow
def test_init_then_run_recovers_a_catalogue_that_it_has_never_seen(cli, shift):
    write_catalogue(samples.shifted(samples.recorded(1), shift), "my data.csv")
    cli.json("init 'my data.csv' --out sub/study.toml")
    assert (
        load_study("sub/study.toml").grid.shape[1] * load_study("sub/study.toml").grid.lon_step_deg
        < 26
    )
    for model in cli.json("run sub/study.toml --no-hazard --all-outputs")["models"].values():
        assert model["sources"]["annual_rate"] == pytest.approx(60 * 10**-1.55, rel=0.2)
    assert "--force" in cli.refused("init 'my data.csv' --out sub/study.toml")


def test_inspect_draws_its_checks_and_keeps_text_as_text(cli):
    write_catalogue(samples.recorded(2, per_year=15), "<i>.csv")
    summary = cli.json("inspect '<i>.csv' --out checks")
    assert summary["weichert"]["b_value"] == pytest.approx(1, abs=0.12)
    page = Path("checks/report.html").read_text()
    assert (page.count("data:image/png"), "<i>" in page, "&lt;i&gt;" in page) == (4, False, True)
    assert "Mmax, is\n<b>assumed</b>" in page
    pages.check_at_both_widths("checks/report.html")


def test_a_study_reads_its_tables_polygons_sites_and_rules_from_files(cli):
    Path("a.csv").write_text("time,lat,lon,ml\n2001-01-01,1,180,4\n2002-01-01,1,180,2.4\n")
    Path("c.csv").write_text("year,mag\n2000,3\n")
    Path("p.csv").write_text("".join(f"{x},{y}\n" for x, y in SQUARE))
    Path("s.csv").write_text("name,lon,lat\nTown,180,1\n")
    study = """[Catalogue]\nFile = “a.csv”\n[[magnitudes.rules]]\ntypes = ["ML"]\nintercept = 1\nsigma = 0.2
        [region]\nbounds = [178, -178, 0, 2]\nspacing_deg = 1\npolygon = "p.csv"
        [recurrence]\ncompleteness = "c.csv"\nend = 2010\nmax_mag = 7\n[[models]]\nmethod = "Frankel"
        [[sources.zones]]\nname = "z"\npolygon = "p.csv"\nmax_mag = 6\n[sites]\nfile = "s.csv"\n"""
    Path("study.toml").write_bytes(study.replace("\n", "\r").encode("utf-16"))
    model = cli.json("run study.toml --no-hazard")["models"]["frankel"]
    assert (model["total_rate"], model["cells"]) == (pytest.approx(0.2), 4)
    assert (model["sources"]["max_mag"], model["sources"]["n_sites"]) == (6, 1)
