"""The maps of the Earth, against places and earthquakes that the literature has settled."""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hmtk_ext as hx
from hmtk_ext.catalogue.mechanisms import typical_planes
from hmtk_ext.tectonics import files
from hmtk_ext.tectonics.global_cmt import global_cmt
from hmtk_ext.tectonics.slabs import slabs_near
from tests import samples

CALABRIA = "slab2/cal_slab2_dep_02.24.18.grd"
CRUSTS = {
    "Montreal": (-73.6, 45.5, "stable"),
    "Winnipeg": (-97.1, 49.9, "stable"),
    "Brasilia": (-47.9, -15.8, "stable"),
    "Melbourne": (145.0, -37.8, "stable"),
    "Stockholm": (18.1, 59.3, "stable"),
    "Hyderabad": (78.5, 17.4, "stable"),
    "Vancouver": (-123.1, 49.3, "active"),
    "Los Angeles": (-118.2, 34.1, "active"),
    "Istanbul": (29.0, 41.0, "active"),
    "Tehran": (51.4, 35.7, "active"),
    "Kabul": (69.2, 34.5, "active"),
    "Kilauea": (-155.3, 19.4, "active"),
    "Christchurch": (172.6, -43.5, "active"),
}
EARTHQUAKES = {  # lon, lat, depth in km, magnitude, kind
    "Tohoku 2011": (142.37, 38.30, 29, 9.1, "interface"),
    "Maule 2010": (-72.90, -36.12, 23, 8.8, "interface"),
    "Pedernales 2016": (-79.92, 0.38, 21, 7.8, "interface"),
    "Gorkha 2015": (84.72, 28.14, 13, 7.9, "interface"),
    "Kobe 1995": (135.02, 34.58, 16, 6.9, "active crust"),
    "Northridge 1994": (-118.54, 34.21, 18, 6.7, "active crust"),
    "Spitak 1988": (44.19, 40.99, 5, 6.8, "active crust"),
    "Ezgeleh 2017": (45.96, 34.91, 19, 7.3, "active crust"),
    "Saguenay 1988": (-71.18, 48.12, 28, 5.9, "stable crust"),
    "Nisqually 2001": (-122.73, 47.15, 52, 6.8, "slab"),
    "Tarapaca 2005": (-69.20, -19.99, 116, 7.8, "slab"),
    "Puebla 2017": (-98.49, 18.55, 48, 7.1, "slab"),
    "Fiji 2018": (-178.15, -18.11, 600, 8.2, "slab"),
    "Vrancea 1977": (26.76, 45.77, 94, 7.5, "deep"),
    "Hindu Kush 2015": (70.37, 36.52, 231, 7.5, "deep"),
}


def kind_at(lon, lat, depth_km, magnitude=6.0):
    return hx.classify_events(samples.at(2000, lon, lat, magnitude, depth_km))[0]


def test_towns_lie_on_their_crust(data):
    lon, lat, crusts = zip(*CRUSTS.values(), strict=True)
    kinds = hx.tectonic_setting(lon, lat).kind
    assert dict(zip(CRUSTS, kinds, strict=True)) == {
        town: f"{crust} crust" for town, crust in zip(CRUSTS, crusts, strict=True)
    }


@pytest.mark.parametrize("name", EARTHQUAKES)
def test_a_well_studied_earthquake_gets_its_kind(data, name):
    *event, kind = EARTHQUAKES[name]
    assert kind_at(*event) == kind


def test_the_slab_beneath_a_place_has_the_depth_of_its_grid(data):
    [file] = (data / "earth/slab2").glob("kur_*dep*")
    with h5py.File(file) as grid:
        node_km = -grid["z"][
            np.abs(grid["y"][:] - 38).argmin(), np.abs(grid["x"][:] - 141).argmin()
        ]
    places = hx.tectonic_setting([141, 141 - 360, 29], [38, 38, 41])
    assert places.slab.tolist() == ["Kuril and Japan", "Kuril and Japan", ""]
    assert places.slab_km[:2].tolist() == approx([node_km] * 2, abs=0.1)
    assert np.isnan(places.slab_km[2])


def test_the_nearest_boundary_has_its_kind_and_its_published_speed(data):
    izmit, japan_trench, winnipeg = hx.tectonic_setting(
        [30.0, 143.9, -97.1], [40.72, 38.3, 49.9]
    ).itertuples()
    assert izmit.boundary_kind == "continental transform" and izmit.boundary_km < 20
    assert 20 < izmit.boundary_mm_a_year < 35
    assert japan_trench.boundary_kind == "subduction"
    assert 80 < japan_trench.boundary_mm_a_year < 100
    assert winnipeg.boundary_km > 1500


