"""Against the 2018 national model of Australia (Geoscience Australia)."""

import numpy as np
import pytest
from scipy.stats import poisson

import hmtk_ext as hx
from hmtk_ext.catalogue.sequences import usual_mainshocks
from hmtk_ext.core.times import decimal_year
from hmtk_ext.recurrence.files import read_zones
from hmtk_ext.recurrence.fit import fit_completeness
from hmtk_ext.source_model.declustered import decluster_and_fit
from hmtk_ext.source_model.smoother_fits import fit_smoothers
from hmtk_ext.tables.places import read_with_properties
from tests import samples
from tests.recurrence import truth

GRID, ZONES = hx.Grid(103, 160, -52, -7, 0.25), "australia/nsha18_zones.geojson"


@pytest.fixture(scope="module")
def events(data):
    events = samples.real("australia/nsha18_catalogue.csv")
    return events.select(~(events.depth_km > 50))


@pytest.fixture(scope="module")
def unedited(data, events, tmp_path_factory):
    file = tmp_path_factory.mktemp("australia") / "study.toml"
    samples.Command().json(f"init '{data}/australia/nsha18_catalogue.csv' --out '{file}'")
    study = samples.study_settings(file)
    with samples.quiet():
        recurrence = fit_completeness(events, study.grid, study.recurrence)
        data = decluster_and_fit(events, study.declusterer, recurrence)
        fitted = fit_smoothers({"pooled": study.models["pooled"]}, data, study.skill)
    return fitted.rates["pooled"]


@pytest.mark.parametrize("name", ["SWA", "SA", "SEA", "WA", "EA"])
@pytest.mark.slow
def test_a_zone_has_their_rate_or_one_that_fits_the_counts_better(data, events, unedited, name):
    polygon, theirs = next(z for z in read_with_properties(data / ZONES) if z[0].name == name)
    ours = unedited.rate_above(4.5)[polygon.contains(unedited.grid.lon, unedited.grid.lat)].sum()
    start = float(hx.Completeness(theirs["completeness"]).start_year(4.55))
    large = events.select(usual_mainshocks(events) & (events.magnitude >= 4.5))
    count = (polygon.contains(large.lon, large.lat) & (decimal_year(large.time) >= start)).sum()
    rates = np.array([ours, theirs["rate_above_4.5"]])
    due = rates * (decimal_year(events.time[-1]) - start)
    print(name, rates.round(3), count, due.round(1))
    fits = poisson.logpmf(count, due)
    assert abs(rates[0] / rates[1] - 1) < 0.3 or fits[0] > fits[1]


def test_their_zones_and_tables_give_b_values_like_theirs(data, events):
    given = [hx.CompletenessZone(z.polygon, z.completeness) for z in read_zones(data / ZONES)]
    with samples.quiet():
        law = truth.law_of(events, GRID, hx.Recurrence("fit", "fit", zones=tuple(given)))
    ours = {zone["name"]: zone for zone in law.describe()["zones"]}
    for polygon, theirs in read_with_properties(data / ZONES):
        own = ours[polygon.name]
        error = np.hypot(own["b_error"], theirs["b_high"] - theirs["b_value"])
        print(polygon.name, own["b_value"], own["b_error"], theirs["b_value"], error)
        assert abs(own["b_value"] - theirs["b_value"]) < 2 * error
