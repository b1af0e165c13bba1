"""Synthetic sequences, drawn by code that shares nothing with the package's."""

import itertools
import json

import numpy as np
import pytest
from scipy.integrate import quad

import hmtk_ext as hx
from hmtk_ext.aftershocks.futures import fitted
from hmtk_ext.aftershocks.posterior import Draws, Likelihood
from hmtk_ext.aftershocks.sequences import sequences_at
from hmtk_ext.core import times
from hmtk_ext.tables.lines import read_line
from tests import samples

ORIGIN = np.datetime64("2010-01-01", "ms")
LOW, P, C, A, MAIN_A = 3.0, 1.1, 0.01, -2.6, -2.1


def sequence_events(seed, days, main_a=MAIN_A):
    """An M 7 that breaks 80 km to the north-east, and its aftershocks with b = 1."""
    rng = np.random.default_rng(seed)
    rows = [(0.0, 7.0)]
    for index, (day, magnitude) in enumerate(rows):
        ends = (np.array([0, days - day]) + C) ** (1 - P)
        mean = 10 ** ((A if index else main_a) + magnitude - LOW) * np.diff(ends)[0] / (1 - P)
        lags = rng.uniform(*ends[::-1], rng.poisson(mean)) ** (1 / (1 - P)) - C
        sizes = LOW - np.log10(1 - rng.random(len(lags)) * (1 - 10 ** (LOW - 8)))
        rows += zip(day + lags, sizes, strict=True)
    day, magnitude = np.transpose(rows)
    along = rng.uniform(0, 0.51, len(day)) * (day > 0)
    lon, lat = along + rng.normal(0, 0.02, (2, len(day))) * (day > 0)
    # Fewer are missed than the fit allows for.
    is_seen = (magnitude > 7 - 4.5 - 0.75 * np.log10(day + 1e-9)) | (day == 0)
    return hx.Events(times.add_days(ORIGIN, day), lon, lat, magnitude).select(
        is_seen[np.argsort(day)]
    )


def fit_at(events, day, trace=None):
    date = times.add_days(ORIGIN, day)[()]
    past = events.between(end=date)
    [sequence, *_], _ = sequences_at(past, date, LOW, np.ones(len(past), dtype=bool))
    return fitted(sequence, past, 8.0, trace, np.random.default_rng(0))


def test_the_likelihood_is_the_literal_one():
    sequence = fit_at(sequence_events(0, 3, main_a=-2.8), 3).sequence
    likelihood = Likelihood(sequence)
    days, magnitude = sequence.days, sequence.events.magnitude
    vector = np.r_[1.2, -1.7, -2.5, -2.2 - 0.1 * np.arange(len(sequence.leaders))]
    a = np.full(len(days), vector[2])
    a[sequence.leaders] = vector[3:]

    def triggered(day):
        lags = day - days[days < day] + 10 ** vector[1]
        return (10 ** (a + magnitude - LOW))[days < day] @ lags ** -vector[0]

    def threshold(day):
        large = (days < day) & (magnitude >= LOW + 2)
        return np.max(magnitude[large] / 2 - 0.25 - np.log10(day - days[large]), initial=LOW)

    def recorded(day):
        return triggered(day) * 10 ** (LOW - threshold(day))

    targets = [
        day for day, size in zip(days[1:], magnitude[1:], strict=True) if size >= threshold(day)
    ]
    background = sequence.background_a_day
    integral = sum(quad(recorded, *ends, epsrel=1e-4)[0] for ends in itertools.pairwise([*days, 0]))
    literal = (
        sum(np.log(triggered(day) + background) for day in targets) - integral - 3 * background
    )
    # The table of lags gives rates to half a percent.
    assert likelihood(vector[None])[0] == pytest.approx(literal, abs=0.005 * integral)


def test_missed_events_do_not_bias_the_parameters():
    errors = []
    for seed in range(5):
        parameters = fit_at(sequence_events(seed, 30), 30).describe()["parameters"]
        truth = {"p": P, "mainshock_a": MAIN_A, "b_value": 1}
        errors.append(
            [(parameters[name][0] - true) / parameters[name][1] for name, true in truth.items()]
        )
    assert np.abs(errors).max() < 3 and np.abs(np.mean(errors, axis=0)).max() < 1.3


def test_the_first_minute_has_the_generic_answer():
    described = fit_at(sequence_events(0, 1), 1e-6).describe()
    assert described["parameters"]["mainshock_a"] == pytest.approx([-2.5, 0.37], abs=0.1)
    assert described["rupture"]["from"] == "its magnitude, in any direction"


def test_the_simulated_counts_have_their_closed_form():
    fit = fit_at(sequence_events(0, 1), 1e-6)
    draws = Draws(*np.full((3, 2000), [[P], [C], [-9]]), np.full((2000, 1), MAIN_A), np.ones(2000))
    shocks = fit.cascade.simulate(draws, 7, 4.5, np.random.default_rng(0))
    day, week = (quad(lambda t: (t + C) ** -P, 0, end, points=[0.1])[0] for end in (1, 7))
    expected = 10 ** (MAIN_A + 7 - 4.5) * week
    assert len(shocks.days) / 2000 == pytest.approx(expected, rel=0.03)
    assert np.mean(shocks.days < 1) == pytest.approx(day / week, abs=0.015)


def test_aftershocks_follow_the_early_ones_or_a_given_trace():
    events = sequence_events(1, 2)
    outlined = fit_at(events, 2)
    assert outlined.rupture.length_km == pytest.approx(76, abs=8)
    shocks = outlined.simulate(200, 7, 4, np.random.default_rng(0))
    assert np.median(np.abs(shocks.lon - shocks.lat)) < 0.05 < 0.2 < np.median(shocks.lon)

    traced = fit_at(events, 0.001, trace=np.array([[0, 0], [-0.6, 0]]))
    shocks = traced.simulate(200, 7, 4, np.random.default_rng(0))
    assert [np.median(shocks.lon), np.median(shocks.lat)] == pytest.approx([-0.3, 0], abs=0.03)


def test_a_trace_in_pieces_is_joined(tmp_path):
    pieces = [[[2, 0], [3, 0.1]], [[1.9, 0], [1, 0]]]
    geometry = {"type": "MultiLineString", "coordinates": pieces}
    feature = {"type": "Feature", "properties": {}, "geometry": geometry}
    (tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [feature]})
    )
    assert np.abs(np.diff(read_line(tmp_path / "a.geojson")[:, 0])).sum() == pytest.approx(2)


def test_a_fit_that_fails_its_counts_says_so():
    events = sequence_events(0, 10)
    with samples.quiet() as warnings:
        assert fit_at(events, 10).posterior.count_test.passes and not warnings
        fit_at(events, 30)  # the catalogue stopped after ten days
    assert "fails its test of counts" in warnings[0]
