"""Conversions to Mw, fitted to synthetic pairs whose relation is known."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import hmtk_ext as hx
from hmtk_ext.conversions.regression import MW_SIGMA, orthogonal_line
from tests import samples
from tests.catalogue.scales import in_three_scales, rate_ratios

pytestmark = pytest.mark.filterwarnings("ignore:the magnitudes are not compared")


def measured(count=4000, seed=0):
    """Years, true magnitudes with b = 1, and the generator."""
    rng = np.random.default_rng(seed)
    return np.sort(rng.uniform(1980, 2020, count)), 3 + rng.exponential(0.434, count), rng


def converted(events, given=None):
    return hx.convert_magnitudes(events, hx.fit_conversions(events, given))[0].magnitude


def test_the_line_is_that_of_the_closed_form():
    _, _, rng = measured()
    true = rng.uniform(3, 7, 4000)
    m = (true - 0.6) / 0.9 + rng.normal(0, 0.2 / 0.9, true.size)
    mw = true + rng.normal(0, MW_SIGMA, true.size)
    line = orthogonal_line(m, mw, np.full(true.size, MW_SIGMA), m)
    m, mw = m[line.is_used], mw[line.is_used]
    (of_m, of_both), (_, of_mw) = np.cov(m, mw)
    ratio = (MW_SIGMA * 0.9 / 0.2) ** 2
    surplus = of_mw - ratio * of_m
    slope = (surplus + np.sqrt(surplus**2 + 4 * ratio * of_both**2)) / (2 * of_both)
    intercept = mw.mean() - slope * m.mean()
    assert [line.slope, line.intercept] == pytest.approx([slope, intercept], abs=0.015)
    assert [line.slope, line.sigma] == pytest.approx([0.9, 0.2], abs=0.015)


def test_a_threshold_of_mw_does_not_tilt_the_line():
    year, true, rng = measured(40_000)
    mw = true + rng.normal(0, 0.1, true.size)
    ml = true + rng.normal(0.3, 0.2, true.size)
    listed = np.where(mw > 4, mw, np.nan)
    events = samples.at(year, -140, 0, ml, magnitudeType=["ML"] * true.size, Mw=listed)
    error = converted(events) - true
    assert [error[true < 3.5].mean(), error[true > 5].mean()] == pytest.approx([0, 0], abs=0.05)


def test_a_scale_without_pairs_is_chained_through_another():
    year, true, rng = measured()
    ml, md = (true + rng.normal(offset, 0.15, true.size) for offset in (0.2, -0.4))
    mw = np.where(year > 2010, true + rng.normal(0, 0.1, true.size), np.nan)
    is_old = year < 2000
    columns = {"Mw": mw, "ML": np.where(year > 1990, ml, np.nan)}
    types = np.where(is_old, "Md", "ML")
    events = samples.at(year, -140, 0, np.where(is_old, md, ml), magnitudeType=types, **columns)
    assert np.mean((converted(events) - true)[is_old]) == pytest.approx(0, abs=0.05)
    assert "through ML" in hx.fit_conversions(events).rules[-1].source


@pytest.mark.parametrize("by", ["agency", "period"])
def test_an_agency_or_a_period_off_the_line_has_its_rules(by):
    year, true, rng = measured()
    agency = rng.choice(["A", "B"], true.size)
    is_off = agency == "B" if by == "agency" else year < 1995
    ml = true + 0.3 * is_off + rng.normal(0, 0.15, true.size)
    mw = true + rng.normal(0, 0.1, true.size)
    events = samples.at(year, -140, 0, ml, magnitudeType=["ML"] * true.size, Mw=mw, Agency=agency)
    error = converted(events) - true
    assert [error[is_off].mean(), error[~is_off].mean()] == pytest.approx([0, 0], abs=0.03)


@pytest.mark.filterwarnings("ignore:no magnitude rule covers 1")
def test_the_users_rules_win_and_the_rest_are_published():
    events = samples.at([2000, 2001, 2002], -140, 0, 5.0, magnitudeType=["ML", "mb", "Md"])
    given = hx.MagnitudeConversion(rules=[hx.MagnitudeRule(types="ML", intercept=0.5)])
    with pytest.warns(match="mb has too few pairs.*Weatherill"):
        assert converted(events, given).tolist() == [5.5, 5.28, 5.0]


def test_global_cmt_gives_pairs_to_a_single_file(data):
    world = samples.real("world/isc_gem_9.1.csv").between(2000, 2002)
    too_low = hx.Events(world.time, world.lon, world.lat, world.magnitude - 0.4, world.depth_km)
    assert np.median(converted(too_low) - world.magnitude) == pytest.approx(0, abs=0.04)


def test_three_scales_give_the_true_rate():
    ratios = rate_ratios(7, mainshocks=20_000)
    assert ratios["as listed"] > 1.2
    assert ratios["fitted"] == pytest.approx(1, abs=0.1)


def test_init_proposes_the_rules_and_inspect_draws_them(cli, blank_figures):
    table, _ = in_three_scales(1, mainshocks=500)
    table.to_csv("scales.csv", index=False)
    cli.json("init scales.csv")
    rules = tomllib.loads(Path("study.toml").read_text())["magnitudes"]["rules"]
    assert {rule["types"][0] for rule in rules} == {"ML", "mb"}
    assert all(rule["regression"] == "orthogonal" and rule["sigma"] > 0.1 for rule in rules)

    summary = cli.json("inspect scales.csv --mw-rules study.toml --out checks")
    assert summary["magnitude_errors"]["mean_weight"] < 0.97
    assert Path("checks/figures/conversions.png").exists()
    cli.json("init scales.csv --to-mw none --force")
    assert "magnitudes" not in tomllib.loads(Path("study.toml").read_text())
