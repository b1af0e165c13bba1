"""The usual outputs, and the command for the rest."""

from pathlib import Path

import pandas as pd
import pytest

import hmtk_ext as hx
from tests import samples

STUDY = """format_version = 3
outputs = "usual"
catalogue.file = "a.csv"
recurrence.completeness = [[1980, 3.0]]
declustering.method = "gardner-knopoff"
models = [{ method = "pooled" }, { method = "frankel" }]
region = { bounds = [10, 14, 40, 43], spacing_deg = 0.5 }
sources = { bin_width = 0.5, max_mag = 6.5 }
sites.spacing_deg = 0.5
logic_tree.detailed_sites = 0
"""
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


def files_in(folder):
    return {path.name for path in Path(folder).iterdir()}


@pytest.mark.usefixtures("blank_figures")
def test_the_rest_comes_with_one_command_and_changes_no_map(cli):
    hx.write_catalogue(samples.clustered(), "a.csv")
    Path("study.toml").write_text(STUDY)
    cli.json("run study.toml")
    usual = {name: files_in(f"out/{name}") for name in ("pooled", "frankel")}
    maps = {name: pd.read_csv(f"out/{name}/hazard_map.csv") for name in usual}
    assert {"job.ini", "source_model.xml", "rates.h5", "hazard_map_PGA.tif"} <= usual["pooled"]
    assert not {"logic_tree", "rates.csv", "hazard_map.geojson"} & usual["pooled"]
    assert not {"job.ini", "rates.h5"} & usual["frankel"]

    summary = cli.json("run study.toml --all-outputs")
    assert {"rates of pooled", "rates of frankel"} <= set(summary["reused"])
    for name, table in maps.items():
        assert {"logic_tree", "rates.csv", "job.ini", *usual[name]} <= files_in(f"out/{name}")
        in_full = pd.read_csv(f"out/{name}/hazard_map.csv")
        pd.testing.assert_frame_equal(in_full[table.columns], table)

    cli.json("run study.toml")
    assert {name: files_in(f"out/{name}") for name in usual} == usual
