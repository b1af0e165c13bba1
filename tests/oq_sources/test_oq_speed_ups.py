import numpy as np
import pytest
from numpy.testing import assert_allclose

from oq_sources import (
    Engine,
    EngineError,
    HazardSettings,
    Sites,
    SourceError,
    SourceSettings,
    write_job,
)
from tests.oq_sources.plain import plain_run

SITES = Sites(np.linspace(0, 1, 12), np.linspace(0, 0.5, 12))
SOURCES = SourceSettings(bin_width=0.5)


@pytest.fixture
def rates(gr_rates):
    return gr_rates(np.arange(0, 9, 0.25), 0.2 * (np.arange(36) % 2), np.geomspace(1, 3000, 36))


@pytest.mark.slow
def test_one_start_gives_the_curves_of_a_plain_run(tmp_path, rates):
    full = write_job(tmp_path / "full", rates, SITES, SOURCES)
    near = write_job(tmp_path / "near", rates, SITES, SOURCES, HazardSettings(only_in_reach=True))
    assert near.n_sources < full.n_sources and "out of reach" in near.warnings[0]
    write_job(
        tmp_path / "merged",
        rates,
        SITES,
        SOURCES,
        HazardSettings(collapse_beyond_km=30, collapse_grid_km=100),
    )
    write_job(tmp_path / "bad", rates, SITES, SOURCES, HazardSettings(gmpes=[("NoSuchModel", 1)]))
    expected = plain_run(tmp_path / "full", tmp_path / "scratch").curves["PGA"]
    with Engine() as engine:
        merged, *same = (
            engine.run(tmp_path / name).curves["PGA"] for name in ("merged", "full", "near")
        )
        with pytest.raises(EngineError, match="NoSuchModel"):
            engine.run(tmp_path / "bad")
        same.append(engine.run(tmp_path / "full").curves["PGA"])
    for curves in same:
        assert_allclose(curves, expected, rtol=1e-4, atol=1e-9)
    assert not np.allclose(merged, expected, rtol=1e-3, atol=0)
    assert "Creating the initial schema" not in (tmp_path / "near/engine.log").read_text()


def test_settings_that_cannot_work_are_refused(tmp_path, rates):
    with pytest.raises(SourceError, match="within reach"):
        write_job(tmp_path, rates, Sites([50], [50]), SOURCES, HazardSettings(only_in_reach=True))
    with pytest.raises(SourceError, match="set that too"):
        HazardSettings(collapse_grid_km=50)
