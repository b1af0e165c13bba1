"""Files of sites as people save them."""

import json

import fiona
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmtk_ext import Grid, InputError, ModelWarning
from hmtk_ext.core.errors import noting_warnings
from hmtk_ext.study.config.sites import SitesSection

REGION = Grid(20, 22, 44, 46, 0.5)
CLEAN = {
    "name": ["Alba", "São Brás", "Zeta"],
    "lon": [21.125, 20.5, 21.75],
    "lat": [45.125, 44.25, 45.5],
    "vs30": [250.0, 430.5, 1100.0],
    "z1pt0": [480.0, 120.0, 5.0],
    "z2pt5": [3.5, 1.25, 0.4],
}
PLAIN_HEADERS = {
    "name": ["name", "Name", "SITE", "site_name", "City"],
    "lon": ["lon", "Longitude", "LONG", "Lon (deg)", "x"],
    "lat": ["lat", "Latitude", "LAT.", "lat_deg", "y"],
}
SOIL_NAMES = {
    "vs30": ["vs30", "Vs30", "VS30", "Vs_30", "V_S30", "Vs,30", "AVS30", "V30", "site_vs30"],
    "z1pt0": ["z1pt0", "Z1.0", "z1", "Z1p0"],
    "z2pt5": ["z2pt5", "Z2.5", "z25", "z2p5"],
}
# How many of each unit make one of the engine's.
UNITS = {
    "vs30": {"": 1, "m/s": 1, "mps": 1, "m_s": 1, "m/sec": 1, "m s-1": 1, "km/s": 1e-3,
             "kmps": 1e-3, "cm/s": 100, "ft/s": 1 / 0.3048, "fps": 1 / 0.3048},
    "z1pt0": {"": 1, "m": 1, "km": 1e-3, "ft": 1 / 0.3048},
    "z2pt5": {"": 1, "km": 1, "m": 1000},
}  # fmt: skip
# Each slip, with the words that must name it.
SLIPS = {
    "bare km/s": "is it in km/s",
    "bare cm/s": "is it in cm/s",
    "z2pt5 in bare m": "is it in m",
    "unknown unit": "'knots' of the column",
    "unknown name": "'Shear velocity' is not used, so every site has the Vs30 of the",
    "one more column": "'Population' is not used",
}


def read(path):
    return SitesSection(file=path.name).sites(REGION, 760.0, path.parent)


@st.composite
def variants(draw):
    """The text of a file of the clean sites, and any slip in it."""
    columns = {key: (draw(st.sampled_from(h)), CLEAN[key]) for key, h in PLAIN_HEADERS.items()}
    for key, names in SOIL_NAMES.items():
        unit = draw(st.sampled_from(list(UNITS[key])))
        form = draw(st.sampled_from([" ({})", " [{}]", "_{}", "({})", " in {}"])) if unit else ""
        header = draw(st.sampled_from(names)) + form.format(unit)
        columns[key] = header, [value * UNITS[key][unit] for value in CLEAN[key]]
    slip = draw(st.none() | st.sampled_from(list(SLIPS)))
    columns |= {
        None: {},
        "bare km/s": {"vs30": ("Vs30", [value / 1000 for value in CLEAN["vs30"]])},
        "bare cm/s": {"vs30": ("Vs30", [value * 100 for value in CLEAN["vs30"]])},
        "z2pt5 in bare m": {"z2pt5": ("z2pt5", [value * 1000 for value in CLEAN["z2pt5"]])},
        "unknown unit": {"vs30": ("Vs30 (knots)", CLEAN["vs30"])},
        "unknown name": {"vs30": ("Shear velocity", CLEAN["vs30"])},
        "one more column": {"more": ("Population", [12.0, 34.0, 56.0])},
    }[slip]

    separator = draw(st.sampled_from([",", ";", "\t", "|"]))
    mark = "." if separator == "," else draw(st.sampled_from(".,"))
    ordered = draw(st.permutations(list(columns.values())))
    rows = [[f'"{header}"' for header, _ in ordered]]
    for site in range(3):
        cells = [values[site] for _, values in ordered]
        rows.append([c if isinstance(c, str) else f"{c:.10g}".replace(".", mark) for c in cells])
    text = draw(st.sampled_from(["\n", "\r\n"])).join(map(separator.join, rows))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))), slip


