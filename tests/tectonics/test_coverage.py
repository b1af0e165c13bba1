"""Where a catalogue cannot speak."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hmtk_ext as hx
from oq_sources import Sites
from tests import samples

TOWNS = {
    "L'Aquila": (13.40, 42.35),
    "Milan": (9.19, 45.46),
    "Dubrovnik": (18.09, 42.65),
    "Sarajevo": (18.41, 43.86),
}
STUDY = """
format_version = 3
catalogue.file = "a.csv"
region = { bounds = [-146, -134, -4, 4], spacing_deg = 0.5, split_km = 100 }
recurrence = { completeness = [[1960, 4.0]], max_mag = 7 }
sources.bin_width = 0.5
models = [{ method = "frankel" }]
[sites]
spacing_deg = 2
places = [{ name = "Within", lon = -143, lat = 0 }, { name = "Beyond", lon = -137, lat = 0 }]
"""
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


def sites_at(places):
    return Sites(*np.transpose(list(places)))


def frankel_model(events, grid, completeness):
    layer = hx.LayerSettings(
        recurrence=hx.Recurrence(completeness, max_mag="crust"), smoothers={"only": hx.Frankel()}
    )
    return hx.build_model(events, hx.ModelSettings(grid, [layer]))


@pytest.mark.slow
def test_italys_catalogue_does_not_cover_the_balkans(data):
    proposal = hx.propose_model(samples.real("formats/cpti15.csv"))
    model = hx.build_model(proposal.events, proposal.settings)
    assert model.covers(sites_at(TOWNS.values())).tolist() == [True, True, False, False]


def test_a_hole_inside_a_catalogue_is_seen_by_global_cmt(data):
    world = samples.real("world/isc_gem_9.1.csv")
    grid = hx.Grid(42, 66, 22, 42, 0.5)
    iran = world.select(grid.locate(world.lon, world.lat) >= 0)
    in_hole = (np.abs(iran.lon - 55.5) < 3) & (np.abs(iran.lat - 27.5) < 2)
    bandar_abbas_and_tabriz = sites_at([(56.3, 27.2), (46.3, 38.1)])
    covered = [
        frankel_model(events, grid, [(1976, 5.5)]).covers(bandar_abbas_and_tabriz).tolist()
        for events in (iran, iran.select(~in_hole))
    ]
    assert covered == [[True, True], [False, True]]


def test_sites_past_the_edge_are_marked_in_the_map_and_named_by_a_check(cli, blank_figures):
    rng = np.random.default_rng(0)
    years, lon, lat = rng.uniform([1960, -146, -4], [2020, -140, 4], (900, 3)).T
    magnitude = np.minimum(3.95 + rng.exponential(0.43, 900), 6.9).round(1)
    hx.write_catalogue(samples.at(years, lon, lat, magnitude), "a.csv")
    Path("study.toml").write_text(STUDY)
    summary = hx.run_study("study.toml", "out")
    table = pd.read_csv("out/frankel/hazard_map.csv")
    assert (table.covered == (table.lon < -140)).all()
    [check] = [check for check in summary["checks"] if "covers" in check["name"]]
    assert not check["passes"] and "Beyond" in check["finding"] and "Within" not in check["finding"]

    Path("out/frankel/hazard_map.csv").unlink()
    cli.json("hazard out/frankel")
    assert pd.read_csv("out/frankel/hazard_map.csv").covered.tolist() == table.covered.tolist()

    report = Path("out/report.html").read_text()
    assert "(not covered)" in report
    assert all(credit in report for credit in ("geoBoundaries", "STREC", "Global CMT", "Slab2"))
