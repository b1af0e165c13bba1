from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openquake.hmtk.seismicity.declusterer import distance_time_windows as windows
from openquake.hmtk.seismicity.declusterer.base import DECLUSTERER_METHODS
from openquake.hmtk.seismicity.declusterer.dec_afteran import Afteran as HmtkAfteran
from scipy.special import erf

from hmtk_ext import (
    Afteran,
    Events,
    Frankel,
    GardnerKnopoff,
    HelmstetterWernerBackground,
    Knopoff,
    ModelWarning,
    NearestNeighbour,
    Reasenberg,
    Recurrence,
    Woo,
    decluster,
    plugin,
    poisson_test,
    read_catalogue,
    smooth,
    write_catalogue,
)
from hmtk_ext.declustering.methods import DECLUSTERERS
from hmtk_ext.etas import EtasBackground
from tests import samples, twins
from tests.report import pages

METHODS = {**DECLUSTERERS, "afteran": Afteran, "etas": EtasBackground}
EVENTS = samples.with_parents(0, 20, 20, 3, 0.7)
DAYS = (EVENTS.time - EVENTS.time[0]) / np.timedelta64(1, "D")
KM = twins.distance_km(EVENTS.lon[:, None], EVENTS.lat[:, None], EVENTS.lon, EVENTS.lat)
each_method = pytest.mark.parametrize("method", [kind() for kind in METHODS.values()], ids=METHODS)


@each_method
def test_neither_row_order_nor_the_date_line_matters(method):
    rounded = Events(
        EVENTS.time, EVENTS.lon, EVENTS.lat, EVENTS.magnitude.round(1), EVENTS.depth_km
    )
    here = decluster(rounded, method)
    order = np.random.default_rng(0).permutation(len(EVENTS))
    catalogue = samples.shifted(rounded, 178.5).to_hmtk()
    catalogue.select_catalogue_events(order)
    there = decluster(catalogue, method)
    assert 0 < here.kept.sum() < len(EVENTS)
    assert_array_equal([there.cluster, there.flag], [here.cluster[order], here.flag[order]])
    assert_allclose(there.background, here.background[order], atol=1e-4)
    assert_array_equal(np.bincount(here.cluster[here.kept])[1:], np.ones(here.cluster.max()))


@each_method
@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
def test_no_event_one_event_and_identical_events(method):
    assert decluster(Events([], [], [], []).to_hmtk(), method).flag.tolist() == []
    assert decluster(samples.at(2000, 0, 0, 5), method).flag.tolist() == [0]
    # Only the methods that link simultaneous events can tell that these are one.
    kept = 1 if method.method in ("gardner-knopoff", "reasenberg") else 80
    assert decluster(samples.at([2000] * 80, 0, 0, 5), method).kept.sum() == kept


@each_method
def test_the_year_1005_is_like_any_other(method):
    old = Events(
        EVENTS.time - np.timedelta64(965 * 365, "D"),
        EVENTS.lon,
        EVENTS.lat,
        EVENTS.magnitude,
        EVENTS.depth_km,
    )
    assert str(old.time[0]).startswith("1005")
    assert_array_equal(decluster(old, method).flag, decluster(EVENTS, method).flag)


@pytest.mark.parametrize("constants", [(30, 10, 0.5, 0.5, 4), (9, 25, 0.7, 0.3, 3.5)])
def test_knopoff_matches_its_definition(constants):
    events = Events(EVENTS.time, EVENTS.lon, EVENTS.lat, EVENTS.magnitude.round(1))
    days, km, a, b, reference = constants
    m, kept = events.magnitude, np.ones(len(events), dtype=bool)
    for i in range(len(events)):
        if kept[i]:
            lag = DAYS - DAYS[i]
            near = (
                (lag > 0)
                & (lag < days * 10 ** (a * (m[i] - reference)))
                & (KM[i] < km * 10 ** (b * (m[i] - reference)))
            )
            kept &= ~(near & (m < m[i]))
    method = Knopoff(days=days, km=km, time_slope=a, distance_slope=b, reference_mag=reference)
    assert_array_equal(decluster(events, method).kept, kept)