@settings(max_examples=300)
@given(variants())
def test_every_variant_gives_the_clean_sites_or_names_its_slip(tmp_path_factory, variant):
    content, slip = variant
    path = tmp_path_factory.getbasetemp() / "variant.csv"
    path.write_bytes(content)
    with noting_warnings(show=False) as messages:
        try:
            sites = read(path)
        except InputError as error:
            messages.append(str(error))
    if slip:
        assert [SLIPS[slip] in message for message in messages] == [True]
        return
    assert messages == []
    assert list(sites.names) == CLEAN["name"]
    assert (sites.lon.tolist(), sites.lat.tolist()) == (CLEAN["lon"], CLEAN["lat"])
    assert sites.vs30_m_s == pytest.approx(CLEAN["vs30"])
    for name in ("z1pt0", "z2pt5"):
        assert sites.parameters[name] == pytest.approx(CLEAN[name])


def test_the_engines_site_model_is_read(tmp_path):
    (tmp_path / "s.xml").write_text(
        '<nrml xmlns="http://openquake.org/xmlns/nrml/0.4"><siteModel>'
        '<site lon="21" lat="45" vs30="400" vs30Type="inferred" z1pt0="120" backarc="True"/>'
        '<site lon="21.2" lat="45" vs30="700" vs30Type="measured" z1pt0="-999" backarc="False"/>'
        "</siteModel></nrml>"
    )
    sites = read(tmp_path / "s.xml")
    assert (sites.lon.tolist(), sites.vs30_m_s.tolist()) == ([21, 21.2], [400, 700])
    assert sites.parameters == {"z1pt0": (120, -999), "vs30measured": (0, 1), "backarc": (1, 0)}


def test_points_of_a_projected_gis_file_are_sites(tmp_path):
    schema = {"geometry": "Point", "properties": {"name": "str", "VS30_MS": "float", "ha": "int"}}
    point = {
        "geometry": {"type": "Point", "coordinates": [500_000, 4_982_950.4]},  # 21°E, 45°N
        "properties": {"name": "Alba", "VS30_MS": 250.0, "ha": 3},
    }
    with fiona.open(tmp_path / "s.gpkg", "w", schema=schema, crs="EPSG:32634") as file:
        file.write(fiona.Feature.from_dict(point))
    crs = {"type": "name", "properties": {"name": "EPSG:32634"}}
    (tmp_path / "s.json").write_text(json.dumps({"crs": crs, "features": [point]}))
    for name in ("s.gpkg", "s.json"):
        with pytest.warns(ModelWarning, match="the column 'ha' is not used$"):
            sites = read(tmp_path / name)
        assert (*sites.lon, *sites.lat, *sites.vs30_m_s) == pytest.approx((21, 45, 250), abs=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat,vs30\n21,45,300\n21,44,0.3\n", r"s.csv, line 3: .* got 0.3; is it in km/s"),
        ("lon,lat,Vs30_mps,Vs30_fps\n21,45,300,984\n", "vs30 could be 'Vs30_mps' or 'Vs30_fps'"),
        ("x,y\n500000,4982950\n", "give lon and lat in degrees"),
        ("lon,lat\n45,121\n", "are lon and lat swapped"),
        ("lon,lat,slope (deg)\n21,45,3\n", "the unit 'deg'"),
        ("east,north,vs30\n21,45,300\n", "Add a header$"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused(tmp_path, text, message):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "s.csv")


def test_a_place_with_its_own_soil_does_not_replace_the_grids_site(tmp_path):
    (tmp_path / "s.csv").write_text("name,lon,lat,vs30\nsoft,20.5,44.5,200\nplain,21.5,45.5,\n")
    sites = SitesSection(spacing_deg=1, file="s.csv").sites(REGION, 760.0, tmp_path)
    assert sites.names == ("", "", "", "soft", "plain")
    assert sites.vs30_m_s[(sites.lon == 20.5) & (sites.lat == 44.5)].tolist() == [760, 200]
