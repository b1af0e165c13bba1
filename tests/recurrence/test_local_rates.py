"""The correction by large earthquakes and the scan of places, on synthetic catalogues."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binom, poisson

import hmtk_ext as hx
from hmtk_ext.core.sphere import cartesian_km
from hmtk_ext.recurrence.checks.counts import rate_check_for
from hmtk_ext.recurrence.checks.misfits import is_misfit, worst_misfit
from hmtk_ext.recurrence.checks.scan import scan_places
from hmtk_ext.recurrence.discs import discs_over
from hmtk_ext.recurrence.mfd import local_correction
from hmtk_ext.recurrence.sample import sample_of
from hmtk_ext.study.config.file import load_study
from tests import samples
from tests.recurrence import truth

GRID = samples.small_grid(0.1)
STATED = hx.Recurrence("1960:3", 1.0, 7.5, end=2020, magnitude_step=0)
pytestmark = pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")


def km_from(lon, lat, centre=(13, 42)):
    return np.linalg.norm(cartesian_km(lon, lat) - cartesian_km([centre[0]], [centre[1]]), axis=1)


def with_extra(seed, per_year, low, extra_per_year):
    """Uniform events, and more from magnitude ``low`` within 60 km of 13°E, 42°N."""
    extra = truth.poisson(seed + 1000, extra_per_year, low=low)
    extra = extra[:, km_from(extra[1], extra[2]) < 60]
    return samples.at(*np.hstack([truth.poisson(seed, per_year), extra]))


def uniform_rates(per_year, grid=GRID):
    """The truth of ``truth.poisson``, which is even in degrees."""
    edges = np.arange(30, 76) / 10
    shares = -np.diff(10.0**-edges) / (10**-3 - 10**-7.5)
    return hx.RateGrid(
        grid, edges, np.outer(np.full(len(grid), per_year / len(grid)), shares), 1, ""
    )


def scanned(events, rates):
    recurrence = truth.law_of(events, rates.grid, STATED)
    check = rate_check_for(recurrence, events, np.ones(len(events)))
    return scan_places(replace(check, sequence=np.arange(len(check.events))), rates)


@pytest.mark.parametrize("grid", [GRID, hx.Grid(170, -160, 55, 75, 0.25)], ids=["small", "polar"])
def test_discs_hold_the_cells_within_their_radius_and_cover_every_cell_alike(grid):
    discs = discs_over(grid)
    areas = discs.sums(np.arange(len(grid)), grid.area_km2[:, None])[:, 0]
    for radius_km in (60, 135):
        chosen = np.flatnonzero(discs.radius_km == radius_km)
        exact = [
            grid.area_km2[km_from(grid.lon, grid.lat, centre) < radius_km].sum()
            for centre in zip(discs.lon[chosen[::20]], discs.lat[chosen[::20]], strict=True)
        ]
        assert_allclose(areas[chosen[::20]], exact, rtol=0.25)
        cover = discs.blocks[chosen].T @ (1 / discs.overlap[chosen])
        assert cover.min() > 0.3 and np.median(cover) == pytest.approx(1, abs=0.15)


def test_one_step_equals_a_literal_sum_over_discs(monkeypatch):
    monkeypatch.setattr(local_correction, "_STEP_MAGS", (4.3,))
    grid, events = samples.small_grid(0.25), with_extra(0, 60, 4.25, 8)
    sample = sample_of(events, grid, STATED, None)
    rates = uniform_rates(60, grid).rates
    ours = local_correction.corrected_by_large_events(rates, sample) / rates

    edge = 4.3
    is_large = sample.events.magnitude >= edge - 1e-5
    chance = (10.0 ** (3 - edge) - 10**-4.5) / (1 - 10**-4.5)
    n = len(is_large)
    odds = (
        chance
        / (1 - chance)
        * np.exp((is_large.sum() - n * chance) / (n * chance * (1 - chance) + 1))
    )
    chance = odds / (1 + odds)
    discs, cell = discs_over(grid), grid.locate(sample.events.lon, sample.events.lat)
    holds = discs.blocks.toarray()[:, discs.block_of_cell] > 0
    total, passing = np.ones(len(grid)), np.ones(len(grid))
    for disc in np.flatnonzero(discs.radius_km <= 200):
        inside = holds[disc, cell]
        for factor, prior in zip(
            local_correction._FACTORS, local_correction._PRIOR_ODDS, strict=True
        ):
            other = factor * odds / (1 + factor * odds)
            seen = is_large[inside].sum(), inside.sum()
            ratio = np.exp(binom.logpmf(*seen, other) - binom.logpmf(*seen, chance))
            weight = prior / 5 / discs.overlap[disc] * ratio**2 / (ratio + 30)
            total[holds[disc]] += weight
            passing[holds[disc]] += weight * other / chance
    literal = passing / total
    assert np.ptp(literal) > 0.5
    assert_allclose(ours[:, 25] / ours[:, 25].mean(), literal / literal.mean(), rtol=1e-6)


@pytest.mark.parametrize("low", [4.25, 5.25])
def test_large_events_raise_their_place_from_their_own_magnitudes_and_keep_the_totals(low):
    per_year = 100 * 10 ** (low - 4.25)
    events = with_extra(1, per_year, low, 1.5 * 100 * 10**-1.25)
    plain, corrected = (
        hx.smooth(events, GRID, STATED, hx.Pooled(local_correction=flag)) for flag in (False, True)
    )
    near, far = km_from(GRID.lon, GRID.lat) < 45, km_from(GRID.lon, GRID.lat) > 150

    def contrast(rates, magnitude):
        above = rates.rate_above(magnitude)
        return above[near].mean() / above[far].mean()

    assert 1.5 < contrast(corrected, low + 0.25) / contrast(plain, low + 0.25) < 2.5  # the truth
    assert contrast(corrected, 3) == pytest.approx(contrast(plain, 3), rel=0.03)
    assert_allclose(corrected.rates.sum(axis=0), plain.rates.sum(axis=0), rtol=1e-9)


def test_a_wrong_stated_b_does_not_move_rate_from_quiet_places_to_active_ones():
    columns = truth.poisson(2, 200, b_value=0.75)
    events = samples.at(*columns[:, (columns[1] < 11.5) | (np.arange(columns.shape[1]) % 50 == 0)])
    plain, corrected = (
        hx.smooth(events, GRID, STATED, hx.Pooled(local_correction=flag)).rate_above(5)
        for flag in (False, True)
    )
    assert corrected[GRID.lon > 13].sum() / plain[GRID.lon > 13].sum() == pytest.approx(1, abs=0.15)


def test_the_correction_moves_with_the_region_across_the_date_line():
    events, model = with_extra(3, 60, 4.25, 8), hx.Pooled(local_correction=True)
    here = hx.smooth(events, GRID, STATED, model)
    there = hx.smooth(samples.shifted(events, 168), samples.small_grid(0.1, 168), STATED, model)
    assert_allclose(there.rates, here.rates, rtol=1e-5)


@pytest.mark.parametrize(("low", "extra_per_year"), [(3, 45), (5.5, 3)])
def test_the_scan_names_the_place_the_magnitudes_and_the_counts(low, extra_per_year):
    events = with_extra(4, 30, low, extra_per_year)
    place, *_ = scanned(events, uniform_rates(30))
    assert place.min_mag == low and km_from([place.lon], [place.lat])[0] < 30
    centre = (place.lon, place.lat)
    inside = km_from(events.lon, events.lat, centre) < place.radius_km
    assert place.observed == pytest.approx((inside & (events.magnitude >= low)).sum(), rel=0.2)
    share = np.mean(km_from(GRID.lon, GRID.lat, centre) < place.radius_km)
    assert place.expected == pytest.approx(60 * 30 * 10 ** (3 - low) * share, rel=0.2)
    assert 20 < place.chance / poisson.sf(place.observed - 1, place.expected) < 10_000
    assert f"{place.observed:.0f} events of M ≥ {low:g} came within" in str(place)


def test_the_scan_names_a_place_with_too_few_events():
    columns = truth.poisson(5, 30)
    events = samples.at(*columns[:, km_from(columns[1], columns[2]) > 60])
    [place] = scanned(events, uniform_rates(30))
    assert place.observed < place.expected / 3 and km_from([place.lon], [place.lat])[0] < 30


@pytest.mark.parametrize("per_year", [2, 30])
def test_the_true_rates_seldom_have_a_place_named(per_year):
    rates = uniform_rates(per_year)
    events = samples.at(*truth.poisson(0, per_year))
    check = rate_check_for(truth.law_of(events, GRID, STATED), events, np.ones(len(events)))
    alarms = 0
    for seed in range(200):
        events = samples.at(*truth.poisson(seed, per_year))
        ones = np.ones(len(events))
        drawn = replace(
            check, events=events, weight=ones, error_weight=ones, sequence=np.arange(len(events))
        )
        alarms += bool(scan_places(drawn, rates))
    print(alarms, "of 200")
    assert alarms <= 10


def test_a_study_fails_its_check_and_says_where(cli, blank_figures):
    hx.write_catalogue(with_extra(4, 30, 5.5, 3), "a.csv")
    with open("study.toml", "w") as file:
        file.write("""catalogue.file = "a.csv"
            region = { bounds = [10, 14, 40, 43], spacing_deg = 0.2 }
            recurrence = { completeness = [[1960, 3.0]], max_mag = 7.5 }
            declustering.method = "none"
            models = [{ method = "frankel" }]""")
    summary = cli.json("run study.toml --no-hazard")
    [check] = (item for item in summary["checks"] if "every place" in item["name"])
    [place, *_] = summary["models"]["frankel"]["local_misfits"]
    assert check["passes"] is False and check["finding"] in " ".join(summary["warnings"])
    assert f"{place['lon']:.1f}, {place['lat']:.1f}" in check["finding"]
    with open("out/frankel/rate_check_places.csv") as file:
        assert file.readline() == "layer,lon,lat,radius_km,min_mag,observed,expected,chance\n"
    with open("out/report.html") as file:
        assert "Places that a model does not explain" in file.read()


@pytest.mark.slow
def test_the_correction_does_not_silence_a_misfit_that_it_leaves(data, cli):
    cli.json(f"init '{data}/formats/cpti15.csv'")
    settings = load_study("study.toml").model
    crust = settings.layers[0]
    layer = replace(crust, name="", rules=(), smoothers=crust.smoothers["pooled"])
    events = samples.real("formats/cpti15.csv")
    events = events.select(~(events.depth_km > 50))
    with pytest.warns(hx.ModelWarning, match="21 events of M ≥ 6.5 came in 'south-east'"):
        model = hx.build_model(events, replace(settings, layers=layer))
    row = worst_misfit(model.fits[0].rate_checks["pooled"])
    assert row.observed > 2 * row.expected
    # By its corrected count alone, it would pass.
    assert not is_misfit(replace(row, p_value=poisson.sf(row.observed - 1, row.expected)))
