"""Aftershocks that go on for decades, as they do in stable crust."""

import re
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


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.parametrize("member, passes", [("large", False), ("sharp", True)])
def test_a_peak_drawn_by_aftershocks_fails_the_check_of_the_peaks(cli, member, passes):
    write_catalogue(1500)
    Path("own.toml").write_text(f"""
        catalogue.file = "a.csv"
        region = {{ bounds = [0, 10, 0, 10], spacing_deg = 0.25 }}
        recurrence = {{ completeness = [[1960, 3.0]], max_mag = 7 }}
        declustering.method = "nearest-neighbour"
        models = [{{ method = "pooled", exponents = {{ {member} = 1.0 }} }}]
    """)
    summary = cli.json("run own.toml --no-hazard")
    (check,) = (own for own in summary["checks"] if "peaks" in own["name"])
    assert check["passes"] is passes
    assert any("drawn the map" in text for text in summary["warnings"]) != passes
    if not passes:
        seen, lon, lat = re.match(
            r"(\d+) events .* at (.*), (.*), where", check["finding"]
        ).groups()
        events = hx.read_catalogue("a.csv").events
        mainshocks = events.select(hx.decluster(events, hx.NearestNeighbour()).kept)
        away_km = 111.2 * np.hypot(mainshocks.lon - float(lon), mainshocks.lat - float(lat))
        assert np.hypot(float(lon) - 5, float(lat) - 5) < 0.2
        assert (away_km < 30).sum() <= int(seen) <= (away_km < 70).sum()


@pytest.mark.usefixtures("blank_figures")
def test_a_false_peak_is_told_of_a_model_that_is_not_recommended(cli):
    write_catalogue(1500)
    Path("own.toml").write_text("""
        catalogue.file = "a.csv"
        region = { bounds = [0, 10, 0, 10], spacing_deg = 0.25 }
        recurrence = { completeness = [[1960, 3.0]], max_mag = 7 }
        declustering.method = "nearest-neighbour"
        models = [
            { name = "sound", method = "pooled", exponents = { sharp = 1.0 } },
            { name = "peaked", method = "pooled", exponents = { large = 1.0 } },
        ]
    """)
    summary = cli.json("run own.toml --no-hazard")
    assert summary["recommended"] == "sound"
    assert [own["passes"] for own in summary["checks"] if "peaks" in own["name"]] == [True]
    warned = [text.partition(":")[0] for text in summary["warnings"] if "drawn the map" in text]
    assert warned == ["peaked"]


@pytest.mark.usefixtures("blank_figures")
@pytest.mark.slow
def test_tuning_may_not_pile_rate_on_australias_old_sequences(cli, data):
    Path("own.toml").write_text(f"""
        catalogue = {{ file = '{data}/australia/nsha18_catalogue.csv', max_depth_km = 50 }}
        region = {{ bounds = [112, 154, -44, -11], spacing_deg = 0.25 }}
        recurrence = {{ completeness = "fit", max_mag = 7.5 }}
        declustering.method = "nearest-neighbour"
        models = [{{ method = "pooled", tune = true }}]
    """)
    summary = cli.json("run own.toml --no-hazard")
    assert any(text.startswith("pooled is left untuned") for text in summary["warnings"])
    assert [own["passes"] for own in summary["checks"] if "peaks" in own["name"]] == [True]
    rates = hx.load_rates("out/pooled/rates.h5")
    assert rates.parameters["exponents"]["large"] == 0.5
