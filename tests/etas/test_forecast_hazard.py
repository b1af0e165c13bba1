"""A forecast's period, its draws of the taper, and its hazard."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hmtk_ext as hx
from hmtk_ext import etas
from oq_sources import HazardSettings, Sites, SourceSettings, make_job
from tests import samples
from tests.etas import known

SITE = Sites([179.5], [30.7])
HAZARD = HazardSettings(gmpes=[("BooreEtAl2014", 1)])
SOURCES = SourceSettings(tectonic_region="Active Shallow Crust", bin_width=0.25)


@pytest.fixture(scope="module")
def month():
    return etas.forecast(known.model("power-law"), "2000-01-01", "2000-01-31", simulations=100)


@pytest.mark.parametrize("name", ["rates.h5", "rates.csv"])
def test_a_job_keeps_the_period_through_a_file(month, name, cli):
    hx.save_rates(month.rates(), name)
    rates = hx.load_rates(name)
    assert rates.period == (month.start, month.end)
    job = make_job(hx.point_rates(rates), SITE, SOURCES, HAZARD)
    assert job.hazard.investigation_years == pytest.approx(30 / 365.25)

    summary = cli.json(f"sources {name} --out job --site A 179.5 30.7")
    assert any("hold for 30 days" in text for text in summary["warnings"])
    assert "investigation_time = 0.0821" in Path("job/job.ini").read_text()
    assert "no return periods" in cli.refused(f"sources {name} --out other --return-period 475")


def test_an_unknown_long_taper_is_not_drawn_short():
    model = known.model("power-law", taper_days=1e6, background_per_day=1e-6)
    unsure = replace(model, covariance=np.diag([0] * 8 + [15.0**2]))
    history = samples.at(1999.997, 179.5, 30.7, 6.9)
    counts = etas.forecast(unsure, 2000, "2000-01-31", history=history, simulations=300).counts(3)
    assert counts.min() > 5


def test_a_forecast_that_is_quieter_than_usual_after_a_large_event_says_so():
    model = replace(
        known.model("holden"),
        results={"targets": 10_000},
        start=np.datetime64("1990-01-01", "ms"),
        end=np.datetime64("2000-01-01", "ms"),
    )
    with pytest.warns(match="follows an M 6.5 and such a period had"):
        etas.forecast(
            model, 2000, 2001, history=samples.at(1999.99, 179.5, 30.7, 6.5), simulations=5
        )


def test_without_aftershocks_the_long_term_hazard_is_classical():
    model = known.model("holden", k=0)
    model = replace(model, settings=replace(model.settings, min_mag=4.4))
    forecast = etas.forecast(model, 2000, 2050, simulations=1000)
    with samples.quiet():
        ours = hx.forecast_hazard(forecast, SITE, HAZARD, SOURCES)
        classical = hx.compute_hazard(model.rates, SITE, HAZARD, SOURCES, check=False)
    assert ours.maps["PGA"] == pytest.approx(classical.maps["PGA"], rel=0.04)
