"""Flaws put into synthetic catalogues, which must be mended or named."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hmtk_ext as hx
from hmtk_ext.core.times import decimal_year
from hmtk_ext.flaws.find import areas_of
from tests import samples
from tests.catalogue import flawed

GRID = hx.Grid(20, 24, 42, 46, 0.25)


@cache
def country():
    return hx.synthetic_country(2, mainshocks=2500).events


def steady(count=3000, low=3.0, side_deg=4.0, seed=0):
    """Poisson events of 1970 to 2020 with b = 1, all recorded."""
    rng = np.random.default_rng(seed)
    magnitude = (low - 0.05 + rng.exponential(1 / np.log(10), count)).clip(max=7.4).round(1)
    lon, lat = rng.uniform(0, side_deg, (2, count)) + np.c_[[20, 42]]
    return samples.at(
        rng.uniform(1970, 2020, count), lon, lat, magnitude, rng.uniform(2, 20, count)
    )


def rate(events, recurrence, magnitude=3.95):
    return hx.smooth(events, GRID, recurrence, hx.Frankel()).rate_above(magnitude).sum()


def test_a_clean_catalogue_has_none():
    assert hx.find_flaws(country()) == []


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        (flawed.whole_degrees, "most to 1°"),
        (flawed.half_magnitudes, "most to 0.5"),
        (flawed.gap, "no event from 1994-01-01 to 2004-01-01"),
        (flawed.mine, "within 4 km of the surface; .*narrow range"),
        (flawed.quarry, "come in working hours"),
        (flawed.oil_field, "start suddenly, in 201[01]"),
    ],
)
def test_each_is_named(flaw, words):
    [found] = hx.find_flaws(flaw(country(), np.random.default_rng(1)))
    assert found.kind == flawed.KINDS[flaw]
    assert re.search(words, found.finding)


def test_the_type_names_a_place_and_its_events_can_be_picked():
    events = flawed.with_site(country(), np.random.default_rng(0), 60, 1900, 2, 1, (2, 15))
    is_added = events.input_row >= len(country())
    typed = hx.Events(
        events.time,
        events.lon,
        events.lat,
        events.magnitude,
        extra={"eventType": np.where(is_added, "induced or triggered event", "earthquake")},
    )
    [flaw] = [flaw for flaw in hx.find_flaws(typed) if flaw.kind == "man-made"]
    assert "listed as induced" in flaw.finding
    assert np.mean(flaw.suspects(typed) == is_added) > 0.995


@pytest.mark.parametrize("rise", [0.25, -0.25])
def test_a_step_of_the_scale_is_named_with_its_year(rise):
    events = steady(side_deg=20)
    is_later = decimal_year(events.time) >= 1995
    stepped = flawed.changed(events, magnitude=(events.magnitude + rise * is_later).round(2))
    [flaw] = hx.find_flaws(stepped.select(stepped.magnitude >= 3.3))
    assert re.search(rf"{'rise' if rise > 0 else 'fall'} by 0\.[123]\d in 199[3-7]", flaw.finding)
    assert not flaw.is_mended


def test_global_cmt_shows_a_step_in_large_events(data):
    japan = samples.real("japan/isc_gem_1904_2018.csv").between(1976)
    is_earlier = decimal_year(japan.time) < 1997
    [flaw] = hx.find_flaws(flawed.changed(japan, magnitude=japan.magnitude - 0.2 * is_earlier))
    assert re.search(r"rise by 0\.(19|2[01]) in 1997: they exceed Global CMT", flaw.finding)


@pytest.mark.parametrize("completeness", ["fit", "1970:3"])
def test_the_years_of_a_gap_do_not_count(completeness):
    events = steady()
    year = decimal_year(events.time)
    lacking = events.select((year < 1990) | (year >= 2000))
    with pytest.warns(match="no event from 1990-01-01 to 2000-01-01"):
        mended = rate(lacking, hx.Recurrence(completeness), 2.95)
    assert mended == pytest.approx(len(lacking) / 40, rel=0.03)


def test_stated_gaps_replace_those_that_are_found():
    events = steady()
    n_outside = len(events) - len(events.between(1980, 1985))
    stated = hx.Recurrence("1970:3", gaps=[(1980, "1985-01-01")])
    assert rate(events, stated, 2.95) == pytest.approx(n_outside / 45, rel=1e-3)
    lacking = events.select(~np.isin(events.time, events.between(1990, 2000).time))
    assert rate(lacking, hx.Recurrence("1970:3", gaps=[]), 2.95) == pytest.approx(
        len(lacking) / 50, rel=1e-3
    )


@pytest.mark.parametrize("gaps", [[1990, 2000], [(2000, 1990)], [(1980, 1990), (1985, 1995)], "no"])
def test_bad_gaps_are_refused(gaps):
    with pytest.raises(hx.InputError, match="gaps"):
        hx.Recurrence("fit", gaps=gaps)


@pytest.mark.parametrize(
    ("recurrence", "until"),
    [("fit", 2020), ("fit", 1995), (hx.Recurrence("1970:3.5", "fit"), 2020), ("1970:3.5", 2020)],
)
def test_magnitudes_in_halves_give_the_rate_of_fine_ones(recurrence, until):
    events = steady(6000)
    halves = flawed.half_magnitudes(events, None).magnitude
    magnitude = np.where(decimal_year(events.time) < until, halves, events.magnitude)
    coarse = flawed.changed(events, magnitude=magnitude)
    assert rate(coarse, recurrence) == pytest.approx(rate(events, recurrence), rel=0.08)


def test_a_dense_catalogue_is_complete():
    events = steady(low=4.5, side_deg=0.5)
    assert rate(events, "fit", 4.45) == pytest.approx(60, rel=0.03)


def test_rounded_epicentres_go_back_to_their_belt():
    rng = np.random.default_rng(0)
    along = rng.uniform(0, 4, 1500)
    lon = 20 + along + rng.normal(0, 0.15, along.size)
    events = samples.at(rng.uniform(1000, 2000, along.size), lon, 42 + along, 4.0)
    rounded = flawed.whole_degrees(events, rng)
    with pytest.warns(match="rounded to 1°.*spread_epicentres"):
        rate(rounded, "1000:4")
    spread = hx.spread_epicentres(rounded)
    assert np.abs(np.c_[spread.lon - rounded.lon, spread.lat - rounded.lat]).max() <= 0.5
    # Spread evenly over their cells, they would lie 0.58 from the belt.
    assert np.std(spread.lon - spread.lat) < 0.3


def test_old_epicentres_are_drawn_to_the_precise_ones():
    rng = np.random.default_rng(0)
    year = np.linspace(1000, 2000, 600)
    lon = np.where(year < 1300, 20.0, rng.normal(20.4, 0.03, year.size))
    lat = rng.uniform(40, 44, year.size)
    events = samples.at(year, lon, np.where(year < 1300, lat.round(), lat), 4.0)
    spread = hx.spread_epicentres(events)
    assert np.median(spread.lon[year < 1300]) > 20.25
    assert (spread.lon == events.lon)[year >= 1300].all()


@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
def test_what_a_mine_adds_is_found_with_the_models_of_its_zone(cli, blank_figures):
    natural = hx.synthetic_country(2, mainshocks=500).events
    with_mine = flawed.with_site(natural, np.random.default_rng(1), 400, 2005, 1, 1.1, (0.5, 2))
    hx.write_catalogue(with_mine, "mine.csv")
    [area] = areas_of(hx.find_flaws(with_mine))
    Path("study.toml").write_text(f"""format_version = 3
        region = {{ bounds = [-147, -133, -5, 5], spacing_deg = 0.5 }}
        catalogue.file = "mine.csv"
        models = [{{ method = "frankel" }}]
        logic_tree.detailed_sites = 0
        sites.places = [{{ name = "Mine", lon = {area.lon}, lat = {area.lat} }}]
        hazard.gmpes_by_region = [["Volcanic", "BooreEtAl2014", 1]]
        [[sources.zones]]
        name = "all but the western edge"
        polygon = [[-146.5, -5], [-133, -5], [-133, 5], [-146.5, 5]]
        tectonic_region = "Volcanic"
        """)
    checks = {check["name"]: check for check in cli.json("run study.toml")["checks"]}
    finding = checks["No man-made events distort the map"]["finding"]
    stated_g = float(re.search(r"([\d.]+) g", finding)[1])
    mapped = np.genfromtxt("out/frankel/hazard_map.csv", delimiter=",", names=True)
    assert stated_g == pytest.approx(mapped["PGA"], rel=0.05)


@pytest.mark.slow
def test_a_study_says_what_a_mine_adds_and_can_leave_it_out(cli, blank_figures):
    natural = hx.synthetic_country(2, mainshocks=500).events
    with_mine = flawed.with_site(natural, np.random.default_rng(1), 400, 2005, 1, 1.1, (0.5, 2))
    hx.write_catalogue(with_mine, "mine.csv")
    cli.json("init mine.csv")
    [area] = re.findall(r"#     (\{ lon.*\}),", Path("study.toml").read_text())
    centre = re.match(r"\{ (lon.*), radius", area)[1]
    study = """format_version = 3
        region = {{ bounds = [-147, -133, -5, 5], spacing_deg = 0.25 }}
        catalogue = {{ file = "mine.csv", leave_out = [{}] }}
        models = [{{ method = "frankel" }}]
        hazard = {{ gmpes = [["BooreEtAl2014", 1]] }}
        logic_tree = {{ engine_sites = "none", detailed_sites = 0 }}
        sites = {{ places = [{{ name = "Mine", {} }}] }}"""

    Path("with.toml").write_text(study.format("", centre))
    checks = {check["name"]: check for check in cli.json("run with.toml --out a")["checks"]}
    check = checks["No man-made events distort the map"]
    with_mine, without = map(float, re.findall(r"([\d.]+) g", check["finding"]))
    assert not check["passes"]
    assert with_mine > 1.3 * without

    Path("without.toml").write_text(study.format(area, centre))
    summary = cli.json("run without.toml --out b")
    assert summary["flaws"] == []
    assert 395 <= sum(summary["catalogue"]["dropped"].values()) <= 410
    pga = np.genfromtxt("b/frankel/hazard_map.csv", delimiter=",", names=True)
    [first_map] = [name for name in pga.dtype.names if name.startswith("PGA")][:1]
    assert pga[first_map] == pytest.approx(without, rel=0.1)