@pytest.mark.parametrize("dimension", [1.0, 1.6])
def test_nearest_neighbours_equal_a_brute_force_search(dimension):
    lag_years = (DAYS[:, None] - DAYS) / 365.25
    eta = np.where(
        lag_years > 0, lag_years * np.maximum(KM, 0.1) ** dimension * 10**-EVENTS.magnitude, np.inf
    )
    parent, log_eta = NearestNeighbour(fractal_dimension=dimension)._neighbours(EVENTS)
    assert_array_equal(parent[1:], eta.argmin(axis=1)[1:])
    assert_allclose(log_eta, np.log10(eta.min(axis=1)), atol=1e-6)
    first = decluster(
        EVENTS, NearestNeighbour(fractal_dimension=dimension, log_threshold=-5, keep="first")
    )
    assert_array_equal(first.kept, log_eta >= -5)


def test_nearest_neighbour_invents_no_clusters():
    with pytest.warns(ModelWarning, match="no separate mode"):
        assert (
            decluster(samples.with_parents(0, 60, 40, 5, 0), NearestNeighbour()).kept.mean() > 0.98
        )


def test_background_probabilities_match_their_twin():
    part = EVENTS.select(np.arange(len(EVENTS)) < 400)
    days, km = DAYS[:400], KM[:400, :400]
    found = decluster(part, HelmstetterWernerBackground())
    h, d = twins.coupled_neighbours(days, part.lon, part.lat, 5, 100)
    space, age = twins.gaussian(km, np.maximum(d, 0.5)), days[:, None] - days
    before = (space * (age > 0) * 2 / h * np.exp(-((age / h) ** 2) / 2) / np.sqrt(2 * np.pi)).sum(
        axis=1
    )
    edges = np.linspace(0, days[-1], round(days[-1] / 30.4375) + 1)
    in_step = (
        np.diff(erf(np.maximum(edges - days[:, None], 0) / h[:, None] / np.sqrt(2))) / edges[1]
    )
    floor = found.fitted["floor_per_km2_year"] / 365.25
    assert_allclose(
        found.background,
        np.minimum(1, (np.median(space @ in_step, axis=1) + floor) / (before + floor)),
        atol=1e-4,
    )


def test_the_draw_is_seeded_and_follows_the_probabilities():
    draws = [decluster(EVENTS, HelmstetterWernerBackground(seed=seed)) for seed in [0, *range(40)]]
    assert_array_equal(draws[0].flag, draws[1].flag)
    assert not np.array_equal(draws[1].flag, draws[2].flag)
    assert np.mean([d.kept.sum() for d in draws]) == pytest.approx(
        draws[0].background.sum(), rel=0.015
    )


def test_afteran_is_hmtks_and_also_sees_the_first_day():
    day, first = np.unique(EVENTS.time.astype("datetime64[D]"), return_index=True)
    catalogue = (
        Events(day, EVENTS.lon[first], EVENTS.lat[first], EVENTS.magnitude[first])
        .between(1973, 1976)
        .to_hmtk()
    )
    config = {"time_distance_window": windows.GruenthalWindow(), "time_window": 45.5}
    assert_array_equal(
        plugin.AfteranDecluster().decluster(catalogue, config),
        HmtkAfteran().decluster(catalogue, config),
    )
    same_day = Events(["2001-05-01T01:00", "2001-05-01T09:00"], [0, 0], [0, 0], [5, 3]).to_hmtk()
    assert [
        k().decluster(same_day, config)[1].tolist() for k in (HmtkAfteran, plugin.AfteranDecluster)
    ] == [[0, 0], [0, 1]]


def test_reasenberg_takes_a_missing_depth_and_location_errors():
    def kept(depths, km=0.0, **settings):
        events = samples.at([2000, 2000.001], [0, km / 111.2], 0, [4, 3], depths)
        return decluster(events, Reasenberg(**settings)).kept.sum()

    # M4 reaches 4.4 km.
    assert [kept([5, 15]), kept([5, np.nan]), kept([5, 15], depth_error_km=6)] == [2, 1, 1]
    assert [kept([5, 5], 5.5), kept([5, 5], 5.5, location_error_km=1.5)] == [2, 1]


