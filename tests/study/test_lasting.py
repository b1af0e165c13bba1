"""Aftershocks that go on for decades, as they do in stable crust."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import hmtk_ext as hx
from tests import samples


def write_catalogue(aftershocks):
    """Synthetic: an even background, an M 6.5 in 1985, and Omori's law with p = 1 until 2020."""
    rng = np.random.default_rng(0)
    year = np.r_[1985, rng.uniform(1960, 2020, 1500), 1985 + 35 * 1e-4 ** rng.random(aftershocks)]
    place = np.r_[[[5, 5]], rng.uniform(0, 10, (1500, 2)), rng.normal(5, 0.05, (aftershocks, 2))]
    magnitude = np.minimum(2.95 + rng.exponential(0.434, len(year) - 1), 6).round(1)
    hx.write_catalogue(samples.at(year, *place.T, np.r_[6.5, magnitude]), "a.csv")


def verdict(cli, method):
    Path("own.toml").write_text(f"""
        catalogue.file = "a.csv"
        region = {{ bounds = [0, 10, 0, 10], spacing_deg = 1 }}
        recurrence = {{ completeness = [[1960, 3.0]], max_mag = 7 }}
        declustering.method = "{method}"
        models = [{{ method = "frankel" }}]
    """)
    summary = cli.json("run own.toml --no-hazard")
    (check,) = (own for own in summary["checks"] if "sequence" in own["name"])
    warned = any("late aftershocks" in text for text in summary["warnings"])
    assert warned != check["passes"]
    return check


@pytest.mark.parametrize(
    "aftershocks, method", [(0, "gardner-knopoff"), (600, "nearest-neighbour")]
)
@pytest.mark.usefixtures("blank_figures")
def test_init_proposes_the_declusterer_that_passes(cli, aftershocks, method):
    write_catalogue(aftershocks)
    cli.json("init a.csv")
    assert tomllib.loads(Path("study.toml").read_text())["declustering"] == {"method": method}
    assert verdict(cli, method)["passes"]


def test_windows_that_leave_the_sequence_fail_the_check(cli):
    write_catalogue(600)
    check = verdict(cli, "gardner-knopoff")
    assert check["passes"] is False and "the M 6.5 of 1985 at 5.0, 5.0" in check["finding"]
