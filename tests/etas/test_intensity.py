"""The conditional intensity, and the groups that stand for far parents."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmtk_ext import Grid, InputError, decluster, etas, read_catalogue
from hmtk_ext.etas import groups
from hmtk_ext.etas.likelihood import Likelihood
from tests import samples
from tests.etas import known

START, END = np.datetime64("2000", "ms"), np.datetime64("2004", "ms")


@pytest.mark.parametrize("kind", known.KINDS)
def test_at_the_events_it_is_the_likelihoods(kind):
    model = known.model(kind)
    events = etas.simulate(model, START, END)
    value = Likelihood(model, events, events.time[0], END, all_magnitudes=True)(model.parameters)
    place = [events.time, events.lon, events.lat, *[events.depth_km] * (kind == "depth")]
    found = etas.intensity(model, *(own[::-1] for own in place), history=events)
    assert_allclose(found[::-1], value.background + value.triggered, rtol=1e-9)


@pytest.mark.parametrize("kind", ["holden", "power-law"])
@pytest.mark.parametrize("min_mag", [3.0, 4.0])
def test_over_the_region_it_is_the_rate_of_simulations(kind, min_mag):
    model, history = known.model(kind, alpha=1.7, k=0.01), samples.at(1999.9995, 180.0, 30.7, 6.5)
    grid, end = Grid(179, -179, 30, 31.5, 0.01), "2000-01-01T00:30"
    rate = etas.intensity(
        model, "2000-01-01T00:15", grid.lon, grid.lat, history=history, min_mag=min_mag
    )
    rng, simulator = (
        np.random.default_rng(0),
        etas.simulation.Simulator.of(model, 2000, end, history),
    )
    tables = [simulator.run(model.parameters, model.background(), rng) for _ in range(3000)]
    *_, level, parent = np.hstack(tables)
    count = ((parent < 0) & (model.law.values[level.astype(int)] >= min_mag - 1e-6)).sum()
    assert count > 50 and abs(rate @ grid.area_km2 / 48 * 3000 - count) < 3.3 * count**0.5


def test_a_place_outside_the_region_is_refused():
    with pytest.raises(InputError, match="outside the model's region"):
        etas.intensity(known.model("holden"), 2000, 0, 0)


@pytest.mark.parametrize("memory_days", [None, 200])
def test_groups_give_the_sum_over_all_pairs_and_their_own_gradient(memory_days, monkeypatch):
    model = known.model("power-law", background_per_day=1.0)
    model = etas.EtasModel(
        replace(model.settings, memory_days=memory_days), model.parameters, model.rates
    )
    events, values = etas.simulate(model, START, END), model.parameters
    monkeypatch.setattr(groups, "FROM_EVENTS", len(events))
    exact = Likelihood(model, events, START, END)
    monkeypatch.setattr(groups, "FROM_EVENTS", 0)
    grouped = Likelihood(model, events, START, END)
    theirs, ours = exact(values), grouped(values)
    assert sum(len(terms) for terms, _ in grouped.pairs.terms) < len(events) ** 2 / 5
    errors = (ours.triggered - theirs.triggered) / (theirs.background + theirs.triggered)
    assert 0 < np.abs(errors).max() < 0.005 and abs(errors.mean()) < 0.001
    child = theirs.triggered > theirs.background
    assert (grouped.pairs.likeliest_parents(values) == exact.pairs.likeliest_parents(values))[
        child
    ].mean() > 0.999

    settings, steps = model.settings, 1e-5 * np.eye(len(values))
    levels = [
        [grouped(settings._to_values(settings._to_vector(values) + h)).log_likelihood for h in own]
        for own in (steps, -steps)
    ]
    assert_allclose(ours.gradient, np.subtract(*levels) / 2e-5, atol=1e-3)


@pytest.mark.filterwarnings("error:the events show no clear triggering")
def test_sequences_on_a_sparse_map_are_not_taken_for_chance(data):
    events = read_catalogue(data / "agencies/etas_false_warning.csv").events
    assert decluster(events, etas.EtasBackground()).background.mean() < 0.9


def test_the_power_law_still_says_when_there_is_no_triggering():
    events = etas.simulate(known.model("power-law", k=0.0), START, END)
    with pytest.warns(UserWarning) as caught:
        etas.fit(events, known.GRID, known.model("power-law").settings, start=START, end=END)
    assert any("no clear triggering" in str(own.message) for own in caught)