def test_japans_shallow_thrusts_are_on_the_interface_from_place_and_depth_alone(data):
    world = global_cmt()
    events = world.events
    japan = world.select((abs(events.lon - 138) < 10) & (abs(events.lat - 38) < 8))
    events = japan.events
    tops_km = [slab.depth_at(events.lon, events.lat) for slab in slabs_near(events.lon, events.lat)]
    is_near_top = (np.abs(events.depth_km - np.array(tops_km)) <= 20).any(axis=0)
    is_thrust = (japan.mechanisms.style == 1) & is_near_top & (events.depth_km <= 60)
    is_interface = hx.classify_events(events) == "interface"
    print(f"{is_interface[is_thrust].mean():.0%} of {is_thrust.sum()}")
    assert is_thrust.sum() > 1000 and is_interface[is_thrust].mean() >= 0.85
    # Nor is it all that lies there: few of the interface's events have another mechanism.
    assert (japan.mechanisms.style[is_interface] == 1).mean() > 0.8


@pytest.mark.parametrize("depth_km", [np.nan, 0, 33, 35])
def test_an_event_without_a_good_depth_goes_with_its_neighbours(data, depth_km):
    assert kind_at(142.2, 38.5, depth_km) == "interface"  # off Miyagi
    assert kind_at(138.9, 37.3, depth_km) == "active crust"  # Niigata, 170 km above the slab


def test_a_stray_depth_does_not_take_an_event_out_of_the_crust(data):
    assert kind_at(41.0, 38.9, 169) == "active crust"  # eastern Turkey
    assert kind_at(-3.7, 37.0, 620) == "deep"  # below Granada


def test_the_usual_planes_are_those_of_known_faults(data):
    share, strike, dip, rake = max(hx.usual_planes(142.5, 38, 30))  # the Japan Trench
    assert share > 0.7 and 180 < strike < 215 and 10 < dip < 30 and 65 < rake < 110
    share, strike, dip, rake = max(hx.usual_planes(13.4, 42.35, within_km=70))  # the Apennines
    assert share > 0.7 and abs(strike % 180 - 145) < 20 and abs(rake + 90) < 20
    assert hx.usual_planes(-97.1, 49.9) is None


@pytest.mark.parametrize("dip", [8, 15, 30])
@pytest.mark.parametrize("rake", [60, 90, 125])
def test_a_gentle_thrust_is_reverse_whichever_plane_is_given(dip, rake):
    angles = {"strike": np.full(20, 200), "dip": np.full(20, dip), "rake": np.full(20, rake)}
    events = samples.at(np.linspace(1990, 2000, 20), 0, 0, 6, **angles)
    assert typical_planes(events) == [(1, 200, dip, rake)]
    steep = {"strike": np.full(20, 20), "dip": np.full(20, 90 - dip), "rake": np.full(20, 90)}
    events = samples.at(np.linspace(1990, 2000, 20), 0, 0, 6, **steep)
    assert typical_planes(events) == [(1, 200, dip, 90)]


@pytest.mark.parametrize("place", [(0, 91), (np.nan, 0), ([1, 2], [1, 2, 3]), ("east", 0)])
def test_a_place_that_is_none_is_refused(place):
    with pytest.raises(hx.InputError, match="lon, lat and depth_km must be"):
        hx.tectonic_setting(*place)


def test_without_the_maps_their_columns_are_empty_and_a_warning_says_what_to_do(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("HMTK_EXT_EARTH", str(tmp_path))
    with samples.quiet() as warnings:
        places = hx.tectonic_setting(142.4, 38.3, [25, 120])
    assert places.kind.tolist() == ["interface", "slab"]
    assert pd.isna(places[["slab_km", "boundary_km"]]).all(axis=None)
    told = " ".join(warnings)
    assert "kur_slab2_dep" in told and "PB2002_steps.csv is missing; fetch it from https" in told


@pytest.fixture
def mirror(server, data, monkeypatch):
    """The server, in place of the one that has the slabs."""
    monkeypatch.delenv("HMTK_EXT_EARTH")
    monkeypatch.setattr(files, "SLABS_URL", server.url)
    monkeypatch.setattr(files, "_failures", {})
    server.body = (data / "earth" / CALABRIA).read_bytes()
    return server


def test_a_map_is_downloaded_once_and_again_if_it_is_damaged(mirror):
    first, second = (files.earth_file(CALABRIA) for _ in range(2))
    assert first == second and first.read_bytes() == mirror.body and len(mirror.requests) == 1
    first.write_bytes(mirror.body[:1000])
    assert files.earth_file(CALABRIA).read_bytes() == mirror.body and len(mirror.requests) == 2


def test_a_wrong_download_is_not_kept_and_not_tried_again_at_once(mirror, tmp_path):
    mirror.body += b"0"
    for _ in range(2):
        with pytest.raises(hx.InputError, match=r"cannot be downloaded .* set HMTK_EXT_EARTH"):
            files.earth_file(CALABRIA)
    assert len(mirror.requests) == 1 and not list(tmp_path.rglob("*.grd*"))


def test_a_given_folder_replaces_the_download_and_is_checked_too(
    mirror, data, tmp_path, monkeypatch
):
    (tmp_path / "slab2").mkdir()
    copy = shutil.copyfile(data / "earth" / CALABRIA, tmp_path / CALABRIA)
    monkeypatch.setenv("HMTK_EXT_EARTH", str(tmp_path))
    assert files.earth_file(CALABRIA) == copy
    copy.write_bytes(b"0")
    with pytest.raises(hx.InputError, match="is damaged"):
        files.earth_file(CALABRIA)
    assert mirror.requests == []
