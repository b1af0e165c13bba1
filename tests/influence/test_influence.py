import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hmtk_ext import InputError, ModelWarning, Polygon, influence, read_polygons, write_catalogue
from hmtk_ext.influence.summary import links_by_r, roles
from tests import samples
from tests.report import pages

PERIOD = {"min_mag": 3.0, "start": 1970, "end": 2010}
DAYS = 14610.0
# μ and b: the first region drives the second, and nothing drives back.
PLANTED = np.array([[0.03, 0.015, 0, 0], [0.02, 0.012, 0.01, 0], [0.04, 0, 0, 0.012]])


def boxes(count, west=179.5, side=1.0):
    return [
        Polygon.of([(x, 0), (x + side, 0), (x + side, side), (x, side)], f"R{n}")
        for n, x in enumerate(west + side * np.arange(count))
    ]


def planted(seed, coefficients=PLANTED, r=0.0):
    rng = np.random.default_rng(0)
    real = samples.at(
        rng.uniform(1970, 2010, 600), 180 + np.arange(600) % 3, 0.5, 3 + rng.exponential(0.4, 600)
    )
    model = replace(
        influence.fit(real, boxes(3), tau_days=20, r=r, **PERIOD), coefficients=coefficients
    )
    return influence.simulate(model, 1970, 2010, seed=seed)


