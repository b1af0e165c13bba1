from pathlib import Path

import csep
import numpy as np
import pytest
from csep.core import poisson_evaluations
from csep.core.catalogs import CSEPCatalog
from numpy.testing import assert_allclose
from scipy.stats import poisson

from hmtk_ext import (
    Adaptive,
    Frankel,
    Grid,
    InputError,
    ModelWarning,
    RateGrid,
    Recurrence,
    compare,
    read_forecast,
    save_rates,
    score,
    smooth,
    write_catalogue,
    write_csep,
)
from tests import samples, twins

GRID = samples.small_grid()
EVENTS = samples.clustered(900)
PAST = Recurrence("1980:3", end=2010, max_mag=7.95)
FIRST = smooth(EVENTS, GRID, PAST, Adaptive())
SECOND = smooth(EVENTS, GRID, PAST, Frankel(uniform_share=0.05))
PERIOD = {"start": "2010-01-01", "end": "2018-01-01", "min_mag": 3.0}  # exactly 8 times 365.25 days
TARGETS = EVENTS.between(2010, 2018)


def test_the_likelihood_is_the_papers_sum():
    counts, rate = GRID.count(TARGETS.lon, TARGETS.lat), FIRST.rate_above()
    own, uniform = (
        poisson.logpmf(counts, x / x.sum() * len(TARGETS)).sum() for x in (rate, GRID.area_km2)
    )
    found = score(FIRST, EVENTS, **PERIOD)
    assert (found.log_likelihood, found.gain) == pytest.approx(
        (own, np.exp((own - uniform) / len(TARGETS)))
    )
    assert found.unscaled_log_likelihood == pytest.approx(poisson.logpmf(counts, 8 * rate).sum())
    assert score(
        smooth(EVENTS, GRID, PAST, Frankel(uniform_share=1)), EVENTS, **PERIOD
    ).gain == pytest.approx(1)


def test_pycsep_loads_the_export_and_agrees(tmp_path):
    forecasts = []
    for name, rates in [("a.dat", FIRST), ("b.dat", SECOND)]:
        write_csep(rates, tmp_path / name, years=8)
        forecasts.append(csep.load_gridded_forecast(str(tmp_path / name)))
    columns = (
        TARGETS.time.astype(int),
        TARGETS.lat,
        TARGETS.lon,
        TARGETS.depth_km,
        TARGETS.magnitude,
    )
    catalogue = CSEPCatalog(
        data=[(str(n), *row) for n, row in enumerate(zip(*columns, strict=True))],
        region=forecasts[0].region,
    )
    ours = compare(FIRST, SECOND, EVENTS, **PERIOD)
    assert forecasts[0].event_count == pytest.approx(ours.first.expected_events, rel=1e-12)
    spatial = poisson_evaluations.spatial_test(forecasts[0], catalogue, num_simulations=1, seed=0)
    assert spatial.observed_statistic == pytest.approx(ours.first.log_likelihood, abs=1e-8)
    information = poisson_evaluations.paired_t_test(*forecasts, catalogue).observed_statistic
    assert information == pytest.approx(ours.per_target, abs=1e-8)
    assert_allclose(read_forecast(tmp_path / "a.dat", 8).rates, FIRST.rates, rtol=1e-9)


def test_the_published_forecast_has_its_known_gain(data):
    published = read_forecast(data / "california/relm_helmstetter_2007.csv")
    events, box = (
        samples.real("california/comcat_1979_2019.csv"),
        Grid(*samples.CALIFORNIA_BOX, 0.1),
    )
    found = score(published, events, start=2006, min_mag=3.95, within=box)
    assert (found.cells, found.targets, round(found.gain, 2), found.expected_events) == (
        6206,
        522,
        2.76,
        None,
    )


def test_the_interval_keeps_its_level_under_clustering():
    grid, rng = Grid(0, 2, 0, 1, 1), np.random.default_rng(0)
    west, east = (
        RateGrid(grid, [3, 4], np.array(r), 1.0, "m") for r in ([[0.7], [0.3]], [[0.3], [0.7]])
    )
    clear = naive = 0
    for _ in range(150):  # the two are equally good, and each sequence has ten events
        events = samples.at(
            np.repeat(rng.uniform(2000, 2015, 60), 10),
            np.repeat(rng.uniform(0, 2, 60), 10),
            0.5,
            3.5,
        )
        lead = compare(west, east, events, start=2000, end=2015)
        clear += lead.is_clear
        naive += abs(lead.per_target) > 1.96 * np.log(7 / 3) / np.sqrt(600)
    assert 1 <= clear <= 15
    assert naive > 60


def test_impossible_targets_and_overlap_with_learning_are_flagged():
    narrow = smooth(samples.at(2000, 10.1, 40.1, 3.0), GRID, PAST, Frankel(bandwidth_km=5))
    with pytest.warns(ModelWarning, match="no rate at all"):
        assert score(narrow, EVENTS, **PERIOD).gain == 0
    with pytest.warns(ModelWarning, match="earlier targets flatter it"):
        score(FIRST, EVENTS)
    with pytest.raises(InputError, match="same cells"):
        compare(FIRST, smooth(EVENTS, samples.small_grid(0.5), PAST, Frankel()), EVENTS, **PERIOD)


def test_the_commands_score_compare_and_export(cli):
    write_catalogue(EVENTS, "a.csv")
    save_rates(FIRST, "r.csv")
    save_rates(SECOND, "r.h5")
    cli.json("export r.h5 --out r.dat --years 8")
    Path("plain.csv").write_text(
        "".join(
            ",".join(line.split(",")[:3]) + "\n" for line in Path("r.csv").read_text().splitlines()
        )
    )
    expected = compare(FIRST, SECOND, EVENTS, **PERIOD)
    for first, second in [("r.csv", "r.dat"), ("plain.csv", "r.h5")]:
        found = cli.json(
            f"score {first} a.csv --start 2010 --end 2018 --min-mag 3 --against {second}"
        )
        assert (found["gain"], found["difference"]["low"]) == pytest.approx(
            (expected.first.gain, expected.low)
        )
    assert "no target" in cli.refused("score r.csv a.csv --start 2010 --min-mag 9")


@pytest.mark.parametrize(
    ("kernel", "density"), [("power-law", twins.power_law), ("gaussian", twins.gaussian)]
)
def test_adaptive_matches_its_twin(kernel, density):
    events, grid = samples.clustered(120), samples.small_grid(0.125)
    km = np.sort(
        twins.distance_km(events.lon[:, None], events.lat[:, None], events.lon, events.lat)
    )
    masses = [
        twins.cell_masses(density, max(d, 0.5), x, y, grid)
        for d, x, y in zip(km[:, 3], events.lon, events.lat, strict=True)
    ]
    rates = smooth(
        events, grid, Recurrence("1980:3", end=2020, scale_to="raw"), Adaptive(k=3, kernel=kernel)
    )
    twins.assert_same_rates(rates.rate_above(), np.sum(masses, axis=0) / 40)
