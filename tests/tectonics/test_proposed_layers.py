"""The layers of unedited studies, against those that the literature gives each region."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmtk_ext as hx
from tests import samples

ACTIVE, STABLE = "Active Shallow Crust", "Stable Shallow Crust"
INTERFACE, SLAB, DEEP = "Subduction Interface", "Subduction IntraSlab", "Non-Subduction Deep"
REGIONS = {
    "Chile": ((-76, -66, -45, -17), {ACTIVE, INTERFACE, SLAB}),
    "New Zealand": ((166, 179, -47.5, -34), {ACTIVE, INTERFACE, SLAB}),
    "Romania": ((20, 30, 43.5, 48.5), {ACTIVE, DEEP}),
    "Armenia and Iraq": ((38, 50, 33, 44), {ACTIVE}),
    "East Africa": ((29, 42, -12, 5), {ACTIVE, STABLE}),
    "Eastern United States": ((-100, -66, 25, 49), {STABLE}),
    "India": ((68, 90, 7, 33), {STABLE, ACTIVE, INTERFACE, SLAB, DEEP}),
}
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


@pytest.fixture(scope="module")
def world(data):
    return samples.real("world/isc_gem_9.1.csv")


def regions_of(settings):
    return [layer.sources.tectonic_region for layer in settings.layers]


def of_kind(events, kind):
    return events.select(hx.classify_events(events) == kind)


@pytest.mark.parametrize("name", REGIONS)
def test_a_region_cut_from_the_world_gets_its_layers(world, name):
    bounds, regions = REGIONS[name]
    proposal = hx.propose_model(world, bounds)
    assert set(regions_of(proposal.settings)) == regions
    assert hx.Grid(*bounds, 0.5).locate(proposal.sites.lon, proposal.sites.lat).min() >= 0
    assert hx.Grid(*bounds, 0.5).locate(proposal.events.lon, proposal.events.lat).min() == -1


@pytest.mark.parametrize(
    "bounds",
    [(28, 42, 41, 47), (39, 48, 30, 37), (43, 47, 38.5, 41.5), (67, 71, 33, 36)],
    ids=["Black Sea", "Iraq", "Armenia", "Kabul"],
)
def test_there_is_no_interface_where_no_plate_goes_down(world, bounds):
    events = world.select(hx.Grid(*bounds, 0.5).locate(world.lon, world.lat) >= 0)
    assert len(events) > 10 and not {"interface", "slab"} & set(hx.classify_events(events))


def test_the_craton_is_stable(cli, data):
    cli.json(f"init '{data}/cases/craton/craton_from_M4.5.csv'")
    study = samples.study_settings("study.toml")
    assert regions_of(study.model) == [STABLE] and study.hazard.max_distance_km == 500
    assert study.hazard.gmpes[0][0] == "ESHM20Craton"


def test_canada_is_stable_in_the_east_and_active_over_a_slab_in_the_west(cli, data):
    cli.json(f"init '{data}/canada/sheef2010.csv'")
    study = samples.study_settings("study.toml")
    assert regions_of(study.model) == [STABLE, ACTIVE, INTERFACE, SLAB]
    assert study.catalogue.max_depth_km == np.inf and study.independent_layers
    assert study.hazard.max_distance_km == 500
    assert dict(study.hazard.max_distance_by_region) == {ACTIVE: 200, INTERFACE: 500, SLAB: 400}
    events = samples.real("canada/sheef2010.csv")
    kinds = hx.classify_events(events)
    in_quebec = (np.abs(events.lon + 72) < 6) & (np.abs(events.lat - 47) < 3)
    at_georgia_strait = (np.abs(events.lon + 123) < 1) & (np.abs(events.lat - 48.5) < 1.5)
    assert set(kinds[in_quebec]) == {"stable crust"}
    assert set(kinds[at_georgia_strait]) == {"active crust", "slab"}


def test_turkey_has_an_interface_only_at_the_hellenic_and_cyprus_arcs(data):
    events = samples.real("turkey/koeri_1900_2022.txt")
    assert regions_of(hx.propose_model(events).settings) == [ACTIVE, STABLE, INTERFACE, SLAB]
    interface = of_kind(events, "interface")
    assert interface.lat.max() < 37.5 and interface.lon.max() < 35.5


def test_japan_has_an_interface_and_its_megathrusts(cli, data):
    told = cli.json(f"init '{data}/japan/isc_gem_1904_2018.csv'")
    study = samples.study_settings("study.toml")
    assert [layer.name for layer in study.layers] == ["crust", "interface", "slab", "deep slab"]
    assert {"Kuril and Japan", "Ryukyu and Nankai"} <= set(told["faults"]["megathrusts"])
    [(_, strike, dip, rake)] = study.layers[1].sources.nodal_planes
    assert 180 < strike < 230 and dip < 30 and 60 < rake < 120


def test_a_country_across_the_date_line_is_cut_from_the_world(cli, data, world):
    line = f"convert '{data}/world/isc_gem_9.1.csv' --region 176 -178 -20 -15 --out"
    cli.json(f"{line} wide.csv")
    cli.json(f"{line} bare.csv --margin-km 0")
    wide, bare = (hx.read_catalogue(name).events for name in ("wide.csv", "bare.csv"))
    east_deg = world.lon % 360
    assert len(bare) == np.sum((abs(east_deg - 179) <= 3) & (abs(world.lat + 17.5) <= 2.5))
    assert 4.4 < -20 - wide.lat.min() < 5 and 4.4 < 176 - (wide.lon % 360).min() < 5.5  # 500 km
    cli.json("init wide.csv --region 176 -178 -20 -15")
    assert {ACTIVE, INTERFACE, SLAB} <= set(regions_of(samples.study_settings("study.toml").model))


def test_sites_alone_decide_the_cut_and_the_crust(cli, data):
    towns = {"name": ["Perth", "Adelaide"], "lon": [115.9, 138.6], "lat": [-32, -34.9]}
    pd.DataFrame(towns).to_csv("towns.csv", index=False)
    cli.json(f"init '{data}/world/isc_gem_9.1.csv' --sites towns.csv")
    study = samples.study_settings("study.toml")
    assert regions_of(study.model) == [STABLE]
    assert study.catalogue.bounds == (110, 144.5, -39.5, -27)
    assert study.sites.sites(study.grid, 760).names == ("Perth", "Adelaide")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("convert a.csv --out b.csv --margin-km 50", "widens --region"),
        ("convert a.csv --out b.csv --region 10 14 40 43 --read-set bounds=[0,9,0,9]", "not both"),
        ("init a.csv --region -60 -50 -10 0", "no event lies in the bounds"),
    ],
)
def test_a_cut_that_cannot_be_made_is_refused(cli, line, message):
    hx.write_catalogue(samples.clustered(), Path("a.csv"))
    assert message in cli.refused(line)