def test_every_method_has_a_registered_class():
    entries = {
        e.model._settings.method: e
        for e in DECLUSTERER_METHODS.values()
        if hasattr(e.model, "_settings")
    }
    assert set(entries) == set(METHODS)
    for name, entry in entries.items():
        assert_array_equal(
            entry(EVENTS.to_hmtk(), entry.fields)[1], decluster(EVENTS, METHODS[name]()).flag
        )
    km, years = windows.TIME_DISTANCE_WINDOW_FUNCTIONS["Knopoff"]().calc(np.array([4.0, 6.0]), 200)
    assert_allclose([km, years * windows.DAYS], [[10, 100], [30, 200]])


@pytest.mark.parametrize("model", [Frankel(), Woo(a0_km=1, a1=0.7)], ids=lambda m: m.method)
def test_smoothers_take_probabilities_as_weights(model):
    grid, recurrence = samples.small_grid(), Recurrence("2000:3", end=2010, scale_to="raw")
    events = samples.at([2001, 2002], [11, 13], 41.5, 3.0)
    mixed, west, east = (
        smooth(events, grid, recurrence, model, background=w).rates
        for w in ([0.2, 0.7], [1, 0], [0, 1])
    )
    assert_allclose(mixed, 0.2 * west + 0.7 * east, atol=1e-15)


def test_the_poisson_test_holds_its_level_and_sees_clusters():
    rng = np.random.default_rng(0)
    tests = [
        poisson_test(samples.at(rng.uniform(2000, 2010, 300), 0, 0, 3), 2000, 2010)
        for _ in range(600)
    ]
    assert np.mean(
        [[t.dispersion_p < 0.05, t.uniform_p < 0.05] for t in tests], axis=0
    ) == pytest.approx([0.05, 0.05], abs=0.025)
    assert poisson_test(EVENTS, 1970, 1990).dispersion_p < 1e-6


def test_the_command_writes_the_kept_events_and_compares(cli):
    write_catalogue(EVENTS, "a.csv")
    summary = cli.json(
        "decluster a.csv --method gardner-knopoff --window uhrhammer --set foreshock_fraction=1 --out k.csv --labelled l.csv"
    )
    kept = decluster(EVENTS, GardnerKnopoff(window="uhrhammer")).kept
    assert_array_equal(read_catalogue("k.csv").events.time, EVENTS.time[kept])
    assert (summary["kept"], (pd.read_csv("l.csv").flag == 0).tolist()) == (
        kept.sum(),
        kept.tolist(),
    )
    methods = cli.json("decluster a.csv --compare c --completeness 1970:3")["methods"]
    assert set(METHODS) - set(methods) <= {"etas"}
    assert (
        methods["none"]["poisson"]["dispersion"]
        > 2 * methods["gardner-knopoff"]["poisson"]["dispersion"]
    )
    assert Path("c/report.html").read_text().count("data:image/png") == 2
    pages.check_at_both_widths("c/report.html")
    assert "Did you mean 'nearest-neighbour'" in cli.refused(
        "decluster a.csv --method nearest-neighbor --out x.csv"
    )


@pytest.mark.slow
def test_precision_and_recall_on_known_parents():
    """Prints the table of docs/declustering.md."""
    methods = {name: kind() for name, kind in METHODS.items()}
    methods |= {window: GardnerKnopoff(window=window) for window in ("uhrhammer", "gruenthal")}
    settings = [(50, 30, 5, 0.8), (12, 50, 25, 0.5), (50, 30, 5, 0.0)]
    for name, method in methods.items():
        cells = []
        for setting in settings:
            catalogues = [samples.with_parents(seed, *setting) for seed in range(3)]
            with samples.quiet():
                removed = np.concatenate([~decluster(events, method).kept for events in catalogues])
            truth = np.concatenate([events.extra["triggered"] for events in catalogues])
            if truth.any():
                precision, recall = truth[removed].mean(), removed[truth].mean()
                assert precision > truth.mean() + 0.1  # clearly better than removing at random
                assert recall > 0.3
                cells += [precision, recall]
            cells.append((~removed).sum() / (~truth).sum())
        print(f"| `{name}` | " + " | ".join(f"{cell:.2f}" for cell in cells) + " |")
