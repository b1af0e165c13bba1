from dataclasses import replace

import numpy as np
import pytest

from hmtk_ext import InputError, etas
from tests import samples
from tests.etas import known

PERIOD = {"start": 2000, "end": 2015}


@pytest.mark.parametrize("factor", [0.001, 0.2, 5, 100])
@pytest.mark.parametrize("kind", ["amplitude", "extent"])
def test_strain_is_recovered_from_any_starting_level(kind, factor):
    truth = known.model(kind, background_factor=factor)
    fitted = etas.fit(etas.simulate(truth, seed=1, **PERIOD), truth.rates, truth.settings, **PERIOD)
    for name in ("beta6", "background_factor"):
        found, error = fitted.parameters[name], fitted.standard_errors[name]
        assert abs(np.log(found / truth.parameters[name])) < 3.3 * error / found < 2, name
    assert fitted.background_rates().total_rate == pytest.approx(
        known.model(kind).background_rates().total_rate, rel=0.1
    )


def test_a_level_that_is_held_at_one_hides_the_strain():
    truth = known.model("extent", background_factor=0.001)
    events, held = (
        etas.simulate(truth, **PERIOD),
        replace(known.model("extent").settings, free_level=False),
    )
    with samples.quiet():
        fitted = etas.fit(events, truth.rates, held, **PERIOD)
    assert "background_factor" not in fitted.parameters and fitted.parameters["beta6"] < 0.02


def p_value(kind, seed, simulations, end=2006):
    events = etas.simulate(known.model(kind), 2000, end, seed=seed)
    with samples.quiet():
        fitted = etas.fit(events, known.GRID, known.model("extent").settings, start=2000, end=end)
        tested = etas.simulated_p_value(fitted, simulations=simulations, seed=seed)
    return [model.results["comparison"][-1]["p_value"] for model in (tested, fitted)]


def test_simulations_tell_strain_from_none():
    assert p_value("extent", 0, 9, end=2015)[0] == 0.1 < p_value("holden", 0, 9)[0]
    with pytest.raises(InputError, match="fitted with strain"):
        etas.simulated_p_value(known.model("extent"))


@pytest.mark.slow
def test_without_strain_the_simulated_p_value_is_uniform_and_the_nominal_one_is_not():
    simulated, nominal = np.transpose([p_value("holden", seed, 4) for seed in range(60)])
    print(simulated.mean(), (simulated <= 0.2).mean(), (nominal <= 0.05).mean())
    assert simulated.mean() == pytest.approx(0.6, abs=0.11) and (nominal <= 0.05).mean() > 0.2