def literal(fit, row):
    """Equations (1) to (3), pair by pair: the log-likelihood, its gradient and (9)."""
    t = (fit.events.time - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    weight, lag = np.exp(fit.r * (fit.events.magnitude - 3)), t[fit.region == row, None] - t
    member = fit.region[:, None] == np.arange(len(fit.names))
    f = np.column_stack(
        [
            np.ones(len(lag)),
            np.where(lag > 0, np.exp(-np.abs(lag) / fit.tau_days), 0) * weight @ member,
        ]
    )
    integral = np.r_[DAYS, weight * fit.tau_days * (1 - np.exp((t - DAYS) / fit.tau_days)) @ member]
    intensity = f @ fit.coefficients[row]
    scores = f / intensity[:, None]
    std = np.sqrt(np.diag(np.linalg.inv(scores.T @ scores))) * integral / len(f)
    return (
        np.log(intensity).sum() - fit.coefficients[row] @ integral,
        scores.sum(axis=0) / integral - 1,
        std,
    )


@pytest.mark.parametrize(("tau_days", "r"), [(20, 0), (400, 1.5), (0.5, 0.5)])
def test_rows_sum_to_one_and_the_optimality_conditions_hold(tau_days, r):
    events = planted(0)
    events = samples.Events(
        events.time.astype("datetime64[D]"), events.lon, events.lat, events.magnitude
    )  # many simultaneous
    fit = influence.fit(events, boxes(3), tau_days=tau_days, r=r, **PERIOD)
    levels, slopes, stds = zip(*(literal(fit, row) for row in range(3)), strict=True)
    assert_allclose(fit.matrix.sum(axis=1), 1, atol=1e-8)
    assert (fit.matrix == 0).any()
    assert np.max(slopes) < 1e-7
    assert np.abs(np.array(slopes)[fit.matrix > 0]).max() < 1e-7
    assert fit.log_likelihood == pytest.approx(sum(levels), abs=1e-7)
    assert_allclose(fit.std, stds, rtol=1e-6)


def test_the_optimum_is_at_least_ticks():
    fit = influence.fit(planted(1), boxes(3), tau_days=20, **PERIOD)
    model, theirs = samples.tick_fit(fit, "1970-01-01", DAYS)
    ours = np.r_[fit.coefficients[:, 0], 20 * fit.coefficients[:, 1:].ravel()]
    # tick's loss is per event, and against a unit Poisson process.
    assert -3 * DAYS - model.loss(ours) * len(fit.events) == pytest.approx(
        fit.log_likelihood, abs=1e-6
    )
    assert model.loss(ours) <= model.loss(theirs) + 1e-12
    assert_allclose(ours, theirs, atol=1e-4)


def test_a_planted_one_way_link_is_recovered_with_honest_deviations():
    fits = [
        influence.fit(planted(seed, r=0.5), boxes(3), tau_days=20, r=0.5, **PERIOD)
        for seed in range(150)
    ]
    found = np.mean([fit.significant() for fit in fits], axis=0)
    assert found[1, 1] > 0.85
    assert found.sum() - found[1, 1] <= 0.05
    assert np.mean([fit.coefficients[1, 1] for fit in fits]) == pytest.approx(0.012, rel=0.07)
    spread, stated = (
        np.std([fit.matrix[1, 1] for fit in fits]),
        np.mean([fit.std[1, 1] for fit in fits]),
    )
    print(
        f"found {found[1, 1]:.2f}, others {found.sum() - found[1, 1]:.3f}, spread {spread:.4f}, stated {stated:.4f}"
    )
    assert spread == pytest.approx(stated, rel=0.15)


@pytest.mark.parametrize("branching", [0.0, 0.8])
def test_independent_regions_seldom_give_a_link(branching):
    """With branching, each region has Omori sequences, which the model does not describe."""
    pool = [samples.with_parents(seed, 6, 40, 1, branching) for seed in range(4 * 120)]
    false = 0
    for parts in zip(*(pool[n::4] for n in range(4)), strict=True):
        columns = [
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("time", "magnitude")
        ]
        lon = np.repeat(180 + np.arange(4), [len(part) for part in parts])
        events = samples.Events(columns[0], lon, np.full(len(lon), 0.5), columns[1])
        false += influence.fit(events, boxes(4), **PERIOD).significant(0.05).any()
    print(f"branching {branching}: {false} of 120 have a false link")
    assert false <= 6


def test_an_empty_region_has_an_empty_row_and_changes_no_other():
    events = planted(0)
    with pytest.warns(ModelWarning, match="'R3' holds 0 events"):
        wider = influence.fit(events, boxes(4), **PERIOD)
    assert np.isnan(wider.matrix[3]).all()
    assert_allclose(
        wider.matrix[:3],
        np.c_[influence.fit(events, boxes(3), **PERIOD).matrix, np.zeros(3)],
        atol=1e-9,
    )
    assert len(influence.simulate(wider, 2000, 2010)) > 0


@pytest.mark.filterwarnings("ignore::hmtk_ext.ModelWarning")
def test_simultaneous_events_do_not_drive_each_other():
    assert_allclose(
        influence.fit(samples.at(2000, [180, 180, 181], 0.5, 3), boxes(2), **PERIOD).matrix,
        [[1, 0, 0]] * 2,
        atol=1e-9,
    )


def test_the_date_line_changes_nothing_and_overlaps_are_named():
    events = planted(2)
    assert_allclose(
        influence.fit(samples.shifted(events, -170), boxes(3, 9.5), **PERIOD).matrix,
        influence.fit(events, boxes(3), **PERIOD).matrix,
    )
    across = Polygon.of([(-179.9, 0), (-179.6, 0), (-179.6, 1)], "Across")
    with pytest.raises(InputError, match=r"these do: 'R0' and 'Across'$"):
        influence.fit(events, [*boxes(3), across], **PERIOD)
    with pytest.raises(InputError, match="branching ratio"):
        planted(0, PLANTED * 5)


def test_the_command_gives_tables_figures_and_a_simulation(cli):
    write_catalogue(planted(0), "a.csv")
    features = [
        {
            "properties": {"name": box.name},
            "geometry": {"type": "Polygon", "coordinates": box.rings},
        }
        for box in boxes(4)[::-1]
    ]
    Path("r.geojson").write_text(json.dumps({"features": features}))
    line = "influence a.csv --regions r.geojson --min-mag 3 --start 1970 --end 2010"
    summary = cli.json(f"{line} --tau 2,20,200 --r 0 --decluster none --out o --simulate s.csv")
    assert (summary["tau_days"], summary["matrix"][0], len(summary["sweep"])) == (20, [None] * 5, 3)
    assert [(link["from"], link["to"]) for link in summary["links"]] == [("R0", "R1")]
    assert_allclose(pd.read_csv("o/matrix.csv").iloc[1:, 1:], summary["matrix"][1:])
    assert len(pd.read_csv("s.csv")) == pytest.approx(sum(summary["counts"]), rel=0.15)
    assert Path("o/report.html").read_text().count("data:image/png") == 2
    pages.check_at_both_widths("o/report.html")
    assert [row["declustering"] for row in cli.json(line)["sweep"]] == ["none", "knopoff"]
    assert "no event" in cli.refused(f"{line} --min-mag 9")


def test_the_papers_findings_in_california(data):
    events, regions = (
        samples.real("california/statewide_1968_1990.csv"),
        read_polygons(samples.ROOT / "demos/california_influence/regions.geojson"),
    )
    fits = influence.sweep(
        events, regions, min_mag=3.5, start=1968, end=1991, taus_days=[100], rs=[0, 0.5, 1, 1.5]
    )
    assert np.diag(fits[0].matrix[:, 1:]).mean() > 0.5
    assert fits[-1].matrix[:, 0].mean() > fits[0].matrix[:, 0].mean()


def test_the_papers_own_table_gives_its_links_and_nearly_its_roles():
    """The shares of 0.1 or more between regions in its Table 1b."""
    links = {
        (1, 7): 0.101, (2, 5): 0.233, (3, 2): 0.215, (3, 5): 0.223, (3, 8): 0.414, (4, 5): 0.182,
        (4, 8): 0.153, (6, 2): 0.224, (6, 5): 0.255, (6, 7): 0.132, (7, 8): 0.405, (8, 7): 0.177,
    }  # fmt: skip
    matrix = 0.3 * np.eye(8, 9, 1) + 0.09
    matrix[:, 0] = 0.2
    for (row, column), share in links.items():
        matrix[row - 1, column] = share
    fit = influence.Influence(tuple("12345678"), 100, 0, 3.5, matrix, *[None] * 6)
    assert {(int(row["to"]), int(row["from"])) for row in links_by_r([fit])} == set(links)
    found = {
        role: "".join(row["region"] for row in roles(fit) if role in row["role"])
        for role in ("aggressive", "sensitive", "autonomous")
    }
    # It does not call 7 aggressive, though that drives as many as 8 does.
    assert found == {"aggressive": "578", "sensitive": "36", "autonomous": "14"}
